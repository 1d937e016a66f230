"""A triangle made ready for a model: its latest diagonal found, and its link ratios chosen."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dewitt.core.errors import FieldError
from dewitt.numerics.arrays import Array
from dewitt.tables import Triangle
from dewitt.tables.triangle import day_at

Mask = NDArray[np.bool_]


def first_cell(cells: Mask) -> tuple[int, int]:
    row, column = np.argwhere(cells)[0]
    return int(row), int(column)


@dataclass(frozen=True)
class Clock:
    """A triangle's place in time, in months. `closing` counts as `months_to` does."""

    origin_months: int
    step_months: int
    first_age: float
    closing: float
    valuation_date: date | None

    @classmethod
    def of(cls, triangle: Triangle) -> Self:
        lengths = triangle.origin_months, triangle.development_months
        return cls(*lengths, triangle.first_age, triangle.closing_months, triangle.closing_date)

    @property
    def steps_a_year(self) -> int:
        return 12 // self.step_months

    @property
    def steps_an_origin(self) -> int:
        return self.origin_months // self.step_months

    def year(self, months_ahead: float = 0) -> int:
        return math.ceil((self.closing + months_ahead) / 12 - 1e-9) - 1

    def day(self, months_ahead: float) -> date | None:
        return day_at(self.closing + months_ahead) if self.valuation_date else None

    def months_at(self, age: int) -> float:
        return self.first_age + (age - 1) * self.step_months

    def __str__(self) -> str:
        months = self.closing - 12 * self.year()
        return str(self.valuation_date or f"{f'month {months:g} of ' * (months < 12)}year {self.year()}")


@dataclass(frozen=True)
class History:
    """Step j leads from column j to column j + 1. `used[i, j]` says whether that link ratio counts."""

    name: str
    origins: list[int]
    ages: list[int]
    values: Array
    used: Mask
    # The column that the first origin has reached, or would have if the triangle were wide enough.
    diagonal: int
    clock: Clock
    # The share of each origin's claims that have happened.
    exposed: Array

    @classmethod
    def of(cls, name: str, triangle: Triangle) -> Self:
        """Rows and columns that lie wholly in the future are cut off. A hole is refused."""
        values, periods, clock = triangle.array(), triangle.diagonals(), Clock.of(triangle)
        seen = periods[~np.isnan(values)]
        diagonal = int(seen.max())
        rows, columns = slice(diagonal // clock.steps_an_origin + 1), slice(diagonal + 1)
        values, periods = values[rows, columns], periods[rows, columns]
        known = ~np.isnan(values)
        origins, ages = triangle.origins[rows], triangle.ages[columns]
        elapsed = clock.months_at(ages[0] + diagonal) - clock.origin_months * np.arange(len(origins))
        exposed = np.minimum(elapsed / clock.origin_months, 1)
        history = cls(name, origins, ages, values, known[:, :-1] & known[:, 1:], diagonal, clock, exposed)
        # Records may begin in a later period than the first origin, but each origin needs one.
        holes = ~known & (periods <= diagonal) & (periods >= min(seen.min(), len(ages) - 1))
        if holes.any():
            raise FieldError(
                name,
                f"{history.place(*first_cell(holes))} has no amount, yet the triangle runs to "
                f"{clock} ({history.place(*first_cell(known & (periods == diagonal)))}). "
                "Fill in the cumulative amount, repeating the one before if nothing changed",
            )
        return history

    def place(self, row: int, column: int) -> str:
        return f"origin {self.origins[row]} at age {self.ages[column]}"

    def without(self, ratios: Mask) -> Self:
        return replace(self, used=self.used & ~ratios)

    def origin_start(self, row: int) -> date | None:
        clock = self.clock
        day = clock.day(row * clock.origin_months - clock.months_at(self.ages[0] + self.diagonal))
        return day and day + timedelta(1)

    @property
    def steps(self) -> int:
        return len(self.ages) - 1

    @property
    def next_steps(self) -> NDArray[np.intp]:
        """The step that each origin takes in the coming period; past the last for an old one."""
        return self.diagonal - self.clock.steps_an_origin * np.arange(len(self.origins))

    @property
    def latest_columns(self) -> NDArray[np.intp]:
        return np.minimum(self.next_steps, self.steps)

    @property
    def latest(self) -> Array:
        return self.values[np.arange(len(self.origins)), self.latest_columns]

    @property
    def counts(self) -> NDArray[np.intp]:
        return self.used.sum(axis=0)

    def pairs(self) -> tuple[Array, Array]:
        """The amounts before and after each link ratio that counts, and zero elsewhere."""
        return np.where(self.used, self.values[:, :-1], 0), np.where(self.used, self.values[:, 1:], 0)

    def log_ratios(self) -> Array:
        """Zero where a link ratio does not count."""
        before, after = (np.where(self.used, amounts, 1) for amounts in self.pairs())
        return np.log(after / before)

    def opening(self, factors: Array) -> Array:
        """Amounts at the valuation date. An origin past the last age has run through part of the tail."""
        elapsed = np.append(1, np.cumprod(factors[self.steps :]))
        return self.latest * elapsed[np.clip(self.next_steps - self.steps, 0, len(elapsed) - 1)]
