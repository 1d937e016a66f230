"""The rows under a header, and their columns as numbers, dates or text."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from itertools import takewhile

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.layer import dates, numerals
from dewitt.readers.layer.evidence import Clue, Evidence, Nearness
from dewitt.readers.layer.provenance import stated_currency, stated_date, stated_source
from dewitt.readers.layer.report import FAULTS_SHOWN, BadCell, Report, listed, quoted, refuse, refuse_cells
from dewitt.readers.layer.request import DateOrder, DecimalMark
from dewitt.readers.layer.sheet import UNCALCULATED, Cells, Mask, Sheet, matches

Days = NDArray[np.datetime64]
_BANDS = 3  # rows over the header that may head its columns
_METADATA = 12  # rows over the header that may describe each column
_RECALCULATE = "Open the workbook in a spreadsheet program, and save it again"
_NEVER_CALCULATED = f"its formula was never calculated. {_RECALCULATE}"
_NOT_A_LETTER = re.compile(r"[\W_]+")
_BRACKETED = re.compile(r"(?:\s[(\[]|\uff08)[^()\[\]]{0,40}[)\]\uff09]")


def key(name: str) -> str:
    """A name without case, spaces, punctuation or a bracketed unit: `Zero Rate (%)` is `zerorate`."""
    return _NOT_A_LETTER.sub("", _BRACKETED.sub("", name[:200]).casefold())


def _words(text: str) -> set[str]:
    """Without a plural's s, so that `female` finds `Females`."""
    return {
        word.removesuffix("s")
        for word in _NOT_A_LETTER.split(_BRACKETED.sub("", text[:200]).casefold())
        if word
    }


def filled_across(cells: Iterable[str]) -> list[str]:
    """Each blank cell takes the words at its left."""
    last = ""
    return [last := cell or last for cell in cells]


def today() -> date:
    """The latest date that it is anywhere."""
    return (datetime.now(UTC) + timedelta(hours=14)).date()


