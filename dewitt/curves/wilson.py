"""The Smith-Wilson curve through a set of instruments, and EIOPA's rule for its alpha."""

import math
from typing import NamedTuple

import numpy as np

from dewitt.core.errors import FieldError
from dewitt.numerics.arrays import Array, floats

LOWEST_ALPHA, HIGHEST_ALPHA = 0.05, 1.0
_ONE_BASIS_POINT = 1e-4


class Instruments(NamedTuple):
    times: Array  # in order
    flows: Array  # [instrument, time]
    prices: Array


class WilsonCurve:
    """P(t) = exp(-ultimate t) (1 + H(t, times) . weights). The weights are EIOPA's vector Qb."""

    def __init__(self, instruments: Instruments, ultimate: float, alpha: float) -> None:
        self.alpha, self._ultimate, self._times = alpha, ultimate, instruments.times
        scaled = alpha * self._times
        near, far = np.minimum.outer(scaled, scaled), np.maximum.outer(scaled, scaled)
        heart = near - np.exp(-far) * np.sinh(near)
        discounted = instruments.flows * np.exp(-ultimate * self._times)
        shortfall = instruments.prices - discounted.sum(axis=1)
        try:
            weights = np.linalg.solve(discounted @ heart @ discounted.T, shortfall) @ discounted
        except np.linalg.LinAlgError:
            weights = np.full(len(scaled), np.nan)
        # Running sums over the times before and after t give H . weights without a matrix.
        terms = weights * np.array([scaled, np.sinh(scaled), np.ones_like(scaled), np.exp(-scaled)])
        self._before = np.pad(np.cumsum(terms[:2], axis=1), ((0, 0), (1, 0)))
        self._after = np.pad(np.cumsum(terms[2:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))

    def correction(self, years: Array) -> Array:
        """The discount factor over that at the ultimate rate."""
        passed = np.searchsorted(self._times, years)
        (linear, sinh), (constant, decay) = self._before[:, passed], self._after[:, passed]
        scaled = self.alpha * years
        within = np.minimum(scaled, self.alpha * self._times[-1])
        return 1 + linear - np.exp(-scaled) * sinh + scaled * constant - np.sinh(within) * decay

    def log_discount(self, years: Array) -> Array:
        return np.log(self.correction(years)) - self._ultimate * years

    def forward_gap(self, years: float) -> float:
        """How far the instantaneous forward rate is from the ultimate one, past the last instrument."""
        level = float(self.correction(floats(years)))
        slope = self.alpha * math.exp(-self.alpha * years) * self._before[1, -1]
        return abs(slope) / level if level > 0 else math.inf

    @property
    def is_positive(self) -> bool:
        # Past the last time the correction moves steadily to its limit.
        times = np.r_[np.linspace(0, self._times[-1], 1000), self._times, 1e9]
        return bool((self.correction(times) > 0).all())


def converging_curve(instruments: Instruments, ultimate: float, convergence_point: float) -> WilsonCurve:
    """With the least alpha, to six decimals, whose forward rate there is within a basis point."""

    def curve(millionths: int) -> WilsonCurve:
        return WilsonCurve(instruments, ultimate, millionths / 1e6)

    def converges(millionths: int) -> bool:
        return curve(millionths).forward_gap(convergence_point) <= _ONE_BASIS_POINT

    step, lowest = 25_000, round(LOWEST_ALPHA * 1e6)
    high = next(filter(converges, range(lowest, round(HIGHEST_ALPHA * 1e6) + 1, step)), None)
    if high is None:
        raise FieldError(
            "convergence_point_years",
            f"no speed up to {HIGHEST_ALPHA:g} brings the forward rate within a basis point of the ultimate "
            f"one by {convergence_point:g} years. Give a later point, or convergence_speed itself",
        )
    low = max(high - step, lowest)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if converges(middle) else (middle, high)
    return curve(high)
