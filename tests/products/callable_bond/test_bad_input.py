import pytest

import dewitt
from tests.curves.helpers import assert_refused, flat
from tests.products.callable_bond.test_prices import COUPON, DATED, ZERO, value

ECONOMY = {"type": "hull-white", "initial_curve": flat(0.03), "mean_reversion": 0, "volatility": 0.006}
REQUEST = {"valuation_date": "2022-01-10", "economy": ECONOMY, "bonds": DATED}


@pytest.mark.parametrize(
    ("bond", "field", "words"),
    [
        (DATED | {"calls": [{"date": "2036-01-01"}]}, "calls[0].date", "after maturity, on 2035-05-15"),
        (ZERO | {"puts": [{"years": 5}, {"years": 31}]}, "puts[1].years", "after maturity"),
        (DATED | {"puts": [{"date": "2019-01-01"}]}, "puts[0].date", "before issue"),
        (DATED | {"calls": [], "call_style": "any-time"}, "calls", "first day of calling"),
        (ZERO | {"call_style": "coupon-dates"}, "call_style", "no coupons"),
        (ZERO | {"settlement_days": 2}, "settlement_days", "needs issue_date"),
        (COUPON | {"term_years": 9, "end_of_month": True}, "end_of_month", "needs issue_date"),
        (DATED | {"first_coupon_date": "2020-05-15"}, "first_coupon_date", "after issue_date"),
        (DATED | {"coupon_steps": [{"years": 3, "coupon_rate": 0.05}]}, "coupon_steps[0].date", "needs this"),
        (
            DATED | {"sinking_fund": [{"date": "2025-06-15", "amount": 9}]},
            "sinking_fund[0].date",
            "coupon date",
        ),
        (
            DATED | {"sinking_fund": [{"date": f"{year}-05-15", "amount": 50} for year in (2025, 2026)]},
            "sinking_fund[1].amount",
            "leaves nothing",
        ),
        (DATED | {"rating": "good"}, "rating", "not a rating"),
        (ZERO | {"calls": [{"years": 5}, {"years": 5}]}, "calls[1].years", "after the one before it"),
        (ZERO | {"calls": [{"date": "2030-01-01"}]}, "calls[0].years", "needs this"),
        (ZERO | {"calls": "35 x 1"}, "calls", "not before maturity"),
        (ZERO | {"calls": "5 by 1"}, "calls", "such as '5 x 1'"),
        (ZERO | {"calls": "5 x 0.1"}, "calls", "whole months"),
        (ZERO | {"age_years": 30}, "age_years", "already redeemed"),
        (DATED | {"maturity_date": "2022-01-10", "calls": []}, "maturity_date", "already redeemed"),
        (DATED | {"issue_date": "2023-01-01"}, "issue_date", "not yet issued"),
        (DATED | {"maturity_date": "2019-01-01"}, "maturity_date", "after issue_date"),
        (DATED | {"term_years": 15}, "term_years", "either this"),
        (COUPON | {"term_years": 15, "day_count": "actual/360"}, "day_count", "needs issue_date"),
        (ZERO | {"type": "zero"}, "type", "not a known type"),
        (ZERO | {"accretion_rate": 4.5}, "accretion_rate", "write 0.045"),
    ],
)
def test_a_bad_bond_is_named(bond, field, words):
    assert_refused(dewitt.value_callable_bond, REQUEST | {"bonds": bond}, f"bonds.{field}", words)
    assert_refused(dewitt.value_callable_bond, REQUEST | {"bonds": [ZERO, bond]}, f"bonds[1].{field}", words)


@pytest.mark.parametrize(
    ("request_", "field", "words"),
    [
        (REQUEST | {"valuation_date": None}, "valuation_date", "required"),
        (REQUEST | {"key_rate_years": [5, 2]}, "key_rate_years", "above the one before"),
        (REQUEST | {"exchange_rates": {"USD": 0.9}}, "currency", "required"),
        (REQUEST | {"bonds": [DATED | {"face_amount": 5}, DATED]}, "bonds[1].face_amount", "every bond"),
        (
            REQUEST | {"bonds": DATED | {"notice_days": 30}, "method": "tree"},
            "bonds.notice_days",
            "convolution",
        ),
        (
            dewitt.example("valuations/callable-bond") | {"valuation_date": "2019-03-26"},
            "valuation_date",
            "dated",
        ),
        (
            {"economy": ECONOMY | {"volatility": 0.05}, "bonds": ZERO | {"term_years": 100}},
            "economy.volatility",
            "too widely",
        ),
    ],
)
def test_a_bad_market_is_refused(request_, field, words):
    assert_refused(dewitt.value_callable_bond, request_, field, words)


def test_tree_steps_without_the_tree_bring_a_warning():
    assert dewitt.value_callable_bond(REQUEST).warnings == []
    assert "tree_steps was not used" in dewitt.value_callable_bond(REQUEST | {"tree_steps": 360}).warnings[0]


def test_a_quote_that_no_spread_gives_is_named():
    with pytest.raises(dewitt.CalculationError, match=r"bonds\[0\] \(Far\): no spread"):
        value(ZERO | {"name": "Far", "market_clean_price": 1e5})
