"""A population's deaths, exposures or death rates, by sex, age and calendar year."""

from collections.abc import Collection
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import Amount, Schema
from dewitt.numerics.arrays import Array
from dewitt.tables.grids import require_consecutive, require_rising, require_shape, with_nans

Sex = Literal["female", "male", "total"]
Quantity = Literal["deaths", "exposures", "rates"]
QUANTITIES: tuple[Quantity, ...] = ("deaths", "exposures", "rates")
BySex = dict[Literal["female", "male", "total", "unstated"], list[list[Amount | None]]]


class MortalityExperience(Sourced):
    """Each matrix has a row for each age and a column for each year, null where missing.

    Matrices are keyed by sex: `female`, `male`, `total`, or `unstated` where the source does not say.
    """

    ages: list[Annotated[int, Field(ge=0, le=130)]] = Field(min_length=1, max_length=131)
    """Single ages, youngest first."""
    years: list[Annotated[int, Field(ge=1600, le=2300)]] = Field(min_length=1, max_length=701)
    """Calendar years, oldest first."""
    deaths: BySex = {}
    """Numbers of deaths, which may be fractional."""
    exposures: BySex = {}
    """Person-years lived (central exposure)."""
    rates: BySex = {}
    """Central death rates m, deaths over exposure. They may pass 1 at the highest ages."""
    last_age_is_open: bool = False
    """Whether the last row is a group such as 110 and over."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_consecutive("ages", self.ages)
        require_rising("years", self.years)
        if not self.holds:
            raise FieldError("deaths", "give deaths, exposures or rates")
        for quantity in self.holds:
            for sex, rows in getattr(self, quantity).items():
                require_shape(f"{quantity}.{sex}", rows, (len(self.ages), "age"), (len(self.years), "year"))
        return self

    @property
    def holds(self) -> list[Quantity]:
        return [quantity for quantity in QUANTITIES if getattr(self, quantity)]

    def parts_used(self, holder: Schema) -> Collection[str]:
        """A doubt may bear on one sex, or on one calendar year."""
        sex = getattr(holder, "sex", None)
        first = getattr(holder, "first_year", None) or self.years[0]
        last = getattr(holder, "last_year", None) or self.years[-1]
        years = set(range(first, last + 1)).difference(getattr(holder, "exclude_years", ()))
        return {*([sex] if sex else get_args(Sex)), "unstated", *map(str, years)}

    def array(self, quantity: Quantity, sex: Sex | None = None, field: str = "") -> Array:
        """Ages by years, NaN where missing. `field` is where the request gives this table.

        A matrix of unstated sex serves for any sex, and the only matrix serves when no sex is named.
        """
        by_sex = getattr(self, quantity)
        if not by_sex:
            raise FieldError(field or quantity, f"the data hold {' and '.join(self.holds)}, not {quantity}")
        if sex in by_sex:
            return with_nans(by_sex[sex])
        if len(by_sex) == 1 and (sex is None or "unstated" in by_sex):
            return with_nans(next(iter(by_sex.values())))
        cause = "this field is required" if sex is None else f"there are no {quantity} for '{sex}'"
        raise FieldError("sex", f"{cause}; the data have {', '.join(by_sex)}")
