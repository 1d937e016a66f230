"""Finds the table in a file: its sheet, its header, and the rows that are data."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from dewitt.readers.layer.delimited import split_text
from dewitt.readers.layer.encoding import decode
from dewitt.readers.layer.evidence import Question, plain_words
from dewitt.readers.layer.numerals import evident_mark
from dewitt.readers.layer.report import FAULTS_SHOWN, BadCell, Report, listed, quoted, refuse, refuse_cells
from dewitt.readers.layer.request import FileOptions
from dewitt.readers.layer.sheet import MAX_CELLS, UNCALCULATED, Mask, Sheet, mask, matches
from dewitt.readers.layer.table import Table, key
from dewitt.readers.layer.workbook import StoredSheet, is_workbook, open_workbook

# Takes a row's cells, and says how much it looks like the header: 0 for not at all.
HeaderScore = Callable[[list[str]], float]
HEADER_SEARCH_ROWS = 100
MAX_COLUMNS = 20_000
NO_HEADER = -1  # the header's row, where the first row is already data
# A number, date or tenor, even a mistyped one: it has a digit and is no phrase.
_VALUE = "|".join(
    (
        r"[^\pL]*\d[^\pL]*",
        r"\S{0,20}\d\S{0,20}",
        r"\d+(?:st|nd|rd|th|\.)? \pL+\.?(?:,? \d+)?",
        r"\pL{3,9}\.? \d\d?,? \d+",
        UNCALCULATED,
    )
)
_SUMMARY = re.compile(r"(grand |sub ?)?(totals?|sum|summe|gesamt|average|mean|median|min|max)\b.{0,20}", re.I)
_TIME_UNIT = re.compile(r"m|mos?|months?|y|yrs?|years?|wks?|weeks?", re.I)


def naming(*names: str, at_least: int = 2) -> HeaderScore:
    """The header is the row that has most of these names."""
    keys = {key(name) for name in names}

    def score(cells: list[str]) -> float:
        count = len(keys.intersection(map(key, cells)))
        return count if count >= at_least else 0

    return score


class Source:
    """A file's bytes, with the options and the report of one reading."""

    def __init__(self, content: bytes, options: FileOptions) -> None:
        if not content or content.isspace():
            raise refuse("the file is empty")
        self.content, self.options, self.report = content, options, Report()
        self.is_workbook = is_workbook(content)
        if options.sheet and not self.is_workbook:
            raise refuse("the file is text, and has no sheets; leave this option out", "sheet")

    @cached_property
    def text(self) -> str:
        return decode(self.content, self.options.encoding, self.report)

    @cached_property
    def _stored(self) -> list[StoredSheet]:
        return open_workbook(self.content)

    @cached_property
    def _text_sheet(self) -> Sheet:
        return split_text(self.text, self.options.separator, self.report)

    @property
    def sheet_names(self) -> list[str]:
        return [sheet.name for sheet in self._stored] if self.is_workbook else []

    def sheet_called(self, name: str) -> Sheet | None:
        """For a workbook of known make, whatever the option `sheet` says."""
        found = (sheet for sheet in self._stored if sheet.name.strip().casefold() == name.casefold())
        return next((sheet.cells(self.options.decimal_mark) for sheet in found), None)

    def sheets(self, name: str | None = None) -> Iterator[Sheet]:
        """The sheet that the option or else `name` asks for, or every visible one. Text is one sheet."""
        if not self.is_workbook:
            yield self._text_sheet
            return
        chosen = [sheet for sheet in self._stored if sheet.visible and sheet.text]
        if name := self.options.sheet or name:
            chosen = [
                sheet for sheet in self._stored if sheet.name.strip().casefold() == name.strip().casefold()
            ]
            chosen = chosen or [sheet for number, sheet in enumerate(self._stored, 1) if str(number) == name]
            if not chosen:
                raise refuse(
                    f"there is no sheet {quoted(name)}; the sheets are {listed(self.sheet_names, 30)}",
                    "sheet",
                )
        for stored in chosen:
            yield stored.cells(self.options.decimal_mark)

    def table(self, score: HeaderScore, wanted: str, bad: list[BadCell] | None = None) -> Table:
        """The rows under the best header. `wanted` describes that header, for when there is none.

        A row with more cells than the header is refused, or, given a list `bad`, added to it and left out.
        """
        return self.find_table(lambda sheet: best_row(sheet, score), wanted, bad)

    def find_table(
        self,
        header_of: Callable[[Sheet], int | None],
        wanted: str,
        bad: list[BadCell] | None = None,
        *,
        about: Question | None = None,
    ) -> Table:
        """As `table`, where it takes more than one row to tell which is the header.

        Of several sheets, those are passed over whose words answer `about` with something that is not read.
        """
        found, first_lines = [], []
        for sheet in self.sheets():
            first_lines += [quoted(" | ".join(sheet.row(0, 20)))] if len(sheet) else []
            if self.options.header_line is None:
                header = header_of(sheet)
            else:
                header = next(map(int, np.flatnonzero(sheet.lines == self.options.header_line)), None)
            found += [] if header is None else [(sheet, header)]
        if not first_lines:
            raise refuse("the file is empty")
        if not found and self.options.header_line:
            raise refuse(
                f"line {self.options.header_line} is blank or past the end of the file", "header_line"
            )
        if not found:
            raise refuse(f"found no table: it needs {wanted}. The file starts with {first_lines[0]}")
        if len(found) > 1 and about:
            found = [each for each in found if not _is_unread(*each, about)] or found
        if len(found) > 1:
            names = [sheet.name for sheet, _ in found]
            fullest = max(found, key=lambda each: each[0].lengths[each[1]])[0].name
            raise refuse(
                f"several sheets hold such a table: {listed(names, 30)}. Choose one, as sheet={fullest}",
                "sheet",
            )
        return self.table_at(*found[0], bad)

    def table_at(self, sheet: Sheet, header: int, bad: list[BadCell] | None = None) -> Table:
        """The rows under row `header` of a sheet, without notes, units and totals."""
        if self.is_workbook:
            self.report.choose("sheet", sheet.name, "as given" if self.options.sheet else "")
            self.report.skip(
                "sheet", [name for name in self.sheet_names if name != sheet.name], "not the one read"
            )
        self.report.choose("header_line", "none" if header == NO_HEADER else sheet.lines[header])
        self.report.skip("line", sheet.lines[: max(header, 0)], "above the header")
        rows = np.arange(header + 1, len(sheet))
        if not len(rows):
            raise refuse(f"there are no rows under the header on line {sheet.lines[header]}")
        names = [""] * int(sheet.lengths[0]) if header == NO_HEADER else _names(sheet, header)
        if len(names) > MAX_COLUMNS or len(rows) * len(names) > min(
            MAX_CELLS, 10 * len(sheet.cells) + 100_000
        ):
            raise refuse(
                f"the header has far more columns than the rows under it, or more than {MAX_COLUMNS:,}"
            )
        title = _words(sheet, range(max(header - HEADER_SEARCH_ROWS, 0), header))
        mark = (
            self.options.decimal_mark
            or sheet.decimal_mark
            or evident_mark(sheet.cells.slice(sheet.starts[header + 1]))
        )
        table = _without_notes(Table(sheet, rows, names, title, [""] * len(names), mark, self.report, header))
        if not len(table):
            raise refuse(f"there are no rows of numbers under the header on line {sheet.lines[header]}")
        return _without_overlong_rows(table, bad)


