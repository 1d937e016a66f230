"""Tables as CSV, and a whole result as a workbook. Users' text never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from typing import Any

from app.reports.layout import Table, lay_out
from dewitt.core.spreadsheet import inert

_LONGEST_SHEET_NAME = 31
# What a sheet holds below its heading. The writer drops any more without a word.
_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384
# Excel keeps 15 digits, which would silently change a seed.
_LARGEST_EXACT_INTEGER = 10**15


def safe_filename(name: str) -> str:
    """A table's name may hold users' text."""
    return re.sub(r"[^A-Za-z0-9._-]", "_", name)[:150]


def csv_bytes(table: Table) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(inert, table.columns))
    for row in table.rows:
        writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in row)
    content = buffer.getvalue()
    # Excel takes a file for UTF-8 only if it starts with the mark.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def workbook_bytes(
    result: Mapping[str, Any], request: Mapping[str, Any], provenance: Mapping[str, Any]
) -> bytes:
    """The sheets are the summary, each table, the inputs with their own tables, and the provenance."""
    import xlsxwriter

    tables = lay_out(result).all_tables()
    for name, document in (("inputs", request), ("provenance", provenance)):
        layout = lay_out(document)
        tables.append(
            Table(name, ["field", "value"], [[figure.path, figure.value] for figure in layout.figures])
        )
        tables += [Table(f"{name}.{table.name}", table.columns, table.rows) for table in layout.tables]
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as workbook:
        heading, taken = workbook.add_format({"bold": True, "bottom": 1}), set[str]()
        for table in (piece for whole in tables for piece in _sheets(whole)):
            _fill(workbook.add_worksheet(_sheet_name(table.name, taken)), table, heading)
    return buffer.getvalue()


def _sheets(table: Table) -> Iterator[Table]:
    for top in range(0, len(table.rows) or 1, _MOST_ROWS):
        rows = table.rows[top : top + _MOST_ROWS]
        for left in range(0, len(table.columns), _MOST_COLUMNS):
            across = slice(left, left + _MOST_COLUMNS)
            is_whole = len(table.columns) <= _MOST_COLUMNS
            yield Table(
                table.name, table.columns[across], rows if is_whole else [row[across] for row in rows]
            )


def _sheet_name(name: str, taken: set[str]) -> str:
    whole = safe_filename(name)
    half = (_LONGEST_SHEET_NAME - 5) // 2
    base = whole if len(whole) <= _LONGEST_SHEET_NAME else f"{whole[:half]}~{whole[-half:]}"
    chosen, copy = base, 1
    # Excel keeps "History" for itself.
    while chosen.lower() in taken | {"history"}:
        copy += 1
        chosen = f"{base[: _LONGEST_SHEET_NAME - 4]}~{copy}"
    taken.add(chosen.lower())
    return chosen


def _fill(sheet: Any, table: Table, heading: Any) -> None:
    for column, name in enumerate(table.columns):
        sheet.write_string(0, column, name, heading)
    for row, cells in enumerate(table.rows, 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(cell, str) or (isinstance(cell, int) and abs(cell) >= _LARGEST_EXACT_INTEGER):
                sheet.write_string(row, column, str(cell))
            elif cell is not None:
                sheet.write_number(row, column, cell)
    sheet.freeze_panes(1, 0)
    sheet.autofit(420)
