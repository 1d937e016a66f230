"""What the tables share: axes that rise, rows of one length, and null for NaN."""

from collections.abc import Sequence, Sized
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.core.errors import FieldError
from dewitt.core.schema import require_length
from dewitt.numerics.arrays import Array


def require_rising(field: str, axis: Sequence[Any]) -> None:
    for index, (earlier, later) in enumerate(pairwise(axis), 1):
        if later <= earlier:
            cause = (
                "is given twice" if later == earlier else f"comes after {earlier}; list them in rising order"
            )
            raise FieldError(f"{field}.{index}", f"{later} {cause}")


def require_consecutive(field: str, axis: Sequence[int]) -> None:
    for index, (earlier, later) in enumerate(pairwise(axis), 1):
        if later != earlier + 1:
            raise FieldError(f"{field}.{index}", f"{later} follows {earlier}; they must rise in steps of 1")


def require_shape(field: str, rows: Sequence[Sized], down: tuple[int, str], across: tuple[int, str]) -> None:
    """`down` and `across` each give a count and what it counts."""
    require_length(field, rows, *down)
    for index, row in enumerate(rows):
        require_length(f"{field}.{index}", row, *across)


def with_nans(values: Sequence[Any]) -> Array:
    """An array, with NaN for None."""
    return np.array(values, dtype=np.float64)


def has_any(values: Array) -> NDArray[np.bool_]:
    """Which rows hold a number."""
    return np.asarray(~np.isnan(values).all(axis=1))


def with_nulls(values: Array) -> list[Any]:
    """Nested lists, with None for NaN."""
    cells = values.astype(object)
    cells[np.isnan(values)] = None
    return cells.tolist()
