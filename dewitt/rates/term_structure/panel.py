"""A history of yields on a monthly grid, grouped by which tenors are present."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.curves import ZeroCurve
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.rates.market import observed_curve


class Groups(NamedTuple):
    """What the filter needs of the data, worked out once for all parameters."""

    # [month, tenor], 0 where missing
    yields: Array
    pattern_of_month: Integers
    # [pattern, tenor], 1 or 0
    present: Array
    # Pattern p owns entries month_bounds[p] to month_bounds[p + 1] of `months`.
    months: Integers
    month_bounds: Integers
    # The triangular factor of each pattern's matrix [1, yields]. It has the same sums of squares and
    # products as the months themselves, in at most one row more than there are tenors.
    summary_ones: Array
    summary_yields: Array
    summary_bounds: Integers


@dataclass(frozen=True)
class Panel:
    """One row for each calendar month, NaN where a yield is missing."""

    dates: list[date]
    tenors: Integers
    yields: Array

    @cached_property
    def observations(self) -> int:
        return int(np.isfinite(self.yields).sum())

    def has(self, tenors: int) -> NDArray[np.bool_]:
        """Which months have at least this many yields."""
        return np.isfinite(self.yields).sum(axis=1) >= tenors

    def months_with(self, tenors: int) -> int:
        return int(self.has(tenors).sum())

    def last_curve(self) -> ZeroCurve | None:
        return observed_curve(self.tenors, self.yields[-1])

    def first(self, months: int) -> "Panel":
        return Panel(self.dates[:months], self.tenors, self.yields[:months])

    @cached_property
    def groups(self) -> Groups:
        seen, yields = np.isfinite(self.yields), floats(np.nan_to_num(self.yields))
        numbers: dict[bytes, int] = {}
        pattern = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in seen], dtype=np.int64)
        members = [np.flatnonzero(pattern == number) for number in range(len(numbers))]
        summaries = [np.linalg.qr(np.c_[np.ones(len(rows)), yields[rows]], mode="r") for rows in members]
        summary = np.vstack(summaries)
        return Groups(
            yields,
            pattern,
            floats([seen[rows[0]] for rows in members]),
            np.concatenate(members),
            np.cumsum([0, *map(len, members)]),
            floats(summary[:, 0]),
            floats(summary[:, 1:]),
            np.cumsum([0, *map(len, summaries)]),
        )


class Prior(NamedTuple):
    """The factors in the first month, before its yields are seen."""

    mean: Array
    covariance: Array
