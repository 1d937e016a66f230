"""Bonds' terms, and a portfolio of them. A point in a bond's life is its age: years from issue."""

import datetime
import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, Tag, model_validator

from dewitt.core.conventions import (
    DAYS_PER_YEAR,
    SAME_TIME,
    BusinessDay,
    Calendar,
    CalendarDate,
    DayCount,
    PaymentsPerYear,
    add_months,
    years_between,
)
from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import ONE_OR_LIST, Amount, DecimalRange, Rate, Schema
from dewitt.tables.credit import Currency, IssuerKind, Rating

MOST_BONDS = 10_000
_LONGEST_YEARS, _MOST_EVENTS = 100, 1200
# Under these a coupon depends on the days in its period.
UNEVEN_COUNTS = ("actual/360", "actual/365")
_RULE = re.compile(r"\s*([0-9]+(?:\.[0-9]+)?)\s*[xX*\u00d7]\s*([0-9]+(?:\.[0-9]+)?)\s*")

Price = Annotated[float, Field(ge=1, le=1e6)]
CouponRate = Annotated[float, DecimalRange(0, 0.3)]
CallStyle = Literal["listed-dates", "coupon-dates", "any-time"]
SettlementDays = Annotated[int, Field(ge=0, le=10)]


def _rule_months(rule: str) -> tuple[int, int]:
    match = _RULE.fullmatch(rule)
    if match is None:
        raise ValueError(
            f"{rule!r} is not a rule such as '5 x 1': the years from issue to the first date, and between "
            "dates. '5 x 0' is a single date"
        )
    first, every = (12 * float(years) for years in match.groups())
    if any(abs(months - round(months)) > 0.05 for months in (first, every)):
        raise ValueError(f"{rule!r} does not come to whole months: list the dates instead")
    if round(first) == 0:
        raise ValueError(
            f"{rule!r} puts the first date on the day of issue: the first number must be above 0"
        )
    return round(first), round(every)


def _check_rule(rule: str) -> str:
    _rule_months(rule)
    return rule


_Rule = Annotated[str, Field(max_length=30), AfterValidator(_check_rule), Tag("<one>")]


class _Event(Schema):
    date: CalendarDate | None = None
    """The day, for a bond that has dates."""
    years: float | None = Field(None, gt=0)
    """Years from issue, for a bond that has none."""


class BondCall(_Event):
    """A day on which the issuer may redeem the bond. Under some `call_style`s, the first of several."""

    price: Price | None = None
    """Paid for each 100 of issue price, with accrued coupon on top. If left out, the accreted value or the
    bond's `call_price`."""


class BondPut(_Event):
    """A day on which the holder may have the bond redeemed."""

    price: Price | None = None
    """Paid for each 100 of issue price, with accrued coupon on top. If left out, the accreted value or the
    bond's `put_price`."""


class CouponStep(_Event):
    """A day from which interest accrues at another rate."""

    coupon_rate: CouponRate
    """The coupons of a year over the face value, until the next step."""


