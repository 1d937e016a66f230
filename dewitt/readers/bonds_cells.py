"""The cells of a file of bonds as dates, rates, prices, choices and schedules."""

import math
import re
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.bonds_layout import CHOICES, BondFileOptions, choice, locate
from dewitt.readers.books.units import amount_scales
from dewitt.readers.layer import (
    BadCell,
    Nearness,
    Question,
    Table,
    dates,
    refuse,
)
from dewitt.readers.layer.numerals import MISSING, divided
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.request import DateOrder
from dewitt.readers.layer.sheet import matches
from dewitt.readers.layer.table import today
from dewitt.readers.layer.units import DIVISORS, decimals, interest_rate_units
from dewitt.tables.credit import UNRATED

_COUNTS = ("term_years", "age_years", "ex_coupon_days", "notice_days", "settlement_days")
SCHEDULES = {"calls": "price", "puts": "price", "coupon_steps": "coupon_rate", "sinking_fund": "amount"}
_PAST_DATES = ("issue_date", "valuation_date")
_PRICES = Question(
    "prices", {"clean": "clean"}, {"prices with accrued interest": "dirty|(incl\\w*\\.?|with) accrued"}
)
_RULE = re.compile(r"[\d.]+ *[xX*\u00d7] *[\d.]+")


class BondRows:
    """The file's cells as each bond's fields. A cell that is empty gives no field."""

    def __init__(self, table: Table, options: BondFileOptions) -> None:
        self.table, self.options, self.found = table, options, locate(table, options)
        self.fields: list[dict[str, Any]] = [{} for _ in range(len(table))]
        self.bad: list[BadCell] = []
        self.rate_units: str | None = options.units

    def like(self, pattern: str) -> list[str]:
        return [field for field in self.found if re.fullmatch(pattern, field)]

    def blame(self, row: int, field: str, cause: str) -> None:
        column = self.table.label(self.found[field]) if field in self.found else ""
        self.bad.append(BadCell(int(self.table.lines[row]), column, cause if column else f"{field}: {cause}"))

    def put(self, field: str, values: Any) -> None:
        for own, value in zip(self.fields, values.tolist(), strict=True):
            if isinstance(value, date) or not (value is None or math.isnan(value)):
                own[field] = value

    def read_words(self, field: str, parse: Callable[[str], Any]) -> None:
        for row, text in enumerate(self.table.text(self.found[field]) if field in self.found else []):
            try:
                if text.lower() not in MISSING:
                    self.fields[row][field] = parse(text)
            except ValueError as error:
                self.blame(row, field, str(error))

    def read_dates(self) -> None:
        fields, now = self.like(r".*_date(_\d+)?"), today()
        latest = [now if field in _PAST_DATES else date(now.year + 60, 1, 1) for field in fields]
        columns = [self.found[field] for field in fields]
        for field, days in zip(
            fields, self.table.dates(columns, self.options.date_order, self.bad, latest=latest), strict=True
        ):
            self.put(field, days)
        for column in columns:
            is_year = matches(self.table.cells(column), r"(19|2[01])\d\d(\.0)?")
            self.table.check(is_year, column, "is only a year; give the day, as 2030-06-15", self.bad)

    def read_rates(self) -> None:
        if fields := self.like(r".*_rate(_\d+)?"):
            rates, units = decimals(
                self.table, [self.found[field] for field in fields], self.options.units, _coupon_units
            )
            self.rate_units = units
            for field, values in zip(fields, rates.T, strict=True):
                self.put(field, values)
        if (column := self.found.get("credit_spread")) is not None:
            spreads, _ = decimals(
                self.table, [column], self.options.spread_units, _spread_units, "spread_units"
            )
            self.put("credit_spread", spreads[:, 0])

    def read_prices(self) -> None:
        for field in self.like(r".*_price(_\d+)?"):
            values, wrong, _ = self.table.parse([self.found[field]], small=True)
            self.table.check(wrong, self.found[field], self.table.not_a_number, self.bad)
            # Some systems write 0 for a price that they lack, or that a bond does not have.
            values = np.where(values == 0, np.nan, values)[:, 0]
            if 0 < np.nanmax(values, initial=0) < 3:
                label = quoted(self.table.label(self.found[field]))
                self.table.report.warn(
                    f"The prices in {label} are all under 3, and were read as shares of par."
                )
                values = np.round(100 * values, 10)
            self.put(field, values)
        if (column := self.found.get("market_clean_price")) is not None:
            self.table.evidence(column).decide(
                _PRICES, self.options.prices, "clean", "as the market quotes them"
            )

    def read_numbers(self) -> None:
        for field in self.like("|".join(_COUNTS)):
            self.put(field, self.table.numbers(self.found[field], self.bad, small=True))
        if (column := self.found.get("face_amount")) is not None:
            scale = amount_scales(self.table, [column], self.options.amounts_in)[column]
            self.put("face_amount", scale * self.table.numbers(column, self.bad))
            self.table.check(self.table.missing(column), column, "is no holding; write 0 for none", self.bad)

    def read_choices(self) -> None:
        in_months = self._frequency_is_in_months()
        for field in CHOICES:
            unit = "m" if field == "payments_per_year" and in_months else ""
            is_sector = field == "issuer_kind" and self.found.get(field, -1) == self.table.find("sector")
            self.read_words(field, _kind_of_sector if is_sector else _chooser(field, unit))
        for field, parse in (
            ("name", lambda text: text[:200]),
            ("type", str),
            ("currency", str.upper),
            ("rating", _rating),
        ):
            self.read_words(field, parse)
        for field in SCHEDULES:
            self.read_words(field, self._schedule_reader(field))

    def _frequency_is_in_months(self) -> bool:
        if (column := self.found.get("payments_per_year")) is None:
            return False
        question = Question("frequency_in", {"payments": "(per|a) (year|annum)", "months": "months"})
        said = self.table.evidence(column).within(Nearness.COLUMN).settle(question, self.options.frequency_in)
        counts = {text.partition(".")[0] for text in self.table.distinct(column)[0]} & {
            "1",
            "2",
            "3",
            "4",
            "6",
            "12",
        }
        if said is None and counts & {"3", "6", "12"} and not counts & {"2", "4"}:
            raise question.refusal(
                f"a frequency of {max(counts, key=int)} may count payments a year, or months"
            )
        return bool(said == "months")

    def _schedule_reader(self, field: str) -> Callable[[str], Any]:
        def read(text: str) -> Any:
            if _RULE.fullmatch(text):
                return text
            if field in ("calls", "puts", "sinking_fund") and text.lower() in ("n", "no", "false"):
                return []
            return [
                self._entry(field, entry.strip())
                for entry in re.split(r"[;|\n]", text)[:2000]
                if entry.strip()
            ]

        return read

    def _entry(self, field: str, text: str) -> dict[str, Any]:
        found = re.fullmatch(r"(.+?)(?: *(?:@|=|: | at ) *(\d+(?:[.,]\d+)?) *(%?))?", text[:200])
        spelt = dates.spelling(found[1]) if found else None
        given = self.options.date_order
        orders: list[DateOrder] = [given] if given else ["day-first", "month-first"]
        if isinstance(spelt, dates.Unordered) and spelt.dotted:
            orders = orders[:1]
        latest = date(today().year + 60, 1, 1)
        days = {dates.resolve([spelt], order, latest)[0] for order in orders} - {None}
        if not found or not days or isinstance(spelt, int):
            raise ValueError(
                f"{quoted(text)} is not an entry such as 2030-06-15@102; put ';' between entries"
            )
        if len(days) > 1:
            raise ValueError(
                f"{quoted(found[1])} may be either of two days. Set date_order=day-first or "
                "date_order=month-first"
            )
        if found[2] is None:
            return {"date": days.pop()}
        number = np.float64(found[2].replace(",", "."))
        if field == "coupon_steps":
            number = divided(
                np.array([number]), np.array([100.0 if found[3] else DIVISORS[self.rate_units or "percent"]])
            )[0]
        return {"date": days.pop(), SCHEDULES[field]: float(number)}


