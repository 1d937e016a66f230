"""The capital of a small book, against one that is worked out with none of the product's code."""

import numpy as np
import pytest
from scipy.stats import norm

from dewitt import assess_solvency_capital as capital
from tests.analyses.solvency import books
from tests.analyses.solvency.books import (
    CURVE,
    charges,
    discount,
    guarantee,
    life_book,
    net_values,
    root,
    zero_bond,
)

NO_COSTS = {"premiums": 0, "unit_linked_expenses": 0}


def test_liabilities_alone():
    result, base = capital({"liabilities": [life_book(), guarantee()]}), net_values()
    expected = books.life_charges() | {
        "interest": (base - net_values("down")).sum(),
        "interest-up": 0,
        "equity": (base - net_values(funds=0.61)).sum(),
    }
    # The book has losers on both sides of mortality and of lapses.
    assert min(books.life_charges().values()) > 1000
    assert {risk: charges(result)[risk] for risk in expected} == pytest.approx(expected, rel=1e-7)
    life = books.life_module(expected)
    market = root([expected["interest"], expected["equity"]], [[1, 0.5], [0.5, 1]])
    basic = root([market, life], [[1, 0.25], [0.25, 1]])
    staying = ((1 - books.DEATHS) * (1 - books.LAPSES)) ** (np.arange(12) / 12)
    premiums = sum(count * premium for count, _, _, premium in books.TERMS) * staying.sum()
    operational = max(0.04 * premiums, -0.0045 * base[:3].sum())
    found = [
        result.life,
        result.market,
        result.basic_scr,
        result.operational,
        result.scr,
        result.best_estimate,
    ]
    whole = [life, market, basic, operational, basic + operational, books.ACCOUNT - base.sum()]
    assert [each.value for each in found] == pytest.approx(whole, rel=1e-7)
    assert (result.rules, result.own_funds, result.scr.std_error) == ("2016", None, 0)
    for assumed in (
        "type 1 equity",
        "symmetric adjustment",
        "no `assets`",
        "Operational risk assumes",
        "default",
    ):
        assert assumed in " ".join(result.warnings)


@pytest.mark.parametrize(("face", "worse", "with_interest"), [(1e6, "down", 0.5), (9e6, "up", 0)])
def test_a_whole_balance_sheet(face, worse, with_interest):
    bonds = [
        zero_bond(12, face, issuer_kind="government"),
        zero_bond(8, 5e5, rating="BBB", market_clean_price=70),
    ]
    equity = [{"value": 2e5}, {"value": 1e5, "type": "infrastructure", "currency": "USD"}]
    result = capital(
        {
            "currency": "EUR",
            "liabilities": [life_book(), guarantee(funds=["equity-type-2"], run_off=[])],
            "assets": {
                "bonds": {"bonds": bonds, "economy": CURVE},
                "equity": equity,
                "property": 4e5,
                "cash": 5e4,
            },
            "symmetric_adjustment": -0.04,
            "operational": {"premiums": 3e5, "previous_premiums": 2e5, "unit_linked_expenses": 8000},
            "other_charges": {"default": 3e4, "non_life": 5e4, "concentration": 1e4, "adjustment": -2e4},
        }
    )

    def worth(shock=None):
        return net_values(shock).sum() + face * discount(12, shock) + 3.5e5 * discount(8, shock) / discount(8)

    type_2 = (net_values() - net_values(funds=0.55)).sum() + 1e5 * (0.30 - 0.77 * 0.04)
    modified_duration = 8 * 0.7 ** (1 / 8)
    own = {
        "interest": worth() - worth(worse),
        "equity": root([0.35 * 2e5, type_2], [[1, 0.75], [0.75, 1]]),
        "property": 1e5,
        "spread": 3.5e5 * (0.125 + 0.015 * (modified_duration - 5)),
        "currency": 25_000,
    }
    assert {risk: charges(result)[risk] for risk in own} == pytest.approx(own, rel=2e-5)
    a = with_interest
    correlations = [
        [1, a, a, a, 0.25],
        [a, 1, 0.75, 0.75, 0.25],
        [a, 0.75, 1, 0.5, 0.25],
        [a, 0.75, 0.5, 1, 0.25],
        [0.25, 0.25, 0.25, 0.25, 1],
    ]
    market = np.hypot(root(list(own.values()), correlations), 1e4)
    basic = root(
        [market, 3e4, books.life_module(books.life_charges()), 5e4],
        [[1, 0.25, 0.25, 0.25], [0.25, 1, 0.25, 0.5], [0.25, 0.25, 1, 0], [0.25, 0.5, 0, 1]],
    )
    scr = basic + 0.04 * (3e5 + 6e4) + 2000 - 2e4
    own_funds = worth() + 7.5e5 - result.risk_margin.value
    assert result.interest_shock == f"interest-{worse}"
    found = [result.scr.value, result.own_funds.value, result.solvency_ratio.value]
    assert found == pytest.approx([scr, own_funds, own_funds / scr], rel=1e-5)
    assert result.not_computed == ["disability", "revision", "health"]
    assert sum(share.allocated for share in result.allocation) == pytest.approx(result.scr.value)


