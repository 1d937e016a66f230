"""Trimmed text cells with their line numbers: what a text file and a workbook's sheet both become."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dewitt.numerics.arrays import Integers
from dewitt.readers.layer.request import DecimalMark, Separator

Cells = Any  # an Arrow array of text, for which there are no type stubs
Mask = NDArray[np.bool_]
UNCALCULATED = "#UNCALCULATED"  # stands for a formula that has no value yet
MAX_CELLS = 100_000_000


def mask(booleans: Any) -> Mask:
    return booleans.to_numpy(zero_copy_only=False)


def matches(cells: Cells, pattern: str) -> Mask:
    """Which cells match a whole pattern, in any letter case."""
    return mask(pc.match_substring_regex(cells, f"(?i)^(?:{pattern})$"))


@dataclass(frozen=True)
class Sheet:
    """Rows lie end to end in `cells`, so one very wide line costs no more than its own length."""

    cells: Cells  # the last one is a spare blank, which stands for every cell past the end of a row
    starts: Integers
    lengths: Integers
    lines: Integers
    name: str = ""
    separator: Separator | None = None
    decimal_mark: DecimalMark | None = None  # known for a workbook, unless numbers stored as text leave doubt
    stale: Mask | None = None  # the cells whose formulas the workbook itself wants calculated again

    @classmethod
    def of(cls, parts: list[Cells], lengths: Integers, lines: Integers, **details: Any) -> "Sheet":
        """From the cells of all rows, in one or more arrays. Blank rows are dropped."""
        cells = pc.utf8_trim_whitespace(pa.concat_arrays([*parts, pa.array([""])]))
        ends = np.cumsum(lengths, dtype=np.int64)
        bounds = np.frombuffer(cells.buffers()[1], np.int32)
        filled = bounds[ends] > bounds[ends - lengths]
        return cls(
            cells, (ends - lengths)[filled], lengths[filled].astype(np.int64), lines[filled], **details
        )

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def _bounds(self) -> NDArray[np.int32]:
        return np.frombuffer(self.cells.buffers()[1], np.int32)

    def row(self, index: int, most: int = 20_000) -> list[str]:
        return self.cells.slice(self.starts[index], min(self.lengths[index], most)).to_pylist()

    def block(self, rows: Integers, columns: Integers) -> Cells:
        """The cells at these rows and columns, row by row."""
        return self.cells.take(self._places(rows, columns))

    def has_stale(self, rows: Integers, columns: Integers) -> bool:
        return self.stale is not None and bool(self.stale[self._places(rows, columns)].any())

    def _places(self, rows: Integers, columns: Integers) -> Integers:
        inside = columns < self.lengths[rows, None]
        return np.where(inside, self.starts[rows, None] + columns, len(self.cells) - 1).ravel()

    def filled_beyond(self, rows: Integers, width: int) -> Mask:
        """Which rows have anything after their first `width` cells."""
        starts, lengths = self.starts[rows], self.lengths[rows]
        return self._bounds[starts + lengths] > self._bounds[starts + np.minimum(lengths, width)]
