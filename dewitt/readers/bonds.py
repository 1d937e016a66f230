"""File kind `bonds`: one holding a row."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from dewitt.core.conventions import FIRST_DATE, add_months
from dewitt.core.errors import InputError
from dewitt.readers.bonds_cells import SCHEDULES, BondRows
from dewitt.readers.bonds_layout import MOST_NUMBERED, PAIRS, BondFileOptions, choice
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import (
    Nearness,
    Question,
    Source,
    Table,
    listed,
    naming,
    refuse,
    refuse_cells,
)
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.rows import select
from dewitt.tables.bonds import MOST_BONDS, AccretingZeroBond, Bond, BondPortfolio, FixedCouponBond

_FILLED_BY_OPTIONS = (
    "payments_per_year",
    "day_count",
    "call_style",
    "end_of_month",
    "calendar",
    "business_day",
    "currency",
)
_NOT_FIXED = re.compile(
    r"float|\b(frn|variable|index.?linked|inflation|linker|tips|perp(etual)?|convertible|pik)\b",
    re.IGNORECASE,
)
_UNREAD_TERMS = re.compile(
    "call|^put|sink|^step|amorti[sz]|makewhole|margin|^(reference)?index|^floor|^cap$|conver[st]|factor"
    "|redemption|float|inflation|linke[dr]|perpetual"
)
# Columns whose cells say in words what kind of bond it is.
_DESCRIBING = re.compile("type|description|name|security|bond|structure|feature")
_NAMED_TERMS = {
    "calls": r"(?<!non.)(?<!not )\bcallable",
    "puts": r"\bputt?able",
    "coupon_steps": r"\bstep(ped|.?up|.?down)?\b",
    "sinking_fund": r"\b(sink|amorti[sz]ing)",
}


class _Bonds:
    """Each row's fields as a bond, and what had to be assumed."""

    def __init__(self, rows: BondRows) -> None:
        self._rows, self._options = rows, rows.options
        self.assumed: dict[str, list[int]] = {}
        table = rows.table
        columns = {at for at, name in enumerate(table.keys) if _DESCRIBING.search(name)}
        self._words = [
            table.text(at) for at in columns | {rows.found[field] for field in rows.like("name|type")}
        ]

    def build(self, row: int) -> Bond | None:
        fields = {
            name: value for name in _FILLED_BY_OPTIONS if (value := getattr(self._options, name)) is not None
        }
        fields |= self._rows.fields[row]
        fields.pop("valuation_date", None)
        kind = self._kind(row, fields)
        self._join_pairs(row, fields)
        self._complete_calls(row, fields)
        self._check_words(row, fields)
        self._complete_dates(row, fields)
        if kind is FixedCouponBond:
            self._complete_coupons(row, fields)
        elif fields.pop("coupon_rate", 0) or fields.get("coupon_steps") or fields.get("sinking_fund"):
            self._rows.blame(
                row, "accretion_rate", "an accreting bond has no coupons or sinking fund; leave these empty"
            )
        try:
            return kind.parse({name: value for name, value in fields.items() if name in kind.model_fields})
        except InputError as error:
            for fault in error.faults:
                field = re.split(r"[.\[]", fault.field)[0]
                self._rows.blame(row, field, fault.message if field == fault.field else str(fault))
            return None

    def _assume(self, row: int, warning: str) -> None:
        self.assumed.setdefault(warning, []).append(int(self._rows.table.lines[row]))

    def _kind(self, row: int, fields: dict[str, Any]) -> type[AccretingZeroBond | FixedCouponBond]:
        kind = fields.pop("type", "")
        if _NOT_FIXED.search(kind):
            self._rows.blame(row, "type", f"{quoted(kind)} bonds are not valued; leave the row out")
        with suppress(ValueError):
            fields.setdefault("issuer_kind", choice("issuer_kind", kind))
        if re.search("zero|strip|bill", kind, re.IGNORECASE):
            fields.setdefault("coupon_rate", 0.0)
        is_accreting = "accret" in kind.lower() or fields.get("accretion_rate")
        return AccretingZeroBond if is_accreting else FixedCouponBond

    def _check_words(self, row: int, fields: dict[str, Any]) -> None:
        words = " | ".join(column[row][:200] for column in self._words)
        if _NOT_FIXED.search(words):
            self._assume(
                row, "the words suggest a floating, indexed or perpetual bond, but it is taken as fixed"
            )
        for field, pattern in _NAMED_TERMS.items():
            has_price = f"{field[:-1]}_price" in fields
            if not fields.get(field) and (has_price or re.search(pattern, words, re.IGNORECASE)):
                self._assume(row, f"the bond seems to have {field}, but no dates are given, so it has none")

    def _join_pairs(self, row: int, fields: dict[str, Any]) -> None:
        for schedule, (day_field, value_field) in PAIRS.items():
            entries = []
            for ending in ("", *(f"_{number}" for number in range(1, MOST_NUMBERED + 1))):
                if day := fields.pop(day_field + ending, None):
                    entries.append({"date": day, SCHEDULES[schedule]: fields.pop(value_field + ending, None)})
                elif value_field + ending in fields and (ending or schedule == "coupon_steps"):
                    self._rows.blame(row, value_field + ending, "it has no date beside it")
            if entries and not fields.get(schedule):
                fields[schedule] = entries
            elif entries and not _holds(fields[schedule], entries):
                self._rows.blame(row, schedule, f"it lacks the day in {day_field}; give one or the other")

    def _complete_calls(self, row: int, fields: dict[str, Any]) -> None:
        calls, rows = fields.get("calls"), self._rows
        if fields.pop("callable", False) and not calls:
            rows.blame(row, "callable", "the bond is callable, but has no call date or schedule")
        if not calls:
            fields.pop("call_style", None)
        elif isinstance(calls, list) and "call_style" not in fields:
            heading = rows.table.keys[rows.found["call_date"]] if "call_date" in rows.found else ""
            if len(calls) == 1 and re.search("first|next|from", heading):
                styles = Question(
                    "call_style", dict.fromkeys(["any-time", "coupon-dates", "listed-dates"], "")
                )
                raise styles.refusal(
                    f"line {rows.table.lines[row]} has a first call, and the file does not say what follows "
                    "it"
                )
            self._assume(row, "no call_style is given, so the issuer can call on the listed days alone")

    def _complete_dates(self, row: int, fields: dict[str, Any]) -> None:
        """Most bonds' values do not depend on their issue, so it may be put long ago."""
        maturity = fields.get("maturity_date")
        counts_from_issue = isinstance(fields.get("calls"), str) or isinstance(fields.get("puts"), str)
        needs_issue = counts_from_issue or fields.get("accretion_rate") or "first_coupon_date" in fields
        if maturity and "issue_date" not in fields and not needs_issue:
            years = max(min(100, maturity.year - FIRST_DATE.year), 0)
            fields["issue_date"] = add_months(maturity, -12 * years)
            self._assume(row, "no issue date is given, so every coupon period is taken as a whole one")
        elif not maturity and "term_years" not in fields:
            fields.setdefault("issue_date", FIRST_DATE)

    def _complete_coupons(self, row: int, fields: dict[str, Any]) -> None:
        pays = fields.get("coupon_rate") or fields.get("coupon_steps")
        if "payments_per_year" not in fields and pays:
            counts = Question("payments_per_year", dict.fromkeys(["1", "2", "4"], ""))
            raise counts.refusal(
                f"line {self._rows.table.lines[row]} does not say how often coupons are paid"
            )
        if pays and fields["payments_per_year"] == 0:
            self._rows.blame(row, "payments_per_year", "the bond has a coupon; say how often it is paid")
        fields["payments_per_year"] = int(fields.get("payments_per_year") or 1)
        if pays and "day_count" not in fields and "maturity_date" in fields:
            self._assume(row, "no day_count is given, so interest accrues by 30/360")


