from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import dewitt
from tests.curves.helpers import HUMPED, curve, flat, quantlib_flat
from tests.products.callable_bond import twin

ZERO = {"type": "accreting-zero", "term_years": 30, "accretion_rate": 0.035, "calls": "5 x 1"}
COUPON = {"type": "fixed-coupon", "coupon_rate": 0.04, "payments_per_year": 2, "calls": "3 x 1"}
DATED = COUPON | {"issue_date": "2020-05-15", "maturity_date": "2035-05-15"}
discount = curve(HUMPED).discount


def values(bonds, a=0.03, sigma=0.008, initial_curve=HUMPED, **more):
    economy = {"type": "hull-white", "initial_curve": initial_curve, "mean_reversion": a, "volatility": sigma}
    return dewitt.value_callable_bond({"bonds": bonds, "economy": economy, **more}, threads=1).bonds


def value(bond, *arguments, **more):
    (only,) = values(bond, *arguments, **more)
    return only


def test_the_example_is_the_forty_bonds():
    bonds = dewitt.value_callable_bond(dewitt.example("valuations/callable-bond"), threads=1).bonds
    assert len(bonds) == 40
    assert round(bonds[0].price.value, 2) == 110.83
    assert bonds[0].price == bonds[1].price


@pytest.mark.parametrize("method", ["convolution", "tree"])
def test_without_calls_it_is_the_straight_bond(method):
    bond = value(ZERO | {"calls": []}, method=method, rate_shift=1e-4)
    assert bond.price.value == pytest.approx(100 * 1.035**30 * discount(30), rel=1e-12)
    assert bond.option_value == pytest.approx(0, abs=1e-9)
    assert (bond.effective_duration, bond.effective_convexity) == pytest.approx((30, 900), rel=1e-5)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([-0.01, 0, 0.1, 3]), st.floats(0.001, 0.015), st.floats(0.01, 29.9), st.floats(50, 300)
)
def test_one_call_is_an_option_on_a_zero(a, sigma, years, price):
    struck, redemption = price * discount(years), 100 * 1.035**30 * discount(30)
    spread = sigma * (30 - years) * years**0.5
    if a:
        spread = sigma * -np.expm1(-a * (30 - years)) / a * np.sqrt(-np.expm1(-2 * a * years) / (2 * a))
    h = np.log(redemption / struck) / spread + spread / 2
    call = redemption * norm.cdf(h) - struck * norm.cdf(h - spread)
    bond = value(ZERO | {"calls": [{"years": years, "price": price}]}, a, sigma)
    assert bond.option_value == pytest.approx(call, abs=1e-6)


@pytest.mark.parametrize(("a", "sigma"), [(0, 0.007), (0.2, 0.02)])
def test_both_methods_equal_the_twin_with_calls_between_coupons(a, sigma):
    calls = [{"years": 3.3, "price": 102}, {"years": 5}, {"years": 8.9, "price": 100.5}]
    bond = COUPON | {"term_years": 12, "age_years": 1.25, "payments_per_year": 1, "calls": calls}
    payments = {year - 1.25: 4 + 100 * (year == 12) for year in range(2, 13)}
    expected = twin.price(discount, a, sigma, payments, {2.05: 102 + 1.2, 3.75: 100, 7.65: 100.5 + 3.6})
    ours = value(bond, a, sigma)
    assert ours.price.value == pytest.approx(expected, abs=2e-4)
    assert (ours.accrued_interest, ours.clean_price) == pytest.approx((1, ours.price.value - 1))
    assert value(bond, a, sigma, method="tree").price.value == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize(
    ("changes", "a", "sigma"),
    [
        ({}, 0, 0.0054),
        ({"calls": "0.5 x 0.0833"}, 0.05, 0.01),
        ({"term_years": 100, "calls": "10 x 5"}, 0, 0.01),
        ({"accretion_rate": -0.002, "age_years": 4.999}, 1.5, 0.03),
    ],
)
def test_a_fine_tree_converges_to_the_convolution(changes, a, sigma):
    smooth, tree = (
        value(ZERO | changes, a, sigma, method=m, tree_steps=5000, rate_shift=0.005)
        for m in ("convolution", "tree")
    )
    assert tree.price.value == pytest.approx(smooth.price.value, abs=0.01)
    assert tree.effective_duration == pytest.approx(smooth.effective_duration, abs=0.05)


