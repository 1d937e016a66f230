"""What histories share: dates in any order, with rows of metadata above them and other blocks below."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dewitt.readers.layer.dates import Parts, looks_like_date, month_number, spelling
from dewitt.readers.layer.numerals import MISSING, whole_label
from dewitt.readers.layer.report import listed, refuse
from dewitt.readers.layer.request import DatedFileOptions, Label, MoneyOptions, SelectingOptions
from dewitt.readers.layer.rows import select
from dewitt.readers.layer.sheet import UNCALCULATED
from dewitt.readers.layer.table import Days, Table, key, today

DATE_NAMES = (
    *("date", "dates", "observation date", "time period", "as of date", "trade date", "ref date", "datetime"),
    *("timestamp", "datum", "fecha", "day", "yyyymmdd", "yyyymm", "period", "month", "time"),
)
_MOST_METADATA = 40
_YEAR_DOT_MONTH = re.compile(r"([12]\d{3})[.,](\d\d?)(?:0{6,}\d*)?")


class HistoryOptions(DatedFileOptions, SelectingOptions, MoneyOptions):
    """How a history is written."""

    date_column: Label | None = None
    """The name of the column of dates."""


class Dated(NamedTuple):
    table: Table  # the rows that are data
    columns: list[int]  # those that give the date
    days: Days


def dated_rows(table: Table, options: HistoryOptions) -> Dated:
    columns = _date_columns(table, options)
    table = select(_first_block(_without_metadata(table, columns[0]), columns), options.where)
    table.require_whole_rows()
    days = _from_parts(table, columns) if len(columns) > 1 else _year_dot_month(table, columns[0])
    if days is None:
        (days,) = table.dates(columns, options.date_order, history=True)
    table.check(np.isnat(days), columns[-1], "stands where a date should")
    if days.max() > np.datetime64(today()) + 31:
        table.report.warn(f"Line {table.lines[days.argmax()]} is dated {days.max()}, which is in the future.")
    return Dated(table, columns, days)


def own_block(dated: Dated, columns: list[int], options: HistoryOptions) -> list[int]:
    """The series that these dates are of. A vendor may give each series dates of its own, at its left."""
    table, own = dated.table, dated.columns[0]
    top = table.where(np.arange(min(len(table), 20)))
    others = [
        column
        for column in sorted(set(range(min(len(table.names), 500))) - {*columns, *dated.columns})
        if all(map(looks_like_date, top.text(column))) and table.text(column) != table.text(own)
    ]
    if not others:
        return columns
    numeric = table.numeric_columns(*dated.columns, *others)
    blocks = {
        start: block
        for start, end in pairwise([*sorted([own, *others]), len(table.names)])
        if (block := [column for column in numeric if start < column < end])
    }
    kept = [column for column in columns if column in blocks.get(own, columns)]
    if len(blocks) < 2 or kept == columns:
        return columns
    if options.date_column is None or not kept:
        start = next((start for start, block in blocks.items() if set(block) & set(columns)), own)
        raise refuse(
            f"each block of series has dates of its own. Choose one, as date_column=#{start + 1}",
            "date_column",
        )
    left = [table.label(column) for column in columns if column not in kept]
    table.report.warn(
        f"These series have dates of their own, and were left out: {listed(left)}.", repeat=False
    )
    return kept


def _date_columns(table: Table, options: HistoryOptions) -> list[int]:
    """One column of dates, or those of the year, the month and perhaps the day."""
    if options.date_column:
        return [table.require(options.date_column, option="date_column")]
    year, month, day = (
        next((column for column, name in enumerate(table.keys) if name in names), None)
        for names in (
            ("year", "yr", "yyyy", "jahr"),
            ("month", "mon", "mo", "mm", "monat"),
            ("day", "dd", "tag"),
        )
    )
    top = table.where(np.arange(max(len(table) - 20, 0), len(table)))
    if (
        year is not None
        and month is not None
        and "date" not in table.keys
        and month_number(top.text(month)[0])
    ):
        columns = [year, month] if day is None else [year, month, day]
    elif named := [name for name in map(key, DATE_NAMES) if name in table.keys]:
        columns = [table.keys.index(named[0])]
    else:
        dated = (
            column
            for column in range(len(table.names))
            if 2 * sum(map(looks_like_date, top.text(column))) > len(top)
        )
        columns = [next(dated, 0)]
    table.report.choose("date_column", listed(map(table.label, columns)))
    return columns


def _without_metadata(table: Table, column: int) -> Table:
    """Rows such as `Publication date` and `Series ID` have a label where the others have their date."""
    count = 0
    for row in range(min(len(table) - 1, _MOST_METADATA)):
        label = table.cell(row, column)
        if label:
            is_metadata = not re.search(r"\d", label) and label.lower() not in {
                *MISSING,
                UNCALCULATED.lower(),
            }
        else:
            is_metadata = not table.where(np.array([row])).numeric_columns()
        if not is_metadata:
            break
        count += 1
    if not count:
        return table
    rows = range(table.header + 1, min(int(table.rows[count]), table.header + 1 + _MOST_METADATA))
    return replace(table, described=tuple(rows)).without(
        np.arange(len(table)) < count, "describes the columns"
    )


def _first_block(table: Table, columns: list[int]) -> Table:
    """Under a heading of its own, a file may go on by years, or start its dates again with other figures."""
    breaks = np.flatnonzero(np.diff(table.rows) > 1)[:1000] + 1
    if not len(breaks) or len(columns) > 1:
        return table
    first = table.cell(0, columns[0])
    is_long = len(table.numeric_columns(*columns)) < sum(map(bool, table.names)) - 1
    for row in breaks.tolist():
        label = table.cell(row, columns[0])
        if (label == first and not is_long) or (re.fullmatch(r"\d{4}", label) and len(first) > 5):
            table.report.warn(
                f"Another block starts on line {table.lines[row]}, and was left out with all below it. "
                "The option header_line chooses a block.",
                repeat=False,
            )
            return table.without(np.arange(len(table)) >= row, "another block")
    return table


def _days(parts: list[Parts]) -> Days:
    return np.array([each.resolve(today()) for each in parts], "datetime64[D]")


def _from_parts(table: Table, columns: list[int]) -> Days:
    numbers = []
    for column, parse in zip(columns, (whole_label, month_number, whole_label), strict=False):
        labels, codes = table.distinct(column)
        numbers.append(np.array([parse(label) or 0 for label in labels])[codes])
        table.check(numbers[-1] == 0, column, "is no part of a date")
    distinct, codes = np.unique(np.column_stack(numbers), axis=0, return_inverse=True)
    return _days([Parts(year, month, day[0] if day else None) for year, month, *day in distinct.tolist()])[
        codes.ravel()
    ]


def _year_dot_month(table: Table, column: int) -> Days | None:
    """2023.09 is September. A spreadsheet drops October's last zero, and leaves 2023.1."""
    if isinstance(spelling(table.cell(0, column)), Parts):
        return None
    labels, codes = table.distinct(column)
    found = [each for each in map(_YEAR_DOT_MONTH.fullmatch, labels) if each]
    months = {each[2] for each in found}
    short = {month for month in months if len(month) == 1}
    is_padded = short <= {"1"} and any(month[0] == "0" for month in months - short)
    # Otherwise they may be quarters, or fractions of a year.
    is_clear = (
        is_padded or "10" in months or (months > short and short <= {"1"} and months <= {"1", "11", "12"})
    )
    if 2 * len(found) <= len(labels) or not is_clear or not all(1 <= int(month) <= 12 for month in months):
        return None
    table.report.choose("dates", "year.month; a period stands for its last day")
    one = 10 if is_padded or "10" not in months else 1
    parts = [
        Parts(int(each[1]), one if each[2] == "1" else int(each[2]), None) if each else Parts(0, 0, None)
        for each in map(_YEAR_DOT_MONTH.fullmatch, labels)
    ]
    return _days(parts)[codes]
