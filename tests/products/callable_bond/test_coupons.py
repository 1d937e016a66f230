"""Coupon dates, settlement and repayments, against QuantLib's bonds and cash flows written out."""

import math

import pytest
import QuantLib as ql

from tests.curves.helpers import quantlib_flat
from tests.products.callable_bond import twin
from tests.products.callable_bond.test_prices import COUPON, discount, value
from tests.products.callable_bond.test_rights import result

PLAIN = COUPON | {"calls": [], "coupon_rate": 0.05}
MONTH_END = PLAIN | {"issue_date": "2026-02-28", "maturity_date": "2033-02-28", "day_count": "actual/actual"}
LONG_FIRST = PLAIN | {"issue_date": "2026-04-06", "maturity_date": "2036-06-15", "coupon_rate": 0.06}
COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "actual/actual": ql.ActualActual(ql.ActualActual.ISMA),
    "actual/365": ql.Actual365Fixed(),
}
RULES = {"unadjusted": ql.Unadjusted, "following": ql.Following, "modified-following": ql.ModifiedFollowing}


@pytest.mark.parametrize(
    ("bond", "stated", "today", "price", "accrued"),
    [
        (MONTH_END, {"end_of_month": True}, "2026-09-14", 105.5954, 0.19337),
        (LONG_FIRST, {"first_coupon_date": "2026-12-15"}, "2026-08-10", 117.8089, 2.066667),
    ],
)
def test_a_stated_schedule_gives_quantlibs_figures_and_an_unstated_one_warns(
    bond, stated, today, price, accrued
):
    found = result(bond | stated, today)
    assert found.bonds[0].price.value == pytest.approx(price, abs=5e-5)
    assert found.bonds[0].accrued_interest == pytest.approx(accrued, abs=5e-6)
    assert found.warnings == []
    (warning,) = result(bond, today).warnings
    assert next(iter(stated)) in warning


def test_no_warning_where_the_schedule_is_settled():
    assert result(MONTH_END | {"end_of_month": False}, "2026-09-14").warnings == []
    assert (
        result(MONTH_END | {"maturity_date": "2033-08-31", "issue_date": "2025-08-31"}, "2026-09-14").warnings
        == []
    )
    assert result(LONG_FIRST, "2026-12-15").warnings == []


