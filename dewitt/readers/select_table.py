"""Select and ultimate rates in a plain table: ages down, and the years since selection across."""

import re
from typing import Any, Literal

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.layer import Nearness, Question, Table, refuse
from dewitt.readers.layer.evidence import plain_words
from dewitt.tables.grids import with_nulls

SelectRows = Literal["entry-ages", "attained-ages"]
_ROWS = Question(
    "select_rows",
    {
        "entry-ages": r"(?:issue|entry|select(?:ion)?) ?ages?|age at (?:issue|entry|selection)",
        "attained-ages": "attained|current age",
    },
)
_DURATION = re.compile(
    r"(?:(?:durations?|dur\.?|policy years?|years?|yr|select|d|t) ?)?(\d\d?)(?:[.,]0+)?(?: ?\+| and over"
    r"| or more)?"
    r"|q ?\[x\](?: ?\+ ?(\d\d?))?|q ?\[x ?(\d\d?)\] ?\+ ?\d\d?"
)
_ULTIMATE = re.compile(r"ult(?:imate)?\.?(?: rates?)?|q ?\(?x(?: ?\+ ?\d\d?)?\)?")


def select_columns(table: Table, columns: list[int]) -> list[int]:
    """Those that count years from 0 or 1, and any ultimate one after them; empty if there are none."""
    names = {column: plain_words(table.names[column]).strip() for column in columns}
    years = {
        column: int(found[1] or found[2] or found[3] or 0)
        for column, name in names.items()
        if (found := _DURATION.fullmatch(name))
    }
    order = sorted(years, key=years.__getitem__)
    first = years[order[0]] if order else None
    if first not in (0, 1) or [years[column] for column in order] != list(range(first, first + len(order))):
        return []
    order += [column for column, name in names.items() if _ULTIMATE.fullmatch(name)][:1]
    return order if len(order) > 1 else []


def rows_are(table: Table, age_column: int, given: SelectRows | None) -> SelectRows:
    """The two layouts' numbers look alike, so only the name of the ages or the user can tell."""
    if rows := table.evidence(age_column).within(Nearness.COLUMN).settle(_ROWS, given):
        return rows
    raise _ROWS.refusal(
        "the columns are years since selection, and a row's age may be that at entry or that attained in "
        "each year"
    )


def select_fields(first_age: int, grid: Array, rows: SelectRows) -> tuple[int, dict[str, Any]]:
    """The age of the last column's first rate, and the select rates of the other columns by entry age."""
    select, years = grid[:, :-1], grid.shape[1] - 1
    if rows == "attained-ages":
        padded = np.vstack([select, np.full((years, years), np.nan)])
        select = np.column_stack([padded[year : year + len(grid), year] for year in range(years)])
    entered = np.flatnonzero(~np.isnan(select[:, 0]))
    if not len(entered):
        raise refuse("the first year after selection has no rates")
    fields = {
        "first_age": first_age + int(entered[0]),
        "rates": with_nulls(select[entered[0] : entered[-1] + 1]),
    }
    return first_age + years * (rows == "entry-ages"), fields