@pytest.mark.parametrize(
    ("day_count", "theirs"),
    [
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ("actual/actual", ql.ActualActual(ql.ActualActual.ISMA)),
        ("actual/360", ql.Actual360()),
    ],
)
def test_a_seasoned_coupon_bond_with_a_short_first_period_is_quantlibs(day_count, theirs):
    today, issue, end = ql.Date(3, 9, 2020), ql.Date(1, 7, 2020), ql.Date(15, 5, 2030)
    days = [ql.Date(15, 8, year) for year in range(2023, 2030)]
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        handle, calls = quantlib_flat(0.035, today), ql.CallabilitySchedule()
        for day in days:
            calls.append(ql.Callability(ql.BondPrice(101, ql.BondPrice.Clean), ql.Callability.Call, day))
        schedule = ql.MakeSchedule(issue, end, ql.Period("6M"), backwards=True)
        bond = ql.CallableFixedRateBond(0, 100, schedule, [0.04], theirs, ql.Unadjusted, 100, issue, calls)
        bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(ql.HullWhite(handle, 0.03, 0.008), 600))
        price, accrued = bond.dirtyPrice(), bond.accruedAmount()
        straight = sum(flow.amount() * handle.discount(flow.date()) for flow in bond.cashflows())
    terms = {"issue_date": issue.ISO(), "maturity_date": end.ISO(), "day_count": day_count, "call_price": 101}
    terms["calls"] = [{"date": day.ISO()} for day in days]
    ours = value(COUPON | terms, initial_curve=flat(0.035), valuation_date=today.ISO())
    assert (ours.straight_value, ours.accrued_interest) == pytest.approx((straight, accrued), rel=1e-12)
    assert ours.price.value == pytest.approx(price, abs=5e-3)


@pytest.mark.parametrize(("method", "roughness"), [("convolution", 2 * 0.04 / 365), ("tree", 5e-3)])
def test_the_price_is_smooth_as_a_call_slides_past_a_coupon(method, roughness):
    """Once the coupon is paid the slope changes, by no more than a day's interest on that coupon."""
    days = [date(2025, 11, 15) + timedelta(shift) for shift in range(-6, 7)]
    bonds = [DATED | {"day_count": "actual/actual", "calls": [{"date": day}]} for day in days]
    prices = [bond.price.value for bond in values(bonds, valuation_date="2022-01-10", method=method)]
    assert np.abs(np.diff(prices, 2)).max() < roughness


def test_rounding_cannot_put_a_call_before_its_coupon():
    bond = COUPON | {"term_years": 10.1, "age_years": 0.7, "payments_per_year": 12}
    on, near = (value(bond | {"calls": [{"years": 3.1 + gap}]}).price.value for gap in (0, 1e-5))
    assert on == pytest.approx(near, abs=1e-4)


@pytest.mark.parametrize("method", ["convolution", "tree"])
def test_without_volatility_the_issuer_picks_the_cheapest_date(method):
    years = np.arange(5, 31)
    cheapest = (100 * 1.03**years * discount(years)).min()
    bond = value(ZERO | {"accretion_rate": 0.03}, sigma=0, method=method)
    assert bond.price.value == pytest.approx(cheapest, abs=1e-6)


def test_a_credit_spread_is_a_higher_curve_and_duration_a_moved_one():
    down, middle, up = (value(ZERO, initial_curve=flat(rate)).price.value for rate in (0.029, 0.03, 0.031))
    own, shared = values(
        [ZERO | {"credit_spread": 0.01}, ZERO], initial_curve=flat(0.02), credit_spread=0.011
    )
    assert (own.price.value, shared.price.value) == pytest.approx((middle, up), abs=1e-8)
    assert own.effective_duration == pytest.approx((down - up) / 0.002 / middle)
    assert own.effective_convexity == pytest.approx((down + up - 2 * middle) / 1e-6 / middle, rel=1e-4)


def test_convexity_settles_as_the_shift_shrinks():
    small, smaller = (value(ZERO, rate_shift=shift).effective_convexity for shift in (2e-4, 1e-4))
    assert small == pytest.approx(smaller, rel=1e-3)


@pytest.mark.parametrize("spread", [-0.01, 0.0137, 0.2])
@pytest.mark.parametrize("method", ["convolution", "tree"])
def test_the_option_adjusted_spread_gives_the_quote(spread, method):
    market = {"valuation_date": "2022-01-10", "method": method, "tree_steps": 200}
    quote = value(DATED | {"credit_spread": spread}, **market).clean_price
    found = value(DATED | {"market_clean_price": quote, "credit_spread": 0.003}, **market)
    assert found.option_adjusted_spread == pytest.approx(spread, abs=1e-9)


def test_accretion_runs_by_anniversaries_and_a_call_today_has_passed():
    dated = {"term_years": None, "issue_date": "2016-02-29", "maturity_date": "2021-02-28", "calls": "4 x 1"}
    bond = value(ZERO | dated, initial_curve=flat(0), valuation_date="2020-02-29")
    assert bond.price.value == pytest.approx(100 * 1.035**5)


def test_a_long_list_is_split_into_parts_and_keeps_its_order():
    request = dewitt.example("valuations/callable-bond")
    request["bonds"] = request["bonds"][::-1] * 6
    assert len(dewitt.value_callable_bond.plan(dewitt.value_callable_bond.request.parse(request)).parts) > 1
    bonds = dewitt.value_callable_bond(request, threads=2).bonds
    assert [bond.name for bond in bonds] == [bond["name"] for bond in request["bonds"]]
