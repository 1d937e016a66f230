"""The groups that a book is totalled by."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.core.errors import FieldError
from dewitt.core.schema import suggestion
from dewitt.tables.policies import PolicyTable
from dewitt.tables.policy_columns import BY_FUND, DATES, NUMBERS, PolicyColumns, Texts


class Groups(NamedTuple):
    """Each combination of the chosen columns' values, in sorted order, and each row's place among them."""

    values: list[dict[str, str]]
    codes: NDArray[np.int64]


def _sorted_texts(array: NDArray[np.generic]) -> Texts:
    values, codes = np.unique(array, return_inverse=True)
    shown = [f"{value:.15g}" if array.dtype.kind == "f" else str(value) for value in values]
    return Texts(["" if text in ("nan", "NaT") else text for text in shown], codes)


def _column(table: PolicyTable, columns: PolicyColumns, name: str, field: str) -> Texts:
    """By the table's name for it or the file's, in any spelling. Its values come sorted."""

    def key(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.casefold())

    arrays = {own: columns[own] for own in (*DATES, *NUMBERS)}
    for own in BY_FUND:
        arrays |= {f"{own[:-1]}_{fund}": values for fund, values in enumerate(columns[own].T, 1)}
    if table.valuation_date:
        arrays["valuation_date"] = np.full(len(columns), table.valuation_date, "M8[D]")
    texts = {**columns.labels, **columns.texts}
    names = {heading: own for own, heading in table.headings.items() if own in arrays or own in texts}
    names |= {own: own for own in (*arrays, *texts)}
    own = names.get(name) or {key(known): own for known, own in names.items()}.get(key(name), "")
    if not own:
        hint = suggestion(name, [*texts, *DATES, *NUMBERS], "columns")
        raise FieldError(field, f"the policies have no column '{name}'; {hint}")
    if own in arrays:
        return _sorted_texts(arrays[own])
    values, codes = texts[own]
    # Whole numbers come in their numerical order.
    order = sorted(range(len(values)), key=lambda at: (values[at].isdigit() * len(values[at]), values[at]))
    return Texts([values[at] for at in order], np.argsort(order)[codes])


def group_rows(table: PolicyTable, columns: PolicyColumns, names: Sequence[str], most: int) -> Groups:
    chosen = {name: _column(table, columns, name, f"group_by.{at}") for at, name in enumerate(names)}
    codes = np.zeros(len(columns), np.int64)
    if not chosen:
        return Groups([], codes)
    for column in chosen.values():
        _, firsts, codes = np.unique(codes * len(column.values) + column.codes, True, True)
    if len(firsts) > most:
        raise FieldError(
            "group_by",
            f"this makes {len(firsts):,} groups, and with these paths the limit is {most:,}. Choose coarser "
            "columns or fewer paths, or add up the file of values by policy",
        )
    values = zip(*(column.rows(firsts) for column in chosen.values()), strict=True)
    return Groups([dict(zip(chosen, each, strict=True)) for each in values], codes)
