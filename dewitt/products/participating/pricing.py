"""The risk-neutral rounds: the shadow reserve of each cell, or its fair premium.

Only bonuses are simulated. The guaranteed cash flows have a closed form.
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
from dewitt.products.participating.cohort import Cohort, opening_state, todays_prices
from dewitt.products.participating.market import Market, blocks_in_batch
from dewitt.products.participating.terms import Cell, CohortInMarket

# The multiples of the non-participating premium among which the pilot looks for a change of sign.
_LADDER = (0, 0.5, 1, 1.1, 1.25, 1.5, 2, 3, 5, 10)
_CELLS_IN_PILOT_PART = 40
_MOST_ROUNDS = 5
# A reserve this small a share of the benefits' value is rounding.
_NOTHING = 1e-11


class Price(NamedTuple):
    """One cell's figures for one life. `reserve` is `guaranteed` plus `bonuses` less `premiums`."""

    credited: Estimate
    extra: Estimate
    non_participating: Estimate
    annuity: float
    policy_reserve: float
    guaranteed: Estimate
    bonuses: Estimate
    premiums: Estimate
    reserve: Estimate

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


@dataclass(frozen=True)
class Pricing:
    """A sample's figures, for one life: the bonuses at each trial premium, the endowment, the annuity."""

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
        return self.request.economy.bond_prices(12 * self.years)

    def _net_premium(self, cell: Cell, bonds: Array) -> float:
        endowment, annuity = todays_prices(cell, bonds)
        return cell.contract.benefit * endowment / annuity

    def first_search(self, weight: float) -> Search:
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

    def _rows(self, cohort: Cohort, trials: Sequence[float]) -> Rows:
        outcomes = []
        for premium in trials:
            cohort.advance(premium)
            outcomes.append(cohort.bonus_values() / self.request.contract.lives)
        controlled = self.simulation.control_variates and self.request.contract.bonus != "none"
        controls = outcomes[len(trials) // 2][1 : None if controlled else 1]
        figures = np.vstack([*(outcome[0] for outcome in outcomes), cohort.guaranteed_values()])
        return Rows(controls, figures)

    def _simulate(self, trials: list[Trials], part: PathRange, checkpoint: Checkpoint) -> Totals:
        """A sample for each cell that has trials."""
        market = Market(self.request, "risk-neutral", 0, self.years, self.years)
        cohort, bonds = Cohort(self.request), self._bonds()

        def each_cell(batch: Batch) -> Iterator[Rows]:
            scenarios = market.draw(batch.draws)
            for index, (cell, premiums) in enumerate(zip(self.cells, trials, strict=True)):
                batch.checkpoint(index / len(trials))
                if not isinstance(premiums, str):
                    cohort.enter(cell, scenarios, opening_state(cell, premiums[0], bonds))
                    yield self._rows(cohort, premiums)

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
            found.append(self._search(cell, cohort, self._net_premium(cell, bonds), batch.paths))
        return found

    def _search(self, cell: Cell, cohort: Cohort, net_premium: float, paths: int) -> Trials:
        extra, nothing = cell.contract.extra_premium or 0.0, _NOTHING * net_premium

        def reserve(premium: float) -> Estimate:
            weights = [1, cell.contract.benefit, -premium - extra]
            sample = sample_of(self._rows(cohort, [premium]), paths, self.simulation.antithetic, SmallTally)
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
        benefit, unknown = cell.contract.benefit, self.request.unknown
        credited, extra = _exact(trials[0]), _exact(cell.contract.extra_premium or 0.0)
        *on_trials, endowment, annuity = np.eye(len(trials) + 2)
        bonuses, annuity_value = on_trials[0], sample.estimate(annuity).value

        def per_year(weights: Array) -> Estimate:
            value = sample.estimate(weights).value / annuity_value
            error = sample.estimate(weights - value * annuity).std_error / annuity_value
            return Estimate(value=value, std_error=error)

        premium_per_reserve = bonuses_per_premium = 0.0
        if unknown == "extra_premium":
            premium_per_reserve = 1 / annuity_value
            extra = per_year(benefit * endowment + bonuses - credited.value * annuity)
        elif unknown == "credited_premium":
            width = (trials[2] - trials[0]) / 2
            reserves = [
                on_trial + benefit * endowment - (premium + extra.value) * annuity
                for on_trial, premium in zip(on_trials, trials, strict=True)
            ]
            place, slope = _parabola_root([sample.estimate(row).value for row in reserves], benefit)
            if abs(place) > 1:
                return [premium + width * min(max(place, -20), 20) for premium in trials]
            lagrange = floats([place * (place - 1) / 2, 1 - place**2, place * (place + 1) / 2])
            premium_per_reserve, bonuses_per_premium = width / -slope, annuity_value + slope / width
            error = sample.estimate(lagrange @ reserves).std_error * premium_per_reserve
            credited, bonuses = (
                Estimate(value=trials[1] + place * width, std_error=error),
                lagrange @ on_trials,
            )
        premiums = (credited.value + extra.value) * annuity
        reserve = benefit * endowment + bonuses - premiums

        def with_premiums_error(weights: Array, on_premium: float) -> Estimate:
            """A premium that was found moves with the reserve's error. `on_premium` is the figure's slope."""
            error = sample.estimate(weights + on_premium * premium_per_reserve * reserve).std_error
            return Estimate(value=sample.estimate(weights).value, std_error=error)

        exact_endowment, exact_annuity = todays_prices(cell, bonds)
        return Price(
            credited=credited,
            extra=extra,
            non_participating=per_year(benefit * endowment),
            annuity=exact_annuity,
            policy_reserve=benefit * exact_endowment - credited.value * exact_annuity,
            guaranteed=sample.estimate(benefit * endowment),
            bonuses=with_premiums_error(bonuses, bonuses_per_premium),
            premiums=with_premiums_error(premiums, annuity_value),
            reserve=sample.estimate(reserve),
        )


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
        f"no credited premium up to {ladder[-1]:.6g} (ten times the non-participating one) takes the shadow "
        f"reserve clearly below zero. Its lowest, at {ladder[lowest]:.6g}, is {reserves[lowest].value:.4g} a "
        "life. A higher credited premium goes back to the policyholders as bonuses, which are then "
        f"guaranteed too, and a spread of {cell.contract.spread:g} does not pay for that guarantee. Set "
        "solve_for to 'extra_premium' and leave out contract.extra_premium, or raise contract.spread"
    )


def _require_premium(found: object) -> None:
    if isinstance(found, str):
        raise CalculationError(f"there is no fair premium: {found}")
