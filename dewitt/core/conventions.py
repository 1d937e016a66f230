"""The names of market conventions, and the arithmetic of dates that needs no calendar."""

from calendar import monthrange
from datetime import date, timedelta
from typing import Annotated, Literal

from pydantic import AfterValidator

from dewitt.core.schema import Date

# Dates become years at this rate, whatever day counts the quotes have.
DAYS_PER_YEAR = 365
# Two times this close, in years, are one.
SAME_TIME = 1e-6

Calendar = Literal[
    "weekends",
    "target",
    "united-states",
    "united-states-government-bond",
    "united-kingdom",
    "australia",
    "brazil",
    "canada",
    "china",
    "czech-republic",
    "denmark",
    "hong-kong",
    "hungary",
    "india",
    "japan",
    "mexico",
    "new-zealand",
    "norway",
    "poland",
    "singapore",
    "south-africa",
    "south-korea",
    "sweden",
    "switzerland",
    "taiwan",
]
DayCount = Literal["actual/360", "actual/365", "actual/actual", "30/360", "30e/360"]
BusinessDay = Literal["modified-following", "following", "preceding", "unadjusted"]
PaymentsPerYear = Literal[1, 2, 3, 4, 6, 12]

# QuantLib's calendars run from 1901 to 2199; the margin is for settlement and a period's notional start.
FIRST_DATE, LAST_DATE = date(1903, 1, 1), date(2198, 12, 31)


def _within_calendars(day: date) -> date:
    if not FIRST_DATE <= day <= LAST_DATE:
        raise ValueError(f"{day} is outside the calendars, which run from {FIRST_DATE} to {LAST_DATE}")
    return day


CalendarDate = Annotated[Date, AfterValidator(_within_calendars)]


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def add_months(day: date, months: int, end_of_month: bool = False) -> date:
    """With `end_of_month`, a month's last day leads to a month's last day."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    if day.day < 28:
        return date(year, month + 1, day.day)
    last = monthrange(year, month + 1)[1]
    stays_last = end_of_month and (day + timedelta(1)).day == 1
    return date(year, month + 1, last if stays_last else min(day.day, last))


def years_between(start: date, end: date) -> float:
    return (end - start).days / DAYS_PER_YEAR
