"""Which Greeks a request asks for, and the size of their moves."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.schema import DecimalRange, Schema
from dewitt.curves.shock import require_rising

GreekKind = Literal["delta", "rho", "key-rate-rho", "factor-rho", "vega", "gamma", "theta"]
# The others are found only if they are named.
USUAL_KINDS: tuple[GreekKind, ...] = ("delta", "rho", "key-rate-rho", "factor-rho", "vega")


class GreekSettings(Schema):
    """Greeks are finite differences on common random numbers. `{}` gives all but gamma and theta."""

    kinds: list[GreekKind] | None = Field(None, min_length=1, max_length=7)
    """The Greeks wanted; if left out, all that the economy has but `gamma` and `theta`."""
    delta_funds: Literal["economy", "policy"] = "economy"
    """Whether delta and gamma are for each of the economy's funds, or for each blend that policies hold."""
    key_rate_years: list[Annotated[float, Field(gt=0, le=150)]] = Field(
        [1, 5, 10, 20, 30], min_length=1, max_length=30
    )
    """Maturities, rising. Each one's shift falls to zero at its neighbours, so they add up to `rho`."""
    difference: Literal["central", "forward"] = "central"
    """`forward` takes half the time, and is biased by half the shock times the second derivative. Gamma
    is always central, and theta always forward."""
    fund_shock: Annotated[float, DecimalRange(1e-6, 0.5)] = 0.01
    """The relative move of a fund's value."""
    rate_shock: Annotated[float, DecimalRange(1e-7, 0.05)] = 0.001
    """The move of a zero rate or a rate factor, a year."""
    volatility_shock: Annotated[float, DecimalRange(1e-6, 0.2)] = 0.01
    """The move of a volatility, a year."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        require_rising("key_rate_years", self.key_rate_years)
        return self
