"""The two-factor Hull-White model, with a constant drift or fitted to a curve."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from dewitt.core.effects import Effect
from dewitt.core.schema import DecimalRange, Rate, Schema
from dewitt.rates.gaussian.core import GaussianModel
from dewitt.rates.gaussian.step import Step
from dewitt.rates.market import FittableRates

Speed = Annotated[float, Field(ge=0, le=50)]
NormalVolatility = Annotated[float, DecimalRange(0, 0.5)]
PairCorrelation = Annotated[float, DecimalRange(-1, 1)]


class HullWhiteSecondFactor(Schema):
    """The random part of the short rate's drift: du = -mean_reversion u dt + volatility dW2."""

    value: Rate = 0.0
    """Its value today, a year (u0). It has no effect with `initial_curve`."""
    mean_reversion: Speed
    """Speed a year at which it returns to 0 (b). It may equal the short rate's."""
    volatility: NormalVolatility
    """Volatility a year (sigma2)."""
    correlation: PairCorrelation
    """Correlation of its shocks with the short rate's (rho1)."""


class TwoFactorHullWhite(FittableRates):
    """The short rate follows dr = (drift + u - mean_reversion r) dt + volatility dW, risk-neutrally."""

    replaced_by_curve: ClassVar[tuple[str, ...]] = ("short_rate", "drift")

    type: Literal["two-factor-hull-white"] = "two-factor-hull-white"
    short_rate: Rate | None = None
    """Today's short rate a year, continuously compounded (r0). Give this and `drift`, or `initial_curve`."""
    drift: Annotated[float, DecimalRange(-1, 1)] | None = None
    """The constant part of the drift, a year (theta). The rate returns to drift / mean_reversion."""
    mean_reversion: Speed
    """Speed a year (a)."""
    volatility: NormalVolatility
    """Volatility a year (sigma1): 0.01 is 100 basis points."""
    second_factor: HullWhiteSecondFactor
    """The factor u."""

    def rate_model(self) -> GaussianModel:
        second = self.second_factor
        step = Step.continuous(
            [[self.mean_reversion, -1], [0, second.mean_reversion]],
            [self.drift or 0, 0],
            [self.volatility, second.volatility],
            [[1, second.correlation], [second.correlation, 1]],
        )
        return GaussianModel(step, [self.short_rate or 0, second.value], self.initial_curve)

    def scaled_rate_volatility(self, factor: float) -> Effect:
        second = self.second_factor.volatility
        return Effect.of(
            {"volatility": self.volatility * factor, "second_factor.volatility": second * factor}
        )
