"""The payments, calls and puts that are left of a bond's terms. Ages are years from issue."""

import datetime
import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dewitt.core.conventions import DAYS_PER_YEAR, SAME_TIME
from dewitt.curves.dates import add_business_days, adjust
from dewitt.numerics.arrays import Array, floats
from dewitt.products.callable_bond.payments import payments_of
from dewitt.tables.bonds import AccretingZeroBond, Bond, BondCall, FixedCouponBond

__all__ = ["AccretingZeroBond", "Bond", "BondCall", "FixedCouponBond", "Remainder", "Rights", "Schedule"]

_DAY = 1 / DAYS_PER_YEAR
# A call at any time is tried at most this many days apart, and then at half those steps.
LONGEST_STEP_DAYS = 60


class Schedule(NamedTuple):
    """For each 100 outstanding at settlement. Times are years from the valuation date."""

    times: Array
    amounts: Array  # to a buyer, with repayments
    accrued: float
    settlement: float
    # Due to today's holder and not to a buyer: payments up to settlement, and a coupon that has gone ex.
    kept_times: Array
    kept_amounts: Array
    share_at_settlement: float  # of what is outstanding today


class Rights(NamedTuple):
    """The days of calls and puts. Amounts include accrued interest; a coupon due that day is paid as well."""

    decision_times: Array
    times: Array
    calls: Array  # infinite where the issuer cannot call
    puts: Array  # 0 where the holder cannot put


def payment_day(bond: Bond, day: datetime.date) -> datetime.date:
    return adjust(day, bond.calendar, bond.business_day)


def settlement_day(bond: Bond, today: datetime.date, usual_days: int) -> datetime.date:
    """A bond that is redeemed too soon to be settled is priced for today."""
    assert bond.maturity_date is not None
    days = usual_days if bond.settlement_days is None else bond.settlement_days
    day = add_business_days(today, days, bond.calendar)
    return day if day < min(bond.maturity_date, payment_day(bond, bond.maturity_date)) else today


