"""What a file of option quotes says of the day, the spot, expiries, strikes and sides."""

import re
from datetime import date
from typing import Any, Literal

import numpy as np

from dewitt.core.conventions import DAYS_PER_YEAR
from dewitt.core.schema import Date
from dewitt.numerics.arrays import Array
from dewitt.readers.layer import (
    DatedFileOptions,
    Label,
    MoneyOptions,
    Nearness,
    Question,
    SelectingOptions,
    Table,
    dates,
    listed,
    refuse,
)
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.table import today
from dewitt.readers.layer.tenors import TenorUnit, column_in_months, in_months, parse_tenor
from dewitt.readers.layer.units import decimals
from dewitt.readers.quote_columns import DAY_OF_QUOTES, column_like
from dewitt.tables.option_quotes import OptionPrice

_SPOT = re.compile(r"spot(price)?|s0?|(underlying|stock|index)(price|last|level|close)|underlying")
_SIDES = Question("option", {"call": "calls?", "put": "puts?"})
_STRIKES = Question(
    "strikes",
    {
        "prices": "absolute strikes?|strike price",
        "shares-of-spot": r"moneyness|(%|percent) of (the )?spot|k ?/ ?s",
    },
    unread={
        "strikes by delta or by the forward": r"deltas?|(log|forward) moneyness|k ?/ ?f"
        r"|(%|percent) of (the )?(forward|fwd)"
    },
)
_IMPLIED = Question(
    "quoted_as",
    {"volatility": r"(implied|black( scholes)?) vol\w*"},
    unread={
        "volatilities other than Black and Scholes's": r"(local|(?<!log )normal|bachelier) vol\w*|variances?"
    },
)


class OptionQuotesOptions(DatedFileOptions, SelectingOptions, MoneyOptions):
    """How to read option quotes."""

    valuation_date: Date | None = None
    """The day of the quotes, if the file does not say. Expiries that are dates count from it."""
    spot: OptionPrice | None = None
    """The stock's price on that day, if the file does not say."""
    column: Label | None = None
    """The column of quotes, where there are several."""
    quoted_as: Literal["volatility", "price"] | None = None
    """Whether the quotes are implied volatilities or prices. A file that has both is read by volatility."""
    option: Literal["call", "put"] | None = None
    """What prices are for, if the file does not say."""
    units: Literal["percent", "decimal"] | None = None
    """How volatilities are written."""
    strikes: Literal["prices", "shares-of-spot"] | None = None
    """Whether strikes are prices, or shares of the spot such as 90% or 0.9."""
    tenor_unit: TenorUnit | None = None
    """What an expiry counts that is a bare number."""


def header_number(text: str) -> float | None:
    """A strike in a header."""
    plain = re.sub(r"(?<=\d),(?=\d{3}\b)| ", "", text[:40]).replace(",", ".").removesuffix("%")
    return float(plain) if re.fullmatch(r"\d+(\.\d+)?", plain) else None


def _volatility_units(sizes: Array) -> tuple[str, str]:
    typical = float(np.median(sizes))
    if 1.5 < typical <= 3:
        raise refuse(
            f"volatilities of typically {typical:g} may be either. Set units=percent or units=decimal",
            "units",
        )
    return "percent" if typical > 3 else "decimal", f"the typical volatility is {typical:.3g}"