@dataclass(frozen=True)
class Table:
    """Columns are numbered from 0. A bad cell raises InputError, unless a list `bad` is there to take it."""

    sheet: Sheet
    rows: Integers
    names: list[str]
    title: str  # what stands above the header
    unit_labels: list[str]  # a row of units under the header, blank where there is none
    decimal_mark: DecimalMark | None
    report: Report
    header: int = -1  # the header's row in the sheet
    described: tuple[int, ...] = ()  # the rows of words between the header and the numbers
    notes: str = ""  # the words among and under the numbers

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def lines(self) -> Integers:
        """Each row's line in the file, from 1."""
        return self.sheet.lines[self.rows]

    @cached_property
    def keys(self) -> list[str]:
        return [key(name) for name in self.names]

    @property
    def not_a_number(self) -> str:
        return f"is not a number{f' with a decimal {self.decimal_mark}' if self.decimal_mark else ''}"

    def label(self, column: int) -> str:
        """What to call a column, in a message or in an option."""
        return self._labels[column] if column < len(self.names) else f"#{column + 1}"

    @cached_property
    def _labels(self) -> list[str]:
        """Where names repeat, as in blocks side by side, a heading tells them apart, or else a number."""
        counts = Counter(self.names)
        labels = [name if name and counts[name] == 1 else "" for name in self.names]
        for row in self.heading_rows:
            row = row + [""] * (len(labels) - len(row))
            joined = [
                f"{heading} {name}" if heading and name else ""
                for heading, name in zip(row, self.names, strict=True)
            ]
            counts = Counter(joined)
            labels = [label or both * (counts[both] == 1) for label, both in zip(labels, joined, strict=True)]
        return [label or f"#{column + 1}" for column, label in enumerate(labels)]

    def headings(self, column: int) -> list[str]:
        """What stands over a column's name, from the top, and what stands under it before the numbers."""
        return [row[column] for row in self.heading_rows if column < len(row) and row[column]]

    def descriptions(self, column: int) -> list[str]:
        """The column's own cells in the rows of metadata over and under the header."""
        return [row[column] for row in self._metadata_rows if column < len(row) and row[column]]

    @cached_property
    def _metadata_rows(self) -> list[list[str]]:
        """Over the header, they are the rows that are as full as it is."""
        width, named = len(self.names), sum(map(bool, self.names[1:]))
        above = [self.sheet.row(row, width) for row in range(max(self.header - _METADATA, 0), self.header)]
        full = takewhile(lambda row: sum(map(bool, row[1:])) >= max(named, 1), reversed(above))
        return [*full, *(self.sheet.row(row, width) for row in self.described)]

    @cached_property
    def heading_rows(self) -> list[list[str]]:
        """A heading over several columns is written once, at their left."""
        width = len(self.names)
        above = [self.sheet.row(row, width) for row in range(max(self.header - _BANDS, 0), self.header)]
        # One cell by itself is a title, wherever it stands.
        rows = [row for row in above if sum(map(bool, row)) > 1]
        rows = [filled_across(row + [""] * (width - len(row))) for row in rows]
        return rows + [self.sheet.row(row, width) for row in self.described]

    def evidence(self, *columns: int) -> Evidence:
        """The words that bear on these columns: names, headings, title, sheet and notes."""
        headings = (heading[:500] for column in columns for heading in self.headings(column))
        return Evidence(
            [
                Clue("the header", "\n".join(self.names[column] for column in columns), Nearness.COLUMN),
                Clue("a heading", "\n".join(dict.fromkeys(headings)), Nearness.COLUMN),
                Clue("the title", self.title, Nearness.TITLE),
                Clue("the sheet's name", self.sheet.name, Nearness.TITLE),
                Clue("a note", self.notes, Nearness.NOTE),
            ],
            self.report,
        )

    def note_facts(
        self,
        *columns: int,
        currency: str | None = None,
        day: date | None = None,
        dated: bool = True,
        evidence: Evidence | None = None,
    ) -> None:
        """Keeps the source, currency and date that the words state, unless they are given here.

        A history or a mortality table is not `dated`: it serves a valuation of any day.
        """
        evidence, report = evidence or self.evidence(*columns), self.report
        report.currency = report.currency or stated_currency(evidence)
        report.date = report.date or (stated_date(evidence) if dated else None)
        report.override(currency=currency, day=day)
        report.source = report.source or stated_source(evidence) or self._described("source", columns)

    def _described(self, label: str, columns: Sequence[int]) -> str | None:
        """What the row of metadata with this label says of the first of the columns."""
        rows = (self.sheet.row(row, len(self.names)) for row in self.described)
        found = (
            row[column]
            for row in rows
            for column in columns[:1]
            if key(row[0]) == label and column < len(row)
        )
        return next(found, None) or None

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that there is, however spelt. `#3` is the third."""
        for name in names:
            if re.fullmatch(r"#[1-9][0-9]{0,5}", name) and name not in self.names:
                return int(name[1:]) - 1 if int(name[1:]) <= len(self.names) else None
            found = [column for column, known in enumerate(self.names) if known == name]
            found = found or [
                column for column, known in enumerate(self.keys) if known and known == key(name)
            ]
            if len(found) > 1:
                raise refuse(f"{len(found)} columns are called {quoted(name)}; rename or remove all but one")
            if found:
                return found[0]
        return None

    def require(self, *names: str, option: str = "file") -> int:
        """As `find`. A name that came from an `option` may also have words of the column's headings."""
        if option != "file" and len(fitting := self._fitting(names[0])) == 1:
            return fitting[0]
        if option != "file" and fitting:
            labels = [self.label(column) for column in fitting]
            how = f", as {option}={labels[0]}" if option.endswith("column") else ""
            raise refuse(f"{quoted(names[0])} may be any of {listed(labels, 12)}. Choose one{how}", option)
        column = self.find(*names)
        if column is None:
            raise refuse(
                f"there is no column {quoted(names[0])}; the columns are {listed(self._labels, 20)}", option
            )
        return column

    def _fitting(self, name: str) -> list[int]:
        columns, asked = range(len(self.names)), _words(name)
        for found in (
            [column for column in columns if name in (self.names[column], self._labels[column])],
            [column for column in columns if self.keys[column] == key(name) != ""],
        ):
            if found or name.startswith("#"):
                return found
        # A name over several columns is written once, and each has its own beneath.
        names = filled_across(self.names)
        parts = ([_words(each) for each in (own, *self.headings(column))] for column, own in enumerate(names))
        return [
            column
            for column, texts in enumerate(parts)
            if asked and asked == set().union(*(words for words in texts if words <= asked))
        ]

    def where(self, kept: Mask | Integers) -> "Table":
        return replace(self, rows=self.rows[kept])

    def without(self, dropped: Mask, why: str) -> "Table":
        """Leaves rows out, and says so."""
        self.report.skip("line", self.lines[dropped], why)
        return self.where(~dropped)

    def skip_other_columns(self, used: Iterable[int | None], why: str) -> None:
        taken = set(used)
        others = [column for column, name in enumerate(self.names) if column not in taken]
        others = [column for column in others if self.names[column] or not self.missing(column).all()]
        self.report.skip("column", map(self.label, others), why)

    def require_whole_rows(self) -> None:
        """A row that lacks a cell has its other cells in the wrong columns, or was cut short."""
        width = max((column + 1 for column, name in enumerate(self.names) if name), default=len(self.names))
        lengths = self.sheet.lengths[self.rows]
        short = (lengths < width) & (lengths > 1)
        if self.sheet.separator != "space" and short.sum() > max(1, len(self) // 50):
            self.report.warn(
                f"Lines {listed(self.lines[short])} end early; their last cells are taken as missing."
            )
        elif short.any():
            cause = f"it has fewer cells than the header's {width}. Write NA where a value is missing"
            raise refuse_cells(
                [BadCell(int(line), "", cause) for line in self.lines[short][:FAULTS_SHOWN]], int(short.sum())
            )

    def numeric_columns(self, *excluded: int | None) -> list[int]:
        """The columns in which at least half of what is written is numbers."""
        columns = np.setdiff1d(
            np.arange(len(self.names)), [column for column in excluded if column is not None]
        )
        cells = self.sheet.block(self.rows, columns)
        written = (~numerals.is_missing(cells)).reshape(len(self), len(columns)).sum(axis=0)
        numbers = numerals.are_numbers(cells).reshape(len(self), len(columns)).sum(axis=0)
        return columns[(numbers > 0) & (2 * numbers >= written)].tolist()

    def cells(self, *columns: int) -> Cells:
        """An Arrow array of trimmed text, row by row."""
        return self.sheet.block(self.rows, np.array(columns, dtype=np.int64))

    def cell(self, row: int, column: int) -> str:
        return self.sheet.block(self.rows[[row]], np.array([column]))[0].as_py()

    def text(self, column: int) -> list[str]:
        return self.cells(column).to_pylist()

    def distinct(self, column: int) -> tuple[list[str], Integers]:
        """The different cells in order of first appearance, and each row's position among them."""
        encoded = pc.dictionary_encode(self.cells(column))
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)

    def missing(self, column: int) -> Mask:
        return numerals.is_missing(self.cells(column))

    def check(
        self,
        wrong: Mask,
        columns: int | Sequence[int],
        cause: str | Callable[[int], str],
        bad: list[BadCell] | None = None,
    ) -> None:
        """Blames the cells where `wrong`. A `cause` follows the cell's text, or is made from the row."""
        if not wrong.any():
            return
        chosen = np.atleast_1d(columns)
        rows, places = np.nonzero(wrong.reshape(len(self), len(chosen)))
        count, shown = len(rows), slice(FAULTS_SHOWN if bad is None else None)
        rows, places = rows[shown], places[shown]
        if isinstance(cause, str):
            texts = self.cells(*chosen).take(rows * len(chosen) + places).to_pylist()
            causes = [
                _NEVER_CALCULATED
                if text == UNCALCULATED
                else f"{quoted(text) if text else 'an empty cell'} {cause}"
                for text in texts
            ]
        else:
            causes = [cause(row) for row in rows.tolist()]
        found = list(
            map(BadCell, self.lines[rows].tolist(), map(self.label, chosen[places].tolist()), causes)
        )
        if bad is None:
            raise refuse_cells(found, count)
        bad += found

    def parse(self, columns: Sequence[int], *, small: bool = False) -> numerals.Numbers:
        """Rows by columns, with nothing refused. `small` says that no number can reach 1,000."""
        cells = self.cells(*columns)
        if self.sheet.has_stale(self.rows, np.array(columns, dtype=np.int64)):
            self.report.warn(
                "Some numbers are the saved values of formulas that the workbook marks to be calculated "
                f"again, so they may be out of date. {_RECALCULATE}."
            )
        parsed = numerals.parse_numbers(cells, self._decimal_mark(cells, small))
        return numerals.Numbers(*(part.reshape(len(self), len(columns)) for part in parsed))  # type: ignore[arg-type]

    def matrix(
        self, columns: Sequence[int], bad: list[BadCell] | None = None, *, small: bool = False
    ) -> Array:
        """Rows by columns, NaN where missing or bad. `5%` is 0.05."""
        values, wrong, percent = self.parse(columns, small=small)
        self.check(wrong, columns, self.not_a_number, bad)
        return numerals.divided(values, np.where(percent, 100.0, 1.0)) if percent.any() else values

    def numbers(self, column: int, bad: list[BadCell] | None = None, *, small: bool = False) -> Array:
        return self.matrix([column], bad, small=small)[:, 0]

    def _decimal_mark(self, cells: Cells, small: bool) -> DecimalMark:
        mark = self.decimal_mark
        if mark is None:
            doubtful = cells.filter(matches(cells, numerals.AMBIGUOUS))
            if not len(doubtful):
                return "point"
            example = doubtful[0].as_py()
            if not small and self.sheet.separator != "comma":
                raise refuse(
                    f"the mark in {quoted(example)} may be a decimal mark or may group thousands. "
                    "Set decimal_mark=point or decimal_mark=comma",
                    "decimal_mark",
                )
            mark = "comma" if small and "," in example else "point"
        self.report.choose("decimal_mark", mark)
        return mark

    def dates(
        self,
        columns: Sequence[int],
        order: DateOrder | None,
        bad: list[BadCell] | None = None,
        *,
        latest: date | Sequence[date] | None = None,
        history: bool = False,
    ) -> list[Days]:
        """An array for each column, NaT where missing or bad. The columns share one order of day and month.

        A two-digit year is never read as after `latest` (one date, or one for each column; today by default).
        In a `history` the dates' even spacing may settle the order.
        """
        limits = list(latest) if isinstance(latest, Sequence) else [latest or today()] * len(columns)
        encoded = [self.distinct(column) for column in columns]
        spelt = {text: dates.spelling(text) for texts, _ in encoded for text in texts}
        if any(isinstance(found, dates.Unordered) for found in spelt.values()):
            grounds = "as given"
            if order is None:
                order, grounds = dates.detect_order(
                    list(spelt), list(spelt.values()), max(limits), history=history
                )
            self.report.choose("date_order", order, grounds)
        found = []
        for column, (texts, codes), limit in zip(columns, encoded, limits, strict=True):
            spellings = [spelt[text] for text in texts]
            days = np.array(dates.resolve(spellings, order or "day-first", limit), "datetime64[D]")
            if notes := dates.conventions(spellings, limit):
                self.report.choose("dates", notes)
            cause = f"is not a date{f' when read {order}' if order else ''}; write it as 2026-12-31"
            self.check(np.isnat(days)[codes] & ~self.missing(column), column, cause, bad)
            found.append(days[codes])
        return found
