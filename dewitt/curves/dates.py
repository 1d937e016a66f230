"""Calendars, day counts and payment dates, from QuantLib.

Nothing here reads QuantLib's global evaluation date, so concurrent valuations cannot disturb each other.
"""

from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dewitt.core.conventions import (
    SAME_TIME,
    BusinessDay,
    Calendar,
    CalendarDate,
    DayCount,
    PaymentsPerYear,
    add_months,
    month_end,
    years_between,
)
from dewitt.numerics.arrays import Array, floats

__all__ = [
    "CalendarDate",
    "Leg",
    "Market",
    "PaymentsPerYear",
    "accrual",
    "add_business_days",
    "adjust",
    "plain_leg",
    "years_between",
]


@cache
def _quantlib() -> Any:
    import QuantLib

    return QuantLib


@cache
def _calendar(name: Calendar) -> Any:
    ql = _quantlib()
    match name:
        case "weekends":
            return ql.WeekendsOnly()
        case "target":
            return ql.TARGET()
        case "united-states":
            return ql.UnitedStates(ql.UnitedStates.Settlement)
        case "united-states-government-bond":
            return ql.UnitedStates(ql.UnitedStates.GovernmentBond)
    return getattr(ql, name.title().replace("-", ""))()


@cache
def _day_counter(name: DayCount) -> Any:
    ql = _quantlib()
    return {
        "actual/360": ql.Actual360(),
        "actual/365": ql.Actual365Fixed(),
        "actual/actual": ql.ActualActual(ql.ActualActual.ISMA),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "30e/360": ql.Thirty360(ql.Thirty360.European),
    }[name]


def _convert(day: date) -> Any:
    return _quantlib().Date(day.day, day.month, day.year)


def adjust(day: date, calendar: Calendar, rule: BusinessDay) -> date:
    if rule == "unadjusted":
        return day
    convention = getattr(_quantlib(), rule.title().replace("-", ""))
    return _calendar(calendar).adjust(_convert(day), convention).to_date()


def add_business_days(day: date, days: int, calendar: Calendar) -> date:
    return _calendar(calendar).advance(_convert(day), days, _quantlib().Days).to_date() if days else day


def accrual(start: date, end: date, day_count: DayCount, period: tuple[date, ...] = ()) -> float:
    """Years of interest. `actual/actual` is ICMA's, and counts against the regular `period`."""
    regular = map(_convert, period) if day_count == "actual/actual" else ()
    return _day_counter(day_count).yearFraction(_convert(start), _convert(end), *regular)


class Leg(NamedTuple):
    """Fixed payments on a principal that is lent from `start` to the last of `times`, all in years."""

    start: float
    times: Array
    accruals: Array

    def flows(self, rate: float) -> tuple[Array, Array]:
        """Times and amounts for the lender at this fixed rate. They are worth nothing at the par rate."""
        amounts = np.concatenate([[-1.0], rate * self.accruals])
        amounts[-1] += 1
        return np.concatenate([[self.start], self.times]), amounts


def plain_leg(start: float, years: float, payments_per_year: int | None) -> Leg:
    """Without a calendar. Periods count back from the end, so an odd one comes first. None pays once."""
    period = years if payments_per_year is None else 1 / payments_per_year
    count = max(int(np.ceil((years - SAME_TIME) / period)), 1)
    ends = years - period * np.arange(count - 1, -1, -1)
    return Leg(start, start + ends, np.minimum(ends, period))


class Market(NamedTuple):
    """How a leg's dates are found. `today` is time 0."""

    today: date
    calendar: Calendar
    day_count: DayCount
    business_day: BusinessDay
    end_of_month: bool = False
    # A swap pays on business days even where its periods are unadjusted.
    is_swap: bool = False

    def _last_day(self, day: date) -> date:
        """Of the month: its last business day, unless holidays play no part."""
        ignores_holidays = self.business_day == "unadjusted" and not self.is_swap
        return adjust(month_end(day), self.calendar, "unadjusted" if ignores_holidays else "preceding")

    def leg(self, start: date, months: int, days: int, payments_per_year: int | None) -> Leg:
        """A leg that runs for `months` and `days`. Periods count back from the end. None pays once."""

        unadjusted = self.business_day == "unadjusted"
        at_month_ends = self.end_of_month and not days and start >= self._last_day(start)

        def after(count: int) -> date:
            day = add_months(start, count)
            return month_end(day) if at_month_ends and count else day

        step = 12 // payments_per_year if payments_per_year else max(months, 1)
        if days:
            regular = [start, start + timedelta(days)]
            periods = [(start, add_months(start, 12))]
        else:
            regular = [after(count) for count in range(months, -step, -step)][::-1]
            periods = list(pairwise(regular))
        rule = "modified-following" if unadjusted and self.is_swap else self.business_day
        if at_month_ends and rule != "unadjusted":
            rule = "preceding"
        if days and rule == "modified-following":
            # The money market's rule. At a month's end, an overnight deposit would otherwise last no time.
            rule = "following"
        paid = [start] + [adjust(day, self.calendar, rule) for day in regular[1:]]
        # ICMA's count is not moved by holidays.
        accruing = [start, *regular[1:]] if unadjusted or self.day_count == "actual/actual" else paid
        accruals = [
            accrual(first, last, self.day_count, period)
            for (first, last), period in zip(pairwise(accruing), periods, strict=True)
        ]
        times = floats([years_between(self.today, day) for day in paid])
        return Leg(times[0], times[1:], floats(accruals))