def best_row(sheet: Sheet, score: HeaderScore) -> int | None:
    scores = [score(_joined(sheet, row)) for row in range(min(len(sheet), HEADER_SEARCH_ROWS))]
    return int(np.argmax(scores)) if any(scores) else None


def _is_unread(sheet: Sheet, header: int, question: Question) -> bool:
    places = (_words(sheet, range(max(header, 0), header + 1)), sheet.name, _words(sheet, range(header)))
    named = next(filter(None, (question.found_in(plain_words(text)) for text in places)), {})
    return bool(named) and named.keys() <= question.unread.keys()


def _words(sheet: Sheet, rows: Iterable[int]) -> str:
    return "\n".join(" ".join(filter(None, sheet.row(row, 200)))[:2000] for row in rows)


def _joined(sheet: Sheet, row: int) -> list[str]:
    """Where spaces separate, `3 Mo` is still one name."""
    cells: list[str] = []
    for cell in sheet.row(row, MAX_COLUMNS + 1):
        if sheet.separator == "space" and cells and cells[-1].isdigit() and _TIME_UNIT.fullmatch(cell):
            cell = f"{cells.pop()} {cell}"
        cells.append(cell)
    return cells


def _names(sheet: Sheet, header: int) -> list[str]:
    names = [" ".join(name[:200].split()) for name in _joined(sheet, header)]
    # Between spaces, a blank corner above the row labels leaves no trace.
    if sheet.separator == "space":
        is_longer = sheet.filled_beyond(np.arange(header + 1, len(sheet)), len(names))
        if is_longer.all() or (is_longer[0] and names[0][:1].isdigit()):
            return ["", *names]
    elif sheet.separator and len(names) > 1 and not names[-1]:
        # Where every line ends in a separator, a cell that spills over must not pass for an unnamed column.
        named = max(column for column, name in enumerate(names) if name) + 1
        if sheet.filled_beyond(np.arange(header + 1, len(sheet)), named).mean() < 0.5:
            return names[:named]
    return names


