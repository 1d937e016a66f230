"""The Cox-Ingersoll-Ross rate, and its bond prices."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from dewitt.core.schema import DecimalRange, Schema, Volatility
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import Measure
from dewitt.numerics.square_root import ReversionSpeed

_PositiveRate = Annotated[float, DecimalRange(0, 0.3)]


class CirRates(Schema):
    """Cox-Ingersoll-Ross: dr = mean_reversion (long_run_mean - r) dt + volatility sqrt(r) dW."""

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

    def bond_terms(self, years: ArrayLike) -> tuple[Array, Array]:
        """a and b such that a zero-coupon bond of this term costs exp(a - b r), also at zero volatility."""
        term, speed = floats(years), self.mean_reversion
        root = np.sqrt(speed**2 + 2 * self.volatility**2)
        faded = -np.expm1(-root * term) / root
        gap = np.maximum(self.volatility**2 * faded / (root + speed), 1e-100)
        a = 2 * speed * self.long_run_mean / (root + speed) * (-faded * np.log1p(-gap) / gap - term)
        return a, faded / (1 - gap)

    def discount(self, years: ArrayLike) -> Array:
        """Today's prices of zero-coupon bonds of these terms."""
        a, b = self.bond_terms(years)
        return np.exp(a - b * self.short_rate)

    def under(self, measure: Measure) -> "CirRates":
        """The rates with this measure's mean as `long_run_mean`."""
        if measure == "risk-neutral" or self.real_world_mean is None:
            return self
        return self.model_copy(update={"long_run_mean": self.real_world_mean})
