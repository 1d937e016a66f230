"""Cumulative claims by origin period and development period."""

import calendar
import math
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import Date, Schema, require_length
from dewitt.numerics.arrays import Array
from dewitt.tables.grids import require_consecutive, require_shape, with_nans

MAX_PERIODS = 150
# Origins below this are numbered, and are no calendar years.
FIRST_YEAR = 1600

PeriodMonths = Literal[12, 6, 3, 1]
ClaimsHeld = Literal["paid", "incurred", "reserves", "counts"]
Money = Annotated[float, Field(ge=-1e15, le=1e15)]
PERIOD_NAMES = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}


def months_to(day: date) -> float:
    """From the start of year 0 to the end of that day."""
    return 12 * day.year + day.month - 1 + day.day / calendar.monthrange(day.year, day.month)[1]


def day_at(months: float) -> date:
    """The inverse of `months_to`."""
    whole = math.ceil(months - 1e-6) - 1
    year, month = whole // 12, whole % 12 + 1
    return date(year, month, max(round((months - whole) * calendar.monthrange(year, month)[1]), 1))


class Triangle(Sourced):
    """Cumulative claims. Zeros, negative amounts and holes are kept, for each model to judge."""

    origins: list[Annotated[int, Field(ge=0, le=2300)]] = Field([], max_length=MAX_PERIODS)
    """Consecutive origin years, oldest first. Left out, they are numbered from 1, as shorter periods are."""
    ages: list[Annotated[int, Field(ge=1, le=MAX_PERIODS)]] = Field([], max_length=MAX_PERIODS)
    """Consecutive development periods; an origin starts in period 1. Left out, they start at 1."""
    values: list[Annotated[list[Money | None], Field(max_length=MAX_PERIODS)]] = Field(
        min_length=1, max_length=MAX_PERIODS
    )
    """A row for each origin: cumulative amounts by age, null in the future. Short rows are padded."""
    origin_months: PeriodMonths = 12
    """The length of an origin period."""
    development_months: PeriodMonths = 12
    """From one age to the next. Left out, it is `origin_months`, and it cannot be more."""
    valuation_date: Date | None = None
    """The day of the latest amounts. Left out, it follows from origins that are calendar years."""
    first_age_months: float | None = Field(None, gt=0, le=12)
    """From an origin's start to its age 1: 6 for calendar years closed on 30 June, and 12 for years that end
    then. Left out, it follows from `valuation_date` and calendar years, or else is `development_months`."""
    origin_type: Literal["accident", "underwriting"] = "accident"
    """Whether claims are grouped by when they happened, or by when their policies were written."""
    holds: ClaimsHeld | None = None
    """What the amounts are, if that is known."""
    unit: Literal["thousands", "millions", "billions"] | None = None
    """The unit that the file states. Amounts are kept as they are written."""
    premiums: list[Money | None] | None = Field(None, max_length=MAX_PERIODS)
    """Each origin's earned premium, if the file has it."""

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, data: Any) -> Any:
        rows = data.get("values") if isinstance(data, Mapping) else None
        if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
            return data
        ages = data.get("ages")
        width = len(ages) if isinstance(ages, list) else max(map(len, rows))
        if max(width, len(rows)) > MAX_PERIODS:
            return data
        usual: dict[str, Any] = {"origins": list(range(1, len(rows) + 1)), "ages": list(range(1, width + 1))}
        if data.get("origin_months") in (6, 3, 1):
            usual["development_months"] = data["origin_months"]
        return {**usual, **data, "values": [row + [None] * (width - len(row)) for row in rows]}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_consecutive("origins", self.origins)
        require_consecutive("ages", self.ages)
        require_shape("values", self.values, (len(self.origins), "origin"), (len(self.ages), "age"))
        require_length("premiums", self.premiums, len(self.origins), "origin")
        if all(value is None for row in self.values for value in row):
            raise FieldError("values", "the triangle holds no amount")
        if self.development_months > self.origin_months:
            raise FieldError(
                "development_months", f"it cannot be more than `origin_months`, {self.origin_months}"
            )
        if (self.first_age_months or 0) > self.development_months:
            raise FieldError(
                "first_age_months",
                f"it cannot be more than `development_months`, {self.development_months}. If the first "
                "amounts are older, start `ages` above 1",
            )
        if self.valuation_date and not FIRST_YEAR <= self.valuation_date.year <= 2500:
            raise FieldError("valuation_date", f"the year must be from {FIRST_YEAR} to 2500")
        if self.valuation_date and not 0 < self.first_age <= self.development_months:
            end = day_at(months_to(self.valuation_date) - self.first_age + self.development_months)
            raise FieldError(
                "valuation_date",
                f"with calendar years as origins, the latest amounts are of the "
                f"{PERIOD_NAMES[self.development_months]} to {end}, and {self.valuation_date} is not in it. "
                "If the origins are financial years, give `first_age_months` too",
            )
        return self

    def array(self) -> Array:
        """Origins by ages, NaN where there is no amount."""
        return with_nans(self.values)

    @property
    def has_calendar_years(self) -> bool:
        return self.origin_months == 12 and self.origins[0] >= FIRST_YEAR

    @property
    def ages_an_origin(self) -> int:
        return self.origin_months // self.development_months

    def diagonals(self) -> NDArray[np.intp]:
        """For each cell, how many development periods it is dated after the first cell."""
        return np.add.outer(np.arange(len(self.origins)) * self.ages_an_origin, np.arange(len(self.ages)))

    @property
    def _months_after_first_age(self) -> int:
        latest = int(self.diagonals()[~np.isnan(self.array())].max())
        return (self.ages[0] - 1 + latest) * self.development_months

    @property
    def first_age(self) -> float:
        """`first_age_months`, or what stands for it."""
        if self.first_age_months is None and self.valuation_date and self.has_calendar_years:
            return months_to(self.valuation_date) - 12 * self.origins[0] - self._months_after_first_age
        return self.first_age_months or self.development_months

    @property
    def closing_months(self) -> float:
        """The time of the latest amounts, as `months_to` counts. Numbered origins start in year 1."""
        if self.valuation_date:
            return months_to(self.valuation_date)
        start = 12 + (self.origins[0] - 1) * self.origin_months
        return start + self.first_age + self._months_after_first_age

    @property
    def closing_date(self) -> date | None:
        return self.valuation_date or (day_at(self.closing_months) if self.has_calendar_years else None)


class TriangleSet(Schema):
    """The triangles of one file. `name#part` refers to one of them."""

    parts: dict[str, Triangle]
    """By name, such as `motor/paid`."""
