"""File kind `curve`: zero rates, par yields or discount factors by maturity, or EIOPA's monthly workbook."""

import re
from datetime import date, timedelta
from typing import Literal

import numpy as np

from dewitt.core.schema import Date
from dewitt.curves import DiscountFactorCurve, ZeroCurve
from dewitt.curves.base import DAYS_PER_YEAR, BaseCurve
from dewitt.curves.compounding import Compounding
from dewitt.curves.interpolation import Interpolation
from dewitt.curves.tabulated import MOST_PILLARS
from dewitt.numerics.arrays import Array
from dewitt.readers import eiopa
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import (
    DatedFileOptions,
    Label,
    SelectingOptions,
    Source,
    Table,
    key,
    refuse,
    validated,
)
from dewitt.readers.layer.dates import looks_like_date, resolve, spelling
from dewitt.readers.layer.rows import first_of_each, select, value_column
from dewitt.readers.layer.sheet import Sheet
from dewitt.readers.layer.source import NO_HEADER, best_row
from dewitt.readers.layer.table import today
from dewitt.readers.layer.tenors import TenorUnit, column_in_months, parse_tenor
from dewitt.readers.layer.units import RateUnits, decimals
from dewitt.readers.par_yields import BOOTSTRAPPED, continuous_zero_rates

Holds = Literal["zero-rates", "par-yields", "discount-factors"]
_UNIT = r"(in)?(years?|months?|days?|yrs?|[ym])?"
# In order of preference.
_MATURITY_HEADINGS = (
    f"(tenor|maturity|term|timetomaturity|laufzeit){_UNIT}",
    f"(years?|months?|days|t|time|pillar|horizon|duration|period){_UNIT}",
    "(maturity|end|pillar)date",
    "(payment)?date",
)
_VALUE_HEADINGS: dict[Holds, str] = {
    "discount-factors": r"discount(factors?)?|df|(zero(coupon)?|bond|zcb?)price",
    "zero-rates": r".*(zero|spot).*|zc",
    "par-yields": r"par(rates?|yields?|swap.*)?|.*swap.*|marketrate",
}
_LOWEST, _HIGHEST = -0.3, 0.6


class CurveOptions(DatedFileOptions, SelectingOptions):
    """How to read a discount curve."""

    country: Label | None = None
    """In EIOPA's workbook, the country, by name or code."""
    currency: Label | None = None
    """In EIOPA's workbook, the currency, such as `EUR`."""
    volatility_adjustment: bool | None = None
    """In EIOPA's workbook, whether to take the curve with the volatility adjustment. By default, without."""
    column: Label | None = None
    """The column of rates or discount factors."""
    holds: Holds | None = None
    """What that column is. Par yields and swap rates are converted to zero rates."""
    units: RateUnits | None = None
    """How rates are written."""
    compounding: Compounding | None = None
    """How the rates compound, if the file does not say. Zero rates default to `continuous`."""
    tenor_unit: TenorUnit | None = None
    """What a maturity counts that is a bare number."""
    valuation_date: Date | None = None
    """Where maturities are dates, the date of time 0."""
    interpolation: Interpolation = "log-linear"
    """How the curve is to be interpolated."""


def _read(content: bytes, options: CurveOptions) -> ReadFile[BaseCurve]:
    source = Source(content, options)
    if options.country and options.currency:
        raise refuse("give country or currency, not both", "currency")
    chosen = options.column or options.country or options.currency
    if found := eiopa.find_sheet(source, options.volatility_adjustment):
        table, side, column = eiopa.choose_curve(source, *found, chosen, options.volatility_adjustment)
        stated = {"holds": "zero-rates", "units": "decimal", "compounding": "annual", "tenor_unit": "years"}
        for option, value in stated.items():
            if getattr(options, option) not in (None, value):
                raise refuse(f"EIOPA's file has {option}={value}; leave this option out", option)
        result = _curve(table, side, column, options.model_copy(update=stated))
        result.reading.choices.update(
            {option: f"{value} (as EIOPA publishes)" for option, value in stated.items()}
        )
        return result
    if options.volatility_adjustment is not None:
        raise refuse(
            "this is for EIOPA's workbook, which the file is not; leave it out", "volatility_adjustment"
        )
    wanted = "a header with a maturity, and a rate or a discount factor"
    table = select(source.find_table(_header, wanted), options.where)
    table.require_whole_rows()
    side = _maturity_column(table.keys) or 0
    numeric = [column for column in table.numeric_columns(side) if "date" not in table.keys[column]]
    column = value_column(table, chosen, _likeliest(table, numeric, options.holds), "curve")
    table.skip_other_columns([side, column], "not the maturity or the column read")
    return _curve(table, side, column, options)


