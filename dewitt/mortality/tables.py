"""Tables of yearly death probabilities and of improvement rates, as data."""

from collections.abc import Collection
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import DecimalRange, Schema, Share
from dewitt.numerics.arrays import Array, Integers, floats

LIMITING_AGE = 120
Closure = Literal["kannisto", "last-rate", "certain-death"]
ImprovementRate = Annotated[float, DecimalRange(-0.2, 0.2)]
Age = Annotated[int, Field(ge=0, le=130)]


class SelectRates(Schema):
    """Death probabilities for the first years after selection."""

    first_age: Age
    """Age at selection of the first row."""
    rates: list[list[Share | None]] = Field(min_length=1, max_length=131)
    """A row for each age at selection and a column for each year since; null where there is no rate."""

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        for number, row in enumerate(self.rates):
            if not row or len(row) != len(self.rates[0]):
                raise FieldError(f"rates.{number}", "every row needs the same number of years; pad with null")
        return self


class MortalityTable(Sourced):
    """Yearly death probabilities by age."""

    name: str | None = Field(None, max_length=500)
    """A label."""
    first_age: Age
    """Age of the first rate."""
    rates: list[Share] = Field(min_length=1, max_length=131)
    """Probability of dying within the year (q), for each age from `first_age`."""
    select_rates: SelectRates | None = None
    """For a select and ultimate table; `rates` are then the ultimate ones."""

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.rates) - 1

    def parts_used(self, holder: Schema) -> Collection[str]:
        """Its parts are ages. Only a life's survival knows which it reaches, and it tells their doubts."""
        return ()

    @cached_property
    def outlying_ages(self) -> list[int]:
        """Adult ages whose rate is three times, or a third of, both its neighbours: usually misprints."""
        rates = self.rates
        outlying = []
        for index in range(max(20 - self.first_age, 1), len(rates)):
            rate, beside = rates[index], [rates[index - 1], *rates[index + 1 : index + 2]]
            if rate < min(beside) / 3 or (len(beside) == 2 and rate > 3 * max(beside) > 0):
                outlying.append(self.first_age + index)
        return outlying

    def ultimate(self, ages: Integers, closure: Closure) -> Array:
        """NaN below the first age. Past the last age the closure applies, and from 120 death is certain."""
        rates = floats(self.rates)
        inside = rates[np.clip(ages - self.first_age, 0, len(rates) - 1)]
        beyond = np.where(
            ages >= LIMITING_AGE, 1.0, _close(rates, np.maximum(ages - self.last_age, 0), closure)
        )
        return np.where(ages < self.first_age, np.nan, np.where(ages > self.last_age, beyond, inside))


def _close(rates: Array, years_beyond: Integers, closure: Closure) -> Array:
    if closure == "certain-death":
        return np.ones(len(years_beyond))
    with np.errstate(divide="ignore"):
        force = -np.log1p(-rates[-10:])
    if closure == "last-rate" or not _is_logistic(force):
        return np.full(len(years_beyond), rates[-1])
    return -np.expm1(-kannisto_force(force, years_beyond))


def _is_logistic(force: Array) -> bool:
    return len(force) >= 2 and bool(((force > 0) & (force < 1)).all())


def kannisto_force(by_age: Array, years_beyond: Integers) -> Array:
    """Kannisto's law: the logit of the force goes on from the last age, at the slope of the last ten.

    Forces that have no logit are held level.
    """
    force = by_age[-10:]
    if not _is_logistic(force):
        return np.full(len(years_beyond), force[-1])
    logit = np.log(force / (1 - force))
    slope = max(np.polyfit(np.arange(len(logit)), logit, 1)[0], 0.0)
    return 1 / (1 + np.exp(-logit[-1] - slope * years_beyond))


class ImprovementScale(Sourced):
    """Yearly falls in the death probability. Outside the scale, the nearest age and last year apply."""

    name: str | None = Field(None, max_length=500)
    """A label."""
    first_age: Age
    """Age of the first row."""
    first_year: int | None = Field(None, ge=1700, le=2300)
    """Calendar year of the first column. Leave it out for one column that serves every year."""
    rates: list[list[ImprovementRate]] = Field(min_length=1, max_length=131)
    """A row for each age and a column for each year: q(year) = q(year - 1) (1 - rate)."""

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        years = 1 if self.first_year is None else max(len(self.rates[0]), 1)
        for number, row in enumerate(self.rates):
            if len(row) != years:
                raise FieldError(f"rates.{number}", f"every row needs {years} rate(s); see first_year")
        return self

    def factors(self, ages: Integers, years: Integers, base_year: int) -> Array:
        """q in each calendar year over q in the base year. Earlier years are projected backwards."""
        earliest, latest = min(years.min(), base_year), max(years.max(), base_year)
        if self.first_year is not None and earliest + 1 < self.first_year:
            raise FieldError(
                "mortality.base_year",
                f"the improvement scale starts in {self.first_year}, so it cannot carry rates from or to "
                f"{earliest}. Use a scale that covers those years",
            )
        rates = floats(self.rates)
        columns = np.clip(np.arange(earliest, latest + 1) - (self.first_year or 0), 0, rates.shape[1] - 1)
        cumulative = np.cumsum(np.log1p(-rates[:, columns]), axis=1)
        rows = np.clip(ages - self.first_age, 0, len(rates) - 1)
        return np.exp(cumulative[rows, years - earliest] - cumulative[rows, base_year - earliest])
