"""The Society of Actuaries' CSV export: lines of `Key:,value`, then a block of rates for each table."""

import math

import pyarrow as pa

from dewitt.mortality.xtbml import Grid, PublishedTable
from dewitt.readers.layer import Report, refuse
from dewitt.readers.layer.numerals import evident_mark, parse_numbers, whole_label
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.request import DecimalMark
from dewitt.readers.layer.sheet import Sheet

_MOST_ROWS, _MOST_COLUMNS = 10_000, 300
_CORNER = "row\\column"


def is_export(sheet: Sheet) -> bool:
    return any(sheet.row(row, 1)[0].lower() == _CORNER for row in range(min(len(sheet), 100)))


def parse_export(sheet: Sheet, mark: DecimalMark | None, report: Report) -> tuple[PublishedTable, str]:
    """The table, and its number in the Society's repository."""
    if len(sheet) > _MOST_ROWS:
        raise refuse(f"the export has more than {_MOST_ROWS:,} lines, which no published table has")
    mark = mark or sheet.decimal_mark or evident_mark(sheet.cells) or "point"
    about: dict[str, list[str]] = {}
    grids: list[Grid] = []
    headings: list[int] | None = None
    for row, line in enumerate(sheet.lines):
        label, *cells = sheet.row(row, _MOST_COLUMNS)
        if label.lower() == _CORNER:
            headings = [_whole(cell, line) for cell in cells if cell]
            axes = tuple(axis.lower() for axis in about.get("axisname") or ["age"])
            grids.append(Grid(" ".join(about.get("table description", [])), axes, {}))
            scaling = _whole((about.get("scaling factor") or ["0"])[0], line)
        elif headings is None or label.endswith(":") or label.lower().startswith("table #"):
            if headings is not None:
                _warn_if_short(grids[-1], about, report)
            headings = None
            about[label.rpartition("->")[2].rstrip(": ").lower()] = [cell for cell in cells if cell]
        elif any(map(str.isdigit, "".join([label, *cells]))):
            age, (values, bad, _) = _whole(label, line), parse_numbers(pa.array(cells, pa.string()), mark)
            if bad.any() or any(cells[len(headings) :]):
                cause = (
                    f"{quoted(cells[bad.argmax()])} is not a number"
                    if bad.any()
                    else "it has more rates than columns"
                )
                raise refuse(f"line {line}: {cause}")
            for heading, value in zip(headings, values.tolist(), strict=False):
                place = (age, heading)[: len(grids[-1].axes)]
                if place in grids[-1].values:
                    raise refuse(f"line {line}: age {age} is given twice")
                if not math.isnan(value):
                    grids[-1].values[place] = value * 10.0**-scaling
    if headings is not None:
        _warn_if_short(grids[-1], about, report)
    name, content, identity = (
        " ".join(about.get(field, [])) for field in ("table name", "content type", "table identity")
    )
    return PublishedTable(name, content or "Mortality", grids), identity


def _whole(cell: str, line: int) -> int:
    if (number := whole_label(cell)) is not None:
        return number
    raise refuse(f"line {line}: {quoted(cell)} is not an age, a duration or a year")


def _warn_if_short(grid: Grid, about: dict[str, list[str]], report: Report) -> None:
    declared = whole_label((about.get("maxscalevalue") or [""])[0])
    last = max(grid.by_age(), default=0)
    if declared and last < declared:
        report.warn(f"The file declares ages up to {declared} but ends at {last}: it may be cut short.")
