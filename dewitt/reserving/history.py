"""A triangle made ready for a model: its latest diagonal found, and its link ratios chosen."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dewitt.core.errors import FieldError
from dewitt.numerics.arrays import Array
from dewitt.tables import Triangle

Mask = NDArray[np.bool_]


def first_cell(cells: Mask) -> tuple[int, int]:
    row, column = np.argwhere(cells)[0]
    return int(row), int(column)


@dataclass(frozen=True)
class History:
    """Step j leads from column j to column j + 1. `used[i, j]` says whether that link ratio counts."""

    name: str
    origins: list[int]
    ages: list[int]
    values: Array
    used: Mask
    # Row plus column of the cells of the valuation year.
    diagonal: int

    @classmethod
    def of(cls, name: str, triangle: Triangle) -> Self:
        """Rows and columns that lie wholly in the future are cut off. A hole is refused."""
        values = triangle.array()
        years = np.add.outer(np.arange(values.shape[0]), np.arange(values.shape[1]))
        seen_years = years[~np.isnan(values)]
        diagonal = int(seen_years.max())
        values, years = values[: diagonal + 1, : diagonal + 1], years[: diagonal + 1, : diagonal + 1]
        known = ~np.isnan(values)
        origins, ages = triangle.origins[: diagonal + 1], triangle.ages[: diagonal + 1]
        history = cls(name, origins, ages, values, known[:, :-1] & known[:, 1:], diagonal)
        # Records may begin in a later calendar year than the first origin, but each origin needs one.
        holes = ~known & (years <= diagonal) & (years >= min(seen_years.min(), len(ages) - 1))
        if holes.any():
            raise FieldError(
                name,
                f"{history.place(*first_cell(holes))} has no amount, yet the triangle runs to "
                f"{history.valuation_year} ({history.place(*first_cell(known & (years == diagonal)))}). "
                "Fill in the cumulative amount, repeating the one before if nothing changed",
            )
        return history

    def place(self, row: int, column: int) -> str:
        return f"origin {self.origins[row]} at age {self.ages[column]}"

    def without(self, ratios: Mask) -> Self:
        return replace(self, used=self.used & ~ratios)

    @property
    def valuation_year(self) -> int:
        return self.origins[0] + self.ages[0] - 1 + self.diagonal

    @property
    def steps(self) -> int:
        return len(self.ages) - 1

    @property
    def next_steps(self) -> NDArray[np.intp]:
        """The step that each origin takes in the coming year; past the last for an old one."""
        return self.diagonal - np.arange(len(self.origins))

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
