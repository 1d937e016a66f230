"""One Vasicek factor in continuous time, with a constant mean or fitted to a curve."""

from typing import ClassVar

import numpy as np

from dewitt.core.schema import Rate
from dewitt.numerics.arrays import Array
from dewitt.numerics.linear_gaussian import monthly_transitions
from dewitt.rates.gaussian.fitted import FittableRates
from dewitt.rates.gaussian.two_factor import NormalVolatility, Speed


class OptionGaussianRates(FittableRates):
    """Vasicek: dr = mean_reversion (long_run_mean - r) dt + volatility dX."""

    replaced_by_curve: ClassVar[tuple[str, ...]] = ("short_rate", "long_run_mean")

    short_rate: Rate | None = None
    """Today's short rate a year, continuously compounded (r0). Give this and its mean, or `initial_curve`."""
    mean_reversion: Speed
    """Speed a year (a)."""
    long_run_mean: Rate | None = None
    """Risk-neutral mean of the short rate (b)."""
    volatility: NormalVolatility
    """Volatility a year (sigma): 0.01 is 100 basis points."""

    @property
    def pull(self) -> float:
        """The drift a year at a short rate of 0."""
        return self.mean_reversion * (self.long_run_mean or 0)

    def unfitted_log_prices(self, months: int) -> Array:
        slopes, noise = [[-self.mean_reversion, 0.0], [1.0, 0.0]], np.diag([self.volatility**2, 0])
        system = monthly_transitions(slopes, [self.pull, 0], noise, months)
        return system.log_mean_discount(1, [self.short_rate or 0, 0])[: months + 1]
