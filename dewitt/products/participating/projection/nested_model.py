"""The cohort as the nesting machinery sees it. An outer state is the cohort's, and then the economy's."""

from collections.abc import Sequence

import numpy as np

from dewitt.nesting.model import Figure, Inner, Outer
from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import Measure
from dewitt.products.participating import kernel
from dewitt.products.participating.cell import opening_state, today
from dewitt.products.participating.cohort import Cohort
from dewitt.products.participating.in_market import CohortInMarket
from dewitt.products.participating.market import DISCOUNT, Market, blocks_in_batch, fund_volatility

FIGURES = (Figure("shadow_reserve", -1.0),)
# What is observed along the outer paths.
POLICY_RESERVE, AUGMENTED_ACCOUNT = range(2)


class CohortModel:
    def __init__(self, request: CohortInMarket, credited: float, extra: float) -> None:
        self._request, self._credited, self._extra = request, credited, extra
        self._cell, self._years = request.cell(), request.years_left
        bonds = request.economy.bond_prices(12 * self._years)
        self._opening = opening_state(self._cell, credited, bonds)
        held = today(self._cell, credited, bonds).augmented_account
        self._paid_at_once = held - self._opening[kernel.AUGMENTED]
        self._guarantee_varies = self._cell.has_outgo or request.economy.has_rate_floor
        self._cohort = Cohort(request)
        self._markets: dict[tuple[Measure, int, int], Market] = {}

    def blocks_in_batch(self, year: int) -> int:
        return blocks_in_batch(max(self._years - year, 1))

    def _market(self, measure: Measure, first_year: int, last_year: int) -> Market:
        key = (measure, first_year, last_year)
        if key not in self._markets:
            self._markets = {key: Market(self._request, *key, self._years)}
        return self._markets[key]

    def outer(self, year: int, draws: Sequence[Draws]) -> Outer:
        scenarios = self._market("real-world", 0, max(year, 1)).draw(draws)
        self._cohort.enter(self._cell, scenarios, self._opening)
        self._cohort.advance(self._credited, self._extra)
        history = self._cohort.history(year)
        lives, benefit, _, augmented, endowment, annuity = history
        economy = (
            scenarios.states[year].reshape(-1, len(draws) * LANES) if scenarios.states.size else history[:0]
        )
        discount = scenarios.yearly[DISCOUNT, year].flatten()
        guaranteed = lives * benefit * endowment * (year < self._years)
        reserve = guaranteed - lives * self._credited * annuity
        simulated = self._cell.contract.bonus != "none" or self._guarantee_varies
        # Today's figures precede a mass lapse and initial expenses, as the valuation's do.
        owed, staying = (0.0, 1.0) if year else (self._paid_at_once, 1 - self._cell.mass_lapse)
        augmented = augmented + owed
        return Outer(
            state=np.vstack([history[: kernel.STATE_ROWS], economy]),
            exact=(reserve - lives * self._extra * annuity + owed)[None],
            scale=guaranteed * simulated,
            features=np.vstack([self._features(history, guaranteed, reserve), economy]),
            discount=discount,
            settled=(discount * augmented)[None],
            observed=np.array([reserve / staying, augmented]),
        )

    def _features(self, history: Array, guaranteed: Array, reserve: Array) -> Array:
        per_unit = np.divide(1, guaranteed, out=np.zeros_like(guaranteed), where=guaranteed > 0)
        common = [
            reserve * per_unit,
            np.log(history[kernel.ENDOWMENT]),
            1 / np.maximum(history[kernel.LIVES], 1),
        ]
        if self._cell.contract.bonus != "standard":
            return np.array(common)
        # The account's deficit is what the fund must make up before the next bonus.
        deficit = (reserve - history[kernel.ACCOUNT]) * per_unit
        return np.array([np.arcsinh(deficit / fund_volatility(self._request)), *common])

    def inner(self, year: int, state: Array, draws: Sequence[Draws]) -> Inner:
        own, economy = state[: kernel.STATE_ROWS], state[kernel.STATE_ROWS :]
        scenarios = self._market("risk-neutral", year, self._years).draw(draws, economy if year else None)
        self._cohort.enter(self._cell, scenarios, own, year)
        self._cohort.advance(self._credited)
        outcome = self._cohort.bonus_values()
        if self._guarantee_varies:
            endowment, annuity = (
                self._cohort.guaranteed_values() - self._cohort.history(0)[kernel.ENDOWMENT :]
            )
            premium = self._credited + self._extra
            outcome[0] += own[kernel.LIVES] * (own[kernel.BENEFIT] * endowment - premium * annuity)
        if self._cell.has_outgo:
            outcome[0] += self._cohort.surrender_values() + own[kernel.LIVES] * self._cohort.expense_values()
        return Inner(outcome[:1], outcome[1:])
