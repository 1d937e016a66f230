"""EGARCH variance, shared by the equity indices and each fund's basis risk."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, Schema
from dewitt.core.shocks import VolatilityShock
from dewitt.numerics.jit import inline
from dewitt.numerics.vector_math import clip

MEAN_ABSOLUTE_SHOCK = math.sqrt(2 / math.pi)
# Under the risk-neutral measure a small variance inflates its own shock and can run away. Bounding it
# leaves every fund a martingale.
LOWEST_LOG_VARIANCE, HIGHEST_LOG_VARIANCE = -30.0, 0.0

Coefficients = tuple[float, float, float, float, float]


class Egarch(Schema):
    """log h' = constant + asymmetry z + magnitude (|z| - sqrt(2/pi)) + persistence log h, with h monthly."""

    volatility: Annotated[float, DecimalRange(1e-5, 1.5)]
    """Today's volatility a year: the square root of 12 times the first month's variance."""
    constant: float = Field(ge=-60, le=0)
    """Constant of the monthly log variance (omega)."""
    asymmetry: float = Field(ge=-5, le=5)
    """Response to the signed real-world shock (alpha)."""
    magnitude: float = Field(ge=-5, le=5)
    """Response to the size of the shock (gamma); it may be negative."""
    persistence: Annotated[float, DecimalRange(-1, 1)]
    """Weight of last month's log variance (beta)."""
    monthly_variance_floor: float | None = Field(None, gt=0)
    """Lowest monthly variance; the floored value is carried forward. 2.0833e-6 is 0.5% a year."""

    @model_validator(mode="after")
    def _floor_is_a_variance(self) -> Self:
        floor = self.monthly_variance_floor
        if floor is not None and floor > 0.004:
            raise FieldError(
                "monthly_variance_floor",
                f"{floor:g} is a volatility of {math.sqrt(12 * floor):.0%} a year. Give a monthly variance: "
                f"for a volatility of {floor:g} a year write {floor * floor / 12:.5g}",
            )
        return self

    @property
    def log_variance(self) -> float:
        return math.log(self.volatility**2 / 12)

    def coefficients(self) -> Coefficients:
        """In the order that `next_log_variance` takes them."""
        floor = math.log(self.monthly_variance_floor or math.exp(LOWEST_LOG_VARIANCE))
        constant = self.constant - self.magnitude * MEAN_ABSOLUTE_SHOCK
        return constant, self.asymmetry, self.magnitude, self.persistence, max(floor, LOWEST_LOG_VARIANCE)

    def kept_a_month(self) -> float:
        return self.persistence

    def long_run_after(self, shock: VolatilityShock) -> Effect:
        before = math.sqrt(12 * self.typical_variance())
        scale = (max(shock.volatility(before), 1e-5) / before) ** 2
        constant, floor = (
            self.constant + (1 - self.persistence) * math.log(scale),
            self.monthly_variance_floor,
        )
        return Effect.of({"constant": constant, "monthly_variance_floor": floor and floor * scale})

    def typical_variance(self) -> float:
        """The monthly variance that shocks of average size settle at."""
        settled = self.constant / (1 - self.persistence) if self.persistence < 0.999 else self.log_variance
        return math.exp(max(settled, self.coefficients()[4]))


@inline
def next_log_variance(coefficients: Coefficients, log_variance: float, shock: float) -> float:
    constant, asymmetry, magnitude, persistence, floor = coefficients
    value = constant + asymmetry * shock + magnitude * abs(shock) + persistence * log_variance
    return clip(value, floor, HIGHEST_LOG_VARIANCE)
