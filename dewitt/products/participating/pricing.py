"""The risk-neutral rounds: the shadow reserve of each cell, or its fair premium.

Only bonuses, and what they add to surrenders, are simulated. The guaranteed cash flows have a closed form.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, Totals, batches, merge, simulate, split_paths
from dewitt.numerics.jit import LANES
from dewitt.numerics.simulation import Simulation
from dewitt.numerics.tally import Rows, Sample, SmallTally, require_finite, sample_of
from dewitt.products.participating.cell import Cell, Today, opening_state, today, todays_prices
from dewitt.products.participating.cohort import Cohort
from dewitt.products.participating.in_market import CohortInMarket
from dewitt.products.participating.market import Market, blocks_in_batch

# The multiples of the non-participating premium among which the pilot looks for a change of sign.
_LADDER = (0, 0.5, 1, 1.1, 1.25, 1.5, 2, 3, 5, 10)
_CELLS_IN_PILOT_PART = 40
_MOST_ROUNDS = 5
# A reserve this small a share of the benefits' value is rounding.
_NOTHING = 1e-11


class Price(NamedTuple):
    """One cell's figures for one life. `reserve` is the four figures before `premiums`, less that."""

    credited: Estimate
    extra: Estimate
    non_participating: Estimate | None  # at issue only
    annuity: float
    today: Today
    guaranteed: Estimate
    bonuses: Estimate
    surrenders: Estimate
    expenses: Estimate
    premiums: Estimate
    reserve: Estimate
    # For a given premium: what the expense spread takes, and that with the reserve.
    expense_spread: Estimate
    liabilities: Estimate

    @property
    def total(self) -> Estimate:
        """Only one part is ever solved for, so their errors add."""
        parts = (self.credited, self.extra)
        return Estimate(value=sum(p.value for p in parts), std_error=sum(p.std_error for p in parts))


class Prices(NamedTuple):
    cells: list[Price | str]  # text says why there is no fair premium
    sample: Sample  # of the first cell


# The premiums at which a cell is valued, or why it has no fair one.
Trials = list[float] | str


class Search(Record):
    """Where the risk-neutral rounds stand. A pilot on one batch finds the first trial premiums."""

    number: int
    trials: list[Trials]  # for each cell
    weight: float  # in the progress bar

    @property
    def is_pilot(self) -> bool:
        return self.number == 0

    @property
    def round_weight(self) -> float:
        return 0.1 * self.weight if self.is_pilot else self.weight


class PilotCells(Record):
    first: int


PricingPart = PilotCells | PathRange
PricingPartial = list[Trials] | Totals


def _exact(value: float) -> Estimate:
    return Estimate(value=value, std_error=0)


class _Figures(NamedTuple):
    """The rows of a cell's sample, as weights. They are for each life today."""

    bonuses: Array  # [trial]
    endowment: Array
    annuity: Array
    # These have rows of their own only with surrenders or expenses.
    surrenders: Array  # [trial]
    expenses: Array
    without_lapses: Array  # [endowment or annuity]

    @classmethod
    def of(cls, cell: Cell, trials: int) -> "_Figures":
        rows = np.eye(2 * trials + 5 if cell.has_outgo else trials + 2)
        bonuses, prices, later = rows[:trials], rows[trials : trials + 2], rows[trials + 2 :]
        if not cell.has_outgo:
            return cls(bonuses, prices[0], prices[1], 0 * bonuses, 0 * prices[0], prices)
        return cls(bonuses, prices[0], prices[1], later[:trials], later[trials], later[trials + 1 :])

    def reserve(self, trial: int, benefit: float, premium: float) -> Array:
        outgo = self.bonuses[trial] + self.surrenders[trial] + self.expenses
        return outgo + benefit * self.endowment - premium * self.annuity


