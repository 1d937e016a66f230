"""Independent Vasicek factors in yearly steps, and their bond prices."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, Schema, require_length
from dewitt.numerics.arrays import Array, floats
from dewitt.rates.gaussian.model import Factor


class AnnualVasicekRates(Schema):
    """Independent factors in yearly steps, whose sum is the one-year rate, continuously compounded.

    In the real world, y' = intercept + (1 - mean_reversion - risk_price volatility) y + volatility z.
    """

    factors: list[Factor] = Field(min_length=1, max_length=5)
    """Today's value of each factor (y0), as a rate a year."""
    mean_reversion: list[Annotated[float, DecimalRange(0, 1)]]
    """Risk-neutral share of the gap to its mean that each factor closes in a year (k)."""
    intercept: list[Annotated[float, DecimalRange(-0.1, 0.1)]]
    """Each factor's yearly drift at zero (b), under both measures."""
    volatility: list[Annotated[float, DecimalRange(0, 0.1)]]
    """Standard deviation of each factor's yearly shock (g)."""
    risk_price: list[Annotated[float, Field(ge=-1e4, le=1e4)]]
    """Each factor's price of risk (lambda): real-world less risk-neutral reversion, over its volatility."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("mean_reversion", "intercept", "volatility", "risk_price"):
            require_length(name, getattr(self, name), len(self.factors), "factor")
        for index, speed in enumerate(self.mean_reversion):
            real_world = speed + self.risk_price[index] * self.volatility[index]
            if not 0 <= real_world < 2:
                raise FieldError(
                    f"risk_price.{index}",
                    f"it gives this factor a real-world mean reversion of {real_world:.3g}, under which "
                    "rates explode. Check its sign and size",
                )
        if abs(sum(self.factors)) > 0.3:
            raise FieldError(
                "factors", f"they give a rate of {sum(self.factors):.0%}. Factors are decimals: 0.02 is 2%"
            )
        return self


class YearlyModel:
    """The no-arbitrage price of n years is exp(a[n] - b[n] . factors)."""

    def __init__(self, rates: AnnualVasicekRates, years: int) -> None:
        self.factors, self.intercept = floats(rates.factors), floats(rates.intercept)
        self.variance = floats(rates.volatility) ** 2
        self.premium = floats(rates.risk_price) * rates.volatility
        kept = 1 - floats(rates.mean_reversion)
        self.real_world_kept = kept - self.premium
        self.b = np.zeros((years + 1, len(kept)))
        self.b[1:] = np.cumsum(kept ** np.arange(years)[:, None], axis=0)
        self.a = np.concatenate([[0.0], np.cumsum(self.log_mean(self.b[:-1]))])
        self.log_prices = self.a - self.b @ self.factors

    def log_mean(self, exponents: Array) -> Array:
        """Of exp(-exponents . factors) a year ahead, from factors of zero."""
        return exponents**2 @ self.variance / 2 - exponents @ self.intercept

    def covariance(self, first: Array, second: Array) -> Array:
        """Between such exponentials, each scaled to a mean of 1."""
        return np.expm1((first * self.variance) @ second.T)
