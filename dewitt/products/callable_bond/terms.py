"""A callable bond's terms, and the payments and calls that are left of them."""

import datetime
import math
import re
from bisect import bisect_right
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, Tag, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import ONE_OR_LIST, DecimalRange, Rate, Schema
from dewitt.curves.base import SAME_TIME
from dewitt.curves.dates import CalendarDate, DayCount, PaymentsPerYear, accrual, add_months, years_between
from dewitt.numerics.arrays import Array, floats

_LONGEST_YEARS = 100
# Under these a coupon depends on the days in its period.
_UNEVEN_COUNTS = ("actual/360", "actual/365")
_RULE = re.compile(r"\s*([0-9]+(?:\.[0-9]+)?)\s*[xX*\u00d7]\s*([0-9]+(?:\.[0-9]+)?)\s*")

Price = Annotated[float, Field(ge=1, le=1e6)]


def _rule_months(rule: str) -> tuple[int, int]:
    match = _RULE.fullmatch(rule)
    if match is None:
        raise ValueError(
            f"{rule!r} is not a rule such as '5 x 1': the years from issue to the first call, and between "
            "calls. '5 x 0' is a single call"
        )
    first, every = (12 * float(years) for years in match.groups())
    if any(abs(months - round(months)) > 0.05 for months in (first, every)):
        raise ValueError(f"{rule!r} does not come to whole months: list the calls instead")
    if round(first) == 0:
        raise ValueError(
            f"{rule!r} puts the first call on the day of issue: the first number must be above 0"
        )
    return round(first), round(every)


def _check_rule(rule: str) -> str:
    _rule_months(rule)
    return rule


class BondCall(Schema):
    """A day on which the issuer may redeem the bond."""

    date: CalendarDate | None = None
    """The day, for a bond that has dates."""
    years: float | None = Field(None, gt=0)
    """Years from issue, for a bond that has none."""
    price: Price | None = None
    """Paid for each 100 of issue price, with accrued coupon on top. If left out, the accreted value or the
    bond's `call_price`."""


class Schedule(NamedTuple):
    """What is left to come, for each 100 of issue price. Times are years from the valuation date."""

    times: Array
    amounts: Array  # the last includes the redemption
    call_times: Array
    call_amounts: Array  # with accrued interest; a coupon due that day is paid as well
    accrued: float


# A point in a bond's life: a date, or years from issue.
_Moment = datetime.date | float


