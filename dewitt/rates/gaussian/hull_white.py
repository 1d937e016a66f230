"""dr = (theta(t) - a r) dt + sigma dW, with every formula exact at a = 0."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dewitt.numerics.arrays import Array, floats


def decay_integral(speed: float, years: ArrayLike) -> Array:
    """The integral of exp(-speed t) from 0 to `years`."""
    times = floats(years)
    return times if abs(speed) < 1e-18 else -np.expm1(-speed * times) / speed


class ShortRate(NamedTuple):
    """For years of 365 days, as curves count them."""

    mean_reversion: float
    volatility: float

    @classmethod
    def quoted(cls, mean_reversion: float, volatility: float, days_per_year: int) -> "ShortRate":
        scale = 365 / days_per_year
        # The rate itself is per year, and so is the variance of its change.
        return cls(mean_reversion * scale, volatility * scale**1.5)

    def duration(self, years: ArrayLike) -> Array:
        """B: the fall in the log price of a bond with this long to run, for each unit of the short rate."""
        return decay_integral(self.mean_reversion, years)

    def unit_variance(self, years: ArrayLike) -> Array:
        """The short rate's variance after this long, at a volatility of 1."""
        return decay_integral(2 * self.mean_reversion, years)

    def spread(self, years: ArrayLike) -> Array:
        """The short rate's standard deviation after this long."""
        return self.volatility * np.sqrt(self.unit_variance(years))
