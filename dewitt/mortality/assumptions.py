"""A mortality assumption, and the monthly survival that follows from it."""

import math
from collections.abc import Callable, Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from dewitt.core.editing import opened
from dewitt.core.errors import FieldError
from dewitt.core.facts import Facts
from dewitt.core.references import Referable
from dewitt.core.schema import Schema
from dewitt.mortality import oddities, soa
from dewitt.mortality.lee_carter.model import LeeCarter
from dewitt.mortality.life import INSTANT, BaseMortality, Life, Multiplier, Survival, calendar_time, stretches
from dewitt.mortality.tables import LIMITING_AGE, Closure, ImprovementRate, ImprovementScale, MortalityTable
from dewitt.numerics.arrays import Array, Integers

__all__ = [
    "InlineMortality",
    "Insured",
    "LeeCarter",
    "Life",
    "Makeham",
    "Mortality",
    "Multiplier",
    "NoMortality",
    "Survival",
    "TableMortality",
]


class NoMortality(Schema):
    """Nobody dies."""

    type: Literal["none"] = "none"

    def survival(self, life: Life, months: int) -> Survival:
        return Survival(np.ones(months), [])


class Makeham(BaseMortality):
    """The force of mortality is a + b c^age, integrated exactly over each month."""

    type: Literal["makeham"] = "makeham"
    a: float = Field(ge=-1, le=1)
    """The part of the force, a year, that does not depend on age."""
    b: float = Field(ge=0, le=1)
    """The part that does, at age 0."""
    c: float = Field(gt=0, le=2)
    """Its yearly growth factor, such as 1.1."""
    multiplier: Multiplier = 1.0
    """Scales the force: 1.1 is 10% heavier."""

    def survival(self, life: Life, months: int) -> Survival:
        ages = life.age + np.arange(months + 1) / 12
        force = self.a + self.b * self.c**ages
        if force.min() < 0:
            raise FieldError(
                "mortality.a", f"the force of mortality is negative at age {ages[force.argmin()]:g}"
            )
        log_c = math.log(self.c)
        integral = math.expm1(log_c / 12) / log_c if log_c else 1 / 12
        hazard = self.a / 12 + self.b * self.c ** ages[:-1] * integral
        warnings = ["The force of mortality falls with age: c is below 1."] if self.c < 1 and self.b else []
        force = self.with_first_year(12 * self.multiplier * hazard, np.arange(months) / 12)
        return Survival(np.exp(-force / 12), warnings)


def _known(load: Callable[[str], object]) -> AfterValidator:
    def check(identifier: str) -> str:
        load(identifier)
        return identifier

    return AfterValidator(check)


def _form(value: Any) -> str:
    return "<id>" if isinstance(value, str) else "<number>" if isinstance(value, int | float) else "<object>"


TableChoice = Annotated[
    Annotated[str, _known(soa.mortality_table), Tag("<id>")] | Annotated[MortalityTable, Tag("<object>")],
    Discriminator(lambda value: _form(value).replace("number", "id")),
    Referable("mortality-table"),
]
ScaleChoice = Annotated[
    Annotated[str, _known(soa.improvement_scale), Tag("<id>")]
    | Annotated[ImprovementRate, Tag("<number>")]
    | Annotated[ImprovementScale, Tag("<object>")],
    Discriminator(_form),
]


