"""The request of `calibrations/lee-carter`, and the cells of the data that it chooses."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import DecimalRange, Schema
from dewitt.mortality.lee_carter.model import LeeCarterClosure
from dewitt.mortality.tables import Age
from dewitt.numerics.arrays import Array, Integers
from dewitt.tables.experience import MortalityExperience, Quantity, Sex

Experience = Annotated[MortalityExperience, Referable("mortality-experience")]
Year = Annotated[int, Field(ge=1600, le=2300)]

# Above this age populations are too thin, and their ages too often misstated, to be fitted unasked.
_USUAL_LAST_AGE = 100
_FEWEST_YEARS = 3


class LeeCarterProjection(Schema):
    """Which life expectancies to project."""

    ages: list[Age] | None = Field(None, min_length=1, max_length=20)
    """Exact ages. If left out, the first fitted age, and 65 where the fit covers it."""
    years: int = Field(50, ge=1, le=150)
    """How many years beyond the last fitted one."""
    level: Annotated[float, DecimalRange(0.5, 0.9999)] = 0.95
    """The probability that lies within the bands."""
    drift_uncertainty: bool = True
    """Widen the bands by the standard error of the drift. False leaves the index's own volatility alone."""


class Cells(NamedTuple):
    """The chosen ages by the chosen years, NaN where a cell is left out."""

    ages: Integers
    years: Integers
    rates: Array
    deaths: Array | None
    exposures: Array | None
    warnings: list[str]


