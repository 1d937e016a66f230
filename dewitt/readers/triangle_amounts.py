"""The numbers in a table of claims: crossed-out cells, codes, percentages and signs."""

from collections.abc import Sequence

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.layer import Table
from dewitt.readers.layer.missing_codes import without_codes
from dewitt.readers.layer.numerals import divided
from dewitt.readers.layer.sheet import matches
from dewitt.readers.triangle_request import TriangleOptions

_CODES = (-99.99, -999, -999.9, -999.99, -9999, -9999.99, -99999, -999999)


def crossed_numbers(table: Table, columns: Sequence[int]) -> Array:
    """Statutory returns cross out the cells that cannot be."""
    values, wrong, percent = table.parse(columns)
    if wrong.any():
        crossed = matches(table.cells(*columns), r"[.\s]*x+[.\s]*").reshape(wrong.shape)
        table.check(wrong & ~crossed, columns, table.not_a_number)
    if not percent.any():
        return values
    table.report.warn(
        "Percentages were read as amounts, 50% as 0.5. If they are loss ratios, a reserve from them is no "
        "sum of money: multiply each origin's by its premium."
    )
    return divided(values, np.where(percent, 100.0, 1.0))


def _without_codes(table: Table, columns: Sequence[int], cumulative: bool | None) -> Array:
    """An amount may be -999, but hardly a cumulative one where nothing else is negative."""
    values = crossed_numbers(table, columns)
    negative = values[values < 0]
    if not len(negative) or not np.isin(negative, _CODES).all():
        return values
    if cumulative is False:
        table.report.warn(
            f"{negative[0]:g} was read as a payment. If it marks a missing one, leave it blank."
        )
        return values
    return crossed_numbers(without_codes(table, columns), columns)


def claim_amounts(table: Table, columns: Sequence[int], options: TriangleOptions) -> Array:
    """Accounts print claims as outgoings, in brackets."""
    values = _without_codes(table, columns, options.cumulative)
    if options.claims_sign == "negative":
        return 0 - values
    if options.claims_sign is None and np.sum(values < 0) > 3 * np.sum(values > 0):
        table.report.warn(
            "Most amounts are negative, and were read as recoveries. If claims are written as outgoings, set "
            "claims_sign=negative."
        )
    return values
