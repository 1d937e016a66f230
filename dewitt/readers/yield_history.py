"""File kind `yield-history`: yields by date and tenor, wide or long."""

import re
from datetime import timedelta
from typing import Literal

import numpy as np

from dewitt.curves.compounding import Compounding
from dewitt.numerics.arrays import Array
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import Report, Source, Table, key, listed, refuse, validated
from dewitt.readers.layer.dates import looks_like_date
from dewitt.readers.layer.history import DATE_NAMES, HistoryOptions, date_column, read_dates
from dewitt.readers.layer.request import Label
from dewitt.readers.layer.rows import first_of_each, pivot, select, value_column
from dewitt.readers.layer.table import Days
from dewitt.readers.layer.tenors import LONGEST_MONTHS, TenorUnit, column_in_months, in_months, parse_tenor
from dewitt.readers.layer.units import RateUnits, decimals
from dewitt.readers.par_yields import BOOTSTRAPPED, Yields, continuous_zero_rates
from dewitt.tables import YieldHistory, month_numbers
from dewitt.tables.grids import has_any, with_nulls
from dewitt.tables.histories import HIGHEST_YIELD, LOWEST_YIELD, last_in_month

_DATE_KEYS = {key(name) for name in DATE_NAMES}
_TENOR_HEADING = re.compile(
    r"(tenor|maturity|term|timetomaturity|ttm|laufzeit)(in)?(months?|years?|days?|[my])?"
    r"|months|years|series(id)?|variable"
)
_RATE_HEADING = re.compile(r".*(rate|yield|zero|spot|value).*")


class YieldHistoryOptions(HistoryOptions):
    """How to read a history of yields."""

    units: RateUnits | None = None
    """How the rates are written."""
    tenor_unit: TenorUnit | None = None
    """What a tenor counts that is a bare number."""
    yields: Yields | None = None
    """`zero` (the default) for zero-coupon yields, or `par` for par yields, which are converted."""
    compounding: Compounding | None = None
    """How the file's rates compound: by default `continuous`, and `semiannual` for par yields."""
    sampling: Literal["month-end", "every-date"] = "month-end"
    """`month-end` keeps each month's last date that has a rate."""
    column: Label | None = None
    """In the long form, the column of rates."""


def _header_score(cells: list[str]) -> float:
    if any(map(looks_like_date, cells)):
        return 0
    keys = [key(cell) for cell in cells if cell]
    tenors = {tenor for tenor in map(parse_tenor, cells) if tenor}
    has_date = not _DATE_KEYS.isdisjoint(keys)
    if has_date and not tenors and len(keys) > 2 and any(map(_TENOR_HEADING.fullmatch, keys)):
        return len(keys)
    if not tenors or len(cells) < 2 or any(tenor.number > LONGEST_MONTHS for tenor in tenors):
        return 0
    return sum(1 if tenor.unit else 0.9 for tenor in tenors) + has_date


def _read(content: bytes, options: YieldHistoryOptions) -> ReadFile[YieldHistory]:
    source = Source(content, options)
    report = source.report
    wanted = "a header with a date and tenors such as 3M and 10Y, or with date, tenor and rate"
    table = select(source.table(_header_score, wanted), options.where)
    dated = date_column(table, options)
    days = read_dates(table, dated, options)
    is_wide = any(parse_tenor(name) for name in table.names)
    days, months, rates, units = (_wide if is_wide else _long)(table, dated, days, options)

    present = has_any(rates)
    if not present.any():
        raise refuse("the file has dates but no rates")
    report.skip("date", days[~present], "no rate")
    rows = np.flatnonzero(present)
    if options.sampling == "month-end":
        rows = last_in_month(days.tolist(), present)
        _report_sampling(days[rows], int(present.sum()), report)
    days, rates = days[rows], _zero_rates(table, days[rows], months, rates[rows], options)
    history = validated(
        YieldHistory, {"dates": days.tolist(), "tenors_months": months.tolist(), "rates": with_nulls(rates)}
    )
    span = f"{days[0]} to {days[-1]}; {len(months)} tenors, {months[0]:g} to {months[-1]:g} months"
    if missing := int(np.isnan(rates).sum()):
        span += f"; {missing:,} of {rates.size:,} rates missing"
    return ReadFile(history, report.reading(len(days), span, units))


def _rates(table: Table, columns: list[int], options: YieldHistoryOptions) -> tuple[Array, str]:
    rates, units = decimals(table, columns, options.units)
    cause = f"as {units} is outside {LOWEST_YIELD:.0%} to {HIGHEST_YIELD:.0%}; correct it, or set units"
    table.check((rates < LOWEST_YIELD) | (rates > HIGHEST_YIELD), columns, cause)
    return rates, units


