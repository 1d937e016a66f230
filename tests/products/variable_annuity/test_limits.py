"""A result warns where its request meets a limit."""

import pytest

import dewitt
from tests.economies import markets
from tests.products.variable_annuity.helpers import LIVING, request, value
from tests.products.variable_annuity.portfolio.books import value_book

REMOTE = {
    "id": "remote",
    "product": "MBRP",
    "sex": "M",
    "birth_date": "1961-12-31",
    "issue_date": "2019-12-31",
    "maturity_date": "2029-12-31",
    "fund_values": [100],
    "annual_base_fee": 0.015,
    "annual_guarantee_fee": 0.005,
    "guarantee_amount": 42,
}
NEAR = REMOTE | {"id": "near", "guarantee_amount": 100}


def book(*policies, paths=1000, **changes):
    return value_book(
        {
            "valuation_date": "2026-12-31",
            "policies": list(policies),
            "mortality": {"type": "table", "table": "soa:2790"},
            "economy": {"type": "black-scholes", "rate": 0.03, "volatility": 0.18},
            "simulation": {"paths": paths, "seed": 212},
        }
        | changes
    )


def said(result, words):
    return any(words in warning for warning in result.warnings)


def test_a_book_warns_of_too_few_paying_paths():
    few, many = book(REMOTE), book(REMOTE, paths=200_000)
    assert few.guarantee_cost.value == 0
    assert said(few, "A guarantee paid on only 0 of 1000 paths")
    assert many.guarantee_cost.value == pytest.approx(0.0106, abs=4 * many.guarantee_cost.std_error)
    assert not said(many, "paid on")


def test_a_row_that_pays_often_does_not_hide_one_that_rarely_does():
    result = book(NEAR, REMOTE | {"weight": 1e6})
    assert said(result, "In 1 of the rows, with 100.0% of the guaranteed amounts")
    assert said(result, "policy 'remote'")
    assert not said(book(NEAR, REMOTE | {"weight": 0}), "paid on")


def test_one_guarantee_does_not_hide_another():
    assert said(value(request({"maturity_guarantee": 10, "death_guarantee": 100})), "split.maturity")
    assert said(book(NEAR, REMOTE | {"product": "DBRP"}), "split.death")
    assert not said(book(NEAR, REMOTE | {"product": "DBRP"}, mortality={"type": "none"}), "paid on")


def test_a_sample_in_which_nothing_is_paid_warns_unless_the_market_is_certain():
    data = request({"maturity_guarantee": 10, "annual_fee": 0})
    assert said(value(data, paths=1000, control_variates=False), "paid on only 0")
    assert value(data | {"economy": data["economy"] | {"volatility": 0}}).warnings == []


@pytest.mark.parametrize(("amount", "warns"), [(10, True), (100, False)])
def test_a_projection_warns_too(amount, warns):
    data = request({"maturity_guarantee": amount, "term_months": 24})
    data["economy"]["risk_premium"] = 0.03
    data["simulation"] = {"outer_paths": 100, "paths_today": 2048, "seed": 1}
    assert said(dewitt.project_variable_annuity(data, threads=1), "too few of today's paths") == warns


@pytest.mark.parametrize(("shock", "warns"), [(1e-5, True), (0.01, False)])
def test_gamma_from_too_few_paths(shock, warns):
    greeks = {"kinds": ["gamma"], "fund_shock": shock}
    assert said(value(request(greeks=greeks), paths=4000), "Gamma rests") == warns
    assert said(book(NEAR, paths=4000, greeks=greeks), "Gamma rests") == warns


def test_a_negative_claim_comes_with_a_warning():
    results = [value(request({"death_guarantee": 20}), paths=512, seed=seed) for seed in range(20)]
    negative = [min(year.death_claims for year in result.cash_flows) < 0 for result in results]
    assert any(negative)
    assert [said(result, "nearly zero") for result in results] == negative


@pytest.mark.parametrize(
    ("contract", "words"),
    [
        (LIVING["withdrawal"], "withdraw exactly"),
        (LIVING["accumulation"], "always renew"),
        (LIVING["income"], "take the guaranteed annuity"),
        ({"regular_premium": {"annual_amount": 1, "payments_per_year": 1}}, "pay every premium"),
        (
            {"regular_premium": {"annual_amount": 1, "payments_per_year": 1, "term_months": 12}},
            "plays no part",
        ),
    ],
)
def test_what_holders_are_taken_to_do(contract, words):
    assert said(value(request(contract), paths=4), words)
    assert not said(value(request(), paths=4), words)


def test_random_mortality_is_taken_as_certain():
    life = dewitt.example("valuations/life-annuity")["insured"] | {"age": 65}
    assert said(value(request(insured=life), paths=4), "central Lee-Carter projection")


@pytest.mark.parametrize(
    ("changes", "mended", "words"),
    [
        ({"product": "ABRP"}, {"renewal_term_months": 60}, "has renewed before"),
        ({"product": "DBWB", "withdrawn": 20}, {"death_guarantee": 95}, "less withdrawn"),
        (
            {"product": "WBRP", "first_withdrawal_month": 121},
            {"first_withdrawal_month": 120},
            "after maturity",
        ),
    ],
)
def test_rows_that_may_mean_something_else(changes, mended, words):
    row = NEAR | {"withdrawal_rate": 0.05, "withdrawal_balance": 80} | changes
    assert said(book(row, paths=4), words)
    assert not said(book(row | mended, paths=4), words)


@pytest.mark.parametrize(
    ("kind", "durations", "warns"),
    [("rho", None, True), ("key-rate-rho", None, True), ("delta", None, False), ("rho", [4], False)],
)
def test_rho_says_where_a_bond_funds_duration_is_only_implied(kind, durations, warns):
    economy = markets.vasicek_market("assumption") | {"fund_duration_years": durations}
    fields = {"economy": economy, "greeks": {"kinds": [kind], "key_rate_years": [5]}}
    assert said(value(request(**fields), paths=4), "imply a duration") == warns
    assert said(book(NEAR, paths=4, **fields), "imply a duration") == warns
