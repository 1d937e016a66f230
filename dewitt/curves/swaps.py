"""The swaps behind European swaptions, valued on a curve."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from pydantic import Field

from dewitt.core.conventions import (
    DAYS_PER_YEAR,
    LAST_DATE,
    BusinessDay,
    Calendar,
    CalendarDate,
    DayCount,
    add_months,
    years_between,
)
from dewitt.core.errors import FieldError
from dewitt.core.schema import Schema
from dewitt.curves.base import BaseCurve
from dewitt.curves.dates import Leg, Market, add_business_days, adjust, plain_leg
from dewitt.numerics.arrays import Array, floats


class SwapDates(Schema):
    """The calendar of a swaption and its swap."""

    valuation_date: CalendarDate
    """The day that expiries count from."""
    calendar: Calendar = "weekends"
    """Whose holidays apply; `target` is the euro's."""
    day_count: DayCount = "30/360"
    """How the fixed leg accrues."""
    settlement_days: int = Field(2, ge=0, le=10)
    """Business days from expiry to the swap's start."""
    business_day: BusinessDay = "modified-following"
    """Where an expiry or a payment that falls on a holiday moves."""
    end_of_month: bool = False
    """Whether a swap that starts on a month's last business day pays on months' last business days."""

    def check(self, curve: BaseCurve, last_month: float) -> None:
        """For a request that holds this under `dates`."""
        curve.require_date(self.valuation_date, "dates.valuation_date")
        if self.valuation_date.year + last_month / 12 > LAST_DATE.year - 1:
            raise FieldError("dates", f"a swap would end after {LAST_DATE}, where calendars end")

    def option(self, expiry_months: float, tenor_months: int, payments_per_year: int) -> tuple[float, Leg]:
        """Years to expiry, and the fixed leg."""
        today = self.valuation_date
        if expiry_months == round(expiry_months):
            expiry = add_months(today, round(expiry_months))
        else:
            expiry = today + timedelta(round(expiry_months * DAYS_PER_YEAR / 12))
        expiry = max(adjust(expiry, self.calendar, self.business_day), today + timedelta(1))
        start = add_business_days(expiry, self.settlement_days, self.calendar)
        market = Market(
            today, self.calendar, self.day_count, self.business_day, self.end_of_month, is_swap=True
        )
        return years_between(today, expiry), market.leg(start, tenor_months, 0, payments_per_year)


class ForwardSwaps(NamedTuple):
    """One row for each swap, for a notional of 1. Shorter swaps are padded with flows of nothing."""

    expiries: Array
    forwards: Array
    strikes: Array
    annuities: Array
    times: Array  # [swap, flow]
    accruals: Array  # [swap, flow]
    discount: Array  # [swap, flow]
    values: Array  # [swap, flow]: today's, to the payer of the fixed rate

    @property
    def sides_out_of_the_money(self) -> Array:
        """1 where that is the payer's, and -1 where it is the receiver's."""
        return np.where(self.strikes >= self.forwards, 1.0, -1.0)

    def restruck(self, offsets: Array) -> "ForwardSwaps":
        """With these added to the strikes."""
        values = self.values - offsets[:, None] * self.accruals * self.discount
        return self._replace(strikes=self.strikes + offsets, values=values)


def forward_swaps(
    discount_factors: Callable[[Array], Array],
    terms: Sequence[tuple[float, int, float | None]],
    payments_per_year: int,
    dates: SwapDates | None,
) -> ForwardSwaps:
    """`terms` are months to expiry, months of tenor, and the strike, or None for at the money."""
    options = [
        dates.option(expiry, tenor, payments_per_year)
        if dates
        else (expiry / 12, plain_leg(expiry / 12, tenor / 12, payments_per_year))
        for expiry, tenor, _ in terms
    ]
    times, principal, accruals = np.zeros((3, len(terms), max(len(leg.times) for _, leg in options) + 1))
    for row, (_, leg) in enumerate(options):
        coupons = slice(1, len(leg.times) + 1)
        times[row] = leg.times[-1]
        times[row, 0], times[row, coupons], accruals[row, coupons] = leg.start, leg.times, leg.accruals
        principal[row, 0], principal[row, len(leg.times)] = 1, -1
    discount = discount_factors(times)
    annuities = np.vecdot(accruals, discount)
    forwards = np.vecdot(principal, discount) / annuities
    strikes = floats(
        [f if strike is None else strike for f, (*_, strike) in zip(forwards, terms, strict=True)]
    )
    values = (principal - strikes[:, None] * accruals) * discount
    expiries = floats([expiry for expiry, _ in options])
    return ForwardSwaps(expiries, forwards, strikes, annuities, times, accruals, discount, values)
