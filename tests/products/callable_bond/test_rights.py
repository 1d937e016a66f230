"""Styles of call, puts and notice."""

from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import dewitt
from tests.curves.helpers import flat, quantlib_flat
from tests.products.callable_bond import twin
from tests.products.callable_bond.test_prices import COUPON, DATED, ZERO, discount, value

ECONOMY = {"type": "hull-white", "mean_reversion": 0.03, "volatility": 0.01, "initial_curve": flat(0.04)}
STEP_DOWN = [
    {"date": "2024-06-15", "price": 103.125},
    {"date": "2025-06-15", "price": 101.5},
    {"date": "2026-06-15", "price": 100},
]
HIGH_YIELD = COUPON | {
    "issue_date": "2021-06-15",
    "maturity_date": "2031-06-15",
    "coupon_rate": 0.0625,
    "calls": STEP_DOWN,
}


def result(bonds, today, **more):
    request = {"valuation_date": today, "economy": ECONOMY, "bonds": bonds, **more}
    return dewitt.value_callable_bond(request, threads=1)


def test_a_bond_callable_today_is_worth_its_call_price_and_a_days_carry():
    found = result(HIGH_YIELD | {"call_style": "any-time"}, "2026-07-15")
    assert found.bonds[0].clean_price == pytest.approx(100.006, abs=0.001)
    assert found.warnings == []


def test_calls_that_have_all_passed_name_call_style():
    (warning,) = result([HIGH_YIELD] * 5, "2026-07-15").warnings
    assert "call_style" in warning
    assert "bonds[2] and 2 more" in warning


@pytest.mark.parametrize(
    "changes",
    [
        {"coupon_rate": 0.045},
        {"coupon_rate": 0.05, "payments_per_year": 1, "day_count": "actual/actual"},
        {"coupon_rate": 0.03, "coupon_steps": [{"date": "2026-02-10", "coupon_rate": 0.08}]},
        {"coupon_rate": 0.04, "puts": [{"date": "2026-09-01", "price": 101}]},
    ],
)
def test_any_time_is_a_call_listed_for_every_day(changes):
    bond = HIGH_YIELD | {"maturity_date": "2027-06-15"} | changes
    days = [(date(2024, 8, 2) + timedelta(count)).isoformat() for count in range(1047)]
    daily = [{"date": day, "price": min(c["price"] for c in STEP_DOWN if c["date"] <= day)} for day in days]
    ours, listed = result([bond | {"call_style": "any-time"}, bond | {"calls": daily}], "2024-08-01").bonds
    assert ours.price.value == pytest.approx(listed.price.value, abs=0.003)
    assert ours.effective_duration == pytest.approx(listed.effective_duration, abs=0.005)


@pytest.mark.parametrize("bond", [DATED | {"calls": "3 x 0"}, ZERO | {"term_years": 12}])
def test_any_time_agrees_with_a_tree_that_calls_daily(bond):
    smooth, tree = (
        value(bond | {"call_style": "any-time"}, method=method, valuation_date="2022-01-10")
        for method in ("convolution", "tree")
    )
    assert smooth.price.value == pytest.approx(tree.price.value, abs=0.004)


def test_a_listed_price_of_an_accreting_bond_goes_on_accreting():
    bond = ZERO | {"term_years": 10, "call_style": "any-time"}
    stated = value(bond | {"calls": [{"years": 5, "price": 100 * 1.035**5}]})
    assert stated.price.value == pytest.approx(value(bond | {"calls": "5 x 0"}).price.value)


def test_coupon_dates_with_step_down_prices_and_puts_are_quantlibs():
    today, issue, end = ql.Date(3, 9, 2023), ql.Date(15, 6, 2021), ql.Date(15, 6, 2031)
    schedule = ql.MakeSchedule(issue, end, ql.Period("6M"), backwards=True)
    rights, put_day = ql.CallabilitySchedule(), ql.Date(15, 9, 2027)
    for day in sorted([*list(schedule)[6:-1], put_day]):
        price = min(call["price"] for call in STEP_DOWN if call["date"] <= day.ISO())
        price, side = (98, ql.Callability.Put) if day == put_day else (price, ql.Callability.Call)
        rights.append(ql.Callability(ql.BondPrice(price, ql.BondPrice.Clean), side, day))
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        count, rates = ql.Thirty360(ql.Thirty360.BondBasis), [0.035] * 10 + [0.045]
        theirs = ql.CallableFixedRateBond(0, 100, schedule, rates, count, ql.Unadjusted, 100, issue, rights)
        model = ql.HullWhite(quantlib_flat(0.04, today), 0.03, 0.01)
        theirs.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, 800))
        expected = theirs.cleanPrice()
    bond = HIGH_YIELD | {
        "coupon_rate": 0.035,
        "coupon_steps": [{"date": "2026-06-15", "coupon_rate": 0.045}],
        "call_style": "coupon-dates",
        "puts": [{"date": put_day.ISO(), "price": 98}],
    }
    assert result(bond, today.ISO()).bonds[0].clean_price == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("method", ["convolution", "tree"])
