"""Names for the rows of a block, in Python and in kernels alike.

A layout is a NamedTuple whose fields are arrays, one row each, or further layouts. In a kernel the rows lie
at fixed distances from one address, so the compiler knows that they cannot overlap.
"""

from functools import cache
from typing import Any, TypeVar, get_type_hints

import numba
import numpy as np
from numba.extending import intrinsic, overload

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES

LayoutT = TypeVar("LayoutT", bound=tuple[Any, ...])


@cache
def _parts(layout: type) -> dict[str, type | None]:
    return {name: kind if hasattr(kind, "_fields") else None for name, kind in get_type_hints(layout).items()}


def _record(layout: type) -> np.dtype[Any]:
    parts = _parts(layout).items()
    return np.dtype([(name, _record(kind)) if kind else (name, "f8", (LANES,)) for name, kind in parts])


@cache
def height(layout: type) -> int:
    """The number of its rows."""
    return sum(height(kind) if kind else 1 for kind in _parts(layout).values())


def named(rows: Array, layout: type[LayoutT]) -> LayoutT:
    """The first rows of `rows[row, path]`, by name. Nothing is copied."""
    entries, at = [], 0
    for kind in _parts(layout).values():
        entries.append(named(rows[at:], kind) if kind else rows[at])
        at += height(kind) if kind else 1
    return layout(*entries)


@overload(named, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[untyped-decorator]
def _named_in_kernel(rows: Any, layout: Any) -> Any:
    if (rows.dtype, rows.ndim, rows.layout) != (numba.float64, 2, "C"):
        return None
    record, needed = numba.from_dtype(_record(layout.instance_class)), height(layout.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(rows)(context, builder, arguments[0]).data
        return builder.bitcast(data, context.get_value_type(record))

    as_record = intrinsic(lambda context, array: (record(array), generate))

    def view(rows: Any, layout: Any) -> Any:
        if rows.shape[0] < needed or rows.shape[1] != LANES:
            raise ValueError("a block lacks some of its rows or lanes")
        return as_record(rows)

    return view
