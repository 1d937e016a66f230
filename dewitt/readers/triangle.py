"""File kind `triangle`: claims by origin and development year, long or wide."""

from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from dewitt.core.errors import Fault, InputError
from dewitt.core.schema import Date
from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import Label, Report, SelectingOptions, Source, Table, listed, refuse, validated
from dewitt.readers.layer.rows import first_of_each, select
from dewitt.readers.triangle_layouts import (
    AgeForm,
    Amounts,
    header_score,
    is_wide,
    long_amounts,
    repeated_headers,
    wide_amounts,
)
from dewitt.tables import Triangle
from dewitt.tables.grids import with_nulls
from dewitt.tables.triangle import MAX_PERIODS

_UNSTATED = "the numbers cannot prove whether amounts are cumulative. Set cumulative=true or cumulative=false"


def _year_end(value: Any) -> Any:
    text = str(value).strip()
    return f"{text:0>4}-12-31" if text.isdigit() and len(text) <= 4 else value


class TriangleOptions(SelectingOptions):
    """How to read a claims triangle."""

    cumulative: bool | None = None
    """Required. True if each amount includes the earlier ones, false if it is one year's increment."""
    column: Label | None = None
    """In the long form, the column of amounts, such as paid or incurred."""
    ages: AgeForm | None = None
    """How the file counts development: lags in years (from 0 or 1), months, or calendar years."""
    valuation_date: Annotated[Date, BeforeValidator(_year_end)] | None = None
    """Amounts after this date are cut off. A year, or an origin's number, stands for its end."""


def _read(content: bytes, options: TriangleOptions) -> ReadFile[Triangle]:
    try:
        source = Source(content, options)
        wanted = (
            "a header with origin, development and an amount, or ages such as 1, 2, 3 over rows of origins"
        )
        table = source.table(header_score, wanted)
        if is_wide(table):
            table = select(_first_block(table, options), options.where)
            amounts = wide_amounts(table, options.ages)
        else:
            table = select(table, options.where)
            table.require_whole_rows()
            amounts = long_amounts(table, options.ages, options.column)
        origins, ages, values = _grid(table, amounts)
    except InputError as error:
        if options.cumulative is None and error.faults[-1].field != "file":
            raise InputError(*error.faults, Fault("cumulative", _UNSTATED)) from None
        raise
    if options.cumulative is None:
        raise refuse(_UNSTATED, "cumulative")
    report = table.report
    report.choose("cumulative", str(options.cumulative).lower(), "as given")
    origins, ages, values = _cut(origins, ages, values, options.valuation_date, report)
    _warn_of_contradiction(values, options.cumulative, report)
    values = _cumulated(origins, ages, values, options.cumulative, report)
    triangle = validated(
        Triangle, {"origins": origins.tolist(), "ages": ages.tolist(), "values": with_nulls(values)}
    )
    span = f"origins {origins[0]} to {origins[-1]}; development years {ages[0]} to {ages[-1]}"
    return ReadFile(
        triangle,
        report.reading(
            len(origins), span, "cumulative amounts" if options.cumulative else "incremental amounts"
        ),
    )


def _first_block(table: Table, options: TriangleOptions) -> Table:
    again = repeated_headers(table)
    if not len(again):
        return table
    if options.header_line is None or again[0] <= table.lines[0]:
        lines = listed([table.report.choices["header_line"], *again])
        raise refuse(f"triangles start on lines {lines}. Choose one with header_line", "header_line")
    return table.without(table.lines >= again[0], "another triangle")


def _grid(table: Table, amounts: Amounts) -> tuple[Integers, Integers, Array]:
    origins, ages, values = amounts
    is_long = values.shape[1] == 1
    places = (origins * 4 * MAX_PERIODS + ages)[:, 0] if is_long else origins[:, 0]
    rows = first_of_each(
        table, places, values, lambda row: f"origin {origins[row, 0]}{f' at age {ages[row, 0]}' * is_long}"
    )
    for row, column in np.argwhere((ages < 1) & (np.nan_to_num(values) != 0))[:1]:
        raise refuse(
            f"line {table.lines[row]}: {values[row, column]:g} is dated before its origin, {origins[row, 0]}"
        )
    kept = (ages[rows] >= 1) & ~np.isnan(values[rows])
    if not kept.any():
        raise refuse("the file has origins and ages but no amounts")
    down, across = np.broadcast_to(origins, ages.shape)[rows][kept], ages[rows][kept]
    given = np.unique(down)
    if np.ptp(given) >= min(MAX_PERIODS, 2 * len(given)):
        raise refuse(
            f"the origins {listed(given)} are not a run of at most {MAX_PERIODS} years; write years in full"
        )
    grid = np.full((np.ptp(down) + 1, np.ptp(across) + 1), np.nan)
    grid[down - down.min(), across - across.min()] = values[rows][kept]
    return np.arange(down.min(), down.max() + 1), np.arange(across.min(), across.max() + 1), grid


