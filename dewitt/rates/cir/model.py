"""The Cox-Ingersoll-Ross rate, and its bond prices."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from dewitt.core.effects import Effect
from dewitt.core.schema import DecimalRange, Volatility
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Measure
from dewitt.numerics.square_root import ReversionSpeed
from dewitt.rates.cir.forward_measure import Cir, CirModel
from dewitt.rates.market import EstimatedRates

_PositiveRate = Annotated[float, DecimalRange(0, 0.3)]


class CirRates(EstimatedRates):
    """Cox-Ingersoll-Ross: dr = mean_reversion (long_run_mean - r) dt + volatility sqrt(r) dW."""

    level_fields: ClassVar[tuple[str, ...]] = ("short_rate", "long_run_mean")

    type: Literal["cir"] = "cir"
    """Names the model."""
    short_rate: _PositiveRate
    """Today's short rate a year, continuously compounded (r0)."""
    mean_reversion: ReversionSpeed
    """Speed a year at which the rate returns to its mean (kappa)."""
    long_run_mean: _PositiveRate
    """Risk-neutral mean of the short rate (theta)."""
    volatility: Volatility
    """Volatility a year, for each unit of the rate's square root (sigma)."""
    real_world_mean: _PositiveRate | None = None
    """Real-world mean of the short rate; `long_run_mean` if left out, so that bonds earn no premium."""

    def process(self) -> Cir:
        return Cir(self.short_rate, self.mean_reversion, self.long_run_mean, self.volatility)

    def rate_model(self) -> CirModel:
        return CirModel(self.process(), self.initial_curve)

    def scaled_rate_volatility(self, factor: float) -> Effect:
        return Effect.of({"volatility": self.volatility * factor})

    def bond_terms(self, years: ArrayLike) -> tuple[Array, Array]:
        return self.process().bond_terms(years)

    def discount(self, years: ArrayLike) -> Array:
        """Today's prices of zero-coupon bonds of these terms, before any fit to a curve."""
        a, b = self.bond_terms(years)
        return np.exp(a - b * self.short_rate)

    def under(self, measure: Measure) -> "CirRates":
        """The rates with this measure's mean as `long_run_mean`."""
        if measure == "risk-neutral" or self.real_world_mean is None:
            return self
        return self.model_copy(update={"long_run_mean": self.real_world_mean})
