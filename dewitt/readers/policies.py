"""The file kind `policies`: an in-force file of variable annuities."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from dewitt.numerics.arrays import Array
from dewitt.readers.kind import FileKind, ReadFile, Skipped
from dewitt.readers.layer import (
    BadCell,
    DateOrder,
    Source,
    Table,
    dates,
    listed,
    naming,
    refuse,
    refuse_cells,
)
from dewitt.readers.layer.numerals import divided
from dewitt.readers.layer.table import today
from dewitt.readers.policies_layout import PolicyFileOptions, by_own_name, is_gan_valdez, locate
from dewitt.tables.policies import BadPolicyRow, Days, PolicyTable, add_months, products, row_faults
from dewitt.tables.policy_columns import (
    DATES,
    MOST_CELLS,
    MOST_FUNDS,
    MOST_LABELS,
    MOST_POLICIES,
    NUMBERS,
    InForcePolicy,
    PolicyColumns,
    Texts,
)

_SEXES = dict.fromkeys(["F", "FEMALE", "WOMAN"], "F") | dict.fromkeys(["M", "MALE", "MAN"], "M")
_LONGEST_TEXT = 200
_BAD_ROWS_REPORTED = 100


class _Reading:
    """Turns the file's columns into the table's, and notes every cell that cannot be used."""

    def __init__(self, table: Table, options: PolicyFileOptions, bad: list[BadCell]) -> None:
        self.table, self.options, self.bad = table, options, bad
        self.found, self.constants = locate(table, options), by_own_name(options.constants)
        self.used: set[int] = set()

    def has(self, name: str) -> bool:
        return name in self.found or name in self.constants

    def texts(self, name: str) -> Texts:
        if name in self.constants:
            return Texts([self.constants[name]], np.zeros(len(self.table), np.int64))
        self.used.add(self.found[name])
        return _short_texts(self.table, self.found[name])

    def numbers(self, name: str, default: float | None = None) -> Array:
        is_rate = "fee" in name or name.endswith("rate")
        scale = 100.0 if is_rate and self.options.units == "percent" else 1.0
        if name in self.constants:
            return np.full(len(self.table), _constant(name, self.constants[name]))
        if name not in self.found:
            return np.full(len(self.table), np.nan if default is None else default)
        column = self.found[name]
        self.used.add(column)
        values, wrong, percent = self.table.parse([column], small=is_rate)
        self.table.check(wrong, column, "is not a number", self.bad)
        return divided(values, np.where(percent, 100.0, scale))[:, 0]

    def months(self, name: str) -> Array:
        """A span of time from a column in years or months; NaN where there is none."""
        months = self.numbers(name) * (1 if name.endswith("months") else 12)
        wild = (months < 0) | (months > 1500)
        if name in self.found:
            self.table.check(wild, self.found[name], "is not from 0 to 125 years", self.bad)
        # It stays a label too, so that totals can be had by it.
        self.used.discard(self.found.get(name, -1))
        return np.where(wild, np.nan, months)

    def dates(self) -> tuple[dict[str, Any], date | None]:
        names = [name for name in (*DATES, "valuation_date") if name in self.found]
        columns, now = [self.found[name] for name in names], today()
        self.used.update(columns)
        order, grounds = self.options.date_order, ""
        if order is None:
            order, grounds = _evident_order(self.table, columns)
        # A two-digit year is in the past, unless it is a maturity.
        latest = [date(now.year + 60, 1, 1) if name == "maturity_date" else now for name in names]
        days = dict(zip(names, self.table.dates(columns, order, self.bad, latest=latest), strict=True))
        if grounds:
            self.table.report.choose("date_order", order, grounds)
        elif order is None:
            _refuse_swapped(np.concatenate(list(days.values())))
        valued = self._valuation_date(days.pop("valuation_date", None))
        if "birth_date" not in days and self.has("age_at_issue"):
            days["birth_date"] = _shifted(days["issue_date"], -self.months("age_at_issue"))
        elif "birth_date" not in days:
            if valued is None:
                raise refuse("the ages need the date at which they hold, as 2026-12-31", "valuation_date")
            days["birth_date"] = _shifted(np.full(len(self.table), valued, "M8[D]"), -self.months("age"))
        if "maturity_date" not in days:
            term = self.months("term_months" if self.has("term_months") else "term_years")
            days["maturity_date"] = _shifted(days["issue_date"], term)
        return days, valued

    def _valuation_date(self, days: Days | None) -> date | None:
        given = self.options.valuation_date
        if days is None or np.isnat(days).all():
            return given
        values, counts = np.unique(days[~np.isnat(days)], return_counts=True)
        usual = given or values[counts.argmax()].item()
        cause = f"is not the valuation date, {usual}"
        self.table.check(days != np.datetime64(usual), self.found["valuation_date"], cause, self.bad)
        return usual

    def funds(self) -> dict[str, Array]:
        """Values and fees by fund number. A file may say, row by row, which fund each column holds."""
        slots = [slot for slot in range(1, MOST_FUNDS + 1) if self.has(f"fund_value_{slot}")]
        numbers = [self._fund_numbers(slot) for slot in slots]
        shape = (len(self.table), max(int(each.max()) for each in numbers))
        if shape[0] * (2 * shape[1] + len(self.table.names)) > MOST_CELLS:
            raise refuse(
                f"the policies come to more than {MOST_CELLS:,} cells, which is the limit; split the file"
            )
        fee_names = {
            slot: f"fund_fee_{slot}" if self.has(f"fund_fee_{slot}") else "fund_fee" for slot in slots
        }
        if 0 < len(free := [slot for slot in slots if not self.has(fee_names[slot])]) < len(slots):
            self.table.report.warn(f"No column or constant gives fund_fee_{free[0]}, so it is 0.")
        values, fees, rows = np.zeros(shape), np.zeros(shape), np.arange(shape[0])
        for slot, number in zip(slots, numbers, strict=True):
            value, fee = self.numbers(f"fund_value_{slot}"), self.numbers(fee_names[slot], 0.0)
            unheld, earlier = value == 0, values[rows, number - 1] != 0
            if (column := self.found.get(f"fund_number_{slot}")) is not None:
                self.table.check(
                    earlier & ~unheld, column, "names a fund that the row already holds", self.bad
                )
            kept = ~(earlier & unheld)
            values[rows[kept], number[kept] - 1] = value[kept]
            fees[rows[kept], number[kept] - 1] = np.where(unheld & np.isnan(fee), 0, fee)[kept]
        return {"fund_values": values, "fund_fees": fees}

    def _fund_numbers(self, slot: int) -> Any:
        name = f"fund_number_{slot}"
        if not self.has(name):
            return np.full(len(self.table), slot)
        texts = self.texts(name)
        found = [re.fullmatch(r"[^\d-]*(\d{1,3})(?:[.,]0*)?", text, re.ASCII) for text in texts.values]
        numbers = np.array([int(match[1]) if match else 0 for match in found])[texts.codes]
        wrong, cause = (
            (numbers < 1) | (numbers > MOST_FUNDS),
            f"is not a fund's number, from 1 to {MOST_FUNDS}",
        )
        if name in self.found and wrong.any():
            self.table.check(wrong & self._holds(slot), self.found[name], cause, self.bad)
        elif wrong.any():
            raise refuse(f"{texts.values[0]!r} {cause}", "constants")
        return np.where(wrong, 1, numbers)

    def _holds(self, slot: int) -> Any:
        column = self.found.get(f"fund_value_{slot}")
        return True if column is None else self.table.parse([column]).values[:, 0] != 0

    def columns(self) -> tuple[PolicyColumns, date | None]:
        table = self.table
        days, valued = self.dates()
        defaults = {name: InForcePolicy.model_fields[name].default for name in NUMBERS}
        numbers = {
            name: self.numbers(name, each if isinstance(each, float) else None)
            for name, each in defaults.items()
        }
        renamed = {_plain(name): code.upper() for name, code in self.options.products.items()}
        texts = {
            "id": _ids(self.texts("id")) if self.has("id") else Texts.of(map(str, table.lines.tolist())),
            "product": _recoded(self.texts("product"), lambda text: renamed.get(_plain(text), _plain(text))),
            "sex": _recoded(self.texts("sex"), lambda text: _SEXES.get(_plain(text), text)),
        }
        arrays = {**days, **numbers, **self.funds(), "line": table.lines.astype(np.int64)}
        others = {
            table.label(at)[:_LONGEST_TEXT]: at for at in range(len(table.names)) if at not in self.used
        }
        others = {name: at for name, at in others.items() if table.names[at]}
        table.report.skip("column", list(others)[MOST_LABELS:], f"only {MOST_LABELS} other columns are kept")
        labels = {name: _short_texts(table, at) for name, at in list(others.items())[:MOST_LABELS]}
        return PolicyColumns(arrays, texts, labels), valued


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).rstrip(".").upper()[:_LONGEST_TEXT]


def _ids(texts: Texts) -> Texts:
    """Some programs write every whole number as 14.0."""
    if all(text.endswith(".0") and text[:-2].isdigit() for text in texts.values):
        return _recoded(texts, lambda text: text[:-2])
    return texts


def _short_texts(table: Table, column: int) -> Texts:
    return _recoded(Texts(*table.distinct(column)), lambda text: text[:_LONGEST_TEXT])


def _recoded(texts: Texts, change: Callable[[str], str]) -> Texts:
    changed = Texts.of(map(change, texts.values))
    return Texts(changed.values, changed.codes[texts.codes])


def _constant(name: str, text: str) -> float:
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise refuse(f"{name} must be a number, such as 0.02, not {text!r}", "constants")
    return value


def _shifted(days: Days, months: Array) -> Days:
    whole = np.floor(np.nan_to_num(months) + 1e-9)
    start = add_months(days, whole)
    length = (add_months(days, whole + 1) - start) / np.timedelta64(1, "D")
    return start + np.round((months - whole) * length).astype("m8[D]")


def _evident_order(table: Table, columns: list[int]) -> tuple[DateOrder | None, str]:
    """Settles dates that are valid both ways round. Any others the reading layer settles or refuses."""
    spelt = [dates.spelling(text) for column in columns for text in table.distinct(column)[0]]
    pairs = np.array([found[:2] for found in spelt if isinstance(found, dates.Unordered)]).reshape(-1, 2)
    pairs = pairs[(pairs.min(axis=1) <= 12) & (pairs.min(axis=1) > 0) & (pairs.max(axis=1) <= 31)]
    if not len(pairs) or pairs.max() > 12:
        return None, ""
    firsts, seconds = (len(set(numbers)) for numbers in pairs.T.tolist())
    if min(firsts, seconds) == 1 and max(firsts, seconds) >= 3:
        grounds = "read the other way, every date would fall in the first twelve days of one month"
        return "day-first" if firsts == 1 else "month-first", grounds
    return ("day-first", "the layout of Gan and Valdez is so") if is_gan_valdez(table) else (None, "")


def _refuse_swapped(days: Days) -> None:
    """A spreadsheet in another locale turns the first of each month into the first days of January."""
    known = np.unique(days[~np.isnat(days)])
    day_of_year = (known - known.astype("M8[Y]").astype("M8[D]")).astype(np.int64)
    if len(set(day_of_year.tolist())) >= 4 and day_of_year.max() < 12:
        raise refuse(
            "every date falls on 1 to 12 January, so a spreadsheet has probably swapped days and months. "
            "Export the file again, or set date_order if the dates are right",
            "date_order",
        )


def _bad_rows(reading: _Reading, columns: PolicyColumns, valued: date | None) -> list[BadPolicyRow]:
    causes: dict[int, list[str]] = defaultdict(list)
    for cell in reading.bad:
        causes[cell.line].append(f"{cell.column[:100]}: {cell.cause}" if cell.column else cell.cause)
    for row, (name, cause) in row_faults(columns, valued).items():
        heading = reading.table.label(reading.found[name])[:100] if name in reading.found else name
        if name == "product":
            cause += ", or translate it with the option products"
        if "Rates are decimals" in cause:
            cause += ", unless units=percent"
        causes.setdefault(int(columns["line"][row]), [f"{heading}: {cause}"])
    return [BadPolicyRow(line=line, cause="; ".join(causes[line][:3])) for line in sorted(causes)]


def _describe(reading: _Reading, columns: PolicyColumns, bad_rows: list[BadPolicyRow]) -> None:
    report, kinds = reading.table.report, products(columns)
    if is_gan_valdez(reading.table):
        report.choose("layout", "Gan and Valdez (2017)")
    mapped = [
        f"{name}={reading.table.label(at)}" for name, at in reading.found.items() if "fund_" not in name
    ]
    report.choose("columns", ", ".join(mapped))
    if columns.labels:
        report.choose("labels", listed(columns.labels, 20), "kept to group by, and not valued")
    if (kinds.has_death & kinds.withdraws & np.isnan(columns["death_guarantee"])).any():
        report.choose("death_guarantee", "guarantee_amount less withdrawn", "no column gives it")
    report.skipped += [
        Skipped(what=f"line {row.line}", why=row.cause) for row in bad_rows[:_BAD_ROWS_REPORTED]
    ]
    report.skip("line", [row.line for row in bad_rows[_BAD_ROWS_REPORTED:]], "see bad_rows in the table")
    if bad_rows:
        report.warn(f"{len(bad_rows):,} of the rows cannot be valued. A job needs skip_bad_rows to go on.")
    for fee in ("annual_base_fee", "annual_guarantee_fee"):
        if not reading.has(fee):
            report.warn(f"No column or constant gives {fee}, so it is 0.")
    for rivals in (("birth_date", "age_at_issue", "age"), ("maturity_date", "term_months", "term_years")):
        given = [name for name in rivals if reading.has(name)]
        for name in given[1:]:
            if name in (*reading.options.columns, *reading.options.constants):
                report.warn(f"{name} plays no part in the values, since {given[0]} is given too.")
    if repeats := len(columns) - len(np.unique(columns.texts["id"].codes)):
        report.warn(f"The id of an earlier row comes again in {repeats:,} of the rows.")
    if unused := np.count_nonzero((columns["roll_up_rate"] > 0) & (kinds.base != "RU")):
        report.warn(f"The roll-up rate plays no part in {unused:,} of the rows, whose product has no RU.")


def _read_table(content: bytes, options: PolicyFileOptions) -> ReadFile[PolicyTable]:
    source, bad = Source(content, options), list[BadCell]()
    wanted = "a header that names the policies' fields, or the option columns to map its names"
    table = source.table(naming(*options.header_names()), wanted, bad)
    if not len(table):
        raise refuse_cells(bad)
    if len(table) + len(bad) > MOST_POLICIES:
        raise refuse(f"the file has more than {MOST_POLICIES:,} policies, which is the limit; split it")
    reading = _Reading(table, options, bad)
    columns, valued = reading.columns()
    bad_rows = _bad_rows(reading, columns, valued)
    if bad_rows:
        columns = columns.take(~np.isin(columns["line"], [row.line for row in bad_rows]))
    if not len(columns):
        raise refuse_cells([BadCell(row.line, "", row.cause) for row in bad_rows])
    _describe(reading, columns, bad_rows)
    headings = {name: table.label(column)[:_LONGEST_TEXT] for name, column in reading.found.items()}
    policies = PolicyTable(policies=columns, valuation_date=valued, bad_rows=bad_rows, headings=headings)
    issued, kinds = columns["issue_date"], len(np.unique(columns.texts["product"].codes))
    funds = columns["fund_values"].shape[1]
    span = f"issued {issued.min()} to {issued.max()}; products: {kinds}; funds: {funds}"
    span += f"; as at {valued}" if valued else ""
    return ReadFile(policies, source.report.reading(len(columns), span, options.units))


def _read(content: bytes, options: PolicyFileOptions) -> ReadFile[PolicyTable]:
    found = _read_table(content, options)
    # Arrow would keep the cells' memory, hundreds of megabytes for a large book, for its next use.
    pa.default_memory_pool().release_unused()
    return found


read_policies = FileKind(
    name="policies",
    summary="An in-force file of variable annuities",
    options=PolicyFileOptions,
    table=PolicyTable,
    read=_read,
)
