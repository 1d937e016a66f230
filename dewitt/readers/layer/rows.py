"""Choosing rows and columns, and laying a long table out as a grid."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from dewitt.core.errors import InputError
from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.layer.report import listed, quoted, refuse
from dewitt.readers.layer.table import Table

_LARGEST_GRID = 20_000_000


def select(table: Table, where: str | None) -> Table:
    """The rows that meet every condition of the option `where`, such as `company=86,line=motor`."""
    if where is None:
        return table
    chosen = table
    for condition in re.split(r"[,;](?=[^,;=]*=)", where):
        name, has_sign, value = (part.strip() for part in condition.partition("="))
        if not has_sign:
            raise refuse(
                f"write COLUMN=VALUE, or several with commas between, not {quoted(condition)}", "where"
            )
        column = chosen.require(name, option="where")
        texts, codes = chosen.distinct(column)
        equal = np.array([_comparable(text) == _comparable(value) for text in texts])
        if not equal.any():
            among = "" if chosen is table else "of the rows left, "
            raise refuse(f"{among}no row has {name} {quoted(value)}; there are {listed(texts, 12)}", "where")
        chosen = chosen.where(equal[codes])
    table.report.choose("where", where, f"{len(chosen):,} of {len(table):,} rows")
    return chosen


def _comparable(text: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text.casefold())


def value_column(table: Table, given: str | None, candidates: Sequence[int], noun: str) -> int:
    """The column that the option `column` names, or the only candidate."""
    if given is not None:
        column = table.require(given, option="column")
    elif len(candidates) == 1:
        column = candidates[0]
    elif candidates:
        names = [table.label(column) for column in candidates]
        raise refuse(
            f"several columns may hold the {noun}: {listed(names, 12)}. Choose one, as column={names[0]}",
            "column",
        )
    else:
        raise refuse(f"no column holds the {noun}; the columns are {listed(table.names, 20)}")
    table.report.choose("column", table.label(column), "as given" if given else "")
    return column


def first_of_each(table: Table, places: Integers, values: Array, describe: Callable[[int], str]) -> Integers:
    """One row for each place, in rising order of place. Rows may share a place only if their values agree."""
    _, firsts, inverse = np.unique(places, return_index=True, return_inverse=True)
    twins = firsts[inverse]
    if len(firsts) == len(places):
        return firsts
    same = (values == values[twins]) | (np.isnan(values) & np.isnan(values[twins]))
    for row in np.flatnonzero(~same.reshape(len(places), -1).all(axis=1))[:1]:
        clash = refuse(
            f"line {table.lines[row]}: {describe(row)} is also on line {table.lines[twins[row]]}, "
            "with other values"
        )
        choice = several_tables(table, places)
        raise InputError(*clash.faults, *choice.faults) if choice else clash
    table.report.skip("line", table.lines[twins != np.arange(len(places))], "the same as an earlier line")
    return firsts


def is_identifier(table: Table, column: int) -> bool:
    return bool(
        re.search(r"code$|^id$|(company|group|segment|line)(id|no|number)?$|^year$", table.keys[column])
    )


def several_tables(table: Table, places: Integers) -> InputError | None:
    """Where rows share places and some columns of labels tell them apart, the error that asks for `where`."""
    if len(np.unique(places)) == len(places):
        return None
    numeric = set(table.numeric_columns())
    labels = [
        each
        for each, name in enumerate(table.names)
        if name and (each not in numeric or is_identifier(table, each))
    ]
    codes = {column: table.distinct(column)[1] for column in labels[:30]}
    groups, conditions = np.unique(places, return_inverse=True)[1], []
    while codes and groups.max() + 1 < len(places):
        refined = {
            column: np.unique(groups * len(places) + codes[column], return_inverse=True)[1]
            for column in codes
        }
        best = max(refined, key=lambda column: refined[column].max())
        if refined[best].max() == groups.max():
            break
        groups = refined[best]
        conditions.append(f"{table.names[best]}={table.cell(0, best)[:40]}")
        del codes[best]
    if not conditions or groups.max() + 1 < 0.9 * len(places):
        return None
    return refuse(f"the file holds several tables. Choose one, as where={','.join(conditions)}", "where")


def pivot(
    table: Table, down: Integers, across: Integers, values: Array, describe: Callable[[int], str]
) -> Array:
    """Each row's value at its position, counted from 0. NaN where no row falls."""
    height, width = int(down.max()) + 1, int(across.max()) + 1
    if height * width > min(_LARGEST_GRID, 100 * len(values) + 100_000):
        raise refuse(f"the {len(values):,} rows would fill very little of a {height:,} by {width:,} table")
    rows = first_of_each(table, down * width + across, values, describe)
    grid = np.full((height, width), np.nan)
    grid[down[rows], across[rows]] = values[rows]
    return grid
