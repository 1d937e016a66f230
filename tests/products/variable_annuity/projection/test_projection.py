"""`valuations/variable-annuity-projection`."""

import math

import pytest
from scipy.stats import norm

from dewitt import catalog
from dewitt.core.errors import InputError
from dewitt.products.variable_annuity.projection.valuation import project_variable_annuity
from dewitt.products.variable_annuity.single.valuation import value_variable_annuity
from tests.economies.markets import THREE_FUNDS
from tests.nesting.economies import ECONOMIES
from tests.products.participating.requests import IMMORTAL, agrees

RATE, VOLATILITY, PREMIUM, FEE = 0.02, 0.15, 0.05, 0.02
PUT = {
    "contract": {"account_value": 100, "term_months": 36, "annual_fee": FEE, "maturity_guarantee": 100},
    "insured": IMMORTAL,
    "economy": {"type": "black-scholes", "rate": RATE, "volatility": VOLATILITY, "risk_premium": PREMIUM},
}
WITHDRAWAL = {"amount": 100, "annual_rate": 0.3}
CONTRACTS = {
    "ratchets": {
        "maturity_guarantee": 100,
        "death_guarantee": 105,
        "death_guarantee_base": {"type": "roll-up", "annual_rate": 0.04},
        "ratchet": {"trigger": 1.05, "used_this_year": 1},
        "surrender_charges": [0.05, 0.04, 0.03],
    },
    "accumulation": {"term_months": 15, "accumulation_guarantee": {"amount": 100, "max_renewals": 2}},
    "income": {"income_guarantee": {"amount": 100}, "living_guarantee_base": {"type": "ratchet"}},
    "withdrawal": {"withdrawal_guarantee": WITHDRAWAL | {"balance": 100}, "death_guarantee": 100},
    "lifetime": {"term_months": None, "withdrawal_guarantee": WITHDRAWAL | {"lifetime": True}},
    "later-monthly-withdrawals": {
        "withdrawal_guarantee": WITHDRAWAL | {"balance": 100, "payments_per_year": 12, "first_month": 14}
    },
    "premiums": {
        "maturity_guarantee": 100,
        "death_guarantee": 100,
        "regular_premium": {"annual_amount": 120, "payments_per_year": 12},
    },
}


def project(request, simulation=None, threads=1, **settings):
    sizes = {"outer_paths": 4000, "paths_today": 16_384, "check_paths": 512, "seed": 1} | (simulation or {})
    return project_variable_annuity(request | settings | {"simulation": sizes}, threads=threads)


def put(account, years):
    forward, spread = account * (1 - FEE) ** years * math.exp(RATE * years), VOLATILITY * years**0.5
    score = math.log(100 / forward) / spread + spread / 2
    return math.exp(-RATE * years) * (100 * norm.cdf(score) - forward * norm.cdf(score - spread))


@pytest.mark.parametrize("method", ["regression", "nested"])
def test_a_maturity_guarantee_is_a_put_in_every_year(method):
    result = project(PUT, {"inner_paths": 256 if method == "nested" else 16}, method=method)
    assert agrees(result.guarantee_cost_today, put(100, 3))
    for cost, account in zip(result.guarantee_cost[1:], result.account_value[1:], strict=True):
        assert cost.median == pytest.approx(put(account.median, 3 - cost.year), abs=0.1)
        assert cost.q95 == pytest.approx(put(account.q05, 3 - cost.year), rel=0.015)
        assert cost.q005 >= 0
    low = 100 * (1 - FEE) * math.exp(RATE + PREMIUM - VOLATILITY**2 / 2 + VOLATILITY * norm.ppf(0.005))
    assert agrees(result.guarantee_capital, math.exp(-RATE) * put(low, 2) - put(100, 3))
    assert result.one_year_capital.value > result.guarantee_capital.value


def test_a_policy_that_ends_within_the_year_has_only_its_claims():
    result = project(PUT | {"contract": PUT["contract"] | {"term_months": 6}})
    spread = VOLATILITY * 0.5**0.5
    low = 100 * (1 - FEE) ** 0.5 * math.exp((RATE + PREMIUM) / 2 - spread**2 / 2 + spread * norm.ppf(0.005))
    assert agrees(result.guarantee_capital, math.exp(-RATE / 2) * (100 - low) - put(100, 0.5))
    assert result.guarantee_cost[1].q995 == 0


def assert_keeps_its_value(contract, economy, age=70):
    """Where risk earns nothing, any part of the state lost in a restart shows as a mean fall."""
    request = {
        "contract": {"account_value": 100, "term_months": 48, "months_elapsed": 7, "annual_fee": FEE}
        | contract,
        "insured": {"age": age, "mortality": {"type": "makeham", "a": 0.01, "b": 1e-5, "c": 1.1}},
        "lapse": catalog.example("valuations/variable-annuity")["lapse"],
        "expenses": {"annual_amount": 0.5, "inflation": 0.03, "annual_account_share": 0.003},
        "economy": economy,
    }
    result = project(request, years=[1])
    today = value_variable_annuity(request | {"simulation": {"paths": 16_384, "seed": 2}}, threads=1)
    assert agrees(result.guarantee_cost_today, today.guarantee_cost.value, today.guarantee_cost.std_error)
    assert agrees(result.net_value_today, today.net_value.value, today.net_value.std_error)
    for fall in (result.one_year_fall, result.guarantee_loss):
        assert agrees(fall.mean, 0)
        assert fall.mean.std_error < 0.25
    assert not any("misses" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", CONTRACTS)
def test_every_guarantee_restarts_from_its_state(name):
    assert_keeps_its_value(CONTRACTS[name], ECONOMIES["hull-white"], 112 if name == "lifetime" else 70)


@pytest.mark.parametrize("name", ECONOMIES)
def test_every_economy_restarts_from_its_state(name):
    assert_keeps_its_value(CONTRACTS["ratchets"], ECONOMIES[name])


def test_several_funds_restart_from_their_holdings():
    funds = [{"share": 0.6, "blend": [0.5, 0.5, 0], "annual_fee": 0.01}, {"share": 0.4, "blend": [0, 0, 1]}]
    assert_keeps_its_value({"maturity_guarantee": 100, "funds": funds}, THREE_FUNDS | {"risk_premium": 0})


def test_threads_and_a_round_trip_change_no_digit():
    request = project_variable_annuity.request.parse(PUT | {"simulation": {"outer_paths": 500}})
    again = project_variable_annuity.request.parse(request.model_dump(mode="json"))
    result = project_variable_annuity(request, threads=1)
    assert project_variable_annuity(again, threads=2) == result
    assert len(project_variable_annuity.charts(result)) == 5


def test_years_past_the_end_are_refused():
    with pytest.raises(InputError, match=r"years\[0\]: .* year 2 at most"):
        project(PUT, years=[3])
