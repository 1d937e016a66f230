"""Implied volatilities of European swaptions."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import DecimalRange, Rate, Schema

HIGHEST_VOLATILITY = {"normal": 0.05, "black": 5.0}
LARGEST_SHIFT = LARGEST_OFFSET = 0.1
Shift = Annotated[float, DecimalRange(0, LARGEST_SHIFT)]


def _is_absent(value: float | None) -> bool:
    return value is None


class VolatilityQuote(Schema):
    """One swaption and its implied volatility."""

    expiry_months: float = Field(gt=0, le=1200)
    """Time to the option's expiry, in months."""
    tenor_months: int = Field(ge=1, le=1200)
    """Length of the swap that starts at expiry, in months."""
    volatility: float = Field(gt=0)
    """A decimal a year: 0.2 for a Black volatility of 20%, 0.0075 for a normal one of 75 basis points."""
    strike: Rate | None = None
    """The swap's fixed rate, a decimal a year; null for at the money, or with `strike_offset`."""
    strike_offset: Annotated[float, DecimalRange(-LARGEST_OFFSET, LARGEST_OFFSET)] | None = Field(
        None, exclude_if=_is_absent
    )
    """In place of `strike`: its distance above the forward swap rate. -0.005 is 50 basis points below."""
    shift: Shift | None = Field(None, exclude_if=_is_absent)
    """This quote's own shift, in place of the table's."""


class SwaptionVolatilities(Sourced):
    """Swaption quotes of one day."""

    convention: Literal["black", "normal"]
    """The formula that turns a volatility into a price: Black (lognormal) or normal (Bachelier)."""
    shift: Shift | None = Field(None, exclude_if=_is_absent)
    """For shifted lognormal quotes: what Black's formula adds to the forward rate and the strike."""
    quotes: list[VolatilityQuote] = Field(min_length=1, max_length=10_000)
    """Each expiry, tenor and strike at most once."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        seen: dict[tuple[float, int, float | None, float], int] = {}
        highest = HIGHEST_VOLATILITY[self.convention]
        for index, quote in enumerate(self.quotes):
            if quote.volatility > highest:
                raise FieldError(
                    f"quotes.{index}.volatility",
                    f"{quote.volatility:g} is too high for a {self.convention} volatility. "
                    "Write it as a decimal, and check `convention`",
                )
            if quote.strike is not None and quote.strike_offset is not None:
                raise FieldError(f"quotes.{index}.strike_offset", "give either this or strike")
            if self.convention == "normal" and self.shift_of(quote):
                field = f"quotes.{index}.shift" if quote.shift else "shift"
                raise FieldError(field, "only Black volatilities have a shift: check `convention`")
            terms = quote.expiry_months, quote.tenor_months, quote.strike, quote.strike_offset or 0.0
            first = seen.setdefault(terms, index)
            if first != index:
                raise FieldError(f"quotes.{index}", f"it has the expiry, tenor and strike of quotes[{first}]")
        return self

    def shift_of(self, quote: VolatilityQuote) -> float:
        return (self.shift or 0.0) if quote.shift is None else quote.shift
