"""A table of premium rates."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.editing import CachingSchema
from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import require_length
from dewitt.numerics.arrays import Array
from dewitt.tables.columns import Text, Texts
from dewitt.tables.grouping import comparable

MOST_RATES = 200_000
MOST_KEYS = 6
_LARGEST_GRID = 5_000_000


class PremiumRates(Sourced, CachingSchema):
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
        if math.prod(len(texts.values) + 1 for texts in self._keys.values()) > _LARGEST_GRID:
            raise FieldError("keys", f"their values make more than {_LARGEST_GRID:,} combinations, the limit")
        if np.count_nonzero(~np.isnan(self._grid)) < len(self.rates):
            seen: dict[tuple[str, ...], int] = {}
            for at, key in enumerate(zip(*(texts.rows() for texts in self._keys.values()), strict=True)):
                if seen.setdefault(key, at) != at:
                    raise FieldError(f"rates.{at}", f"its keys are those of rates[{seen[key]}]: keep one")
        return self

    @cached_property
    def _keys(self) -> dict[str, Texts]:
        return {name: Texts.of(values).recoded(comparable) for name, values in self.keys.items()}

    @cached_property
    def _grid(self) -> Array:
        """An axis for each key. The last place on each is for a value that the table lacks."""
        grid = np.full([len(texts.values) + 1 for texts in self._keys.values()], np.nan)
        grid[tuple(texts.codes for texts in self._keys.values())] = self.rates
        return grid

    def look_up(self, columns: Mapping[str, Texts]) -> Array:
        """For each row of these columns, one for each key: its rate, or NaN."""
        codes = []
        for name, known in self._keys.items():
            places, own = {value: at for at, value in enumerate(known.values)}, columns[name]
            codes.append(np.array([places.get(comparable(value), -1) for value in own.values])[own.codes])
        return self._grid[tuple(codes)]