class _Bond(Schema):
    name: Annotated[str, Field(max_length=200)] | None = None
    """A label."""
    issue_date: CalendarDate | None = None
    """The day of issue. Give both dates, or else `term_years`."""
    maturity_date: CalendarDate | None = None
    """The day of redemption."""
    term_years: float | None = Field(None, ge=0.01, le=_LONGEST_YEARS)
    """Years from issue to redemption, for a bond without dates."""
    age_years: float = Field(0.0, ge=0)
    """Years since issue, for a bond without dates."""
    calls: Annotated[
        Annotated[str, Field(max_length=30), AfterValidator(_check_rule), Tag("<one>")]
        | Annotated[list[BondCall], Field(max_length=1200), Tag("<list>")],
        ONE_OR_LIST,
    ]
    """`"5 x 1"`: first callable 5 years after issue, then every year; `"5 x 0"` is one call. Or a list in
    order of time, empty for no call. Calls up to and on the valuation date have passed."""
    credit_spread: Rate | None = None
    """Added to the short rate, continuously compounded; the request's if left out."""
    market_clean_price: Price | None = None
    """A quoted price without accrued interest, for each 100 of issue price. It gives the option-adjusted
    spread."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_term()
        if isinstance(self.calls, list):
            self._check_calls(self.calls)
        elif self._life(self._after_issue(min(_rule_months(self.calls)[0], 1300))) >= self._term - SAME_TIME:
            raise FieldError("calls", f"the first call of '{self.calls}' is not before maturity, {self._end}")
        return self

    def _check_term(self) -> None:
        if self.term_years is not None:
            if self.issue_date or self.maturity_date:
                raise FieldError("term_years", "give either this, or issue_date and maturity_date")
            if self.age_years >= self.term_years - SAME_TIME:
                raise FieldError("age_years", f"the bond is already redeemed: it matured {self._end}")
        elif self.issue_date is None or self.maturity_date is None:
            missing = "maturity_date" if self.issue_date else "issue_date"
            raise FieldError(missing, "this field is required, unless term_years is given in place of dates")
        elif self.age_years:
            raise FieldError("age_years", "a bond with dates takes its age from them: leave this out")
        elif not self.issue_date < self.maturity_date <= add_months(self.issue_date, 12 * _LONGEST_YEARS + 1):
            raise FieldError(
                "maturity_date", f"it must come after issue_date, and by at most {_LONGEST_YEARS} years"
            )

    def _check_calls(self, calls: list[BondCall]) -> None:
        field, other = ("date", "years") if self.issue_date else ("years", "date")
        previous = 0.0
        for index, call in enumerate(calls):
            if getattr(call, field) is None or getattr(call, other) is not None:
                having = "dates" if self.issue_date else "term_years"
                raise FieldError(f"calls.{index}.{field}", f"a bond with {having} needs this, and no {other}")
            life = self._life(getattr(call, field))
            if life >= self._term - SAME_TIME:
                when = "after" if life > self._term + SAME_TIME else "at"
                raise FieldError(
                    f"calls.{index}.{field}", f"this call is {when} maturity, {self._end}: leave it out"
                )
            if life < previous + 1 / 400:
                before = "the call before it" if index else "issue"
                raise FieldError(f"calls.{index}.{field}", f"it must come at least a day after {before}")
            previous = life

    @property
    def _end(self) -> str:
        return f"on {self.maturity_date}" if self.maturity_date else f"{self.term_years:g} years after issue"

    @property
    def _maturity(self) -> _Moment:
        return self.maturity_date or self.term_years or 0.0

    @property
    def _term(self) -> float:
        return self._life(self._maturity)

    def _life(self, moment: _Moment) -> float:
        """Years from issue, as curves count them."""
        if isinstance(moment, datetime.date):
            return years_between(self.issue_date or moment, moment)
        return moment

    def _after_issue(self, months: int) -> _Moment:
        return add_months(self.issue_date, months) if self.issue_date else months / 12

    def _now(self, today: datetime.date | None) -> _Moment:
        return today if self.issue_date and today else self.age_years

    def years_left(self, today: datetime.date | None) -> float:
        return self._term - self._life(self._now(today))

    def event_count(self) -> float:
        """Roughly how many calls there are."""
        if isinstance(self.calls, list):
            return len(self.calls)
        return 12 * self._term / (_rule_months(self.calls)[1] or math.inf) + 1

    def _calls(self) -> list[tuple[_Moment, float | None]]:
        if isinstance(self.calls, list):
            return [(call.date or call.years or 0.0, call.price) for call in self.calls]
        first, every = _rule_months(self.calls)
        months = range(first, int(12 * self._term) + 2, every) if every else [first]
        last = self._term - SAME_TIME
        return [(moment, None) for moment in map(self._after_issue, months) if self._life(moment) < last]

    def _calls_after(self, now: _Moment) -> list[tuple[_Moment, float | None]]:
        passed = self._life(now) + SAME_TIME
        return [call for call in self._calls() if self._life(call[0]) > passed]

    def _years_until(self, moments: list[_Moment], now: _Moment) -> Array:
        return floats([self._life(moment) for moment in moments]) - self._life(now)


class AccretingZeroBond(_Bond):
    """Issued at 100, it pays nothing until it is called or redeemed at its accreted value."""

    type: Literal["accreting-zero"] = "accreting-zero"
    accretion_rate: Rate
    """Growth a year of the amount owed, compounded annually (the IRR)."""

    def _accreted(self, moment: _Moment) -> float:
        if isinstance(moment, datetime.date):
            # Whole years by anniversary, and the share of the days in the year under way.
            assert self.issue_date is not None
            years = moment.year - self.issue_date.year
            years -= add_months(self.issue_date, 12 * years) > moment
            last, following = (add_months(self.issue_date, 12 * count) for count in (years, years + 1))
            moment = years + (moment - last) / (following - last)
        return 100 * (1 + self.accretion_rate) ** moment

    def schedule(self, today: datetime.date | None) -> Schedule:
        now = self._now(today)
        calls = self._calls_after(now)
        return Schedule(
            self._years_until([self._maturity], now),
            floats([self._accreted(self._maturity)]),
            self._years_until([moment for moment, _ in calls], now),
            floats([price or self._accreted(moment) for moment, price in calls]),
            0.0,
        )


class FixedCouponBond(_Bond):
    """Pays coupons on a face value of 100, which it repays at maturity."""

    type: Literal["fixed-coupon"] = "fixed-coupon"
    coupon_rate: Annotated[float, DecimalRange(0, 0.3)]
    """The coupons of a year over the face value."""
    payments_per_year: PaymentsPerYear
    """Coupons a year. Their dates count back from maturity, so a short period comes first."""
    day_count: DayCount = "30/360"
    """How interest accrues, for a bond with dates. `actual/actual` is ICMA's."""
    call_price: Price = 100.0
    """Paid at a call that has no price of its own, for each 100 of face value, with accrued interest."""

    @model_validator(mode="after")
    def _has_days_to_count(self) -> Self:
        if self.term_years is not None and self.day_count in _UNEVEN_COUNTS:
            raise FieldError(
                "day_count", f"{self.day_count} needs issue_date and maturity_date, in place of term_years"
            )
        return self

    def event_count(self) -> float:
        return super().event_count() + self._term * self.payments_per_year / 10

    def _coupon_days(self) -> list[_Moment]:
        """From the start of the regular period that holds the issue, to maturity."""
        days, months = [self._maturity], 0
        while self._life(days[-1]) > SAME_TIME:
            months += 12 // self.payments_per_year
            end = self.maturity_date
            days.append(add_months(end, -months) if end else self._term - months / 12)
        return days[::-1]

    def _interest(self, start: _Moment, end: _Moment, until: _Moment) -> float:
        """Earned by `until` in the regular period from `start` to `end`."""
        yearly = 100 * self.coupon_rate
        if not isinstance(start, datetime.date):
            return yearly * max(self._life(until) - max(start, 0), 0)
        assert isinstance(end, datetime.date)
        assert isinstance(until, datetime.date)
        first = max(start, self.issue_date or start)
        if self.day_count in _UNEVEN_COUNTS:
            return yearly * accrual(first, until, self.day_count, (start, end))
        # Under the other counts every whole period pays the same, February or not.
        if (first, until) == (start, end):
            return yearly / self.payments_per_year
        earned = accrual(first, until, self.day_count, (start, end))
        return yearly * min(earned, 1 / self.payments_per_year)

    def schedule(self, today: datetime.date | None) -> Schedule:
        now, days = self._now(today), self._coupon_days()
        lives = [self._life(day) for day in days]

        def period_of(moment: _Moment) -> int:
            return bisect_right(lives, self._life(moment) + SAME_TIME) - 1

        def accrued(moment: _Moment) -> float:
            period = period_of(moment)
            return self._interest(days[period], days[period + 1], moment)

        coming, calls = days[period_of(now) :], self._calls_after(now)
        amounts = floats([self._interest(start, end, end) for start, end in pairwise(coming)])
        amounts[-1] += 100
        times = self._years_until(coming[1:], now)
        call_times = self._years_until([moment for moment, _ in calls], now)
        # A call on a coupon day gets exactly that day's time, so that rounding cannot put it first.
        nearest = times[np.searchsorted(times, call_times - SAME_TIME)]
        call_times = np.where(nearest - call_times <= SAME_TIME, nearest, call_times)
        prices = floats([(price or self.call_price) + accrued(moment) for moment, price in calls])
        return Schedule(times, amounts, call_times, prices, accrued(now))


Bond = Annotated[AccretingZeroBond | FixedCouponBond, Field(discriminator="type")]