@pytest.mark.parametrize(("rules", "rate", "factor"), [("2016", 0.06, 1), ("2027", 0.0475, 0.96)])
def test_the_risk_margin_of_a_stated_run_off(rules, rate, factor):
    shares, years = 0.9 ** np.arange(25), np.arange(25)
    liabilities = [each | {"run_off": shares[1:].tolist()} for each in (life_book(), guarantee())]
    volumes = {"premiums": 3e5, "unit_linked_expenses": 0}
    result = capital({"rules": rules, "liabilities": liabilities, "operational": volumes})
    life, prices = books.life_module(books.life_charges()), 1.03 ** -(years + 1.0)
    margin = rate * (life + 12_000) * (shares * np.maximum(factor**years, 0.5)) @ prices
    assert result.risk_margin.value == pytest.approx(margin, rel=1e-7)
    assert sum(year.cost for year in result.run_off) == pytest.approx(margin, rel=1e-7)
    assert result.life_margin.value == pytest.approx(rate * life * shares @ prices, rel=1e-7)
    deviation = life / norm.ppf(0.995) * np.linalg.norm(shares * prices)
    assert result.life_margin_confidence_level == pytest.approx(
        norm.cdf(result.life_margin.value / deviation)
    )
    assert ("0.96" in " ".join(result.warnings)) == (rules == "2027")


def test_a_pensions_capital_follows_what_is_left_to_pay_on_the_basic_curve():
    curve = {
        "type": "zero-rates",
        "years": [50],
        "rates": [0.034],
        "compounding": "annual",
        "volatility_adjustment": 0.004,
    }
    result = capital({"liabilities": [life_book(terms=[], rates=curve)], "operational": NO_COSTS})
    left = np.array([sum(0.99**s * 1.03 ** (t - s) for s in range(t + 1, 21)) for t in range(20)])
    today = result.life.value - 0.0045 * result.allocation[0].net_value.value
    margin = 0.06 * today * (left / left[0]) @ 1.03 ** -np.arange(1.0, 21)
    assert result.risk_margin.value == pytest.approx(margin, rel=1e-9)


def test_unit_funds_are_looked_through():
    shares = {"equity-type-1": 0.5, "strategic-type-1": 0.1, "property": 0.1, "corporate-bonds": 0.3}
    fund = {"shares": shares, "rating": "A", "currency": "USD"}
    found = charges(capital({"liabilities": [guarantee({"fund_duration_years": [2.4]}, funds=[fund])]}))
    falls = {"equity": 0.195 + 0.022, "property": 0.025, "spread": 0.3 * (0.07 + 0.007 * 3), "currency": 0.25}
    expected = {risk: (net_values() - net_values(funds=1 - fall))[3] for risk, fall in falls.items()}
    # The fund's bonds gain when rates fall, which pays for some of the dearer guarantee.
    expected["interest"] = (net_values() - net_values("down", funds=discount(2.4, "down") / discount(2.4)))[3]
    assert {risk: found[risk] for risk in expected} == pytest.approx(expected, rel=1e-6)


def test_group_pension_funds_lose_seventy_percent():
    found = charges(capital({"liabilities": [life_book() | {"group_pension_funds": True}]}))
    assert found["mass-lapse"] == pytest.approx(0.7 * net_values()[0])