def quantlib_bond(terms, rates):
    issue, end = (ql.DateParser.parseISO(terms[name]) for name in ("issue_date", "maturity_date"))
    first = ql.DateParser.parseISO(terms["first_coupon_date"]) if "first_coupon_date" in terms else ql.Date()
    schedule = ql.Schedule(
        issue,
        end,
        ql.Period(12 // terms["payments_per_year"], ql.Months),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Forward if first != ql.Date() else ql.DateGeneration.Backward,
        terms.get("end_of_month", False),
        first,
    )
    ex_coupon = ql.Period(terms["ex_coupon_days"], ql.Days) if "ex_coupon_days" in terms else ql.Period()
    rule, count = RULES[terms.get("business_day", "unadjusted")], COUNTS[terms["day_count"]]
    days, calendar = terms.get("settlement_days", 0), ql.TARGET()
    return ql.FixedRateBond(
        days, 100, schedule, rates, count, rule, 100, issue, calendar, ex_coupon, calendar
    )


@pytest.mark.parametrize("day_count", COUNTS)
@pytest.mark.parametrize(
    ("changes", "today"),
    [
        ({"first_coupon_date": "2026-12-15"}, "2026-05-11"),
        ({"first_coupon_date": "2027-06-15", "payments_per_year": 1}, "2026-08-10"),
        ({"first_coupon_date": "2026-06-15"}, "2026-05-11"),
        ({"first_coupon_date": "2026-10-06"}, "2036-05-12"),
        ({"maturity_date": "2031-06-30", "end_of_month": True, "payments_per_year": 4}, "2027-01-20"),
        ({"settlement_days": 2}, "2027-03-25"),
        ({"settlement_days": 3}, "2026-12-11"),
        ({"settlement_days": 1, "ex_coupon_days": 7}, "2027-06-03"),
        ({"settlement_days": 1, "ex_coupon_days": 7}, "2027-06-02"),
        ({"business_day": "following"}, "2027-02-01"),
        ({"business_day": "modified-following", "maturity_date": "2030-11-30"}, "2027-02-01"),
        ({"coupon_steps": [{"date": "2027-06-15", "coupon_rate": 0.07}]}, "2026-08-10"),
        ({"coupon_steps": [{"date": "2027-06-15", "coupon_rate": 0.07}]}, "2027-08-10"),
    ],
)
def test_price_and_accrued_interest_are_quantlibs(changes, today, day_count):
    terms = LONG_FIRST | {"day_count": day_count, "calendar": "target"} | changes
    with ql.SavedSettings():
        day = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(today)
        theirs = quantlib_bond(terms, [0.06] * 3 + [0.07 if "coupon_steps" in terms else 0.06])
        theirs.setPricingEngine(ql.DiscountingBondEngine(quantlib_flat(0.04, day)))
        expected, settles = (theirs.dirtyPrice(), theirs.accruedAmount()), theirs.settlementDate().to_date()
    (ours,) = result(terms, today).bonds
    assert (ours.price.value, ours.accrued_interest) == pytest.approx(expected, abs=1e-9)
    assert ours.settlement_date == (settles if "settlement_days" in terms else None)


@pytest.mark.parametrize("today", ["2027-06-08", "2027-06-14"])
def test_a_holder_keeps_the_coupon_that_a_buyer_would_not_get(today):
    bond = LONG_FIRST | {"face_amount": 1000}
    sold, at_once = result([bond | {"settlement_days": 2, "ex_coupon_days": 7}, bond], today).bonds
    assert sold.price.value < at_once.price.value - 2.9
    assert sold.holding.value == pytest.approx(10 * at_once.price.value)


def test_a_coupon_due_on_a_saturday_is_still_owed_on_the_sunday():
    bond = LONG_FIRST | {"business_day": "following"}
    saturday, monday = (result(bond, day).bonds[0] for day in ("2029-12-16", "2029-12-17"))
    assert (saturday.accrued_interest, monday.accrued_interest) == pytest.approx((3 + 6 / 360, 12 / 360))
    assert saturday.clean_price == pytest.approx(monday.clean_price, abs=0.01)


def test_the_requests_settlement_days_serve_bonds_without_their_own():
    bonds = [LONG_FIRST, LONG_FIRST | {"settlement_days": 0}, LONG_FIRST | {"maturity_date": "2027-03-08"}]
    found = result(bonds, "2027-03-05", settlement_days=2).bonds
    assert [str(bond.settlement_date) for bond in found] == ["2027-03-09", "None", "None"]


def test_a_step_within_a_period_splits_its_coupon():
    steps = [{"years": 1.25, "coupon_rate": 0.09}]
    bond = value(PLAIN | {"term_years": 3, "age_years": 1.5, "payments_per_year": 1, "coupon_steps": steps})
    assert bond.accrued_interest == pytest.approx(5 / 4 + 9 / 4)
    assert bond.price.value == pytest.approx((5 / 4 + 27 / 4) * discount(0.5) + 109 * discount(1.5))


def test_a_callable_sinking_bond_is_priced_for_each_100_outstanding():
    fund = [{"years": years, "amount": 20} for years in (1, 3, 4)]
    bond = PLAIN | {"term_years": 6, "age_years": 1.5, "payments_per_year": 1, "sinking_fund": fund}
    bond |= {"coupon_rate": 0.02, "calls": [{"years": 3, "price": 101}, {"years": 4.5}]}
    payments = {0.5: 1.6, 1.5: 21.6, 2.5: 21.2, 3.5: 0.8, 4.5: 40.8}
    expected = twin.price(discount, 0.03, 0.008, payments, {1.5: 60.6, 3: 40.4}) / 0.8
    ours = value(bond)
    assert (ours.price.value, ours.accrued_interest) == pytest.approx((expected, 1), abs=2e-4)


def test_a_repayment_before_settlement_stays_in_the_holding():
    fund = [{"date": "2035-12-15", "amount": 60}]
    bond = LONG_FIRST | {"sinking_fund": fund, "settlement_days": 2, "face_amount": 100}
    (found,) = result(bond, "2035-12-14").bonds
    expected = 63 * math.exp(-0.04 / 365) + 41.2 * math.exp(-0.04 * 184 / 365)
    assert found.holding.value == pytest.approx(expected)
    assert found.price.value == pytest.approx(103 * math.exp(-0.04 * 180 / 365))