@pytest.mark.parametrize(
    ("calls", "puts"),
    [
        ({}, {2: 100, 4: 100, 7: 99}),
        ({3: 102, 5: 100, 8: 100}, {3: 99, 4: 100, 8: 100}),
        ({5: 100}, {5: 101}),
        # A put just after a call: the call's boundary looks to the edge of the put's grid.
        ({4: 101}, {4.25: 95}),
    ],
)
def test_calls_and_puts_equal_the_twin(calls, puts, method):
    bond = COUPON | {"term_years": 10, "payments_per_year": 1, "coupon_rate": 0.035}
    for field, rights in (("calls", calls), ("puts", puts)):
        bond[field] = [{"years": years, "price": price} for years, price in rights.items()]
    payments = {year: 3.5 + 100 * (year == 10) for year in range(1, 11)}
    dirty_puts = {years: price + 3.5 * (years % 1) for years, price in puts.items()}
    expected = twin.price(discount, 0.03, 0.008, payments, calls, dirty_puts)
    tolerance = 3e-4 if method == "convolution" else 5e-3
    assert value(bond, method=method).price.value == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("notice_days", [0, 30, 365])
@pytest.mark.parametrize("right", ["calls", "puts"])
def test_one_right_with_notice_is_an_option_to_exchange_two_zeros(right, notice_days):
    a, sigma, paid, decided = 0.05, 0.01, 6, 6 - notice_days / 365
    struck, redemption = 180 * discount(paid), 100 * 1.035**30 * discount(30)
    exposure = (np.exp(-a * (paid - decided)) - np.exp(-a * (30 - decided))) / a
    spread = sigma * exposure * np.sqrt(-np.expm1(-2 * a * decided) / (2 * a))
    h = np.log(redemption / struck) / spread + spread / 2
    call = redemption * norm.cdf(h) - struck * norm.cdf(h - spread)
    bond = ZERO | {"calls": [], "notice_days": notice_days} | {right: [{"years": paid, "price": 180}]}
    expected = call if right == "calls" else -(call - redemption + struck)
    assert value(bond, a, sigma).option_value == pytest.approx(expected, abs=1e-6)


def test_with_notice_the_first_call_is_paid_after_it_and_coupons_come_meanwhile():
    bond = HIGH_YIELD | {"call_style": "any-time", "notice_days": 45, "coupon_rate": 0.12}
    # It could be paid on 31 December, but under 30/360 the next day costs no more interest.
    expected = 6 * np.exp(-0.04 * 30 / 365) + (100 + 12 * 16 / 360) * np.exp(-0.04 * 47 / 365)
    assert result(bond, "2026-11-15").bonds[0].price.value == pytest.approx(expected, abs=1e-6)


def test_a_call_whose_notice_has_passed_is_dropped_with_a_warning():
    found = result(HIGH_YIELD | {"notice_days": 30}, "2026-06-01")
    assert found.bonds[0].option_value == 0
    assert "day of notice" in found.warnings[0]


@pytest.mark.parametrize("field", ["calls", "puts"])
def test_a_right_at_maturity_is_ignored(field):
    listed, without = (
        value(ZERO | {field: [{"years": 5}, *more]}) for more in ([{"years": 30, "price": 90}], [])
    )
    assert listed == without


def test_duration_at_the_market_price_is_at_the_option_adjusted_spread():
    bond = COUPON | {"issue_date": "2025-03-15", "maturity_date": "2037-03-15", "coupon_rate": 0.065}
    found = result(bond | {"market_clean_price": 94.0}, "2026-09-15")
    quoted = found.bonds[0].at_market_price
    assert quoted.effective_duration == pytest.approx(5.413, abs=0.002)
    (at_spread,) = result(bond | {"credit_spread": found.bonds[0].option_adjusted_spread}, "2026-09-15").bonds
    assert (quoted.effective_convexity, quoted.option_value) == pytest.approx(
        (at_spread.effective_convexity, at_spread.option_value)
    )
    assert "spread is taken as certain" in found.warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"market_clean_price": 30}, "default would recover"),
        ({"market_clean_price": 250}, "below -3%"),
        ({"rating": "Baa2"}, "free of credit risk"),
        ({"issuer_kind": "corporate"}, "free of credit risk"),
    ],
)
def test_a_doubtful_spread_is_warned_of(changes, words):
    (warning,) = result(DATED | {"calls": []} | changes, "2022-01-10").warnings
    assert words in warning
