"""Scenarios reduced to what a yearly contract needs. They do not depend on it, so a grid shares them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES, kernel, require_lanes
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import Measure
from dewitt.numerics.vector_math import clip
from dewitt.products.participating.cell import anniversaries
from dewitt.products.participating.deaths import DEATHS, LAPSES, draw_uniforms
from dewitt.products.participating.in_market import CohortInMarket

# Rows of the yearly figures. STRADDLE is the gain from hedging, month by month, a one-year straddle on the
# discounted fund. It has a risk-neutral mean of zero and moves with the year's bonus.
GROWTH, DISCOUNT, STRADDLE, _ROWS = range(4)
_MONTH, _GROWN, _REBASE, _PRICE, _GAIN, _WORK_ROWS = range(6)
_MOST_BOND_PRICES = 1_500_000


class Scenarios(NamedTuple):
    """A batch of blocks. Time 0 is their start, later times are anniversaries, and year t ends at t + 1."""

    yearly: Array  # [row, time, block, lane]
    states: Array  # [time, variable, block, lane]
    uniforms: Array  # [year, block, lane]: they decide the deaths
    lapse_uniforms: Array  # the same; empty without lapses
    monthly: Array  # [month, block, lane]: discount factors from each month's end; empty without expenses
    bonds: list[Array]  # [time][term - 1, path]: prices of bonds to each later anniversary
    monthly_bonds: Array | None  # [month]: the mean of `monthly`, if it is known


@kernel
def _reduce(
    growth: Array,
    discount: Array,
    states: Array,
    allocation: Array,
    steepness: Array,
    work: Array,
    passed: int,
    block: int,
    yearly: Array,
    kept_states: Array,
) -> None:
    """`passed` months of the first year have gone by."""
    require_lanes(growth)
    require_lanes(discount)
    require_lanes(states)
    require_lanes(kept_states)
    require_lanes(work)
    require_lanes(yearly)
    for time in range(len(states)):
        for variable in range(states.shape[1]):
            for i in range(LANES):
                kept_states[time, variable, block, i] = states[time, variable, i]
        for i in range(LANES):
            yearly[DISCOUNT, time, block, i] = discount[max(12 * time - passed, 0), i]
    for year in range(len(states) - 1):
        first = max(12 * year - passed, 0)
        for i in range(LANES):
            work[_GROWN, i] = work[_PRICE, i] = 1.0
            work[_GAIN, i] = 0.0
            work[_REBASE, i] = 1.0 / discount[first, i]
        for month in range(first, 12 * year + 12 - passed):
            blend = growth[0, month]
            if allocation[0] != 1.0:
                blend = work[_MONTH]
                for i in range(LANES):
                    blend[i] = 0.0
                for fund in range(len(allocation)):
                    share = allocation[fund]
                    for i in range(LANES):
                        blend[i] += share * growth[fund, month, i]
            slope = steepness[(month + passed) % 12]
            for i in range(LANES):
                work[_GROWN, i] *= blend[i]
                before, after = work[_PRICE, i], work[_GROWN, i] * discount[month + 1, i] * work[_REBASE, i]
                work[_GAIN, i] += clip(slope * (before - 1.0), -1.0, 1.0) * (after - before)
                work[_PRICE, i] = after
        for i in range(LANES):
            yearly[GROWTH, year, block, i] = work[_GROWN, i]
        for i in range(LANES):
            yearly[STRADDLE, year, block, i] = work[_GAIN, i]


def fund_volatility(request: CohortInMarket) -> float:
    """A year, roughly. It shapes control variates and features, and is kept away from zero."""
    shares = floats(request.allocation())
    variance = 12 * float(shares @ request.economy.outlook(12).covariance @ shares)
    return math.sqrt(max(variance, 0.01**2))


def blocks_in_batch(years: int) -> int:
    return min(max(2 * _MOST_BOND_PRICES // (years * (years + 1) * LANES), 8), 64)


class Market:
    """Draws the years from `first_year` to `last_year`, of contracts that end by `maturity`."""

    def __init__(
        self, request: CohortInMarket, measure: Measure, first_year: int, last_year: int, maturity: int
    ) -> None:
        self._economy, self._first_year, self._maturity = request.economy, first_year, maturity
        self._years = last_year - first_year
        self._times = anniversaries(request.elapsed, maturity).tolist()
        start = self._times[first_year]
        record = [month - start for month in self._times[first_year : last_year + 1]]
        self._passed = 12 * self._years - record[-1]
        self._generator = self._economy.generator(measure, record[-1], record, start)
        self._lapse_years = self._years if request.lapse else 0
        self._cost_months = record[-1] if request.expenses else 0
        self._allocation = floats(request.allocation())
        self._steepness = 0.7 / (fund_volatility(request) * np.sqrt(1 - np.arange(12) / 12))
        self._work = aligned_zeros(_WORK_ROWS, LANES)
        bonds = self._economy.bond_prices(self._times[-1])
        self._todays_bonds = floats(bonds[self._times[1:], None])
        self._monthly_bonds = None if first_year or self._economy.has_rate_floor else bonds[1:]
        self._bond_terms: dict[int, tuple[Array, Array]] = {}
        self._scenarios: Scenarios | None = None

    def draw(self, draws: Sequence[Draws], start: Array | None = None) -> Scenarios:
        """Consecutive blocks, from today or `start[variable, path]`. The next call overwrites them."""
        generator, blocks, years = self._generator, len(draws), self._years
        variables = len(generator.start)
        if self._scenarios is None or self._scenarios.uniforms.shape[1] != blocks:
            self._scenarios = Scenarios(
                aligned_zeros(_ROWS, years + 1, blocks, LANES),
                aligned_zeros(years + 1, variables, blocks, LANES),
                aligned_zeros(years, blocks, LANES),
                aligned_zeros(self._lapse_years, blocks, LANES),
                aligned_zeros(self._cost_months, blocks, LANES),
                [],
                self._monthly_bonds,
            )
        yearly, states, uniforms, lapse_uniforms, monthly, _, _ = self._scenarios
        for index, each in enumerate(draws):
            if start is not None:
                generator.start[:] = start[:, index * LANES : (index + 1) * LANES]
            block = generator.draw(each)
            _reduce(
                block.growth,
                block.discount,
                block.states,
                self._allocation,
                self._steepness,
                self._work,
                self._passed,
                index,
                yearly,
                states,
            )
            if self._cost_months:
                monthly[:, index] = block.discount[1:]
        draw_uniforms(draws[0], DEATHS, uniforms)
        draw_uniforms(draws[0], LAPSES, lapse_uniforms)
        by_path = states.reshape(years + 1, variables, blocks * LANES)
        bonds = [self._bonds(self._first_year + time, by_path[time]) for time in range(years + 1)]
        return self._scenarios._replace(bonds=bonds)

    def _bonds(self, year: int, states: Array) -> Array:
        if year == 0:
            return self._todays_bonds
        if year == self._maturity:
            return np.zeros((0, 1))
        terms = range(12, 12 * (self._maturity - year) + 1, 12)
        if not isinstance(self._economy, MixedFund):
            return np.ascontiguousarray(self._economy.future_bond_prices(self._times[year], states, terms))
        # The same prices, without building the rate model again for every batch.
        if year not in self._bond_terms:
            self._bond_terms[year] = self._economy.short_rate_model().bond_terms(self._times[year], terms)
        a, b = self._bond_terms[year]
        prices = b @ states[: b.shape[1]]
        return np.exp(np.subtract(a[:, None], prices, out=prices), out=prices)