def _maturity_column(keys: list[str]) -> int | None:
    named = (
        column
        for heading in _MATURITY_HEADINGS
        for column, name in enumerate(keys)
        if re.fullmatch(heading, name)
    )
    return next(named, None)


def _header(sheet: Sheet) -> int | None:
    def score(cells: list[str]) -> int:
        keys = [key(cell) for cell in cells if cell]
        is_header = (
            len(keys) > 1 and _maturity_column(keys) is not None and not any(map(looks_like_date, cells))
        )
        return len(keys) if is_header else 0

    if (row := best_row(sheet, score)) is not None:
        return row
    # With no known name, the table starts at the first row with a tenor and a number.
    for row in range(min(len(sheet), 20)):
        first, *others = sheet.row(row, 50)
        if parse_tenor(first) and others and re.fullmatch(r"[-+]?[\d.,]+ ?%?", others[0]):
            return row - 1 if row else NO_HEADER
    return None


def _holds_by_name(table: Table, column: int) -> Holds | None:
    return next(
        (holds for holds, heading in _VALUE_HEADINGS.items() if re.fullmatch(heading, table.keys[column])),
        None,
    )


def _likeliest(table: Table, numeric: list[int], holds: Holds | None) -> list[int]:
    """Discount factors come first, since they need no convention."""
    for kind in [holds] if holds else _VALUE_HEADINGS:
        if named := [column for column in numeric if _holds_by_name(table, column) == kind]:
            return named
    return [column for column in numeric if re.search("rate|yield", table.keys[column])] or numeric


def _curve(table: Table, side: int, column: int, options: CurveOptions) -> ReadFile[BaseCurve]:
    table = table.without(table.missing(column), "no value")
    if not 0 < len(table) <= MOST_PILLARS:
        raise refuse(
            f"column '{table.label(column)}' has {len(table):,} values; a curve takes 1 to {MOST_PILLARS:,}"
        )
    holds = _what_it_holds(table, column, options)
    if holds == "discount-factors":
        values, units = table.numbers(column, small=True), "discount factors"
        table.check((values <= 0) | (values > 3), column, "is not a discount factor, the price of 1")
    else:
        rates, units = decimals(table, [column], options.units)
        values = rates[:, 0]
        cause = f"as {units} is outside {_LOWEST:.0%} to {_HIGHEST:.0%}; correct it, or set units"
        table.check((values < _LOWEST) | (values > _HIGHEST), column, cause)
    years = _years(table, side, values if holds == "discount-factors" else None, options)
    table.check((years == 0) & (holds == "par-yields"), side, "is no maturity for a par yield")
    rows = first_of_each(
        table,
        np.unique(years, return_inverse=True)[1],
        values,
        lambda row: f"the maturity '{table.cell(row, side)}'",
    )
    years, values = years[rows], values[rows]
    fields = {"years": years.tolist(), "interpolation": options.interpolation}
    curve: BaseCurve
    if holds == "discount-factors":
        curve = validated(DiscountFactorCurve, {**fields, "discount_factors": values.tolist()})
    else:
        compounding = _compounding(table, column, holds, options)
        if holds == "par-yields":
            values = continuous_zero_rates(values[None], years, "par", compounding)[0]
            table.report.choose("holds", holds, BOOTSTRAPPED)
            for place in np.flatnonzero(np.isinf(values))[:1]:
                raise refuse(
                    f"line {table.lines[rows[place]]}: this par yield and the shorter ones fit no curve"
                )
            compounding = "continuous"
        curve = validated(ZeroCurve, {**fields, "rates": values.tolist(), "compounding": compounding})
    return ReadFile(
        curve, table.report.reading(len(years), f"{years[0]:.4g} to {years[-1]:.4g} years", units)
    )


