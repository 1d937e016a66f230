"""What histories share: a column of dates, in any order."""

import numpy as np

from dewitt.readers.layer.dates import looks_like_date
from dewitt.readers.layer.request import DatedFileOptions, Label, SelectingOptions
from dewitt.readers.layer.table import Days, Table, today

DATE_NAMES = (
    *("date", "dates", "observation date", "time period", "as of date", "trade date", "ref date", "datetime"),
    *("timestamp", "datum", "fecha", "day", "yyyymmdd", "yyyymm", "period", "month", "time"),
)


class HistoryOptions(DatedFileOptions, SelectingOptions):
    """How a history is written."""

    date_column: Label | None = None
    """The name of the column of dates."""


def date_column(table: Table, options: HistoryOptions) -> int:
    if options.date_column:
        return table.require(options.date_column, option="date_column")
    column = table.find(*DATE_NAMES)
    if column is None:
        top = table.where(np.arange(min(len(table), 20)))
        dated = (
            each
            for each in range(len(table.names))
            if 2 * sum(map(looks_like_date, top.text(each))) > len(top)
        )
        column = next(dated, 0)
    table.report.choose("date_column", table.label(column))
    return column


def read_dates(table: Table, column: int, options: HistoryOptions) -> Days:
    table.require_whole_rows()
    (days,) = table.dates([column], options.date_order, history=True)
    table.check(np.isnat(days), column, "stands where a date should")
    if days.max() > np.datetime64(today()) + 31:
        table.report.warn(f"Line {table.lines[days.argmax()]} is dated {days.max()}, which is in the future.")
    return days