class Remainder:
    """A bond as it stands on the valuation date."""

    def __init__(self, bond: Bond, today: datetime.date | None, settlement_days: int = 0) -> None:
        self.bond, self.payments, self.age = bond, payments_of(bond), bond.age_on(today)
        self.settlement_date = (
            settlement_day(bond, today, settlement_days) if bond.issue_date and today else None
        )
        self.settlement_age = bond.age_on(self.settlement_date)
        self._paid_ages = [self._paid_at(age) for age in self.payments.ages]
        self._paid_by_settlement = self._paid_by(self.settlement_age)
        self._coupons_gone = self._paid_by_settlement + self._is_ex_coupon()
        self._outstanding = self.payments.outstanding[self._paid_by_settlement]
        self.calls, self.puts = bond.listed(bond.calls), bond.listed(bond.puts)
        # Up to this age it is too late to call or put: the day has passed, or that of its notice.
        self.last_missed_age = max(self.settlement_age, self.age + bond.notice_days * _DAY) + SAME_TIME

    def _paid_at(self, age: float) -> float:
        bond = self.bond
        return age if bond.business_day == "unadjusted" else bond.age_on(payment_day(bond, bond.day_at(age)))

    def _paid_by(self, age: float) -> int:
        """How many of the bond's payments."""
        return bisect_right(self._paid_ages, age + SAME_TIME)

    def _is_ex_coupon(self) -> bool:
        bond = self.bond
        if not (isinstance(bond, FixedCouponBond) and bond.ex_coupon_days and self.settlement_date):
            return False
        next_day = bond.day_at(self._paid_ages[self._paid_by_settlement])
        return self.settlement_date >= add_business_days(next_day, -bond.ex_coupon_days, bond.calendar)

    def schedule(self) -> Schedule:
        payments, first = self.payments, self._paid_by(self.age)
        times, repayments = floats(self._paid_ages[first:]) - self.age, floats(payments.repayments[first:])
        periods = np.arange(first, len(self._paid_ages))
        coupons = floats([payments.coupon(period) for period in periods.tolist()])
        sold = periods >= self._paid_by_settlement
        kept = coupons * (periods < self._coupons_gone) + repayments * ~sold
        return Schedule(
            times=times[sold],
            amounts=(coupons + repayments - kept)[sold] / self._outstanding,
            accrued=payments.accrued(self.settlement_age, self._coupons_gone) / self._outstanding,
            settlement=self.settlement_age - self.age,
            kept_times=times[kept > 0],
            kept_amounts=kept[kept > 0] / self._outstanding,
            share_at_settlement=self._outstanding / payments.outstanding[first],
        )

    def rights(self, refinement: int | None = None) -> Rights:
        """A call at any time is tried on every day, or on a grid whose steps are cut in `refinement`."""
        listed_ages, rows = [age for age, _ in self.calls], []
        for age, paid_age in self._call_ages(refinement):
            listed = self.calls[bisect_right(listed_ages, age + SAME_TIME) - 1]
            if found := self._redemption(age, paid_age, self.payments.call_price(age, *listed)):
                rows.append((found[0], found[1], 0.0))
        for age, price in self.puts:
            if found := self._redemption(age, self._paid_at(age), self.payments.put_price(age, price)):
                rows.append((found[0], math.inf, found[1]))
        ages, calls, puts = floats(sorted(rows)).reshape(-1, 3).T
        days = np.flatnonzero(np.diff(ages, prepend=-1) > SAME_TIME)
        times = ages[days] - self.age
        return Rights(
            decision_times=times - self.bond.notice_days * _DAY,
            times=times,
            calls=np.minimum.reduceat(calls, days),
            puts=np.maximum.reduceat(puts, days),
        )

    def _redemption(self, age: float, paid_age: float, price: float) -> tuple[float, float] | None:
        """When a call or a put is paid, and how much with interest up to `age`. None if it is too late."""
        if not self.last_missed_age < paid_age < self._paid_ages[-1] - SAME_TIME:
            return None
        paid = self._paid_by(paid_age)
        # On a coupon day it gets exactly that day's time, so that rounding cannot put it first.
        if paid and paid_age - self._paid_ages[paid - 1] < SAME_TIME:
            paid_age = self._paid_ages[paid - 1]
        accrued = self.payments.accrued(age, max(paid, self._coupons_gone))
        return paid_age, (price * self.payments.outstanding[paid] + accrued) / self._outstanding

    def _call_ages(self, refinement: int | None) -> list[tuple[float, float]]:
        """The ages that interest runs to, and those of payment."""
        ages = [age for age, _ in self.calls]
        if ages and self.bond.call_style == "any-time":
            return [(age, age) for age in self._any_time_ages(refinement)]
        if ages and self.bond.call_style == "coupon-dates":
            ages += [age for age in self.payments.ages[:-1] if age > ages[0]]
        return [(age, self._paid_at(age)) for age in ages]

    def _any_time_ages(self, refinement: int | None) -> Iterator[float]:
        def day_of(age: float) -> int:
            """Days from today to the first day at this age or above."""
            return math.ceil((age - SAME_TIME - self.age) * DAYS_PER_YEAR)

        first = max(day_of(self.calls[0][0]), day_of(self.last_missed_age + 2 * SAME_TIME))
        last = day_of(min(self.bond.term, self._paid_ages[-1])) - 1
        days: list[int] | range = range(first, last + 1)
        if refinement and days:
            turns = {day_of(age) - before for age in self._turning_ages() for before in (0, 1)}
            # Under 30/360 a 31st earns nothing, so an issuer in a hurry may still wait a day.
            turns |= {first + 1, first + 2}
            fixed = sorted({first, last} | {day for day in turns if first < day < last})
            days = _spaced_days(fixed, self.bond.notice_days, refinement)
        return (self.age + day * _DAY for day in days)

    def _turning_ages(self) -> list[float]:
        """Where the terms change. The best day to call is often such a day, or its eve."""
        ages = [age for (_, before), (age, price) in pairwise(self.calls) if price != before]
        ages += [self._paid_at(age) for age, _ in self.puts]
        if isinstance(self.bond, FixedCouponBond):
            ages += map(self.bond.age_at, [*self.bond.coupon_steps, *self.bond.sinking_fund])
        return ages


def _spaced_days(fixed: list[int], notice_days: int, refinement: int) -> list[int]:
    """The fixed days and others between them. They are closest where the decision is soonest."""
    days = fixed[:1]
    for end in fixed[1:]:
        while (start := days[-1]) < end:
            step = min(2 * ((start - notice_days) // 8 + 1), LONGEST_STEP_DAYS, end - start)
            days += sorted({start - (-step * part // refinement) for part in range(1, refinement + 1)})
    return days
