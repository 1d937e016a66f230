"""Quotes of European options on one stock or index."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import DecimalRange, Schema

MOST_OPTIONS = 2000
OptionPrice = Annotated[float, Field(ge=1e-9, le=1e12)]


class HestonQuote(Schema):
    """A European option, quoted by price or by implied volatility."""

    expiry_months: float = Field(ge=0.03, le=600)
    """Time to expiry; it may be fractional."""
    strike: OptionPrice
    """In the unit of `spot`."""
    option: Literal["call", "put"] = "call"
    """Which option a `price` is for."""
    price: OptionPrice | None = None
    """Its price today."""
    implied_volatility: Annotated[float, DecimalRange(0.001, 3)] | None = None
    """In place of `price`: its Black-Scholes volatility a year."""
    weight: float = Field(1.0, ge=1e-6, le=1e6)
    """Multiplies this quote's term in the objective."""

    @model_validator(mode="after")
    def _one_quotation(self) -> Self:
        if (self.price is None) == (self.implied_volatility is None):
            raise FieldError("price", "give either `price` or `implied_volatility`")
        return self


OptionList = Annotated[list[HestonQuote], Field(min_length=1, max_length=MOST_OPTIONS)]


class OptionQuotes(Sourced):
    """One day's options, as a file lists them."""

    spot: OptionPrice | None = None
    """The stock's price on that day, if the file has it."""
    quotes: OptionList
    """The options."""