class SinkingPayment(_Event):
    """A coupon date on which part of every holding is repaid at par."""

    amount: float = Field(gt=0, lt=100)
    """For each 100 of the face value at issue."""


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
        _Rule | Annotated[list[BondCall], Field(max_length=_MOST_EVENTS), Tag("<list>")], ONE_OR_LIST
    ] = Field(default_factory=list)
    """`"5 x 1"`: first callable 5 years after issue, then every year; `"5 x 0"` is one call. Or a list in
    order of time, empty for no call. Days up to and on the settlement date have passed."""
    call_style: CallStyle = "listed-dates"
    """When the issuer may call: on the days of `calls` alone, also on each coupon date after the first of
    them, or on any day from the first. Each listed price holds until the next."""
    puts: Annotated[
        _Rule | Annotated[list[BondPut], Field(max_length=_MOST_EVENTS), Tag("<list>")], ONE_OR_LIST
    ] = Field(default_factory=list)
    """The days on which the holder may have the bond redeemed, written as `calls` are."""
    notice_days: int = Field(0, ge=0, le=366)
    """Calendar days from the decision to call or put until the payment."""
    settlement_days: SettlementDays | None = None
    """Business days from the valuation date to the day that prices are for; the request's if left out."""
    calendar: Calendar = "weekends"
    """Whose holidays apply; `target` is the euro's."""
    business_day: BusinessDay = "unadjusted"
    """Where a payment that falls on a holiday moves. Its amount stays."""
    credit_spread: Rate | None = None
    """Added to the short rate, continuously compounded; the request's if left out."""
    market_clean_price: Price | None = None
    """A quoted price without accrued interest, for each 100 of issue price. It gives the option-adjusted
    spread."""
    face_amount: Amount | None = None
    """The holding, in the bond's currency: its face value still outstanding, or an accreting bond's issue
    price."""
    currency: Currency | None = None
    """As an ISO 4217 code, such as EUR; the request's if left out."""
    rating: Rating | None = None
    """Such as `AA-`, `Baa2`, `NR`, or a credit quality step from 0 to 6. It changes no price."""
    issuer_kind: IssuerKind | None = None
    """Who owes the money. It changes no price."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_term()
        self._require_dates("settlement_days", "calendar", "business_day")
        for field, rights in (("calls", self.calls), ("puts", self.puts)):
            if isinstance(rights, list):
                self._check_events(field, rights)
            elif self._months_on(min(_rule_months(rights)[0], 1300)) > self.term + SAME_TIME:
                raise FieldError(field, f"the first date of '{rights}' is not before maturity, {self._end}")
        if self.call_style != "listed-dates" and not self.calls:
            raise FieldError("calls", f"with call_style {self.call_style}, give the first day of calling")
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

    def _require_dates(self, *fields: str) -> None:
        for field in () if self.issue_date else fields:
            if (value := getattr(self, field)) and value != type(self).model_fields[field].default:
                raise FieldError(field, "it needs issue_date and maturity_date, in place of term_years")

    @property
    def _when(self) -> str:
        """The field by which this bond's events say when they are."""
        return "date" if self.issue_date else "years"

    def _check_events(self, field: str, events: Sequence[_Event]) -> None:
        other, having = ("years", "dates") if self.issue_date else ("date", "term_years")
        earliest = 0.0
        for index, event in enumerate(events):
            place = f"{field}.{index}.{self._when}"
            if getattr(event, self._when) is None or getattr(event, other) is not None:
                raise FieldError(place, f"a bond with {having} needs this, and no {other}")
            age = self.age_at(event)
            if age > self.term + SAME_TIME:
                raise FieldError(place, f"it is after maturity, {self._end}: leave it out")
            if age < earliest:
                raise FieldError(
                    place,
                    "it must come at least a day after the one before it" if index else "it is before issue",
                )
            earliest = age + 1 / 400

    @property
    def _end(self) -> str:
        return f"on {self.maturity_date}" if self.maturity_date else f"{self.term_years:g} years after issue"

    @property
    def term(self) -> float:
        return self.age_on(self.maturity_date) if self.maturity_date else self.term_years or 0.0

    def age_on(self, day: datetime.date | None) -> float:
        """A bond without dates has its `age_years` on any day."""
        return years_between(self.issue_date, day) if self.issue_date and day else self.age_years

    def age_at(self, event: _Event) -> float:
        return self.age_on(event.date) if event.date else event.years or 0.0

    def day_at(self, age: float) -> datetime.date:
        assert self.issue_date is not None
        return self.issue_date + datetime.timedelta(round(age * DAYS_PER_YEAR))

    def _months_on(self, months: int) -> float:
        return self.age_on(self._anniversary(months)) if self.issue_date else months / 12

    def _anniversary(self, months: int) -> datetime.date:
        assert self.issue_date is not None
        return add_months(self.issue_date, months)

    def listed(self, rights: str | Sequence[BondCall | BondPut]) -> list[tuple[float, float | None]]:
        """The ages of the calls or the puts before maturity, with any prices of their own."""
        found: list[tuple[float, float | None]]
        if isinstance(rights, str):
            first, every = _rule_months(rights)
            months = range(first, int(12 * self.term) + 2, every) if every else [first]
            found = [(self._months_on(month), None) for month in months]
        else:
            found = [(self.age_at(right), right.price) for right in rights]
        last = self.term - SAME_TIME
        return [(age, price) for age, price in found if age < last]

    def right_count(self) -> float:
        """Roughly how many calls and puts are listed."""
        return sum(
            len(rights) if isinstance(rights, list) else 1 + 12 * self.term / (_rule_months(rights)[1] or 1e9)
            for rights in (self.calls, self.puts)
        )


class AccretingZeroBond(_Bond):
    """Issued at 100, it pays nothing until it is called or redeemed at its accreted value."""

    type: Literal["accreting-zero"] = "accreting-zero"
    accretion_rate: Rate
    """Growth a year of the amount owed, compounded annually (the IRR)."""

    @model_validator(mode="after")
    def _has_no_coupons(self) -> Self:
        if self.call_style == "coupon-dates":
            raise FieldError("call_style", "this bond has no coupons: list the calls, or use any-time")
        return self

    def accreted(self, age: float) -> float:
        years = age
        if self.issue_date:
            # Whole years by anniversary, and the share of the days in the year under way.
            day = self.day_at(age)
            whole = day.year - self.issue_date.year
            whole -= self._anniversary(12 * whole) > day
            last, following = self._anniversary(12 * whole), self._anniversary(12 * whole + 12)
            years = whole + (day - last) / (following - last)
        return 100 * (1 + self.accretion_rate) ** years


