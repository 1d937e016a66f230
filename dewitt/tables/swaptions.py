"""Implied volatilities of European swaptions."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Rate, Schema

HIGHEST_VOLATILITY = {"normal": 0.05, "black": 5.0}


class VolatilityQuote(Schema):
    """One swaption and its implied volatility."""

    expiry_months: float = Field(gt=0, le=1200)
    """Time to the option's expiry, in months."""
    tenor_months: int = Field(ge=1, le=1200)
    """Length of the swap that starts at expiry, in months."""
    volatility: float = Field(gt=0)
    """A decimal a year: 0.2 for a Black volatility of 20%, 0.0075 for a normal one of 75 basis points."""
    strike: Rate | None = None
    """The swap's fixed rate, a decimal a year; null for at the money."""


class SwaptionVolatilities(Schema):
    """Swaption quotes of one day."""

    convention: Literal["black", "normal"]
    """The formula that turns a volatility into a price: Black (lognormal) or normal (Bachelier)."""
    quotes: list[VolatilityQuote] = Field(min_length=1, max_length=10_000)
    """Each expiry, tenor and strike at most once."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        seen: dict[tuple[float, int, float | None], int] = {}
        highest = HIGHEST_VOLATILITY[self.convention]
        for index, quote in enumerate(self.quotes):
            if quote.volatility > highest:
                raise FieldError(
                    f"quotes.{index}.volatility",
                    f"{quote.volatility:g} is too high for a {self.convention} volatility. "
                    "Write it as a decimal, and check `convention`",
                )
            first = seen.setdefault((quote.expiry_months, quote.tenor_months, quote.strike), index)
            if first != index:
                raise FieldError(f"quotes.{index}", f"it has the expiry, tenor and strike of quotes[{first}]")
        return self
