"""Market quotes that a curve is bootstrapped from, and their conventions."""

import re
from datetime import date
from typing import Annotated

from pydantic import AfterValidator, Field

from dewitt.core.conventions import BusinessDay, Calendar, DayCount, PaymentsPerYear
from dewitt.core.schema import Schema
from dewitt.curves.dates import Leg, Market, add_business_days, plain_leg
from dewitt.curves.tabulated import ZeroRate

# Without a calendar, a tenor in days or weeks counts as the money market does.
_PLAIN_DAYS_PER_YEAR = 360
_MONTHS_AND_DAYS = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}


def _length(tenor: str) -> tuple[int, int]:
    months, days = _MONTHS_AND_DAYS[tenor[-1]]
    return months * int(tenor[:-1]), days * int(tenor[:-1])


def _check_tenor(text: str) -> str:
    tenor = text.replace(" ", "").upper()
    if not re.fullmatch(r"[1-9][0-9]{0,3}[DWMY]", tenor):
        raise ValueError(f"{text!r} is not a tenor such as 1D, 2W, 6M or 10Y")
    months, days = _length(tenor)
    if months > 1200 or days > 366:
        raise ValueError(f"{text!r} is too long: at most 100Y, and beyond a year in months or years")
    return tenor


class RateQuote(Schema):
    """One instrument and the rate at which it is worth par."""

    tenor: Annotated[str, Field(max_length=20), AfterValidator(_check_tenor)]
    """Its length, such as `1W`, `6M` or `10Y`. One in days or weeks pays once."""
    rate: ZeroRate
    """The quoted rate a year."""

    @property
    def years(self) -> float:
        months, days = _length(self.tenor)
        return months / 12 + days / _PLAIN_DAYS_PER_YEAR


class QuoteGroup(Schema):
    quotes: list[RateQuote] = Field(min_length=1, max_length=100)
    """The quotes, in any order."""
    day_count: DayCount = "actual/360"
    """How interest accrues. `actual/actual` is ICMA's. This and the next three need `valuation_date`."""
    settlement_days: int = Field(2, ge=0, le=10)
    """Business days from the curve's date to the start."""
    business_day: BusinessDay = "modified-following"
    """Where a date that falls on a holiday moves. An `unadjusted` swap still pays on a business day, and
    `modified-following` is `following` for a tenor in days or weeks."""
    end_of_month: bool = False
    """Whether a start on a month's last business day leads to payments on months' last business days. For
    `unadjusted` deposits and bonds, these are the last calendar days."""

    def _payments(self) -> int | None:
        return None

    def leg(self, quote: RateQuote, today: date | None, calendar: Calendar) -> Leg:
        months, days = _length(quote.tenor)
        if today is None:
            return plain_leg(0.0, quote.years, None if days else self._payments())
        is_swap = isinstance(self, SwapQuotes)
        market = Market(today, calendar, self.day_count, self.business_day, self.end_of_month, is_swap)
        start = add_business_days(today, self.settlement_days, calendar)
        return market.leg(start, months, days, self._payments())

    def changed_conventions(self) -> list[str]:
        """Those that only a calendar can honour, and that are not at their defaults."""
        names = ("day_count", "settlement_days", "business_day", "end_of_month")
        return [name for name in names if getattr(self, name) != type(self).model_fields[name].default]


class DepositQuotes(QuoteGroup):
    """Deposits, which pay simple interest at maturity."""


class SwapQuotes(QuoteGroup):
    """Par swaps. One curve both discounts and projects the floating leg."""

    payments_per_year: PaymentsPerYear
    """Payments a year on the fixed leg."""
    day_count: DayCount = "30/360"
    """How the fixed leg accrues. `actual/actual` is ICMA's. It needs `valuation_date`."""

    def _payments(self) -> int:
        return self.payments_per_year


class ParBondQuotes(QuoteGroup):
    """Par yields: the coupons of new bonds that cost 100."""

    payments_per_year: PaymentsPerYear
    """Coupons a year."""
    day_count: DayCount = "actual/actual"
    """How coupons accrue. `actual/actual` is ICMA's. It needs `valuation_date`."""
    settlement_days: int = Field(0, ge=0, le=10)
    """Business days from the curve's date to the start."""
    business_day: BusinessDay = "unadjusted"
    """Where a payment that falls on a holiday moves."""

    def _payments(self) -> int:
        return self.payments_per_year
