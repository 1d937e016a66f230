"""One Vasicek factor in continuous time, with a constant mean or fitted to a curve."""

from typing import ClassVar

from dewitt.core.effects import Effect
from dewitt.core.schema import Rate
from dewitt.rates.gaussian.core import GaussianModel
from dewitt.rates.gaussian.step import Step
from dewitt.rates.gaussian.two_factor import NormalVolatility, Speed
from dewitt.rates.market import FittableRates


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

    def rate_model(self) -> GaussianModel:
        speed = self.mean_reversion
        step = Step.continuous([[speed]], [speed * (self.long_run_mean or 0)], [self.volatility])
        return GaussianModel(step, [self.short_rate or 0], self.initial_curve)

    def scaled_rate_volatility(self, factor: float) -> Effect:
        return Effect.of({"volatility": self.volatility * factor})
