"""File kind `yield-history`: yields by date and tenor, wide or long."""

from datetime import timedelta
from typing import Literal

import numpy as np

from dewitt.curves.compounding import Compounding
from dewitt.numerics.arrays import Array
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import Report, Source, refuse, validated
from dewitt.readers.layer.table import Days
from dewitt.readers.layer.units import RateUnits
from dewitt.readers.par_yields import Yields, continuous_zero_rates
from dewitt.readers.rate_words import (
    COMPOUNDING,
    YIELDS,
    note_bootstrap,
    read_rates,
    warn_if_perhaps_compounded,
    warn_if_perhaps_par,
)
from dewitt.readers.yield_layouts import Panel, YieldLayoutOptions, find_header, find_panel
from dewitt.tables import YieldHistory, month_numbers
from dewitt.tables.grids import has_any, with_nulls
from dewitt.tables.histories import HIGHEST_YIELD, LAST_DATE_PART, LOWEST_YIELD, last_in_month


class YieldHistoryOptions(YieldLayoutOptions):
    """How to read a history of yields."""

    units: RateUnits | None = None
    """How the rates are written."""
    yields: Yields | None = None
    """`zero` for zero-coupon yields (unless the file says otherwise), or `par`, which are converted."""
    compounding: Compounding | None = None
    """How the rates compound. A silent file has `continuous`, or `semiannual` for par yields."""
    sampling: Literal["month-end", "every-date"] = "month-end"
    """`month-end` keeps each month's last date that has a rate."""


def _read(content: bytes, options: YieldHistoryOptions) -> ReadFile[YieldHistory]:
    source = Source(content, options)
    report = source.report
    wanted = "a header with a date and tenors such as 3M and 10Y, or with date, tenor and rate"
    panel = find_panel(source.find_table(find_header, wanted, about=YIELDS), options, YIELDS, options.yields)
    yields, compounding = _conventions(panel, options)
    rates, units = read_rates(
        panel.table, panel.columns, options.units, panel.evidence, LOWEST_YIELD, HIGHEST_YIELD
    )
    days, months, rates = panel.arranged(rates)
    panel.table.note_facts(*panel.columns, currency=options.currency, dated=False, evidence=panel.evidence)

    present = has_any(rates)
    if not present.any():
        raise refuse("the file has dates but no rates")
    report.skip("date", days[~present], "no rate")
    rows = np.flatnonzero(present)
    if options.sampling == "month-end":
        rows = last_in_month(days.tolist(), present)
        _report_sampling(days[rows], int(present.sum()), report)
    days, rates = days[rows], _zero_rates(days[rows], months, rates[rows], yields, compounding)
    history = validated(
        YieldHistory, {"dates": days.tolist(), "tenors_months": months.tolist(), "rates": with_nulls(rates)}
    )
    span = f"{days[0]} to {days[-1]}; {len(months)} tenors, {months[0]:g} to {months[-1]:g} months"
    if missing := int(np.isnan(rates).sum()):
        span += f"; {missing:,} of {rates.size:,} rates missing"
    return ReadFile(history, report.reading(len(days), span, units))


def _conventions(panel: Panel, options: YieldHistoryOptions) -> tuple[Yields, Compounding]:
    evidence, report = panel.evidence, panel.table.report
    if options.yields is None and not evidence.said(YIELDS):
        warn_if_perhaps_par(panel.table, evidence, "yields=par", "yields=zero")
    yields = evidence.decide(YIELDS, options.yields, "zero")
    is_silent = not (options.compounding or evidence.said(COMPOUNDING))
    if yields == "zero":
        if is_silent:
            warn_if_perhaps_compounded(evidence)
        return yields, evidence.decide(COMPOUNDING, options.compounding, "continuous")
    note_bootstrap(YIELDS, evidence, options.yields)
    if is_silent and not options.yields:
        report.warn(
            "The file does not say how often its par yields pay coupons, and twice a year was taken. "
            "Set compounding=annual, for example, if that is wrong."
        )
    return yields, evidence.decide(COMPOUNDING, options.compounding, "semiannual")


def _report_sampling(days: Days, count: int, report: Report) -> None:
    report.choose("sampling", "month-end", f"{len(days):,} of {count:,} dates" if count > len(days) else "")
    last = days[-1].item()
    if count > 2 * len(days) and (last + timedelta(5)).month == last.month:
        report.warn(
            f"The last date, {last}, is not a month's end: the history ends with a part month.",
            part=LAST_DATE_PART,
        )
    steps = np.diff(month_numbers(days.tolist()))
    if (steps > 1).any():
        report.warn(
            f"{(steps - 1).sum():,} months have no rates, the first after {days[(steps > 1).argmax()]}."
        )


def _zero_rates(days: Days, months: Array, rates: Array, yields: Yields, compounding: Compounding) -> Array:
    zero = continuous_zero_rates(rates, months / 12, yields, compounding)
    for row, column in np.argwhere(np.isinf(zero))[:1]:
        raise refuse(f"the {months[column]:g}-month yield of {days[row]} cannot be converted to a zero rate")
    return zero


read_yield_history = FileKind(
    "yield-history", "Yields by date and tenor, wide or long.", YieldHistoryOptions, YieldHistory, _read
)
