"""What every kind of file is read with: bytes to cells, and cells to numbers, dates, tenors and units.

    source = Source(content, options)
    table = source.table(naming("age", "rate"), "a header with an age and a rate")
    ages = table.numbers(table.require("age"))
    return ReadFile(..., source.report.reading(len(table), "ages 0 to 100"))

Cells stay in Arrow arrays and are converted a column at a time, so a file of millions of cells is fine.
"""

from dewitt.readers.layer.evidence import Evidence, Nearness, Question
from dewitt.readers.layer.report import BadCell, Report, listed, refuse, refuse_cells, validated
from dewitt.readers.layer.request import (
    DatedFileOptions,
    DateOrder,
    FileOptions,
    Label,
    MoneyOptions,
    SelectingOptions,
)
from dewitt.readers.layer.source import Source, naming
from dewitt.readers.layer.table import Table, key

__all__ = [
    "BadCell",
    "DateOrder",
    "DatedFileOptions",
    "Evidence",
    "FileOptions",
    "Label",
    "MoneyOptions",
    "Nearness",
    "Question",
    "Report",
    "SelectingOptions",
    "Source",
    "Table",
    "key",
    "listed",
    "naming",
    "refuse",
    "refuse_cells",
    "validated",
]
