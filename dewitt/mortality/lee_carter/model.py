"""Lee-Carter as a mortality assumption."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import require_length
from dewitt.mortality.life import BaseMortality, Life, Multiplier, Survival, calendar_time, stretches
from dewitt.mortality.tables import LIMITING_AGE, Age, kannisto_force
from dewitt.numerics.arrays import Array, Integers, floats

LeeCarterClosure = Literal["kannisto", "certain-death"]

# Yearly changes in the log of a force of mortality, from the drift or from one standard deviation.
_UNUSUAL_CHANGE = 0.1
_IMPOSSIBLE_CHANGE = 0.5
_HIGHEST_LOG_FORCE = 3.0
# What a valuation leaves out is warned of from these shares of the index's deviation and of the death rates.
_NOTABLY_WIDER = 0.05
_NOTABLY_HEAVIER = 0.01


class Stretches(NamedTuple):
    """Stretches of a life in which neither age nor calendar year changes. Times are years from today."""

    middle: Array
    length: Array
    age: Integers
    force: Array  # on the central projection; infinite where death is certain
    level: Array
    sensitivity: Array


class LeeCarter(BaseMortality):
    """The force of mortality is exp(level + sensitivity * index), and the index walks with a drift."""

    type: Literal["lee-carter"] = "lee-carter"
    first_age: Age
    """Age of the first level and sensitivity."""
    levels: list[Annotated[float, Field(ge=-100, le=100)]] = Field(min_length=1, max_length=131)
    """For each age, the log of the yearly force of mortality when the index is 0 (alpha)."""
    sensitivities: list[Annotated[float, Field(ge=-1000, le=1000)]] = Field(min_length=1, max_length=131)
    """For each age, the change in that log for each unit of the index (beta)."""
    index: float = Field(ge=-1e5, le=1e5)
    """The index in `index_year` (k0)."""
    index_year: int | None = Field(None, ge=1500, le=2300)
    """The calendar year in which `index` holds. If left out, it holds for the first year from today."""
    drift: float = Field(ge=-1e4, le=1e4)
    """Expected change in the index a year (c); negative where mortality improves."""
    volatility: float = Field(ge=0, le=1e4)
    """Standard deviation of that change (xi). A product that takes mortality as certain ignores it."""
    drift_std_error: float | None = Field(None, ge=0, le=1e4)
    """The standard error of the drift, if it was fitted. It sizes a warning, and moves no figure."""
    multiplier: Multiplier = 1.0
    """Scales the force: 1.1 is 10% heavier."""
    closure: LeeCarterClosure = "kannisto"
    """What follows the last age: Kannisto's logistic law up to age 120, or death within the next month."""

    @model_validator(mode="after")
    def _ages_fit(self) -> Self:
        require_length("sensitivities", self.sensitivities, len(self.levels), "level")
        if self.last_age > 130:
            raise FieldError("levels", f"they run to age {self.last_age}: stop at 130 or before")
        log_force = floats(self.levels) + floats(self.sensitivities) * self.index
        for place in (int(log_force.argmax()), int(log_force.argmin())):
            if not -100 <= log_force[place] <= _HIGHEST_LOG_FORCE:
                raise FieldError(
                    f"levels.{place}",
                    f"with the index at {self.index:g}, the force of mortality at age "
                    f"{self.first_age + place} is exp({log_force[place]:.3g}) a year. Levels are natural "
                    "logs, such as -4.6 for 0.01: check them, the sensitivities and the index",
                )
        return self

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.levels) - 1

    @property
    def limiting_age(self) -> int:
        """The exact age that nobody outlives."""
        return max(self.last_age + 1, LIMITING_AGE if self.closure == "kannisto" else 0)

    def closed(self) -> tuple[Array, Array]:
        """Levels and sensitivities from the first age up to the limiting one.

        Beyond the last age the index moves the logit of the force as it does at that age, to first order.
        """
        levels, sensitivities = floats(self.levels), floats(self.sensitivities)
        given = np.exp(levels + sensitivities * self.index)
        force = kannisto_force(given, np.arange(1, self.limiting_age - self.last_age))
        damping = (1 - force) / (1 - given[-1]) if given[-1] < 1 else np.ones(len(force))
        beyond = sensitivities[-1] * damping
        return np.append(levels, np.log(force) - beyond * self.index), np.append(sensitivities, beyond)

    def years_since_index(self, life: Life) -> float:
        """From the start of the year in which the index holds to today."""
        if self.index_year is None or life.today is None:
            return 0.0
        return calendar_time(life.today) - self.index_year

    def stretches(self, life: Life, edges: Array) -> Stretches:
        since = self.years_since_index(life)
        middle, length = stretches(edges, (life.age, since, *([0.0] if self.first_year_addition else [])))
        age = np.floor(life.age + middle).astype(np.int64)
        rows = np.minimum(age, self.limiting_age - 1) - self.first_age
        level, sensitivity = (by_age[rows] for by_age in self.closed())
        log_force = level + sensitivity * (self.index + self.drift * np.floor(since + middle))
        force = self.with_first_year(self.multiplier * np.exp(np.minimum(log_force, 50)), middle)
        return Stretches(
            middle, length, age, np.where(age < self.limiting_age, force, np.inf), level, sensitivity
        )

    def survival(self, life: Life, months: int) -> Survival:
        """The central projection: the index follows its drift, and changes on 1 January."""
        if life.age < self.first_age:
            raise FieldError(
                "age",
                f"the Lee-Carter model starts at age {self.first_age}, so it has no rate for age "
                f"{life.age:g}. Give an age of {self.first_age} or more, or a fit that covers younger ages",
            )
        if life.age >= self.limiting_age:
            raise FieldError(
                "age",
                f"nobody in this Lee-Carter model outlives age {self.limiting_age}, and this is {life.age:g}",
            )
        found = self.stretches(life, np.arange(months + 1) / 12)
        hazard = np.bincount((found.middle * 12).astype(np.int64), found.force * found.length, months)
        return Survival(np.exp(-hazard), self.check_pace("drift", found) + self._warnings(life, found))

    def check_pace(self, field: Literal["drift", "volatility"], found: Stretches) -> list[str]:
        """Refuses, or warns of, a drift or volatility that makes the force of mortality run away."""
        changes = np.abs(found.sensitivity * getattr(self, field))
        warnings = self._drift_error_warnings(found) if field == "volatility" else []
        if changes.max(initial=0) <= _UNUSUAL_CHANGE:
            return warnings
        cause = (
            f"{getattr(self, field):g} moves the log of the force of mortality at age "
            f"{found.age[changes.argmax()]} by {changes.max():.2g} a year, where populations show "
            "a few hundredths"
        )
        if changes.max() > _IMPOSSIBLE_CHANGE:
            raise FieldError(
                f"mortality.{field}",
                f"{cause}, so projected mortality explodes. Check it against the scale of the sensitivities",
            )
        return [f"The Lee-Carter {field} of {cause}.", *warnings]

    def _drift_error_warnings(self, found: Stretches) -> list[str]:
        """For a product that takes the index as random."""
        if not self.drift_std_error or not self.volatility:
            return []
        years = max(float(np.exp(-np.cumsum(found.force * found.length)) @ found.length), 1)
        wider = np.sqrt(1 + years * (self.drift_std_error / self.volatility) ** 2) - 1
        if wider < _NOTABLY_WIDER:
            return []
        return [
            "The Lee-Carter drift is taken as known, so longevity risk is understated. Its standard error "
            f"would widen the index's deviation by {wider:.0%} over the {years:.0f} years expected."
        ]

    def _central_warnings(self, life: Life, found: Stretches) -> list[str]:
        deaths = -np.diff(np.exp(-np.cumsum(found.force * found.length)), prepend=1) * np.isfinite(
            found.force
        )
        years = np.maximum(np.floor(self.years_since_index(life) + found.middle), 0)
        raised = deaths @ np.expm1(np.minimum((found.sensitivity * self.volatility) ** 2 * years / 2, 50))
        if raised <= _NOTABLY_HEAVIER * deaths.sum():
            return []
        return [
            f"The Lee-Carter volatility puts expected death rates {raised / deaths.sum():.1%} above the "
            "central projection. Life annuities and annuity options allow for that; other products do not."
        ]

    def _warnings(self, life: Life, found: Stretches) -> list[str]:
        warnings = self._central_warnings(life, found)
        if self.index_year is not None and life.today is None:
            warnings.append(
                f"No valuation_date is given, so today is taken as 1 January {self.index_year}, the year "
                "of the Lee-Carter index. Give the date to project mortality up to it."
            )
        if self.years_since_index(life) < 0:
            warnings.append(
                f"The valuation date is before {self.index_year}, the year of the Lee-Carter index, which is "
                "therefore projected back along its drift."
            )
        if found.age.max(initial=0) > self.last_age:
            warnings.append(
                f"The Lee-Carter model ends at age {self.last_age}: mortality at higher ages follows the "
                f"closure '{self.closure}'."
            )
        return warnings