class _Tabulated(BaseMortality):
    improvement: ScaleChoice | None = None
    """A scale's id such as `soa:2798`, one yearly rate for all ages, or a scale written out."""
    base_year: int | None = Field(None, ge=1700, le=2300)
    """The calendar year in which the table's rates hold; required with `improvement`."""
    multiplier: Multiplier = 1.0
    """Scales each yearly probability, up to 1: 1.1 is 10% heavier. A rate of 1 stays 1."""
    closure: Closure = "kannisto"
    """What follows a table that ends before age 120: Kannisto's logistic law fitted to its last ten
    ages, its last rate held level, or death within the next month."""
    use_select_rates: bool = True
    """False takes only the ultimate rates of a select and ultimate table."""

    @model_validator(mode="after")
    def _has_base_year(self) -> Self:
        if self.improvement is not None and self.base_year is None:
            raise FieldError("base_year", "required with improvement: the year of the table's rates, as 2014")
        return self

    def life_table(self) -> MortalityTable:
        raise NotImplementedError

    def survival(self, life: Life, months: int) -> Survival:
        """The force is constant between birthdays, new years and anniversaries of selection."""
        table = self.life_table()
        today = self._calendar_time(life)
        clocks = (life.age, life.years_since_selection, today)
        middles, lengths = stretches(np.arange(months + 1) / 12, clocks)
        ages, durations, years = (np.floor(clock + middles).astype(np.int64) for clock in clocks)

        rates = self._rates(table, life, ages, durations)
        adjusted = np.minimum(rates * self.multiplier * self._improvement_factors(ages, years), 1)
        with np.errstate(divide="ignore"):
            log_survival = (
                -self.with_first_year(-np.log1p(-np.where(rates == 1, 1, adjusted)), middles) * lengths
            )
        monthly = np.exp(np.bincount((middles * 12).astype(np.int64), log_survival, months))

        warnings = self._doubts(table, range(min(ages[0], table.last_age), ages[-1] + 1))
        if ages[-1] > table.last_age and table.rates[-1] < 1 and table.last_age < LIMITING_AGE - 1:
            warnings.append(
                f"The mortality table ends at age {table.last_age} and the term runs to age {ages[-1]}: "
                f"the rates in between follow the closure '{self.closure}'."
            )
        return Survival(monthly, warnings)

    def _doubts(self, table: MortalityTable, ages: range) -> list[str]:
        """Those of the ages that are reached, and of built-in data, which the request holds only by id."""
        facts, identifier = table.facts or Facts(), getattr(self, "table", None)
        is_built_in = isinstance(identifier, str)
        doubts = facts.doubts * is_built_in + [
            text for age in ages for text in facts.part_doubts.get(str(age), [])
        ]
        name = identifier if is_built_in else facts.name
        warnings = [f"From '{name}': {doubt}" if name else doubt for doubt in doubts]
        if isinstance(self.improvement, str) and (scale := soa.improvement_scale(self.improvement).facts):
            warnings += [f"From '{self.improvement}': {doubt}" for doubt in scale.doubts]
        if isinstance(self.improvement, ImprovementScale):
            warnings += oddities.scale_misprints(self.improvement, ages)
        return warnings + [
            f"The mortality table's rate at age {age}, {table.rates[age - table.first_age]:g}, is far from "
            "its neighbours'. It is used as it stands: check it for a misprint."
            for age in table.outlying_ages
            if age in ages and (is_built_in or str(age) not in facts.part_doubts)
        ]

    def _calendar_time(self, life: Life) -> float:
        if self.improvement is None:
            return 0.0
        if life.today is None:
            raise FieldError("valuation_date", "required with a mortality improvement scale, as 2026-12-31")
        return calendar_time(life.today)

    def _improvement_factors(self, ages: Integers, years: Integers) -> Array:
        scale = self.improvement
        if scale is None or self.base_year is None:
            return np.ones(len(ages))
        if isinstance(scale, str):
            scale = soa.improvement_scale(scale)
        elif not isinstance(scale, ImprovementScale):
            scale = ImprovementScale(first_age=0, rates=[[scale]])
        return scale.factors(ages, years, self.base_year)

    def _rates(self, table: MortalityTable, life: Life, ages: Integers, durations: Integers) -> Array:
        rates = table.ultimate(ages, self.closure)
        select = table.select_rates if self.use_select_rates else None
        first_age = table.first_age
        if select is not None and durations[0] < len(select.rates[0]):
            grid = np.array(select.rates, np.float64)  # NaN where there is no rate
            first_age = select.first_age + int(np.isnan(grid[:, 0]).argmin())
            last_age = select.first_age + len(grid) - 1
            selected_at = life.age - life.years_since_selection
            if not first_age - INSTANT <= selected_at < last_age + 1:
                raise FieldError(
                    "age",
                    f"the table has select rates for entry ages {first_age} to {last_age}, and this life "
                    f"entered at {selected_at:g}. Correct the age, or set mortality.use_select_rates to "
                    f"false for the ultimate rates, which start at age {table.first_age}",
                )
            rows = np.clip(ages - durations, first_age, last_age) - select.first_age
            chosen = grid[rows, np.minimum(durations, grid.shape[1] - 1)]
            rates = np.where((durations < grid.shape[1]) & ~np.isnan(chosen), chosen, rates)
        if np.isnan(rates).any():
            raise FieldError(
                "age",
                f"the mortality table has no rate for age {ages[np.isnan(rates)][0]}: it starts at age "
                f"{table.first_age}. Give an age of {table.first_age} or more, or a table for younger lives",
            )
        if ages[0] > table.last_age and rates[0] == 1:
            raise FieldError(
                "age", f"nobody in this table lives to {life.age:g}: it ends at {table.last_age}"
            )
        return rates


class TableMortality(_Tabulated):
    """A published table."""

    type: Literal["table"] = "table"
    table: TableChoice
    """A Society of Actuaries id such as `soa:2790`, an uploaded table, or a table written out."""

    def life_table(self) -> MortalityTable:
        return soa.mortality_table(self.table) if isinstance(self.table, str) else self.table


class InlineMortality(_Tabulated, MortalityTable):
    """Yearly death probabilities written in the request."""

    type: Literal["rates"] = "rates"

    def life_table(self) -> MortalityTable:
        return self


class _MortalityReferable(Referable):
    """A reference may also name a bare table, which then serves with no improvement or multiplier."""

    def adapted(self, found: Any, part: str | None) -> Any:
        found = super().adapted(found, part)
        if isinstance(found, Mapping | MortalityTable):
            return {"type": "rates", **opened(found)} if "rates" in opened(found) else found
        return found


Mortality = Annotated[
    TableMortality | InlineMortality | LeeCarter | Makeham | NoMortality,
    Field(discriminator="type"),
    _MortalityReferable("mortality", "mortality-table"),
]


class Insured(Schema):
    """The life on which the contract is written."""

    age: float = Field(ge=0, le=120)
    """Exact age in years at the valuation date; it may be fractional and is never rounded."""
    mortality: Mortality
    """The mortality assumption."""
    years_since_selection: float | None = Field(None, ge=0, le=120)
    """For a select table: years since underwriting. The time since issue if left out."""

    def survival(self, months: int, today: date | None, months_elapsed: int = 0) -> Survival:
        """A FieldError names its field as a request does that holds this life under `insured`."""
        selected = months_elapsed / 12 if self.years_since_selection is None else self.years_since_selection
        try:
            return self.mortality.survival(Life(self.age, selected, today), months)
        except FieldError as error:
            if error.field == "valuation_date":
                raise
            raise FieldError(f"insured.{error.field}", error.message) from None
