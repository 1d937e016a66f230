"""A table of premium rates."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import require_length
from dewitt.tables.columns import Text
from dewitt.tables.grouping import comparable

MOST_RATES = 200_000
MOST_KEYS = 6


class PremiumRates(Sourced):
    """A rate for each combination of the values of some columns of the model points."""

    keys: dict[Text, list[Text]] = Field(min_length=1, max_length=MOST_KEYS)
    """By column, such as `age_at_issue`, `term_years`, `sex` or a label: its value for each rate. Ages are
    whole years, and a life takes the rate of its age last birthday at issue."""
    rates: list[Annotated[float, Field(ge=0, le=1000)]] = Field(min_length=1, max_length=MOST_RATES)
    """The premium for each 1 of sum assured, or of an annuity's yearly amount."""
    period: Literal["monthly", "quarterly", "yearly"] | None = None
    """What time a rate pays for; it is shared among the payments in that time. One payment if left out."""

    @model_validator(mode="after")
    def _one_rate_each(self) -> Self:
        for values in self.keys.values():
            require_length("keys", values, len(self.rates), "rate")
        seen: dict[tuple[str, ...], int] = {}
        for at, key in enumerate(zip(*self.comparable_keys().values(), strict=True)):
            if seen.setdefault(key, at) != at:
                raise FieldError(
                    f"rates.{at}", f"its keys are those of rates[{seen[key]}]: keep one of the two"
                )
        return self

    def comparable_keys(self) -> dict[str, list[str]]:
        plain = {value: comparable(value) for values in self.keys.values() for value in set(values)}
        return {name: [plain[value] for value in values] for name, values in self.keys.items()}
