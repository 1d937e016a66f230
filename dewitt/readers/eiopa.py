"""EIOPA's monthly workbook of Solvency II risk-free curves: a column for each country or currency area."""

import re
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

import numpy as np

from dewitt.core.schema import suggestion
from dewitt.numerics.arrays import Array, floats
from dewitt.readers.eiopa_areas import area_code, area_currency
from dewitt.readers.layer import Report, Source, Table, key, listed, refuse
from dewitt.readers.layer.dates import Parts
from dewitt.readers.layer.rows import first_of_each
from dewitt.readers.layer.sheet import Sheet, matches
from dewitt.readers.layer.units import Scale, decimals

_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
_SHOCKED = re.compile(r"spot_(no|with)_va_shock_(up|down)")
_CODE = re.compile(r"([A-Z]{2,3})_(\d\d?)_(\d\d?)_(\d{4})_\w+_LLP_.*", re.IGNORECASE)
_PARAMETERS = {
    "llp": "last liquid point {} years",
    "convergence": "convergence period {} years",
    "ufr": "ultimate forward rate {}%",
    "alpha": "alpha {}",
    "cra": "credit risk adjustment {} basis points",
    "va": "volatility adjustment {} basis points",
}
_RATES = Scale(["decimal"], -0.3, 0.6, "interest rates")
# The review of Solvency II changes the shocks' formula from this day.
_NEW_SHOCKS = date(2027, 1, 30)
_CANNOT_CALCULATE = (
    "the sheet's formulas were never calculated, and the rest of the workbook does not give their values. "
    "Open it in a spreadsheet program, and save it again"
)
_LEAST_RISE, _DIGITS = Decimal("0.01"), Decimal("0.00001")


class PublishedCurve(NamedTuple):
    """Annually compounded zero rates."""

    years: Array
    rates: Array
    # The part of each rate that is the adjustment. None on the sheets without it.
    volatility_adjustment: float | list[float] | None


class _Column(NamedTuple):
    curve: PublishedCurve
    name: str
    code: str
    day: date | None
    parameters: dict[str, str]


def read_workbook(source: Source, wanted: str | None, adjusted: bool | None) -> PublishedCurve | None:
    """The curve of the country or currency that is `wanted`, or None if the file is not EIOPA's."""
    names = [name.strip().lower() for name in source.sheet_names]
    if any(name.startswith("sw_qb") for name in names):
        raise refuse(
            "this is EIOPA's workbook of Smith-Wilson vectors; the curves are in its Term_Structures workbook"
        )
    is_whole = _SHEETS[False].lower() in names
    for sheet in source.sheets(_SHEETS[bool(adjusted)] if is_whole else None):
        name, header = sheet.name.strip().lower(), _header(sheet)
        shocked = _SHOCKED.fullmatch(name)
        if name == "va" and (is_whole or header is not None):
            raise refuse("the sheet VA holds the adjustment alone, and not a curve", "sheet")
        if shocked and is_whole and (header is None or sheet.stale is not None):
            found = _recalculated(source, wanted, shocked[1] == "with", shocked[2])
            source.report.choose("sheet", sheet.name, "calculated from the basic curve and the sheet Shocks")
        elif header is not None:
            found = _column(source.table_at(sheet, header), wanted)
        else:
            continue
        is_adjusted = found.curve.volatility_adjustment is not None
        if adjusted not in (None, is_adjusted):
            raise refuse(
                "the sheet that was chosen says otherwise; leave this option out", "volatility_adjustment"
            )
        if is_adjusted and is_whole:
            found = found._replace(curve=_with_adjustments(source, found.curve, wanted))
        grounds = "the default" if adjusted is None and not source.options.sheet else ""
        source.report.choose("volatility_adjustment", str(is_adjusted).lower(), grounds)
        _report(found, shocked[2] if shocked else None, source.report)
        return found.curve
    return None


def _header(sheet: Sheet) -> int | None:
    """The row of names stands over the row of codes."""
    rows = range(1, min(len(sheet), 10))
    return next((row - 1 for row in rows if any(map(_CODE.fullmatch, sheet.row(row, 10)))), None)


def _report(found: _Column, shock: str | None, report: Report) -> None:
    report.choose("country", found.name, f"EIOPA's curve of {found.day}")
    stated = [
        words.format(found.parameters[name])
        for name, words in _PARAMETERS.items()
        if name in found.parameters
    ]
    report.choose("published with", ", ".join(stated))
    report.date, report.currency = found.day, area_currency(found.code, found.day)
    report.source = f"EIOPA, {found.name}{f', shocked {shock}' if shock else ''}"


def _chosen(table: Table, codes: dict[int, re.Match[str]], wanted: str | None) -> int:
    names = [table.names[column] for column in codes]
    if wanted is None:
        raise refuse(
            f"EIOPA's workbook holds a curve for each of {listed(names, 60)}. Choose one, as "
            f"country={names[0]}",
            "country",
        )
    area = area_code(wanted)
    for column, code in codes.items():
        if key(wanted) in (table.keys[column], code[1].lower()) or (area and area == area_code(code[1])):
            return column
    hint = (
        f"it has {listed(names, 60)}"
        if area
        else suggestion(wanted, [name.lower() for name in names], "countries")
    )
    raise refuse(f"the workbook has no curve for '{wanted[:40]}'; {hint}", "country")