def _cut(
    origins: Integers, ages: Integers, values: Array, when: date | None, report: Report
) -> tuple[Integers, Integers, Array]:
    calendar = origins[:, None] + ages - 1
    latest = calendar[~np.isnan(values)].max()
    if when is not None:
        year, grounds = when.year - ((when.month, when.day) != (12, 31)), "as given"
    elif min(values.shape) > 1 and not np.isnan(values[-1]).any():
        if calendar[0, -1] > origins[-1]:
            raise refuse(
                "the last origin has an amount at every age. Say where to cut, as valuation_date=2026",
                "valuation_date",
            )
        year, grounds = origins[-1], "the last origin year"
        report.warn(
            f"The file is a full square, and was cut at the end of its last origin year, {year}. "
            f"Set valuation_date to cut elsewhere; valuation_date={latest} keeps all of it."
        )
    else:
        year, grounds = latest, "the latest amount"
    report.choose("valuation_date", f"the end of year {year}", grounds)
    if year > latest:
        raise refuse(
            f"the file's latest amounts are of {latest}, so it cannot be cut at the end of {year}",
            "valuation_date",
        )
    future = (calendar > year) & ~np.isnan(values)
    report.skip("calendar year", np.unique(calendar[future]), "after the valuation date")
    values = np.where(future, np.nan, values)
    if np.isnan(values).all():
        raise refuse(f"the file has no amount up to the end of {year}", "valuation_date")
    height, width = np.argwhere(~np.isnan(values)).max(axis=0) + 1
    return origins[:height], ages[:width], values[:height, :width]


def _warn_of_contradiction(values: Array, cumulative: bool, report: Report) -> None:
    telling = (values[:, :-1] > 0) & ~np.isnan(values[:, 1:])
    earlier, later = values[:, :-1][telling], values[:, 1:][telling]
    falls = int((later < 0.9 * earlier).sum())
    if len(earlier) < 3:
        return
    if cumulative and falls > len(earlier) / 4:
        report.warn(
            f"{falls} of {len(earlier)} amounts are over 10% below the one before, which cumulative amounts "
            "seldom are. If they are incremental, set cumulative=false."
        )
    if not cumulative and falls <= len(earlier) / 8:
        report.warn(
            f"{falls} of {len(earlier)} amounts are over 10% below the one before, though increments "
            "die away. If they are cumulative, set cumulative=true."
        )


def _cumulated(origins: Integers, ages: Integers, values: Array, cumulative: bool, report: Report) -> Array:
    calendar = origins[:, None] + ages - 1
    known = ~np.isnan(values)
    holes = [
        f"origin {origins[row]} at age {ages[column]}"
        for row, column in np.argwhere(~known & (calendar <= calendar[known].max()))
    ]
    if cumulative:
        if holes or ages[0] > 1:
            report.warn(f"There is no amount for {listed(holes) or 'age 1'}.")
        return values
    if holes or ages[0] > 1:
        raise refuse(
            f"there is no increment for {listed(holes) or 'age 1'}, so the later cumulative amounts are "
            "unknown. Write 0 where nothing was paid"
        )
    # Rounded so that increments in cents add up to the same numbers as a cumulative file has.
    with np.errstate(all="ignore"):
        sums = np.cumsum(values, axis=1)
        return np.where(np.abs(sums.round(6) - sums) <= 16 * np.spacing(np.abs(sums)), sums.round(6), sums)


read_triangle = FileKind(
    "triangle", "Claims by origin and development year, long or wide.", TriangleOptions, Triangle, _read
)
