"""A file's columns as the fields of its policies, and the rows that cannot be used."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from dewitt.numerics.arrays import Array
from dewitt.readers.books import units
from dewitt.readers.books.dates import evident_order, refuse_swapped
from dewitt.readers.books.layout import BookFileOptions, is_rate
from dewitt.readers.kind import Skipped
from dewitt.readers.layer import BadCell, DateOrder, Source, Table, listed, naming, refuse, refuse_cells
from dewitt.readers.layer.numerals import MISSING, divided
from dewitt.readers.layer.table import today
from dewitt.readers.layer.units import DIVISORS
from dewitt.tables.books import BadPolicyRow, ColumnsT, RowFaults
from dewitt.tables.columns import LONGEST_TEXT, MOST_LABELS, MOST_POLICIES, Columns, Texts
from dewitt.tables.policies import Days

OptionsT = TypeVar("OptionsT", bound=BookFileOptions)
ReadT = TypeVar("ReadT")
_SEXES = dict.fromkeys(["F", "FEMALE", "WOMAN"], "F") | dict.fromkeys(["M", "MALE", "MAN"], "M")
_BAD_ROWS_REPORTED = 100
_MOST_MONTHS = 1500


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).rstrip(".").upper()[:LONGEST_TEXT]


def sex(text: str) -> str:
    return "" if text.lower() in MISSING else _SEXES.get(plain(text), text)


def book_reader(
    read: Callable[[Table, OptionsT, list[BadCell]], ReadT],
) -> Callable[[bytes, OptionsT], ReadT]:
    """A file kind's `read`, from a function of the file's table and of the list that takes its bad cells."""

    def read_table(content: bytes, options: OptionsT) -> ReadT:
        bad: list[BadCell] = []
        wanted = "a header that names the policies' fields, or the option columns to map its names"
        table = Source(content, options).table(naming(*options.header_names()), wanted, bad)
        if not len(table):
            raise refuse_cells(bad)
        if len(table) + len(bad) > MOST_POLICIES:
            raise refuse(f"the file has more than {MOST_POLICIES:,} policies, which is the limit; split it")
        return read(table, options, bad)

    def read_and_release(content: bytes, options: OptionsT) -> ReadT:
        found = read_table(content, options)
        # Arrow would keep the cells' memory, hundreds of megabytes for a large book, for its next use.
        pa.default_memory_pool().release_unused()
        return found

    return read_and_release


class BookReading:
    """`found` has each field's column, and `is_amount` says which fields are money."""

    def __init__(
        self,
        table: Table,
        options: BookFileOptions,
        bad: list[BadCell],
        found: dict[str, int],
        is_amount: Callable[[str], bool],
    ) -> None:
        self.table, self.options, self.bad, self.found = table, options, bad, found
        self.mapped, self.constants = map(options.by_own_name, (options.columns, options.constants))
        self.used: set[int] = set()
        self.valued = options.valuation_date
        amounts = [column for name, column in found.items() if is_amount(name)]
        table.note_facts(*amounts, currency=options.currency, day=self.valued)
        self._scales = units.amount_scales(table, amounts, options.amounts_in)
        self._units = units.rate_units(
            table, [at for name, at in found.items() if is_rate(name)], options.units
        )

    def has(self, name: str) -> bool:
        return name in self.found or name in self.constants

    def first_of(self, *names: str) -> str | None:
        """Of fields that stand in for each other. One that an option names in vain is warned of."""
        given = [name for name in names if self.has(name)]
        for name in given[1:]:
            if name in self.mapped or name in self.constants:
                self.table.report.warn(f"{name} plays no part in the values, since {given[0]} is given too.")
        return given[0] if given else None

    def texts(self, name: str) -> Texts:
        if name not in self.found:
            return Texts([self.constants.get(name, "")], np.zeros(len(self.table), np.int64))
        self.used.add(self.found[name])
        return self._short_texts(self.found[name])

    def _short_texts(self, column: int) -> Texts:
        texts = Texts(*self.table.distinct(column))
        is_short = max(map(len, texts.values)) <= LONGEST_TEXT
        return texts if is_short else texts.recoded(lambda text: text[:LONGEST_TEXT])

    def ids(self) -> Texts:
        if not self.has("id"):
            return Texts.of(map(str, self.table.lines.tolist()))
        texts = self.texts("id")
        # Some programs write every whole number as 14.0.
        if all(text.endswith(".0") and text[:-2].isdigit() for text in texts.values):
            return texts.recoded(lambda text: text[:-2])
        return texts

    def numbers(self, name: str, default: float | None = None) -> Array:
        """Rates as decimals, and money in units."""
        if name in self.constants:
            return np.full(len(self.table), _constant(name, self.constants[name]))
        if name not in self.found:
            return np.full(len(self.table), np.nan if default is None else default)
        column = self.found[name]
        self.used.add(column)
        values, wrong, percent = self.table.parse([column], small=is_rate(name))
        self.table.check(wrong, column, "is not a number", self.bad)
        period = units.header_says(self.table, column, units.PERIOD) if name.startswith("annual_") else None
        if period and period.answer != "yearly":
            self.table.report.warn(f"{self.table.label(column)[:60]!r} was read as {name}, but {period}.")
        if percent.any() or column in self._units:
            values = divided(values, np.where(percent, 100.0, DIVISORS[self._units.get(column, "decimal")]))
        return values[:, 0] * self._scales.get(column, 1.0)

    def span_months(self, name: str) -> Array:
        """A span of time in months, from a field in months or years. A header's own unit corrects a guess."""
        unit = "months" if name.endswith("months") else "years"
        said = units.header_says(self.table, self.found[name], units.TIME) if name in self.found else None
        if said and said.answer != unit:
            heading = self.table.label(self.found[name])[:60]
            if name in self.mapped:
                self.table.report.warn(f"{heading!r} was read as {name}, in {unit}, but {said}.")
            else:
                unit = said.answer
                self.table.report.choose(f"unit of {heading}", unit, str(said))
        return self.numbers(name) * (1 if unit == "months" else 12)

    def months(self, name: str) -> Array:
        """A span of up to 125 years, which also stays a label, so that totals can be had by it."""
        months = self.span_months(name)
        wild = (months < 0) | (months > _MOST_MONTHS)
        if name in self.found:
            self.table.check(wild, self.found[name], "is not from 0 to 125 years", self.bad)
            self.used.discard(self.found[name])
        elif wild.any():
            raise refuse(f"{name} is not from 0 to 125 years", "constants")
        return np.where(wild, np.nan, months)

    def dates(self, *wanted: str, usual_order: tuple[DateOrder, str] | None = None) -> dict[str, Days]:
        """Those of these fields that are given. A column of valuation dates is read with them."""
        names = [name for name in (*wanted, "valuation_date") if name in self.found]
        columns, now = [self.found[name] for name in names], today()
        self.used.update(columns)
        order, grounds = self.options.date_order, ""
        if order is None:
            order, grounds = evident_order(self.table, columns, usual_order)
        # A two-digit year is in the past, unless it is a maturity.
        latest = [date(now.year + 60, 1, 1) if name == "maturity_date" else now for name in names]
        days = dict(zip(names, self.table.dates(columns, order, self.bad, latest=latest), strict=True))
        if grounds:
            self.table.report.choose("date_order", order, grounds)
        elif order is None and days:
            refuse_swapped(np.concatenate(list(days.values())))
        if "valuation_date" in days:
            self._take_valuation_date(days.pop("valuation_date"))
        for name in set(wanted) & set(self.constants):
            days[name] = np.full(len(self.table), _constant_date(name, self.constants[name]), "M8[D]")
        return days

    def _take_valuation_date(self, days: Days) -> None:
        if np.isnat(days).all():
            return
        values, counts = np.unique(days[~np.isnat(days)], return_counts=True)
        self.valued = self.table.report.date = self.valued or values[counts.argmax()].item()
        cause = f"is not the valuation date, {self.valued}"
        self.table.check(days != np.datetime64(self.valued), self.found["valuation_date"], cause, self.bad)

    def today(self, needed_by: str) -> Days:
        """The valuation date of each row. Failing a column and the option, the file's words may give it."""
        if self.valued is None:
            self.valued = self.table.report.date
            if self.valued is None:
                raise refuse(
                    f"{needed_by} needs the date at which the policies stand. Give it, as in "
                    f"valuation_date={today().year}-12-31",
                    "valuation_date",
                )
            self.table.report.choose("valuation_date", self.valued, "as the file says")
        return np.full(len(self.table), self.valued, "M8[D]")

    def labels(self) -> dict[str, Texts]:
        """The columns that no field has used."""
        table, others = self.table, dict[str, int]()
        for at, name in enumerate(table.names):
            if at not in self.used and (name or not table.missing(at).all()):
                label = table.label(at)[:LONGEST_TEXT]
                others[f"#{at + 1}" if label in others else label] = at
        if dropped := list(others)[MOST_LABELS:]:
            table.report.skip("column", dropped, f"only {MOST_LABELS} other columns are kept")
            table.report.warn(f"The columns {listed(dropped)} were left out.", repeat=False)
        return {name: self._short_texts(at) for name, at in list(others.items())[:MOST_LABELS]}

    def sound_rows(
        self, columns: ColumnsT, faults: RowFaults, advice: Mapping[str, str]
    ) -> tuple[ColumnsT, list[BadPolicyRow]]:
        """The rows that can be used, and the others. `advice` follows a fault of the field that it names."""
        causes: dict[int, list[str]] = defaultdict(list)
        for cell in self.bad:
            causes[cell.line].append(f"{cell.column[:100]}: {cell.cause}" if cell.column else cell.cause)
        for row, name, cause in faults:
            heading = self.table.label(self.found[name])[:100] if name in self.found else name
            cause += advice.get(name, "")
            if "Rates are decimals" in cause and self.options.units is None:
                cause += ", unless units=percent"
            causes.setdefault(int(columns["line"][row]), [f"{heading}: {cause}"])
        bad_rows = [BadPolicyRow(line=line, cause="; ".join(causes[line][:3])) for line in sorted(causes)]
        if bad_rows:
            columns = columns.take(~np.isin(columns["line"], list(causes)))
        if not len(columns):
            raise refuse_cells([BadCell(row.line, "", row.cause) for row in bad_rows])
        return columns, bad_rows

    def describe(self, columns: Columns, bad_rows: Sequence[BadPolicyRow]) -> dict[str, Any]:
        """Tells how the file was read, and gives the fields that every book's table has."""
        table, report = self.table, self.table.report
        mapped = [f"{name}={table.label(at)}" for name, at in self.found.items() if "fund_" not in name]
        report.choose("columns", ", ".join(mapped))
        if columns.labels:
            report.choose("labels", listed(columns.labels, 20), "kept to group by, and not valued")
        report.skipped += [
            Skipped(what=f"line {row.line}", why=row.cause) for row in bad_rows[:_BAD_ROWS_REPORTED]
        ]
        report.skip("line", [row.line for row in bad_rows[_BAD_ROWS_REPORTED:]], "see bad_rows in the table")
        # A valuation finds these two for itself.
        if bad_rows:
            message = f"{len(bad_rows):,} of the rows cannot be valued. A job needs skip_bad_rows to go on."
            report.warn(message, repeat=False)
        if repeats := columns.repeated_ids():
            report.warn(f"The id of an earlier row comes again in {repeats:,} of the rows.", repeat=False)
        for name, texts in columns.labels.items():
            if re.fullmatch(r"(policy.?)?(currency|ccy)(.?code)?", name, re.IGNORECASE):
                self._note_currencies(texts.values[code] for code in np.unique(texts.codes))
        headings = {name: table.label(column)[:LONGEST_TEXT] for name, column in self.found.items()}
        return {"valuation_date": self.valued, "bad_rows": bad_rows, "headings": headings}

    def _note_currencies(self, written: Iterable[str]) -> None:
        report, codes = self.table.report, sorted({text.upper() for text in written if text})
        if len(codes) > 1:
            report.warn(f"The rows are in several currencies ({listed(codes)}), and are added as they stand.")
        elif codes and re.fullmatch("[A-Z]{3}", codes[0]):
            if report.currency not in (None, codes[0]):
                report.warn(f"The currency was taken as {report.currency}, but the rows say {codes[0]}.")
            report.currency = report.currency or codes[0]

    def rate_units(self) -> str:
        return listed(sorted(set(self._units.values()))) or "decimal"


def _constant(name: str, text: str) -> float:
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise refuse(f"{name} must be a number, such as 0.02, not {text!r}", "constants")
    return value


def _constant_date(name: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise refuse(f"{name} must be a date, such as 2026-12-31, not {text!r}", "constants") from None