def _holds(schedule: Any, entries: list[dict[str, Any]]) -> bool:
    """A file may give the next call beside the whole schedule."""
    return isinstance(schedule, list) and {each["date"] for each in entries} <= {
        each["date"] for each in schedule
    }


def _unread_columns(table: Table, found: dict[str, int]) -> Iterator[str]:
    for column, name in enumerate(table.keys):
        if column in found.values() or table.missing(column).all():
            continue
        label = quoted(table.label(column))
        if _UNREAD_TERMS.search(name) and not re.search("yield|duration|ytc|cost", name):
            yield f"The column {label} seems to hold terms, and was not read. The option columns can map it."
        elif "market_clean_price" not in found and re.search("price|(market|fair)value|yield|^yt[mw]", name):
            yield f"The column {label} was not read: only clean prices for each 100 are market prices."
        elif "face_amount" in found and re.fullmatch("quantity|qty|units|number(ofbonds|held)", name):
            face = quoted(table.label(found["face_amount"]))
            yield f"The column {label} was not read: {face} is the holding."


def _note_facts(rows: BondRows, bonds: list[Bond]) -> list[Bond]:
    """A currency that the file's words give is that of every bond that names none."""
    table, options = rows.table, rows.options
    days = {own["valuation_date"] for own in rows.fields if "valuation_date" in own}
    if len(days) > 1:
        column = table.label(rows.found["valuation_date"])
        table.report.warn(
            f"The rows are of {len(days)} days, {min(days)} to {max(days)}, and all are held. The option "
            f"where can keep one day of {quoted(column)}."
        )
    amounts = [rows.found[field] for field in rows.like("face_amount")]
    table.note_facts(
        *amounts, currency=options.currency, day=options.valuation_date or max(days, default=None)
    )
    bonds = [bond.model_copy(update={"currency": bond.currency or table.report.currency}) for bond in bonds]
    named = {bond.currency for bond in bonds}
    table.report.currency = named.pop() if len(named) == 1 else None
    return bonds


