"""Numbers such as -99.99 that data libraries write where they have no value."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dewitt.readers.layer.report import listed
from dewitt.readers.layer.sheet import mask, matches
from dewitt.readers.layer.table import Table

_CERTAIN = r"-(?:99[.,]99+0*|999+(?:[.,]9*0*)?)%?"
# These could be a fall in percent or a rate in basis points, but not where nothing else comes near.
_LIKELY = r"-99(?:[.,]9?0*)?%?"
_NEAR = r"-[5-9]\d(?:[.,]\d*)?%?"


def without_codes(
    table: Table, columns: Sequence[int], part_of: Callable[[int, int], str | None] = lambda row, column: None
) -> Table:
    """The table with the codes in these columns blank. Only for rates and prices: an amount may be -999.

    `part_of` gives the part of the table that a row and column belong to.
    """
    cells = table.cells(*columns)
    if not mask(pc.starts_with(cells, "-9")).any():
        return table
    coded, likely = matches(cells, _CERTAIN), matches(cells, _LIKELY)
    if not (matches(cells, _NEAR) & ~coded & ~likely).any():
        coded |= likely
    rows, places = np.nonzero(coded.reshape(len(table), len(columns)))
    if not len(rows):
        return table
    chosen = np.array(columns)[places]
    groups: dict[tuple[int, str | None], list[int]] = {}
    for row, column in zip(rows.tolist(), chosen.tolist(), strict=True):
        groups.setdefault((column, part_of(row, column)), []).append(row)
    for (column, part), found in groups.items():
        code = re.sub(r"%$", "", table.cell(found[0], column))
        table.report.warn(
            f"In column '{table.label(column)}', {code} was taken as a code for a missing value, on "
            f"line{'s' * (len(found) > 1)} {listed(table.lines[found])}.",
            part=part,
        )
    blank = np.zeros(len(table.sheet.cells), bool)
    blank[table.sheet.starts[table.rows[rows]] + chosen] = True
    return replace(
        table, sheet=replace(table.sheet, cells=pc.if_else(pa.array(blank), "", table.sheet.cells))
    )