def _chooser(field: str, unit: str) -> Callable[[str], Any]:
    def choose(text: str) -> Any:
        is_count = bool(unit and re.fullmatch(r"[1-9]\d?([.,]0+)?", text))
        return choice(field, re.split("[.,]", text)[0] + unit if is_count else text)

    return choose


def _kind_of_sector(text: str) -> object:
    """Most sectors are industries, which say nothing certain of the issuer's kind."""
    try:
        return choice("issuer_kind", text)
    except ValueError:
        return None


def _rating(text: str) -> str:
    """Without an agency's marks of outlook or of an unsolicited rating."""
    grade = re.sub(
        r"^\(P\)|\s*(\*[-+]?|\(?sf\)?|u)$|[.,]0+$", "", text.replace("\u2212", "-").replace("\u2013", "-")
    )
    return UNRATED if grade.lower() in ("nr", "wr", "wd", "unrated", "not rated", "n.r.") else grade


def _coupon_units(sizes: Array) -> tuple[str, str]:
    """Unlike a curve's rates, coupons of 0.01% and of 5% stand side by side."""
    return (
        ("percent", "some rates are above 1")
        if 1 < sizes.max() <= 30 and np.median(sizes) > 0.2
        else interest_rate_units(sizes)
    )


def _spread_units(sizes: Array) -> tuple[str, str]:
    if np.median(sizes) > 15:
        return "basis-points", f"the typical spread is {np.median(sizes):g}"
    if sizes.max() < 0.1:
        return "decimal", "all spreads are under 0.1"
    if 0.3 < np.median(sizes) < 4 and sizes.max() < 30:
        return "percent", f"the typical spread is {np.median(sizes):g}"
    raise refuse(
        f"spreads such as {np.median(sizes):g} may be in any unit. Set spread_units=percent, "
        "spread_units=decimal or spread_units=basis-points",
        "spread_units",
    )
