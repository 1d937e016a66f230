"""A book's columns by the names that users give them, and the groups of rows that they make."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from dewitt.core.errors import FieldError
from dewitt.core.schema import suggestion
from dewitt.numerics.arrays import Integers
from dewitt.tables.books import BookTable
from dewitt.tables.columns import Columns, Text, Texts

_SMALL = 2000
GroupBy = Annotated[
    list[Text],
    Field(max_length=5),
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class Groups(NamedTuple):
    """Each combination of the chosen columns' values, in sorted order, and each row's place among them."""

    values: list[dict[str, str]]
    codes: Integers


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def comparable(text: str) -> str:
    """Values match in any letter case, and 10.0 is 10."""
    plain = text.strip().casefold()
    return plain if plain.isalnum() else re.sub(r"^(-?\d+)[.,]0+$", r"\1", plain)


def as_texts(array: NDArray[Any]) -> Texts:
    """Numbers or dates, in rising order."""
    if (
        array.dtype.kind == "f"
        and 0 <= array.min() <= array.max() < _SMALL
        and (array == np.floor(array)).all()
    ):
        # Ages and terms need no sorting.
        is_there = np.bincount(whole := array.astype(np.int64)) > 0
        values, codes = np.flatnonzero(is_there), (np.cumsum(is_there) - 1)[whole]
    else:
        values, codes = np.unique(array, return_inverse=True)
    shown = [f"{value:.15g}" if array.dtype.kind == "f" else str(value) for value in values.tolist()]
    return Texts(["" if text in ("nan", "None") else text for text in shown], codes)


def _arrays(table: BookTable, columns: Columns) -> dict[str, NDArray[Any]]:
    arrays = {name: columns[name] for name in columns.array_types if name not in ("line", *columns.by_fund)}
    for name in columns.by_fund:
        arrays |= {f"{name[:-1]}_{fund}": values for fund, values in enumerate(columns[name].T, 1)}
    if table.valuation_date:
        arrays["valuation_date"] = np.broadcast_to(np.datetime64(table.valuation_date), len(columns))
    return arrays


def own_name(table: BookTable, columns: Columns, name: str, field: str) -> str:
    """From the table's name for a column or the file's, in any spelling. A refusal is blamed on `field`."""
    known = [*columns.labels, *columns.texts, *_arrays(table, columns)]
    names = {heading: own for own, heading in table.headings.items() if own in known}
    names |= {own: own for own in known}
    own = names.get(name) or {_key(each): own for each, own in names.items()}.get(_key(name))
    if not own:
        raise FieldError(
            field, f"the policies have no column '{name}'; {suggestion(name, known[:40], 'columns')}"
        )
    return own


def column(table: BookTable, columns: Columns, name: str, field: str) -> Texts:
    """Any column, as text whose values come sorted."""
    own, arrays = own_name(table, columns, name, field), _arrays(table, columns)
    if own in arrays:
        return as_texts(arrays[own])
    values, codes = {**columns.labels, **columns.texts}[own]
    # Whole numbers come in their numerical order.
    order = sorted(range(len(values)), key=lambda at: (values[at].isdigit() * len(values[at]), values[at]))
    return Texts([values[at] for at in order], np.argsort(order)[codes])


def group_rows(table: BookTable, columns: Columns, names: Sequence[str], most: int, advice: str) -> Groups:
    """`advice` says what to do about more than `most` groups."""
    chosen: Mapping[str, Texts] = {
        name: column(table, columns, name, f"group_by.{at}") for at, name in enumerate(names)
    }
    codes = np.zeros(len(columns), np.int64)
    if not chosen:
        return Groups([], codes)
    for each in chosen.values():
        _, firsts, codes = np.unique(codes * len(each.values) + each.codes, True, True)
    if len(firsts) > most:
        raise FieldError(
            "group_by", f"this makes {len(firsts):,} groups, and the limit is {most:,}. {advice}"
        )
    values = zip(*(each.rows(firsts) for each in chosen.values()), strict=True)
    return Groups([dict(zip(chosen, each, strict=True)) for each in values], codes)
