"""What a bond pays if nobody calls or puts it, for each 100 issued. Ages are years from issue."""

from bisect import bisect_left, bisect_right
from itertools import accumulate

import numpy as np

from dewitt.core.conventions import SAME_TIME
from dewitt.curves.dates import accrual
from dewitt.tables.bonds import UNEVEN_COUNTS, AccretingZeroBond, FixedCouponBond


class Accretion:
    """One payment, of principal alone."""

    def __init__(self, bond: AccretingZeroBond) -> None:
        self._bond = bond
        self.ages, self.repayments = [bond.term], [bond.accreted(bond.term)]
        self.outstanding = [1.0, 0.0]

    def coupon(self, period: int) -> float:
        return 0.0

    def accrued(self, age: float, paid: int) -> float:
        return 0.0

    def call_price(self, age: float, listed_age: float, listed_price: float | None) -> float:
        """A listed price goes on accreting until the next."""
        owed = self._bond.accreted(age)
        return listed_price * (owed / self._bond.accreted(listed_age)) if listed_price else owed

    def put_price(self, age: float, listed_price: float | None) -> float:
        return listed_price or self._bond.accreted(age)


class Coupons:
    """Period k ends at `ages[k]` with a coupon and `repayments[k]`. It earns on `outstanding[k]`."""

    def __init__(self, bond: FixedCouponBond) -> None:
        self._bond, self.regular_ages = bond, bond.regular_ages()
        self.ages = bond.coupon_ages(self.regular_ages)
        self._starts = [0.0, *self.ages[:-1]]
        self._steps = [bond.age_at(step) for step in bond.coupon_steps]
        self._rates = [bond.coupon_rate, *(step.coupon_rate for step in bond.coupon_steps)]
        self.repayments = [0.0] * len(self.ages)
        for payment in bond.sinking_fund:
            self.repayments[bisect_left(self.ages, bond.age_at(payment) - 1e-3)] = payment.amount
        self.repayments[-1] = 100 - sum(self.repayments[:-1])
        self.outstanding = [1 - repaid / 100 for repaid in accumulate(self.repayments, initial=0.0)]

    def _periods(self, start: float, end: float) -> float:
        """How many regular periods lie between two ages, each counted by its own days."""
        first, last = np.interp([start, end], self.regular_ages, range(len(self.regular_ages)))
        return float(last - first)

    def _years_of_interest(self, period: int, until: float) -> float:
        bond, start, end = self._bond, self._starts[period], self.ages[period]
        if bond.issue_date is None:
            return max(until - start, 0)
        if bond.day_count in UNEVEN_COUNTS:
            return accrual(bond.day_at(start), bond.day_at(until), bond.day_count)
        # Under the other counts every whole period pays the same, February or not.
        if until == end and 0 < period < len(self.ages) - 1:
            return 1 / bond.payments_per_year
        if bond.day_count == "actual/actual":
            return self._periods(start, until) / bond.payments_per_year
        if until == end and start in self.regular_ages and end in self.regular_ages:
            return round(self._periods(start, end)) / bond.payments_per_year
        earned = accrual(bond.day_at(start), bond.day_at(until), bond.day_count)
        is_long = period == 0 and end > self.regular_ages[1]
        return earned if is_long else min(earned, 1 / bond.payments_per_year)

    def _interest(self, period: int, until: float) -> float:
        """Earned from the start of a period. A step within it changes the rate for the rest."""
        first = bisect_right(self._steps, self._starts[period] + SAME_TIME)
        last = max(bisect_left(self._steps, until - SAME_TIME), first)
        earned, counted = 0.0, 0.0
        for rate, end in zip(self._rates[first:], [*self._steps[first:last], until], strict=False):
            years = self._years_of_interest(period, end)
            earned, counted = earned + 100 * rate * (years - counted), years
        return earned * self.outstanding[period]

    def coupon(self, period: int) -> float:
        return self._interest(period, self.ages[period])

    def accrued(self, age: float, paid: int) -> float:
        """All interest earned by this age, less the first `paid` coupons. It is negative ex coupon."""
        period = bisect_right(self.ages, age + SAME_TIME)
        running = self._interest(period, age) if period < len(self.ages) else 0.0
        late, early = range(paid, period), range(period, paid)
        return running + sum(map(self.coupon, late)) - sum(map(self.coupon, early))

    def call_price(self, age: float, listed_age: float, listed_price: float | None) -> float:
        return listed_price or self._bond.call_price

    def put_price(self, age: float, listed_price: float | None) -> float:
        return listed_price or self._bond.put_price


Payments = Accretion | Coupons


def payments_of(bond: AccretingZeroBond | FixedCouponBond) -> Payments:
    return Accretion(bond) if isinstance(bond, AccretingZeroBond) else Coupons(bond)
