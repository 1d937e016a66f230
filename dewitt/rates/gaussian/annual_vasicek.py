"""Independent Vasicek factors in yearly steps."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, require_length
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import Measure
from dewitt.rates.gaussian.model import Factor
from dewitt.rates.gaussian.step import Step
from dewitt.rates.market import FittableRates


class AnnualVasicekRates(FittableRates):
    """Independent factors in yearly steps, whose sum is the one-year rate, continuously compounded.

    In the real world, y' = intercept + (1 - mean_reversion - risk_price volatility) y + volatility z.
    """

    level_fields: ClassVar[tuple[str, ...]] = ("factors",)
    longest_months: ClassVar[int] = 3600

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

    def step(self, measure: Measure) -> Step:
        """A year."""
        premium = floats(self.risk_price) * self.volatility * (measure == "real-world")
        reversion, root = np.diag(self.mean_reversion + premium), np.diag(floats(self.volatility))
        return Step.discrete(np.ones(len(root)), floats(self.intercept), reversion, root, years=1)

    def bond_prices(self, months: int) -> Array:
        """Within a year the forward rate is level."""
        if self.initial_curve:
            return self.initial_curve.discount(np.arange(months + 1) / 12)
        a, b = self.step("risk-neutral").bond_terms(months // 12 + 1)
        with np.errstate(over="ignore"):
            return np.exp(np.interp(np.arange(months + 1) / 12, np.arange(len(a)), a - b @ self.factors))

    def scaled_rate_volatility(self, factor: float) -> Effect:
        return Effect.of(
            {
                "volatility": [each * factor for each in self.volatility],
                "risk_price": [each / factor for each in self.risk_price],
            }
        )