def _without_notes(table: Table) -> Table:
    wordy = np.arange(len(table))
    # Most rows show a value at once, so the blocks of columns start small.
    for columns in np.split(np.arange(len(table.names)), [1, 4, 16, 64]):
        values = matches(table.sheet.block(table.rows[wordy], columns), _VALUE)
        wordy = wordy[~values.reshape(len(wordy), len(columns)).any(axis=1)]
    notes = np.zeros(len(table), bool)
    notes[wordy] = True
    if notes[0]:
        table = replace(table, unit_labels=table.where(wordy[:1]).cells(*range(len(table.names))).to_pylist())
    leading = len(table) if notes.all() else int(notes.argmin())
    table = replace(
        table,
        described=tuple(table.rows[: min(leading, HEADER_SEARCH_ROWS)].tolist()),
        notes=_words(table.sheet, table.rows[wordy[leading:][-HEADER_SEARCH_ROWS:]].tolist()),
    )
    table = table.without(notes, "no numbers: a note or a row of units")
    if table.names[0] and not any(map(str.isdigit, table.names[0])):
        table = table.without(mask(pc.equal(table.cells(0), table.names[0])), "the header again")
    return table.without(_summary_rows(table), "a total or other summary")


def _summary_rows(table: Table) -> Mask:
    """Rows at the foot that say `Total` where the others have a number or a date."""
    found = np.zeros(len(table), bool)
    first = table.sheet.row(table.rows[0]) if len(table) else []
    for row in range(len(table) - 1, max(len(table) - 8, 0), -1):
        cells = table.sheet.row(table.rows[row])
        pairs = list(zip(cells, first, strict=False))
        has_gaps = any(above and not cell for cell, above in pairs)
        found[row] = any(
            _SUMMARY.fullmatch(cell)
            and (
                re.search(r"\d", above)
                or (has_gaps and cell.casefold().endswith("total") and _is_alone(table, column, cell))
            )
            for column, (cell, above) in enumerate(pairs)
        )
        if not found[row]:
            break
    return found


def _is_alone(table: Table, column: int, text: str) -> bool:
    return column < len(table.names) and table.text(column).count(text) == 1


def _without_overlong_rows(table: Table, bad: list[BadCell] | None) -> Table:
    overlong = table.sheet.filled_beyond(table.rows, len(table.names))
    cause = (
        f"it has more cells than the header's {len(table.names)}. "
        "Put quotation marks round a cell that holds the separator, or name every column"
    )
    lines = table.lines[overlong]
    if bad is None and len(lines):
        raise refuse_cells([BadCell(int(line), "", cause) for line in lines[:FAULTS_SHOWN]], len(lines))
    if bad is not None:
        bad += [BadCell(int(line), "", cause) for line in lines]
    return table.where(~overlong)