@dataclass(frozen=True)
class Pricing:
    request: CohortInMarket
    simulation: Simulation
    cells: Sequence[Cell]

    @property
    def years(self) -> int:
        return max(len(cell.mortality) for cell in self.cells)

    @property
    def work_per_path(self) -> int:
        """In path-months of the economy."""
        trials = 3 if self.request.unknown == "credited_premium" else 1
        return 12 * self.years + sum(len(cell.mortality) for cell in self.cells) * (1 + trials)

    def _bonds(self) -> Array:
        return self.request.economy.bond_prices(self.request.months(self.years))

    def _net_premium(self, cell: Cell, bonds: Array) -> float:
        endowment, annuity = todays_prices(cell, bonds)
        return cell.contract.benefit * endowment / annuity

    def first_search(self, weight: float) -> Search:
        # Not a check of the request: a stress builds its runs before it holds the premium.
        if self.request.unknown and self.cells[0].mass_lapse:
            raise CalculationError(
                "adjustments.mass_lapse needs policies that have been sold, and the premium is still to be "
                "found. Give the premium or, in a stress, set hold_solved"
            )
        if self.request.unknown == "credited_premium":
            return Search(0, [], weight)
        given, bonds = self.request.contract.credited_premium, self._bonds()
        return Search(
            1, [[self._net_premium(cell, bonds) if given is None else given] for cell in self.cells], weight
        )

    def parts(self, search: Search) -> Sequence[PricingPart]:
        if search.is_pilot:
            return [PilotCells(first) for first in range(0, len(self.cells), _CELLS_IN_PILOT_PART)]
        return split_paths(self.simulation.paths, self.work_per_path)

    def run(self, search: Search, part: PricingPart, checkpoint: Checkpoint) -> PricingPartial:
        with np.errstate(all="ignore"):
            if isinstance(part, PilotCells):
                return self._pilot(part.first, checkpoint)
            return self._simulate(search.trials, part, checkpoint)

    def _rows(self, cell: Cell, cohort: Cohort, trials: Sequence[float], bonds: Array) -> list[Rows]:
        """Those of `_Figures` and then, if it is to be valued, the expense spread beside the reserve."""
        contract, staying = cell.contract, 1 - cell.mass_lapse
        extra, outcomes, surrenders = contract.extra_premium or 0.0, [], []
        for premium in trials:
            cohort.advance(premium, extra)
            outcomes.append(cohort.bonus_values() / contract.lives)
            if cell.has_outgo:
                at_once = cell.mass_lapse and cell.mass_lapse * today(cell, premium, bonds).surrender_value
                surrenders.append(at_once + cohort.surrender_values() / contract.lives)
        guaranteed = staying * cohort.guaranteed_values()
        if contract.deaths_so_far:
            owed = np.eye(1, len(cell.mortality) + 1, 1) * contract.deaths_so_far / contract.lives
            guaranteed[0] += cohort.value_of(owed)[0]
        rows = [*(outcome[0] for outcome in outcomes), guaranteed]
        if cell.has_outgo:
            expenses = cell.initial_cost + staying * cohort.expense_values()
            rows += [*surrenders, expenses, cohort.values_without_lapses()]
        controls = outcomes[len(trials) // 2][1 : None if self.simulation.control_variates else 1]
        found = [Rows(controls[: 0 if contract.bonus == "none" else None], np.vstack(rows))]
        if self._values_expense_spread(cell):
            reserve = _Figures.of(cell, 1).reserve(0, contract.benefit, trials[0] + extra) @ found[0].figures
            found.append(Rows(controls, floats([cohort.expense_spread_values() / contract.lives, reserve])))
        return found

    def _values_expense_spread(self, cell: Cell) -> bool:
        return bool(cell.expense_spread) and self.request.unknown is None

    def _simulate(self, trials: list[Trials], part: PathRange, checkpoint: Checkpoint) -> Totals:
        """The samples of each cell that has trials."""
        market = Market(self.request, "risk-neutral", 0, self.years, self.years)
        cohort, bonds = Cohort(self.request), self._bonds()

        openings = [
            None if isinstance(premiums, str) else opening_state(cell, premiums[0], bonds)
            for cell, premiums in zip(self.cells, trials, strict=True)
        ]

        def each_cell(batch: Batch) -> Iterator[Rows]:
            scenarios = market.draw(batch.draws)
            for index, (cell, premiums) in enumerate(zip(self.cells, trials, strict=True)):
                batch.checkpoint(index / len(trials))
                if isinstance(premiums, list) and (opening := openings[index]) is not None:
                    cohort.enter(cell, scenarios, opening)
                    yield from self._rows(cell, cohort, premiums, bonds)

        return simulate(
            self.simulation.draws(),
            part,
            lambda batch: Outcomes(each_cell(batch)),
            checkpoint,
            blocks=blocks_in_batch(self.years),
            tally=SmallTally,
        )

    def _pilot(self, first: int, checkpoint: Checkpoint) -> list[Trials]:
        """Each cell's fair credited premium on one batch, with a trial on either side."""
        count = blocks_in_batch(self.years)
        [batch] = batches(self.simulation.draws(), PathRange(0, count * LANES), count)
        scenarios = Market(self.request, "risk-neutral", 0, self.years, self.years).draw(batch.draws)
        cohort, bonds, found = Cohort(self.request), self._bonds(), []
        cells = self.cells[first : first + _CELLS_IN_PILOT_PART]
        for index, cell in enumerate(cells):
            checkpoint(index / len(cells))
            cohort.enter(cell, scenarios, opening_state(cell, 0.0, bonds))
            found.append(self._search(cell, cohort, bonds, batch.paths))
        return found

    def _search(self, cell: Cell, cohort: Cohort, bonds: Array, paths: int) -> Trials:
        costs = (cell.initial_cost + cell.costs.sum()) / len(cell.mortality)
        net_premium = self._net_premium(cell, bonds) + float(costs)
        extra, nothing = cell.contract.extra_premium or 0.0, _NOTHING * net_premium

        def reserve(premium: float) -> Estimate:
            weights = _Figures.of(cell, 1).reserve(0, cell.contract.benefit, premium + extra)
            [rows] = self._rows(cell, cohort, [premium], bonds)
            sample = sample_of(rows, paths, self.simulation.antithetic, SmallTally)
            return require_finite(sample).estimate(weights)

        ladder = sorted({net_premium * multiple for multiple in _LADDER} | {max(net_premium - extra, 0.0)})
        reserves: list[Estimate] = []
        for premium in ladder:
            reserves.append(found := reserve(premium))
            if abs(found.value) <= nothing:
                return [
                    premium * share + shift for share, shift in ((0.999, -nothing), (1, 0), (1.001, nothing))
                ]
            if found.value < -3 * found.std_error:
                break
        else:
            return _always_short(cell, ladder, reserves)
        for (low, above), (high, below) in pairwise(zip(ladder, reserves, strict=False)):
            if above.value > 0 > below.value:
                root = brentq(lambda premium: reserve(premium).value, low, high, xtol=1e-6 * net_premium)
                error = below.std_error * (high - low) / (above.value - below.value)
                width = max(5 * error * math.sqrt(max(paths / self.simulation.paths, 1)), 0.002 * net_premium)
                return [root - width, root, root + width]
        return (
            f"contract.extra_premium ({extra:g}) pays for more than the benefits by itself, so the credited "
            "premium would be negative. Lower it"
        )

    def combine(self, search: Search, partials: Iterable[PricingPartial]) -> Search | Prices:
        if search.is_pilot:
            trials = [found for partial in partials if isinstance(partial, list) for found in partial]
            _require_premium(trials[0])
            return Search(1, trials, search.weight)
        trials, bonds = list(search.trials), self._bonds()
        samples = merge(partial for partial in partials if isinstance(partial, Totals)).samples
        remaining, prices, again = iter(samples), list[Price | str](), False
        for index, (cell, premiums) in enumerate(zip(self.cells, trials, strict=True)):
            found = (
                premiums if isinstance(premiums, str) else self._price(cell, premiums, next(remaining), bonds)
            )
            if isinstance(found, Price) and self._values_expense_spread(cell):
                found = _with_expense_spread(found, next(remaining))
            if isinstance(found, list):
                trials[index], again = found, True
                found = (
                    "the shadow reserve is too flat near zero for the search to settle. Raise the number of "
                    "paths, or set solve_for to 'extra_premium'"
                )
            prices.append(found)
        if again and search.number < _MOST_ROUNDS:
            return Search(search.number + 1, trials, search.weight)
        _require_premium(prices[0])
        return Prices(prices, samples[0])

    def _price(self, cell: Cell, trials: list[float], sample: Sample, bonds: Array) -> Price | list[float]:
        """The cell's figures, or new trials if the fair premium lies outside these."""
        benefit, unknown, is_new = cell.contract.benefit, self.request.unknown, cell.elapsed.is_at_issue
        credited, extra = _exact(trials[0]), _exact(cell.contract.extra_premium or 0.0)
        figures = _Figures.of(cell, len(trials))
        endowment, annuity, expenses = figures.endowment, figures.annuity, figures.expenses
        bonuses, surrenders = figures.bonuses[0], figures.surrenders[0]
        annuity_value = sample.estimate(annuity).value

        def per_year(weights: Array, annuity: Array) -> Estimate:
            years = sample.estimate(annuity).value
            value = sample.estimate(weights).value / years
            return Estimate(
                value=value, std_error=sample.estimate(weights - value * annuity).std_error / years
            )

        premium_per_reserve = bonuses_per_premium = surrenders_per_premium = 0.0
        if unknown == "extra_premium":
            premium_per_reserve = 1 / annuity_value
            extra = per_year(figures.reserve(0, benefit, credited.value), annuity)
        elif unknown == "credited_premium":
            width = (trials[2] - trials[0]) / 2
            reserves = [figures.reserve(at, benefit, each + extra.value) for at, each in enumerate(trials)]
            place, slope = _parabola_root([sample.estimate(row).value for row in reserves], benefit)
            if abs(place) > 1:
                return [premium + width * min(max(place, -20), 20) for premium in trials]
            lagrange = floats([place * (place - 1) / 2, 1 - place**2, place * (place + 1) / 2])
            premium_per_reserve = width / -slope
            surrenders_per_premium = sample.estimate([-0.5, 0, 0.5] @ figures.surrenders).value / width
            bonuses_per_premium = annuity_value + slope / width - surrenders_per_premium
            error = sample.estimate(lagrange @ reserves).std_error * premium_per_reserve
            credited = Estimate(value=trials[1] + place * width, std_error=error)
            bonuses, surrenders = lagrange @ figures.bonuses, lagrange @ figures.surrenders
        premiums = (credited.value + extra.value) * annuity
        reserve = benefit * endowment + bonuses + surrenders + expenses - premiums

        def with_premiums_error(weights: Array, on_premium: float) -> Estimate:
            """A premium that was found moves with the reserve's error. `on_premium` is the figure's slope."""
            error = sample.estimate(weights + on_premium * premium_per_reserve * reserve).std_error
            return Estimate(value=sample.estimate(weights).value, std_error=error)

        on_benefit, on_premium = figures.without_lapses
        return Price(
            credited=credited,
            extra=extra,
            non_participating=per_year(benefit * on_benefit, on_premium) if is_new else None,
            annuity=todays_prices(cell, bonds)[1],
            today=today(cell, credited.value, bonds),
            guaranteed=sample.estimate(benefit * endowment),
            bonuses=with_premiums_error(bonuses, bonuses_per_premium),
            surrenders=with_premiums_error(surrenders, surrenders_per_premium),
            expenses=sample.estimate(expenses),
            premiums=with_premiums_error(premiums, annuity_value),
            reserve=sample.estimate(reserve),
            expense_spread=_exact(0.0),
            liabilities=sample.estimate(reserve),
        )


def _with_expense_spread(price: Price, sample: Sample) -> Price:
    cost, error = sample.estimate([1, 0]), sample.estimate([1, 1]).std_error
    both = Estimate(value=price.reserve.value + cost.value, std_error=error)
    return price._replace(expense_spread=cost, liabilities=both)


def _parabola_root(reserves: Sequence[float], benefit: float) -> tuple[float, float]:
    """Where the parabola through `reserves`, at -1, 0 and 1, falls through zero, and its slope there."""
    low, middle, high = reserves
    slope, bend = (high - low) / 2, (high + low) / 2 - middle
    square = slope**2 - 4 * bend * middle
    if slope < 0 and abs(middle) <= _NOTHING * benefit:
        return 0.0, slope
    if slope >= 0 or square <= 0:
        return math.copysign(20, middle), slope
    return 2 * middle / (math.sqrt(square) - slope), -math.sqrt(square)


def _always_short(cell: Cell, ladder: Sequence[float], reserves: Sequence[Estimate]) -> str:
    lowest = min(range(len(ladder)), key=lambda index: reserves[index].value)
    return (
        f"no credited premium up to {ladder[-1]:.6g} (ten times the non-participating one, with any "
        "expenses) takes the shadow "
        f"reserve clearly below zero. Its lowest, at {ladder[lowest]:.6g}, is {reserves[lowest].value:.4g} a "
        "life. A higher credited premium goes back to the policyholders as bonuses, which are then "
        f"guaranteed too, and a spread of {cell.contract.spread:g} does not pay for that guarantee. Set "
        "solve_for to 'extra_premium' and leave out contract.extra_premium, or raise contract.spread"
    )


def _require_premium(found: object) -> None:
    if isinstance(found, str):
        raise CalculationError(f"there is no fair premium: {found}")