def _column(table: Table, wanted: str | None) -> _Column:
    cells = table.sheet.row(table.header + 1)[: len(table.names)]
    codes = {column: code for column, cell in enumerate(cells) if (code := _CODE.fullmatch(cell))}
    sides = [
        side
        for side in range(len(table.names))
        if side not in codes and matches(table.cells(side), "llp").any()
    ]
    if not sides or not codes:
        raise refuse("the sheet has EIOPA's codes but not its column of parameters and years")
    column = _chosen(table, codes, wanted)
    is_rate = matches(table.cells(sides[0]), r"[\d.,]+(e[-+]?\d+)?")
    above, table = table.where(~is_rate), table.where(is_rate)
    numbers = above.parse([column], small=True).values[:, 0].tolist()
    given = {
        key(name): value
        for name, value in zip(above.text(sides[0]), numbers, strict=True)
        if not np.isnan(value)
    }
    # The workbooks of 2015 write an adjustment of 0 on the sheet that has none.
    name = table.sheet.name.lower()
    is_adjusted = "with_va" in name or (bool(given.get("va")) and "no_va" not in name)
    adjustment = given.get("va", 0.0) / 10_000 if is_adjusted else None
    table = table.without(table.missing(column), "no value")
    if not len(table):
        raise refuse("the sheet has EIOPA's codes but no rates")
    years = table.numbers(sides[0], small=True)
    rates = decimals(table, [column], "decimal", scale=_RATES)[0][:, 0]
    rows = first_of_each(
        table, np.unique(years, return_inverse=True)[1], rates, lambda row: f"year {years[row]:g}"
    )
    code = codes[column]
    return _Column(
        PublishedCurve(years[rows], rates[rows], adjustment),
        table.names[column],
        area_code(code[1]) or code[1],
        Parts(int(code[4]), int(code[3]), int(code[2])).resolve(date.max),
        {name: f"{value:g}" for name, value in given.items() if name != "va" or is_adjusted},
    )


def _recalculated(source: Source, wanted: str | None, adjusted: bool, direction: str) -> _Column:
    """Recent workbooks publish the shocked sheets with formulas that were never calculated.

    These are those formulas: the basic rate is shocked, and the adjustment is added back unshocked.
    """
    basic = _published(source, False, wanted)
    own = _published(source, True, wanted) if adjusted else basic
    shocks, years = _shocks(source.sheet_called("Shocks"), direction), basic.curve.years.tolist()
    is_known = (basic.day or date.min) < _NEW_SHOCKS and years == own.curve.years.tolist()
    if not is_known or not shocks.keys() >= set(years):
        raise refuse(_CANNOT_CALCULATE, "sheet")
    rates = []
    for year, *pair in zip(years, basic.curve.rates.tolist(), own.curve.rates.tolist(), strict=True):
        rate, with_adjustment, shock = (Decimal(str(number)) for number in (*pair, shocks[year]))
        move = max(_LEAST_RISE, shock * abs(rate)) if direction == "up" else -shock * max(rate, Decimal(0))
        # As in a spreadsheet, what is a half but for its last bits is rounded up.
        rates.append(float(round(with_adjustment + move, 13).quantize(_DIGITS, ROUND_HALF_UP)))
    return own._replace(curve=own.curve._replace(rates=floats(rates)))


def _with_adjustments(source: Source, curve: PublishedCurve, wanted: str | None) -> PublishedCurve:
    """The adjustment fades past the last liquid point, so it is the gap between the two sheets."""
    basic, adjusted = (_published(source, each, wanted).curve for each in (False, True))
    if not basic.years.tolist() == adjusted.years.tolist() == curve.years.tolist():
        return curve
    return curve._replace(volatility_adjustment=np.round(adjusted.rates - basic.rates, 12).tolist())


def _published(source: Source, adjusted: bool, wanted: str | None) -> _Column:
    sheet = source.sheet_called(_SHEETS[adjusted])
    if sheet is None or (header := _header(sheet)) is None:
        raise refuse(_CANNOT_CALCULATE, "sheet")
    account = list(source.report.skipped), dict(source.report.choices)
    found = _column(source.table_at(sheet, header), wanted)
    # The reading tells of the sheet that was asked for.
    source.report.skipped, source.report.choices = account
    return found


def _shocks(sheet: Sheet | None, direction: str) -> dict[float, float]:
    """The relative shock for each year."""
    if sheet is None:
        return {}
    for row in range(min(len(sheet), 20)):
        names = sheet.row(row, 20)
        # Some years' workbooks spell it "updwards".
        if column := next((at for at, name in enumerate(names) if f"shock{direction}" in key(name)), 0):
            rows, blank = np.arange(row + 1, len(sheet)), [""] * len(names)
            table = Table(sheet, rows, names, "", blank, sheet.decimal_mark, Report())
            side = next(iter(table.numeric_columns()), column)
            values = table.parse([side, column], small=True).values
            return dict(values[(values > 0).all(axis=1) & (values[:, 1] <= 1)].tolist())
    return {}