def _read(content: bytes, options: BondFileOptions) -> ReadFile[BondPortfolio]:
    wanted = "a header with a maturity and a coupon, or the option columns to map its names"
    table = select(Source(content, options).table(naming(*options.header_names()), wanted), options.where)
    table.require_whole_rows()
    if len(table) > MOST_BONDS:
        raise refuse(f"the file has {len(table):,} bonds, and the limit is {MOST_BONDS:,}; split it")
    rows = BondRows(table, options)
    for needs in (("maturity_date", "term_years"), ("coupon_rate", "accretion_rate")):
        if not rows.found.keys() & needs:
            raise refuse(
                f"no column was found for {needs[0]}. Pair the field with its column in the option columns. "
                f"The file's columns are {listed(table.names, 30)}",
                "columns",
            )
    for read in (rows.read_dates, rows.read_rates, rows.read_prices, rows.read_numbers, rows.read_choices):
        read()
    builder, spoilt = _Bonds(rows), {cell.line for cell in rows.bad}
    built = [builder.build(row) for row, line in enumerate(table.lines.tolist()) if line not in spoilt]
    if rows.bad:
        raise refuse_cells(sorted(rows.bad, key=lambda cell: cell.line))
    bonds, report = _note_facts(rows, [bond for bond in built if bond]), table.report
    report.choose(
        "columns", ",".join(f"{field}={table.label(column)}" for field, column in rows.found.items())
    )
    table.skip_other_columns(rows.found.values(), "no term of a bond has this name")
    for warning, lines in builder.assumed.items():
        report.warn(f"On line{'s' * (len(lines) > 1)} {listed(lines, 5)}, {warning}.")
    for warning in _unread_columns(table, rows.found):
        report.warn(warning)
    if found := table.evidence().within(Nearness.TITLE).search(_NOT_FIXED.pattern):
        report.warn(f"Every bond is taken to have fixed payments, but {found[1]} says {quoted(found[0][0])}.")
    if "face_amount" not in rows.found:
        report.warn(
            "No column gives the face amounts held, so there is no total. The option columns can name one."
        )
    ends = [bond.maturity_date for bond in bonds if bond.maturity_date]
    span = f"maturities {min(ends)} to {max(ends)}" if ends else "bonds without dates"
    return ReadFile(BondPortfolio(holdings=bonds), report.reading(len(bonds), span, rows.rate_units))


read_bonds = FileKind(
    "bonds",
    "Bonds with their calls, puts, prices and holdings: one a row.",
    BondFileOptions,
    BondPortfolio,
    _read,
)