def _wide(
    table: Table, dated: int, days: Days, options: YieldHistoryOptions
) -> tuple[Days, Array, Array, str]:
    tenors = {
        column: tenor
        for column, tenor in enumerate(map(parse_tenor, table.names))
        if tenor and tenor.number and column != dated
    }
    if not tenors:
        raise refuse(f"no column is named for a tenor above 0; the columns are {listed(table.names)}")
    table.skip_other_columns([dated, *tenors], "the name is not a tenor")
    heading = " ".join(
        re.findall(r"(?i)(?:maturit|tenor|term)\w* ?(?:\(|in )(\w+)", f"{table.title} {table.names[dated]}")
    )
    months = in_months(list(tenors.values()), options.tenor_unit, heading, table.report)
    columns = [list(tenors)[place] for place in np.argsort(months, kind="stable")]
    months = np.sort(months)
    for place in np.flatnonzero(np.diff(months) == 0)[:1]:
        first, second = (table.label(column) for column in columns[place : place + 2])
        raise refuse(f"columns '{first}' and '{second}' are both the {months[place]:g}-month tenor; keep one")
    rates, units = _rates(table, columns, options)
    rows = first_of_each(table, days.astype(np.int64), rates, lambda row: str(days[row]))
    return days[rows], months, rates[rows], units


def _long(
    table: Table, dated: int, days: Days, options: YieldHistoryOptions
) -> tuple[Days, Array, Array, str]:
    named = (
        column for column, name in enumerate(table.keys) if column != dated and _TENOR_HEADING.fullmatch(name)
    )
    tenor_column = next(named, None)
    if tenor_column is None:
        raise refuse(
            f"no column is named for a tenor, or is called tenor; the columns are {listed(table.names)}"
        )
    numeric = table.numeric_columns(dated, tenor_column)
    likely = [column for column in numeric if _RATE_HEADING.fullmatch(table.keys[column])]
    column = value_column(table, options.column, likely or numeric, "rates")
    table.skip_other_columns([dated, tenor_column, column], "not the date, the tenor or the rate")
    months = column_in_months(table, tenor_column, options.tenor_unit)
    table.check(months == 0, tenor_column, "is not a tenor above 0")
    rates, units = _rates(table, [column], options)
    (dates, down), (tenors, across) = (
        np.unique(days, return_inverse=True),
        np.unique(months, return_inverse=True),
    )
    grid = pivot(
        table, down, across, rates[:, 0], lambda row: f"the {months[row]:g}-month rate of {days[row]}"
    )
    return dates, tenors, grid, units


def _report_sampling(days: Days, count: int, report: Report) -> None:
    report.choose("sampling", "month-end", f"{len(days):,} of {count:,} dates" if count > len(days) else "")
    last = days[-1].item()
    if count > 2 * len(days) and (last + timedelta(5)).month == last.month:
        report.warn(f"The last date, {last}, is not a month's end: the history ends with a part month.")
    steps = np.diff(month_numbers(days.tolist()))
    if (steps > 1).any():
        report.warn(
            f"{(steps - 1).sum():,} months have no rates, the first after {days[(steps > 1).argmax()]}."
        )


def _zero_rates(table: Table, days: Days, months: Array, rates: Array, options: YieldHistoryOptions) -> Array:
    report, yields = table.report, options.yields or "zero"
    compounding = options.compounding or ("semiannual" if yields == "par" else "continuous")
    report.choose(
        "yields", yields, BOOTSTRAPPED if yields == "par" else "as given" if options.yields else "the default"
    )
    report.choose("compounding", compounding, "as given" if options.compounding else "the default")
    words = " ".join([table.title, *table.names]).lower()
    if options.yields is None and re.search(
        r"\b(par|swap|dgs\d+\w*|constant maturity)\b|\b6 mo 1 yr\b|\b1 yr 6 mo\b", words
    ):
        report.warn(
            "The header is that of par yields, such as the US Treasury's, but they were read as zero-coupon "
            "yields. Set yields=par to convert them, or yields=zero if they are right as they stand."
        )
    zero = continuous_zero_rates(rates, months / 12, yields, compounding)
    for row, column in np.argwhere(np.isinf(zero))[:1]:
        raise refuse(f"the {months[column]:g}-month yield of {days[row]} cannot be converted to a zero rate")
    return zero


read_yield_history = FileKind(
    "yield-history", "Yields by date and tenor, wide or long.", YieldHistoryOptions, YieldHistory, _read
)