class LeeCarterCalibrationRequest(CalibrationRequest):
    """Fits the Lee-Carter model to deaths with exposures, or to death rates."""

    deaths: Experience | None = None
    """Numbers of deaths by age and year. Give these or `rates`."""
    exposures: Experience | None = None
    """Person-years lived. They may be left out if the table under `deaths` or `rates` holds them too."""
    rates: Experience | None = None
    """Central death rates, in place of `deaths`."""
    sex: Sex | None = None
    """Required if the data hold more than one."""
    first_age: Age | None = None
    """The youngest age to fit; the data's first if left out."""
    last_age: Age | None = None
    """The oldest age to fit; if left out, 100 or the data's last single age, whichever is lower."""
    first_year: Year | None = None
    """The first calendar year to fit; the data's first if left out."""
    last_year: Year | None = None
    """The last calendar year to fit; the data's last if left out."""
    exclude_years: list[Year] = Field([], max_length=700)
    """Calendar years to leave out, such as 2020 and 2021."""
    method: Literal["poisson", "singular-value"] | None = None
    """Poisson maximum likelihood, or least squares on the log rates. If left out, the first where there
    are exposures."""
    match_deaths: bool = False
    """After a `singular-value` fit, reset each year's index to give that year's total of deaths."""
    index_noise: Literal["remove", "keep"] | None = None
    """Whether the Poisson noise in the fitted index is taken out of its volatility. If left out, it is where
    it makes up over a tenth of the variance of the index's steps."""
    jump_off: Literal["fitted", "observed"] = "fitted"
    """The last year's rates that the projection starts from."""
    closure: LeeCarterClosure = "kannisto"
    """What follows `last_age`: Kannisto's law up to age 120, or `certain-death` to stop there."""
    life_expectancy: LeeCarterProjection = Field(default_factory=LeeCarterProjection)
    """The ages, years and bands of the projection."""

    @model_validator(mode="after")
    def _data_suffice(self) -> Self:
        if (self.deaths is None) == (self.rates is None):
            raise FieldError("deaths", "give deaths with exposures, or else rates, and not both")
        if "exposures" not in self._tables() and (
            self.deaths or self.method == "poisson" or self.match_deaths
        ):
            raise FieldError(
                "exposures",
                "required with deaths, with the method poisson and with match_deaths. Rates alone are fitted "
                "by the method singular-value",
            )
        if self.match_deaths and self.chosen_method == "poisson":
            raise FieldError("match_deaths", "it applies only where method is singular-value")
        ages = self.cells().ages
        for place, age in enumerate(self.life_expectancy.ages or []):
            if not ages[0] <= age <= ages[-1]:
                raise FieldError(
                    f"life_expectancy.ages.{place}", f"{age} is outside the fit, ages {ages[0]} to {ages[-1]}"
                )
        return self

    @property
    def chosen_method(self) -> Literal["poisson", "singular-value"]:
        return self.method or ("poisson" if "exposures" in self._tables() else "singular-value")

    def _tables(self) -> dict[Quantity, MortalityExperience]:
        main = self.deaths or self.rates
        assert main is not None
        tables: dict[Quantity, MortalityExperience] = {"deaths" if self.deaths else "rates": main}
        if self.exposures or main.exposures:
            tables["exposures"] = self.exposures or main
        return tables

    def _span(self, noun: str, axes: list[list[int]], usual_last: int) -> tuple[int, int]:
        low, high = max(axis[0] for axis in axes), min(axis[-1] for axis in axes)
        if low > high:
            raise FieldError("exposures", f"the two tables have no {noun} in common")
        first, last = getattr(self, f"first_{noun}"), getattr(self, f"last_{noun}")
        for field, given in ((f"first_{noun}", first), (f"last_{noun}", last)):
            if given is not None and not low <= given <= high:
                raise FieldError(
                    field, f"{given} is outside the data, whose single {noun}s run {low} to {high}"
                )
        first = low if first is None else first
        last = (min(high, usual_last) if first < usual_last else high) if last is None else last
        if last < first:
            raise FieldError(f"last_{noun}", f"{last} comes before first_{noun}, {first}")
        return first, last

    def _axes(self) -> tuple[Integers, Integers]:
        tables = self._tables().values()
        single_ages = [table.ages[: -1 if table.last_age_is_open else None] or table.ages for table in tables]
        first_age, last_age = self._span("age", single_ages, _USUAL_LAST_AGE)
        first, last = self._span("year", [table.years for table in tables], 2300)
        shared = set.intersection(*(set(table.years) for table in tables))
        years = sorted(year for year in shared - set(self.exclude_years) if first <= year <= last)
        if len(years) < _FEWEST_YEARS:
            raise FieldError(
                "exclude_years" if self.exclude_years else "first_year",
                f"{len(years)} year(s) are left to fit, and the model needs {_FEWEST_YEARS} or more",
            )
        if first_age == last_age:
            raise FieldError("last_age", f"only age {last_age} is left to fit; the model needs two or more")
        return np.arange(first_age, last_age + 1), np.array(years)

    def cells(self) -> Cells:
        ages, years = self._axes()
        data = {
            quantity: table.array(quantity, self.sex, quantity)[
                np.ix_(ages - table.ages[0], np.searchsorted(table.years, years))
            ]
            for quantity, table in self._tables().items()
        }
        exposures = data.get("exposures")
        left_out = {f"missing {quantity}": np.isnan(values) for quantity, values in data.items()}
        if exposures is not None:
            left_out["zero exposure"] = exposures < 1e-9
        with np.errstate(all="ignore"):
            rates = data["rates"] if "rates" in data else data["deaths"] / data["exposures"]
        if self.chosen_method == "singular-value":
            left_out["a death rate of zero, which has no log"] = (rates == 0) & ~np.any(
                list(left_out.values()), 0
            )
        unused = np.any(list(left_out.values()), axis=0)
        rates = np.where(unused, np.nan, rates)
        self._require_deaths(ages, years, rates, [cause for cause, cells in left_out.items() if cells.any()])
        warnings = [
            f"{cells.sum()} cell(s) have {cause}, and are left out of the fit; the first is age "
            f"{ages[np.argwhere(cells)[0, 0]]} in {years[np.argwhere(cells)[0, 1]]}."
            for cause, cells in left_out.items()
            if cells.any()
        ]
        if exposures is None:
            return Cells(ages, years, rates, None, None, warnings)
        return Cells(ages, years, rates, rates * exposures, np.where(unused, np.nan, exposures), warnings)

    def _require_deaths(self, ages: Integers, years: Integers, rates: Array, causes: list[str]) -> None:
        dying = rates > 0
        why = f" (cells with {' or '.join(causes)} do not count)" if causes else ""
        for row in np.flatnonzero(dying.sum(axis=1) < _FEWEST_YEARS)[:1]:
            field = "first_age" if row < len(ages) / 2 else "last_age"
            raise FieldError(
                field,
                f"age {ages[row]} has deaths in only {dying[row].sum()} of the years{why}, and needs "
                f"{_FEWEST_YEARS}. Set {field} so as to leave it out",
            )
        for column in np.flatnonzero(~dying.any(axis=0))[:1]:
            raise FieldError(
                "exclude_years", f"{years[column]} has no deaths at these ages{why}: add it here"
            )
        if (typical := np.median(rates[dying])) > 1.5:
            raise FieldError(
                "deaths" if self.deaths else "rates",
                f"the typical death rate comes out as {typical:.3g} a year. Rates are decimals, not per "
                "thousand; and check that deaths and exposures have not changed places",
            )