def _what_it_holds(table: Table, column: int, options: CurveOptions) -> Holds:
    holds, grounds = (
        options.holds or _holds_by_name(table, column),
        "as given" if options.holds else "by the column's name",
    )
    if holds is None:
        values = table.numbers(column, small=True)
        is_named_rate = options.units or re.search("rate|yield", table.keys[column])
        may_be_factors = not is_named_rate and values.min() > 0 and 0.7 < values.max() < 1.5
        if may_be_factors or re.search("forward|fwd", table.keys[column]):
            raise refuse(
                f"column '{table.label(column)}' may not be zero rates. "
                "Set holds=zero-rates, holds=par-yields or holds=discount-factors; forwards are not read",
                "holds",
            )
        holds, grounds = "zero-rates", "the default"
    table.report.choose("holds", holds, grounds)
    return holds


def _compounding(table: Table, column: int, holds: Holds, options: CurveOptions) -> Compounding:
    words = "annual|semi-?annual|quarterly|monthly|continuous"
    said = re.findall(rf"\b({words})(?:ly)?[ -]compound", table.title.lower())
    said += re.findall(rf"(?<![a-z])({words})(?:ly)?(?![a-z])", table.names[column].lower())
    named = {word.replace("-", "") for word in said}
    compounding, grounds = options.compounding, "as given"
    if compounding is None and len(named) == 1:
        compounding, grounds = named.pop(), "the file says so"
    if compounding is None and holds == "par-yields":
        raise refuse(
            "par yields and swap rates need the frequency of their coupons. "
            "Set compounding=annual, compounding=semiannual or compounding=quarterly",
            "compounding",
        )
    if compounding is None:
        compounding, grounds = "continuous", "the default"
        table.report.warn(
            "The file does not say how its rates compound, and they were taken as continuous. "
            "Set compounding=annual, for example, if they are not."
        )
    table.report.choose("compounding", compounding, grounds)
    return compounding


def _years(table: Table, side: int, factors: Array | None, options: CurveOptions) -> Array:
    if "date" not in table.keys[side] and not looks_like_date(table.cell(0, side)):
        # Regulators publish a rate for every year up to 120 or 150.
        return column_in_months(table, side, options.tenor_unit, most_years=150) / 12
    latest = today() + timedelta(80 * DAYS_PER_YEAR)
    (days,) = table.dates([side], options.date_order, latest=latest)
    table.check(np.isnat(days), side, "stands where a maturity should")
    start = _start(table, days.tolist(), factors, options.valuation_date)
    table.check(days < np.datetime64(start), side, f"is before the valuation date, {start}")
    return (days - np.datetime64(start)).astype(np.float64) / DAYS_PER_YEAR


def _start(table: Table, days: list[date], factors: Array | None, given: date | None) -> date:
    implied = None if factors is None else _date_of_unit_factor(days, factors)
    name = table.sheet.name
    dated = (
        resolve([spelling(name)], "day-first", today())[0]
        if re.fullmatch(r"\d{4}\D?\d\d\D?\d\d", name)
        else None
    )
    if given:
        start, grounds = given, "as given"
    elif implied and (dated is None or 0 <= (implied - dated).days <= 7):
        start, grounds = implied, "the discount factors start from 1 on that day"
    elif dated:
        start, grounds = dated, "the sheet's name"
    else:
        raise refuse(
            "the maturities are dates, so give the curve's own, as valuation_date=2026-12-31",
            "valuation_date",
        )
    if implied and implied != start:
        table.report.warn(
            f"The discount factors seem to start from 1 on {implied}, and were counted from {start}."
        )
    table.report.choose("valuation_date", start, grounds)
    return start


def _date_of_unit_factor(days: list[date], factors: Array) -> date | None:
    """Vendors discount to the settlement day, a little after the day of the quotes."""
    (first, near), (second, far), *_ = [
        *sorted(zip(days, np.log(factors).tolist(), strict=True)),
        (date.max, 0.0),
    ]
    if near == 0:
        return first
    if not 0 < (second - first).days <= 31 or near == far:
        return None
    back = near * (second - first).days / (far - near)
    return first - timedelta(round(back)) if 0.8 < back < 7.2 and abs(back - round(back)) < 0.2 else None


read_curve = FileKind(
    "curve", "A discount curve: a plain table, or EIOPA's monthly workbook.", CurveOptions, BaseCurve, _read
)
