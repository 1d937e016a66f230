"""Swaptions named by one label, such as `1Yx5Y`: the expiry, and then the swap's tenor."""

import re

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.layer import Table
from dewitt.readers.layer.sheet import Sheet
from dewitt.readers.layer.source import HEADER_SEARCH_ROWS, NO_HEADER
from dewitt.readers.layer.tenors import (
    LONGEST_MONTHS,
    Tenor,
    TenorUnit,
    column_in_months,
    in_months,
    parse_tenor,
)

_TERM = r"(\d{1,4}(?:\.\d{1,4})? ?(?:[wmy]|wks?|mos?|yrs?|weeks?|months?|years?)?)"
# Without a sign between them the second is in years, since 1Y6M is one tenor. 1Y-5Y may be a band.
_PAIR = re.compile(rf"{_TERM} ?(?:[x\u00d7*/]|into) ?{_TERM}|(\d{{1,3}}[wmy]) ?(\d{{1,3}}y)")


def _pair(label: str) -> tuple[Tenor, Tenor] | None:
    if not (found := _PAIR.fullmatch(label.lower())):
        return None
    expiry, tenor = (parse_tenor(term) for term in found.groups() if term)
    # 12/2024 is a month.
    return (expiry, tenor) if expiry and tenor and ("/" not in label or tenor.unit) else None


def is_labelled(sheet: Sheet, row: int) -> bool:
    """Whether the row holds one such label, and more beside it."""
    cells = [cell for cell in sheet.row(row, 50) if cell]
    return len(cells) > 1 and sum(_pair(cell) is not None for cell in cells) == 1


def header_over_labels(sheet: Sheet) -> int | None:
    for row in range(min(len(sheet), HEADER_SEARCH_ROWS)):
        if is_labelled(sheet, row):
            return row - 1 if row else NO_HEADER
    return None


def label_column(table: Table) -> int | None:
    return next((column for column in range(len(table.names)) if _pair(table.cell(0, column))), None)


def expiries_and_tenors(table: Table, expiry: int, tenor: int, unit: TenorUnit | None) -> Array:
    """[expiry or tenor, row, 1], in months. One column of labels may give both."""
    if expiry == tenor:
        return _of_labels(table, expiry, unit).T[..., None]
    return np.array([column_in_months(table, axis, unit)[:, None] for axis in (expiry, tenor)])


def _of_labels(table: Table, column: int, unit: TenorUnit | None) -> Array:
    labels, codes = table.distinct(column)
    pairs = list(map(_pair, labels))
    table.check(np.array([pair is None for pair in pairs])[codes], column, "is not a swaption such as 1Yx5Y")
    terms = [term for pair in pairs if pair for term in pair]
    months = in_months(terms, unit, table.names[column], table.report).reshape(-1, 2)[codes]
    table.check(months.max(axis=1) > LONGEST_MONTHS, column, "is longer than 150 years")
    return months