class OptionTerms:
    """`used` gathers the columns that are read."""

    def __init__(self, table: Table, options: OptionQuotesOptions) -> None:
        self.table, self.options, self.used = table, options, set[int | None]()
        day = self._one_value(DAY_OF_QUOTES, "days")
        stated = None if day is None else table.dates([day], options.date_order)[0][0].item()
        table.note_facts(currency=options.currency, day=options.valuation_date or stated)
        self.spot = self._spot()

    def _one_value(self, heading: re.Pattern[str], noun: str) -> int | None:
        if (column := column_like(self.table, heading)) is not None:
            self.used.add(column)
            if len(texts := self.table.distinct(column)[0]) > 1:
                raise refuse(
                    f"the file holds the quotes of several {noun}. Choose one, as "
                    f"where={self.table.names[column]}={texts[-1]}",
                    "where",
                )
        return column

    def _spot(self) -> float | None:
        table, column, stated = self.table, column_like(self.table, _SPOT), None
        if column in table.numeric_columns():
            self.used.add(column)
            levels = table.numbers(column)
            stated = float(np.nanmedian(levels))
            if np.nanmax(levels) > 1.01 * np.nanmin(levels):
                table.report.warn(
                    f"The spot varies from {np.nanmin(levels):g} to {np.nanmax(levels):g}; its median is "
                    "used."
                )
        elif found := table.evidence().search(
            r"\b(?:spot|underlying|index level)(?: price)?[ :=]+(\d[\d,.]*\d|\d)(?![\w%/-])"
        ):
            stated = header_number(found[0][1])
        else:
            self._one_value(re.compile("underlying(symbol)?|ticker|root"), "stocks")
        if self.options.spot and stated and not np.isclose(self.options.spot, stated, rtol=1e-3):
            table.report.warn(f"The file was read with spot={self.options.spot:g}, but it says {stated:g}.")
        if spot := self.options.spot or stated:
            table.report.choose("spot", f"{spot:g}", "as given" if self.options.spot else "the file says so")
        return spot

    def _months_until(self, days: Any) -> Array:
        if (day := self.table.report.date) is None:
            raise refuse(
                "the expiries are dates: give the day of the quotes, as YYYY-MM-DD", "valuation_date"
            )
        return (days - np.datetime64(day)).astype(float) * 12 / DAYS_PER_YEAR

    def months_of_column(self, column: int) -> Array:
        table, first = self.table, dates.spelling(self.table.cell(0, column))
        if isinstance(first, dates.Parts | dates.Unordered) or (isinstance(first, int) and first > 20_000):
            (days,) = table.dates([column], self.options.date_order, latest=date(today().year + 60, 1, 1))
            table.check(np.isnat(days), column, "is not an expiry")
            return self._months_until(days)
        return column_in_months(
            table, column, self.options.tenor_unit or ("days" if table.keys[column] == "dte" else None)
        )

    def months_of_names(self, columns: list[int], corner: int) -> Array:
        names, latest = [self.table.names[column] for column in columns], date(today().year + 60, 1, 1)
        spelt = [dates.spelling(name) for name in names]
        if not all(isinstance(each, dates.Parts | dates.Unordered) for each in spelt):
            tenors = [tenor for name in names if (tenor := parse_tenor(name))]
            if len(tenors) < len(names):
                raise refuse(f"the columns {listed(names)} are not all expiries, such as 6M or 2027-06-18")
            return in_months(tenors, self.options.tenor_unit, self.table.names[corner], self.table.report)
        order = self.options.date_order or dates.detect_order(names, spelt, latest, history=False)[0]
        if None in (days := dates.resolve(spelt, order, latest)):
            raise refuse(f"the column {quoted(names[days.index(None)])} is no date")
        return self._months_until(np.array(days, "M8[D]"))

    def strikes(self, numbers: Array, has_percent: bool, column: int) -> Array:
        evidence, middle = self.table.evidence(column), float(np.nanmedian(numbers))
        kind = evidence.also("the strikes", "moneyness" * has_percent).settle(_STRIKES, self.options.strikes)
        if kind is None and self.spot and not 0.2 < middle / self.spot < 5:
            raise _STRIKES.refusal(f"the strikes are about {middle:g}, and the spot is {self.spot:g}")
        if kind != "shares-of-spot":
            return numbers
        if self.spot is None:
            raise refuse(
                "the strikes are shares of the spot, which is not given. Set it, or spot=100 if only "
                "volatilities are quoted",
                "spot",
            )
        return np.round(numbers * self.spot / (100 if middle > 5 else 1), 10)

    def strikes_of_column(self, column: int) -> Array:
        values, wrong, percent = self.table.parse([column])
        self.table.check(wrong | ~(values > 0), column, "is not a strike")
        return self.strikes(values[:, 0], bool(percent.any()), column)

    def volatilities(self, columns: list[int], *corner: int) -> Array:
        self.table.evidence(*columns, *corner).within(Nearness.TITLE).settle(_IMPLIED, self.options.quoted_as)
        return decimals(self.table, columns, self.options.units, _volatility_units)[0]

    def side(self, *columns: int) -> float:
        return float(self.table.evidence(*columns).decide(_SIDES, self.options.option) == "put")
