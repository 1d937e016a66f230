"""The regime-switching short rate as a `RateModel`.

The factors are the rate and the chance of each regime but the first, which is 0 or 1 once it is drawn.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from dewitt.curves.base import BaseCurve
from dewitt.economies.regime_switching.transform import Chain, bond_factors
from dewitt.economies.scenarios import Generator
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import MONTH
from dewitt.rates.base import RateModel, RatePaths


class RegimeRates(RateModel):
    why_not_gaussian = "switch between regimes, so that their law is a mixture"
    why_no_driver = "switch between regimes, so that mortality is not normal under their forward measures"

    def __init__(
        self,
        chain: Chain,
        today: Array,
        curve: BaseCurve | None,
        unfitted_generator: Callable[[int, Sequence[int]], Generator],
    ) -> None:
        """The generator takes the number of months, and those to record."""
        super().__init__(today, any(chain.rate_volatility) or len(set(chain.long_run_rate)) > 1, curve)
        self._chain, self._generator = chain, unfitted_generator

    def own_bond_terms(self, months: int) -> tuple[Array, Array]:
        """They hold once the regime is known."""
        logs = np.log(bond_factors(self._chain, months))
        durations = self._chain.rate_duration(np.arange(months + 1) * MONTH)
        return logs[:, 0], np.column_stack([durations, logs[:, :1] - logs[:, 1:]])

    def _own_prices(self, states: Array, terms: Integers) -> Array:
        factors = bond_factors(self._chain, int(terms.max(initial=0)))[terms]
        mixed = factors[:, :1] + (factors[:, 1:] - factors[:, :1]) @ states[1:]
        return mixed * np.exp(-np.outer(self._chain.rate_duration(terms * MONTH), states[0]))

    def own_log_prices(self, months: int) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._own_prices(self.today[:, None], np.arange(months + 1))[:, 0])

    def future_bond_prices(self, start: int, states: Array, terms: ArrayLike) -> Array:
        lengths = np.asarray(terms, np.int64)
        return self._own_prices(states, lengths) * np.exp(self.forward_fit(start, lengths))[:, None]

    def own_log_mean_bonds(self, start: int, terms: Integers) -> Array:
        """E exp(-B r) v(regime) is exp(-B' r0) w, where B' fades from B and w solves a linear equation."""
        chain = self._chain
        durations, switching = chain.rate_duration(terms * MONTH), floats(chain.switching_rates)
        pull, variance = chain.rate_reversion * floats(chain.long_run_rate), np.square(chain.rate_volatility)
        means = bond_factors(chain, int(terms.max(initial=0)))[terms]
        scale = means[:, :1]

        def slope(years: float, flat: Array) -> Array:
            w, faded = flat.reshape(means.shape), durations[:, None] * np.exp(-chain.rate_reversion * years)
            return (w @ switching.T + faded * (faded * variance / 2 - pull) * w).ravel()

        means = means / scale
        if start:
            solved = solve_ivp(slope, (0, start * MONTH), means.ravel(), "DOP853", rtol=1e-10, atol=1e-14)
            means = solved.y[:, -1].reshape(means.shape)
        chances = np.append(1 - self.today[1:].sum(), self.today[1:])
        faded = durations * np.exp(-chain.rate_reversion * start * MONTH)
        return np.log(means @ chances * scale[:, 0]) - faded * self.today[0]

    def own_paths(self, blocks: Sequence[Draws], months: Integers) -> RatePaths:
        generator = self._generator(max(int(months[-1]), 1), months.tolist())
        drawn = [
            (block.states.copy(), np.log(block.discount[months])) for block in map(generator.draw, blocks)
        ]
        states, log_discount = (np.concatenate(each, axis=-1) for each in zip(*drawn, strict=True))
        return RatePaths(states, log_discount, np.zeros_like(log_discount))