class FixedCouponBond(_Bond):
    """Pays coupons on a face value of 100, which it repays at maturity."""

    type: Literal["fixed-coupon"] = "fixed-coupon"
    coupon_rate: CouponRate
    """The coupons of a year over the face value, until any of `coupon_steps`."""
    coupon_steps: list[CouponStep] = Field([], max_length=_MOST_EVENTS)
    """Later coupon rates, in order of time."""
    payments_per_year: PaymentsPerYear
    """Coupons a year. Their dates count back from maturity, so a short period comes first."""
    first_coupon_date: CalendarDate | None = None
    """The end of a long or short first period. If counting back from maturity misses it, the dates count on
    from it, and the last period is short."""
    end_of_month: bool | None = None
    """Whether a maturity on a month's last day puts every coupon on a month's last day. If left out it does
    not, with a warning where that matters."""
    day_count: DayCount = "30/360"
    """How interest accrues, for a bond with dates. `actual/actual` is ICMA's."""
    ex_coupon_days: int = Field(0, ge=0, le=15)
    """From this many business days before a coupon is paid, a buyer who settles does not get it."""
    call_price: Price = 100.0
    """Paid at a call that has no price of its own, for each 100 of face value, with accrued interest."""
    put_price: Price = 100.0
    """The same for a put."""
    sinking_fund: list[SinkingPayment] = Field([], max_length=_MOST_EVENTS)
    """Repayments before maturity, in order of time. Prices are then for each 100 still outstanding."""

    @model_validator(mode="after")
    def _has_coupon_dates(self) -> Self:
        if self.term_years is not None and self.day_count in UNEVEN_COUNTS:
            raise FieldError(
                "day_count", f"{self.day_count} needs issue_date and maturity_date, in place of term_years"
            )
        self._require_dates("first_coupon_date", "end_of_month", "ex_coupon_days")
        if self.first_coupon_date and not 0 < self.age_on(self.first_coupon_date) <= self.term:
            raise FieldError("first_coupon_date", "it must come after issue_date, and not after maturity")
        self._check_events("coupon_steps", self.coupon_steps)
        self._check_events("sinking_fund", self.sinking_fund)
        if self.sinking_fund:
            self._check_sinking_fund()
        return self

    def _check_sinking_fund(self) -> None:
        coupons, repaid = self.coupon_ages(self.regular_ages()), 0.0
        for index, payment in enumerate(self.sinking_fund):
            age = self.age_at(payment)
            if all(abs(age - coupon) > 1e-4 for coupon in coupons):
                raise FieldError(f"sinking_fund.{index}.{self._when}", "it must be a coupon date")
            repaid += payment.amount
            if repaid > 100 + (1e-6 if age > self.term - 1e-4 else -1e-6):
                raise FieldError(
                    f"sinking_fund.{index}.amount",
                    f"it brings the repayments to {repaid:g} of each 100, and leaves nothing for maturity",
                )

    def _anniversary(self, months: int) -> datetime.date:
        """A rule's calls stay on the coupon dates of a bond that pays at months' ends."""
        assert self.issue_date is not None
        return add_months(self.issue_date, months, bool(self.end_of_month))

    def regular_ages(self) -> list[float]:
        """The ends of regular periods, from one at or before issue to one at or after maturity."""
        ages = self._cycle(self.maturity_date)
        if self.first_coupon_date and self.age_on(self.first_coupon_date) not in ages:
            return self._cycle(self.first_coupon_date)
        return ages

    def _cycle(self, anchor: datetime.date | None) -> list[float]:
        step, term = 12 // self.payments_per_year, self.term

        def age(periods: int) -> float:
            if anchor is None:
                return term + periods * step / 12
            return self.age_on(add_months(anchor, periods * step, bool(self.end_of_month)))

        earlier, later = [age(0)], [age(0)]
        while earlier[-1] > SAME_TIME:
            earlier.append(age(-len(earlier)))
        while later[-1] < term - SAME_TIME:
            later.append(age(len(later)))
        return earlier[::-1] + later[1:]

    def coupon_ages(self, regular_ages: list[float]) -> list[float]:
        first = self.age_on(self.first_coupon_date) if self.first_coupon_date else SAME_TIME
        return [*(age for age in regular_ages[:-1] if age >= first), self.term]


Bond = Annotated[AccretingZeroBond | FixedCouponBond, Field(discriminator="type")]
BondList = Annotated[list[Bond], Field(min_length=1, max_length=MOST_BONDS)]


class BondPortfolio(Sourced):
    """Bonds as a file lists them."""

    holdings: BondList
    """The bonds, each with any `face_amount` held."""
