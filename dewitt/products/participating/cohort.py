"""One cohort along batches of scenarios."""

import math
from itertools import pairwise

import numpy as np

from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES
from dewitt.products.participating import deaths, kernel
from dewitt.products.participating.cell import Cell, guaranteed_flows
from dewitt.products.participating.in_market import CohortInMarket
from dewitt.products.participating.market import DISCOUNT, Scenarios, fund_volatility

_BONUSES = {
    "none": kernel.NO_BONUS,
    "standard": kernel.STANDARD,
    "compound-reversionary": kernel.REVERSIONARY,
}


def _so_far(cell: Cell) -> kernel.SoFar:
    contract = cell.contract
    if not cell.elapsed.is_part_way:
        return kernel.NEW_YEAR
    return kernel.SoFar(
        due=0.0,
        growth=1.0 + (contract.return_so_far or 0.0),
        interest=1.0 + (contract.interest_so_far or 0.0),
        deaths=float(contract.deaths_so_far or 0),
        spared=float(cell.spared_so_far),
    )


class Cohort:
    """`enter` a batch, `advance` through it at a premium, and then read `history` or the values."""

    def __init__(self, request: CohortInMarket) -> None:
        self._volatility, self._bonds_are_exact = fund_volatility(request), not request.economy.has_rate_floor
        self._work = aligned_zeros(max(kernel.WORK_ROWS, deaths.WORK_ROWS), LANES)
        self._flows_of: tuple[float, ...] | None = None
        self._priced_on: Scenarios | None = None
        self._room = aligned_zeros(0)

    def enter(self, cell: Cell, scenarios: Scenarios, opening: Array, first_year: int = 0) -> None:
        """Draws deaths and lapses, and prices the reserves. `opening` is [row] or [row, path]."""
        contract, mortality = cell.contract, cell.mortality[first_year:]
        years, blocks = min(len(mortality), len(scenarios.uniforms)), scenarios.uniforms.shape[1]
        self._cell, self._mortality, self._scenarios = cell, mortality, scenarios
        self._first_year = kernel.NEW_YEAR if first_year else _so_far(cell)
        key = (cell.age, contract.term_years, contract.guaranteed_growth, first_year, years)
        if key != self._flows_of:
            growth, paid = contract.guaranteed_growth, not self._first_year.due
            self._flows = [
                guaranteed_flows(mortality[time:], growth, paid and not time) for time in range(years + 1)
            ]
            self._lapses, self._has_outgo = cell.lapses[first_year:], cell.has_outgo
            self._surrender_terms = floats(cell.surrender_terms()[:, first_year:].copy())
            months = cell.times[first_year:]
            self._months, self._costs = months - months[0], cell.costs[months[0] :]
            self._flows_of, self._priced_on = key, None
        shape = (years + 1, blocks, kernel.ROWS_WITH_OUTGO if self._has_outgo else kernel.HISTORY_ROWS, LANES)
        if (size := math.prod(shape)) > len(self._room):
            self._room = aligned_zeros(size)
        self._history = self._room[:size].reshape(shape)
        by_block = (blocks, LANES) if opening.ndim > 1 else (1, 1)
        self._history[0, :, : len(opening)] = opening.reshape(len(opening), *by_block).swapaxes(0, 1)
        # Cells that differ only in their spread have the same lives and prices.
        if scenarios is not self._priced_on:
            if self._has_outgo:
                self._draw_with_lapses(years)
                self._accumulate_costs(years)
            else:
                deaths.thin(mortality[:years], scenarios.uniforms, self._work, kernel.LIVES, self._history)
            for time, flows in enumerate(self._flows):
                kernel.price(flows, scenarios.bonds[time], self._history[time])
            self._priced_on = scenarios

    def _draw_with_lapses(self, years: int) -> None:
        """Whole lives are drawn. After a mass lapse each stands for `weight`, which is near 1."""
        history, scenarios = self._history, self._scenarios
        staying = self._cell.contract.lives * (1 - self._cell.mass_lapse)
        weight = staying / max(round(staying), 1)
        chances = np.c_[self._mortality, self._lapses][:years].ravel()
        uniforms = aligned_zeros(2 * years, history.shape[1], LANES)
        uniforms[::2] = scenarios.uniforms[:years]
        if len(scenarios.lapse_uniforms):
            uniforms[1::2] = scenarios.lapse_uniforms[:years]
        counts = aligned_zeros(2 * years + 1, history.shape[1], 1, LANES)
        counts[0, :, 0] = np.rint(history[0, :, kernel.LIVES] / weight)
        deaths.thin(chances, uniforms, self._work, 0, counts)
        history[1:, :, kernel.SURVIVORS] = weight * counts[1::2, :, 0]
        history[1:, :, kernel.LIVES] = weight * counts[2::2, :, 0]

    def _accumulate_costs(self, years: int) -> None:
        """The bank lends each month's expenses until the year's end."""
        costs, scenarios = self._history[1:, :, kernel.COSTS], self._scenarios
        if not len(scenarios.monthly):
            costs[:] = 0.0
            return
        for year, (first, last) in enumerate(pairwise(self._months[: years + 1])):
            value = np.tensordot(self._costs[first:last], scenarios.monthly[first:last], 1)
            costs[year] = value / scenarios.yearly[DISCOUNT, year + 1]

    def advance(self, credited: float, extra: float = 0.0) -> None:
        contract = self._cell.contract
        self._rules = kernel.Rules(
            bonus=_BONUSES[contract.bonus],
            growth=1.0 + contract.guaranteed_growth,
            spread=float(contract.spread),
            expense_spread=float(self._cell.expense_spread),
            premium=float(credited),
            total_premium=float(credited + extra),
            mortality=self._mortality,
            first_year=self._first_year,
            surrender_terms=self._surrender_terms,
            volatility=self._volatility,
            bonds_are_exact=self._bonds_are_exact,
        )
        kernel.advance(self._rules, self._scenarios.yearly, self._history)

    def history(self, time: int) -> Array:
        """[row, path]. At maturity the augmented account has paid the survivors."""
        rows = self._history[time, :, : kernel.HISTORY_ROWS].transpose(1, 0, 2).copy()
        rows = rows.reshape(kernel.HISTORY_ROWS, -1)
        if time == len(self._mortality):
            rows[kernel.AUGMENTED] -= rows[kernel.LIVES] * rows[kernel.BENEFIT]
        return rows

    def bonus_values(self) -> Array:
        """[row, path]: the present value of the cohort's bonuses, and then control variates."""
        outcome = np.empty((self._history.shape[1], kernel.OUTCOME_ROWS, LANES))
        kernel.value_bonuses(self._rules, self._scenarios.yearly, self._history, self._work, outcome)
        return outcome.transpose(1, 0, 2).reshape(kernel.OUTCOME_ROWS, -1)

    def _row(self, row: int) -> Array:
        """[time, path]."""
        return self._history[:, :, row].reshape(len(self._history), -1)

    def _discount(self) -> Array:
        """[time, path]."""
        return self._scenarios.yearly[DISCOUNT, : len(self._history)].reshape(len(self._history), -1)

    def value_of(self, flows: Array) -> Array:
        """[row, path], of certain `flows[row, time]`: exact, unless a rate floor makes it simulated."""
        if not self._bonds_are_exact:
            return flows @ self._discount()
        values = flows[:, :1] + flows[:, 1:] @ self._scenarios.bonds[0][: flows.shape[1] - 1]
        return np.broadcast_to(values, (len(flows), self._history.shape[1] * LANES))

    def values_without_lapses(self) -> Array:
        """[endowment or annuity, path] for one life."""
        if not self._bonds_are_exact:
            return self.value_of(self._flows[0])
        return self._history[0, :, kernel.ENDOWMENT : kernel.HISTORY_ROWS].transpose(1, 0, 2).reshape(2, -1)

    def guaranteed_values(self) -> Array:
        """The same for a life that may lapse, and then neither pays nor is paid these."""
        if not self._has_outgo:
            return self.values_without_lapses()
        growth, paid = self._cell.contract.guaranteed_growth, not self._first_year.due
        return self.value_of(guaranteed_flows(self._mortality, growth, paid, self._lapses))

    def _in_force(self) -> Array:
        """[year]: the chance that a life is in force at its start."""
        return floats(np.cumprod(np.r_[1.0, (1 - self._mortality) * (1 - self._lapses)])[:-1])

    def surrender_values(self) -> Array:
        """[path] for the cohort. What a year's lapses would get with no bonus has a closed form, as long as
        the reserve may be negative, so only the rest is simulated."""
        (of_reserve, of_benefit), premium = self._surrender_terms[:, 1:, None], self._rules.premium
        paid, known = self._row(kernel.SURRENDER)[1:], 0.0
        if self._bonds_are_exact:
            lives, benefit = (self._history[0, :, row].ravel() for row in (kernel.LIVES, kernel.BENEFIT))
            grown = self._rules.growth ** np.arange(1.0, len(paid) + 1)[:, None]
            unit = grown * (of_reserve * self._row(kernel.ENDOWMENT)[1:] + of_benefit)
            paid = paid - (benefit * unit - premium * of_reserve * self._row(kernel.ANNUITY)[1:])
            flows = np.zeros((2, len(paid) + 1))
            for year, share in enumerate(self._in_force() * (1 - self._mortality) * self._lapses):
                flows[:, year + 1 :] += share * of_reserve[year] * self._flows[year + 1] * [grown[year], [1]]
                flows[0, year + 1] += share * of_benefit[year, 0] * grown[year, 0]
            on_benefit, on_premium = self.value_of(flows)
            known = lives * (benefit * on_benefit - premium * on_premium)
        return known + self._lapses @ (self._discount()[1:] * self._row(kernel.SURVIVORS)[1:] * paid)

    def expense_values(self) -> Array:
        """[path] for one life."""
        scenarios, paths = self._scenarios, self._history.shape[1] * LANES
        costs = np.repeat(self._in_force(), np.diff(self._months)) * self._costs
        if not costs.any():
            return np.zeros(paths)
        if scenarios.monthly_bonds is not None:
            return np.full(paths, costs @ scenarios.monthly_bonds[: len(costs)])
        return costs @ scenarios.monthly[: len(costs)].reshape(len(costs), paths)

    def expense_spread_values(self) -> Array:
        """[path] for the cohort: the present value of what the expense spread takes."""
        premiums = self._rules.total_premium * self._row(kernel.LIVES)[:-1]
        premiums[0] *= self._first_year.due
        invested = self._row(kernel.AUGMENTED)[:-1] + premiums
        invested[0] /= self._first_year.growth
        return self._rules.expense_spread * (self._discount()[1:] * invested).sum(axis=0)
