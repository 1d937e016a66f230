"""Numbers such as -99.99 that data libraries write where they have no value."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dewitt.readers.layer.report import listed
from dewitt.readers.layer.sheet import Cells, Mask, mask, matches
from dewitt.readers.layer.table import Table

_CERTAIN = r"-(?:99[.,]99+0*|999+(?:[.,]9*0*)?)%?"
# These could be a fall in percent or a rate in basis points, but not where nothing else comes near.
_LIKELY = r"-99(?:[.,]9?0*)?%?"
_NEAR = r"-[5-9]\d(?:[.,]\d*)?%?"
# Among interest rates, the same goes for nines above zero.
_HIGH, _NEAR_HIGH = r"(?:99[.,]99+0*|999+(?:[.,]9*0*)?)%?", r"(?:[5-9]\d|\d{3,})(?:[.,]\d*)?%?"
_CODE = r"(-?\d{1,6}(?:[.,]\d{1,6})?)(?![\w%-])"
_DECLARED = (
    rf"\bmissing(?: values?| data| observations?)?(?: is| are)?"
    rf"(?: (?:coded|indicated|denoted|shown|marked|written)(?: as| by| with)?|[ ,]?[=:]) {{0,2}}{_CODE}"
    rf"|(?<![\w.-]){_CODE} ?(?:=|denotes|means|indicates|marks) ?(?:a )?(?:missing|not available|no data)"
)


def _coded(table: Table, cells: Cells, are_interest_rates: bool) -> Mask:
    coded = np.zeros(len(cells), bool)
    if declared := table.evidence().search(_DECLARED):
        code = declared[0][1] or declared[0][2]
        coded |= matches(cells, re.escape(code) + ("0*" if re.search("[.,]", code) else "(?:[.,]0*)?"))
    suspects = []
    if mask(pc.starts_with(cells, "-9")).any():
        coded |= matches(cells, _CERTAIN)
        suspects.append((_LIKELY, _NEAR))
    if are_interest_rates and mask(pc.starts_with(cells, "99")).any():
        suspects.append((_HIGH, _NEAR_HIGH))
    for pattern, near in suspects:
        likely = matches(cells, pattern)
        if not (matches(cells, near) & ~coded & ~likely).any():
            coded |= likely
    return coded


def without_codes(
    table: Table,
    columns: Sequence[int],
    part_of: Callable[[int, int], str | None] = lambda row, column: None,
    *,
    are_interest_rates: bool = False,
) -> Table:
    """The table with the codes in these columns blank. Only for rates and prices: an amount may be -999.

    `part_of` gives the part of the table that a row and column belong to.
    """
    coded = _coded(table, table.cells(*columns), are_interest_rates)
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
