"""Run as a script: a workbook on standard input, its cells as text on standard output.

The parser lays a sheet out in full and aborts when memory runs out, so a tiny file with one far-off cell
could end the service. Here it ends only this process. Nothing of Dewitt is imported, to start fast.
"""

import contextlib
import datetime
import io
import json
import re
import sys
import zipfile
from collections.abc import Iterable
from typing import Any

NEXT_CELL, NEXT_ROW, TYPED_NUMBER = "\x1f", "\x1e", "\x02"
# A formula that was never calculated; and the mark before a value that is due to be calculated again.
NO_VALUE, STALE = "\x03", "\x04"
DAMAGED, TOO_LARGE = 3, 4
_CONTROLS = dict.fromkeys(map(ord, NEXT_CELL + NEXT_ROW + TYPED_NUMBER + NO_VALUE + STALE + "\0"), " ")
_MOST_CELLS = 50_000_000
_TAG = rb"<(?:\w{1,20}:)?"
_FORMULA = re.compile(
    rb"%sc\s([^<>]*)>\s*%sf\b[^<>]*>(?:[^<>]*</[\w:]+>)??\s*(?:%sv\b[^<>]*>([^<]*)|%sis\b|</(?:\w+:)?c>)"
    % (_TAG, _TAG, _TAG, _TAG)
)
Marks = dict[tuple[int, int], str]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else f"{TYPED_NUMBER}{cell!r}"
    if isinstance(cell, datetime.datetime):
        return cell.date().isoformat()
    return str(cell).translate(_CONTROLS) if cell != "" else ""


def _doubtful_formulas(content: bytes) -> dict[str, Marks]:
    """For each sheet of an xlsx or ods file, the marks of its formulas by row and column.

    Programs that write formulas cannot calculate them. They save no value, or 0, or what a template held,
    and ask the spreadsheet to calculate on opening. The parser shows none of this.
    """
    from defusedxml.ElementTree import fromstring

    if not content.startswith(b"PK"):
        return {}
    archive = zipfile.ZipFile(io.BytesIO(content))
    files = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "content.xml" in files:
        return _ods_marks(archive.read(files["content.xml"]))
    if "xl/workbook.xml" not in files:
        return {}
    book, links = (
        fromstring(archive.read(files[name])) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {
        link.get("Id"): link.get("Target", "").lower().lstrip("/").removeprefix("xl/") for link in links
    }
    is_due = any(
        each.get("fullCalcOnLoad") in ("1", "true") or each.get("calcCompleted") in ("0", "false")
        for each in book.findall("{*}calcPr")
    )
    found = {}
    for sheet in book.findall("{*}sheets/{*}sheet"):
        link = next((value for name, value in sheet.attrib.items() if name.endswith("}id")), None)
        if path := files.get(f"xl/{targets.get(link)}"):
            found[sheet.get("name", "")] = _marks(archive.read(path), is_due)
    return found


def _marks(sheet: bytes, is_due: bool) -> Marks:
    if not re.search(rb"[<:]f[ >/]", sheet):
        return {}
    saved = {}
    for attributes, value in _FORMULA.findall(sheet):
        place = re.search(rb"\br=.([A-Z]{1,3})(\d{1,7})", attributes)
        is_text = re.search(rb"\bt=.(str|inlineStr)", attributes)
        if place and (value or not is_text):
            column = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(place[1])))
            saved[int(place[2]) - 1, column - 1] = value
    calculated = {column for (_, column), value in saved.items() if value not in (b"", b"0")}
    return {
        place: STALE if value and place[1] in calculated else NO_VALUE
        for place, value in saved.items()
        if is_due or not value
    }


def _ods_marks(content: bytes) -> dict[str, Marks]:
    """A spreadsheet saves what each formula shows. A program saves no such text, and no value or 0."""
    from defusedxml.ElementTree import iterparse

    if b":formula=" not in content:
        return {}
    found: dict[str, Marks] = {}
    marks: Marks = {}
    row, column, blank = 0, 0, list[int]()
    for _, element in iterparse(io.BytesIO(content)):
        tag = element.tag.rpartition("}")[2]
        own = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
        if tag in ("table-cell", "covered-table-cell"):
            start, column = column, column + int(own.get("number-columns-repeated", 1))
            is_saved = own.get("value", "0") not in ("", "0") or any(name.endswith("-value") for name in own)
            if "formula" in own and not is_saved and element.find("{*}p") is None:
                blank += range(start, column)
        elif tag == "table-row":
            start, row = row, row + int(own.get("number-rows-repeated", 1))
            marks |= {(down, across): NO_VALUE for across in blank for down in range(start, row)}
            column, blank = 0, []
            element.clear()
        elif tag == "table":
            found[own.get("name", "")], marks, row = marks, {}, 0
    return found


def _marked(rows: list[list[str]], start: tuple[int, int], marks: Marks) -> tuple[int, int]:
    """Marks the cells, and gives the new first row and column: a formula with no value may lie outside."""
    top, left = min(start[0], *(row for row, _ in marks)), min(start[1], *(column for _, column in marks))
    for cells in rows:
        cells[:0] = [""] * (start[1] - left)
    rows[:0] = [[] for _ in range(start[0] - top)]
    for (row, column), mark in marks.items():
        rows += [[] for _ in range(row - top + 1 - len(rows))]
        cells = rows[row - top]
        cells += [""] * (column - left + 1 - len(cells))
        cells[column - left] = mark + cells[column - left] * (mark == STALE)
    return top, left


def _limit_memory(size: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (size, size))


def main() -> int:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    content = sys.stdin.buffer.read()
    _limit_memory(400_000_000 + 50 * len(content))
    sheets, cells = [], 0
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        formulas = _doubtful_formulas(content)
        for about in workbook.sheets_metadata:
            rows: list[list[Any]] = []
            start = (0, 0)
            if about.typ == SheetTypeEnum.WorkSheet:
                sheet = workbook.get_sheet_by_name(about.name)
                cells += sheet.height * sheet.width
                if cells > _MOST_CELLS:
                    return TOO_LARGE
                rows, start = sheet.to_python(), sheet.start or start
            texts: Iterable[list[str]] = (list(map(_text, row)) for row in rows)
            if marks := formulas.get(about.name):
                texts = list(texts)
                start = _marked(texts, start, marks)
            text = NEXT_ROW.join(map(NEXT_CELL.join, texts))
            sheets.append([about.name, about.visible == SheetVisibleEnum.Visible, start[0] + 1, text])
        sys.stdout.buffer.write(json.dumps(sheets, ensure_ascii=False).encode(errors="replace"))
    except CalamineError as error:
        return TOO_LARGE if "limit exceeded" in str(error) else DAMAGED
    except MemoryError:
        return TOO_LARGE
    return 0


if __name__ == "__main__":
    sys.exit(main())
