"""Cumulative claims by origin year and development year."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Schema
from dewitt.numerics.arrays import Array
from dewitt.tables.grids import require_consecutive, require_shape, with_nans

MAX_YEARS = 150


class Triangle(Schema):
    """Cumulative claims. Zeros, negative amounts and holes are kept, for each model to judge."""

    origins: list[Annotated[int, Field(ge=0, le=2300)]] = Field([], max_length=MAX_YEARS)
    """Consecutive origin years, oldest first. Left out, they are numbered from 1."""
    ages: list[Annotated[int, Field(ge=1, le=MAX_YEARS)]] = Field([], max_length=MAX_YEARS)
    """Consecutive development years; 1 is the origin year itself. Left out, they start at 1."""
    values: list[
        Annotated[list[Annotated[float, Field(ge=-1e15, le=1e15)] | None], Field(max_length=MAX_YEARS)]
    ] = Field(min_length=1, max_length=MAX_YEARS)
    """A row for each origin: cumulative amounts by age, null in the future. Short rows are padded."""

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, data: Any) -> Any:
        rows = data.get("values") if isinstance(data, Mapping) else None
        if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
            return data
        ages = data.get("ages")
        width = len(ages) if isinstance(ages, list) else max(map(len, rows))
        if max(width, len(rows)) > MAX_YEARS:
            return data
        axes = {"origins": list(range(1, len(rows) + 1)), "ages": list(range(1, width + 1))}
        return {**axes, **data, "values": [row + [None] * (width - len(row)) for row in rows]}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_consecutive("origins", self.origins)
        require_consecutive("ages", self.ages)
        require_shape("values", self.values, (len(self.origins), "origin"), (len(self.ages), "age"))
        if all(value is None for row in self.values for value in row):
            raise FieldError("values", "the triangle holds no amount")
        return self

    def array(self) -> Array:
        """Origins by ages, NaN where there is no amount."""
        return with_nans(self.values)
