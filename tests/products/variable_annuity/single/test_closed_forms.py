import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from dewitt.core.errors import CalculationError
from tests.economies.markets import vasicek_market
from tests.products.variable_annuity.helpers import MAKEHAM, assert_close, closed_form, request, splits, value
from tests.products.variable_annuity.reference import CHARGES, DYNAMIC_LAPSE, table_5_request

EVERYTHING = request(
    {
        "account_value": 87.5,
        "months_elapsed": 31,
        "death_guarantee": 110,
        "annual_fund_fee": 0.006,
        "annual_guarantee_fee": 0.009,
        "surrender_charges": CHARGES,
    },
    insured={"age": 67.37, "mortality": MAKEHAM},
    expenses={"annual_amount": 0.5, "inflation": 0.025, "annual_account_share": 0.004},
    economy={"type": "black-scholes", "rate": 0.03, "volatility": 0.2, "risk_premium": 0.04},
)
CASES = {
    "maturity guarantee": request(),
    "death guarantee": request({"maturity_guarantee": None, "death_guarantee": 100}),
    "no guarantee": request({"maturity_guarantee": None, "surrender_charges": CHARGES}),
    "last month": request({"months_elapsed": 119, "death_guarantee": 105}),
    "negative rate": request(economy={"type": "black-scholes", "rate": -0.01, "volatility": 0.1}),
    "in force, with expenses and a fund fee": EVERYTHING,
    "real world": EVERYTHING | {"measure": "real-world"},
}


@pytest.mark.parametrize("reduced", [True, False])
@pytest.mark.parametrize("data", CASES.values(), ids=CASES)
def test_black_scholes(data, reduced):
    result, exact = value(data, paths=50_000, antithetic=reduced, control_variates=reduced), closed_form(data)
    for name, estimate in splits(result).items():
        assert_close(estimate, exact[name])
    income = exact["guarantee_fees"] + exact["other_fees"] + exact["surrender_charges"]
    cost, expenses = exact["maturity"] + exact["death"], exact["per_policy"] + exact["account_share"]
    assert_close(result.fee_income, income)
    assert_close(result.guarantee_cost, cost)
    assert_close(result.expenses, expenses)
    assert_close(result.net_value, income - cost - expenses)


def test_perfectly_correlated_funds_act_as_one():
    funds = {"type": "black-scholes", "rate": 0.03, "volatility": [0.2, 0.2], "correlation": [[1, 1], [1, 1]]}
    result = value(request({"allocation": [0.3, 0.7]}, economy=funds))
    assert_close(result.guarantee_cost, closed_form(request())["maturity"])


@pytest.mark.parametrize(
    ("paths", "reduced", "seeds"),
    [(2000, True, 200), (2000, False, 200)]
    + [pytest.param(paths, True, 2000, marks=pytest.mark.slow) for paths in (500, 1000, 10_000)],
)
def test_the_95_percent_interval_covers_the_truth_95_percent_of_the_time(paths, reduced, seeds):
    exact = closed_form(EVERYTHING)
    settings = {"paths": paths, "antithetic": reduced, "control_variates": reduced}
    runs = [value(EVERYTHING, seed=seed, **settings).guarantee_cost for seed in range(seeds)]
    scores = np.array([(run.value - exact["maturity"] - exact["death"]) / run.std_error for run in runs])
    low, high = stats.binom.interval(0.999, seeds, 0.95)
    assert low <= np.sum(np.abs(scores) < 1.96) <= high
    assert scores.std() == pytest.approx(1, abs=3.3 / np.sqrt(2 * seeds))


def test_variance_reduction_keeps_the_mean_and_shrinks_the_error():
    data = table_5_request("assumption-I-ratchet")
    reduced = value(data, paths=20_000)
    plain = value(data, paths=20_000, antithetic=False, control_variates=False)
    assert_close(plain.net_value, reduced.net_value.value)
    assert reduced.guarantee_cost.std_error < plain.guarantee_cost.std_error / 1.5
    assert reduced.fee_income.std_error < plain.fee_income.std_error / 5


def test_controls_do_no_harm_over_a_whole_life():
    data = request(
        {"term_months": 1440, "death_guarantee": 100},
        insured={"age": 0, "mortality": MAKEHAM},
        economy=vasicek_market("assumption"),
    )
    reduced, plain = value(data, paths=2000), value(data, paths=2000, control_variates=False)
    assert_close(plain.guarantee_cost, reduced.guarantee_cost.value)
    assert reduced.guarantee_cost.std_error < plain.guarantee_cost.std_error


@settings(max_examples=10, derandomize=True, database=None, deadline=None)
@given(unit=st.floats(1e-3, 1e9))
def test_the_currency_unit_does_not_matter(unit):
    def net(scale):
        amounts = {
            "account_value": 100 * scale,
            "maturity_guarantee": 90 * scale,
            "death_guarantee": 80 * scale,
        }
        data = request(amounts | {"ratchet": {"trigger": 1.1}}, lapse=DYNAMIC_LAPSE)
        estimate = value(data, paths=1000).net_value
        return estimate.value / scale, estimate.std_error / scale

    assert net(unit) == pytest.approx(net(1), rel=1e-7)


def with_guarantee_fee(data, fee, other_fees):
    return data | {
        "contract": data["contract"] | {"annual_fee": other_fees + fee, "annual_guarantee_fee": fee}
    }


def exact_fair_fee(data, other_fees):
    def gap(fee):
        exact = closed_form(with_guarantee_fee(data, fee, other_fees))
        return exact["guarantee_fees"] - exact["maturity"] - exact["death"]

    return optimize.brentq(gap, 1e-6, 0.1)


FAIR = EVERYTHING | {"contract": EVERYTHING["contract"] | {"account_value": 115}, "solve_fair_fee": True}


@pytest.mark.parametrize(("data", "other_fees"), [(request(solve_fair_fee=True), 0), (FAIR, 0.011)])
def test_the_fair_fee_is_the_root_of_the_closed_form(data, other_fees):
    result, exact = value(data), exact_fair_fee(data, other_fees)
    assert_close(result.fair_guarantee_fee, exact)
    assert 0 < result.fair_guarantee_fee.std_error < exact / 100
    assert result.net_value == value(data | {"solve_fair_fee": False}).net_value


@pytest.mark.slow
def test_the_fair_fee_has_an_honest_error():
    exact = exact_fair_fee(FAIR, 0.011)
    fees = [value(FAIR, paths=4000, seed=seed).fair_guarantee_fee for seed in range(200)]
    low, high = stats.binom.interval(0.999, 200, 0.95)
    assert low <= sum(abs(fee.value - exact) < 1.96 * fee.std_error for fee in fees) <= high


def test_revaluing_at_the_fair_fee_on_other_paths_balances():
    data = table_5_request("assumption-I-ratchet")
    fee = value(data | {"solve_fair_fee": True}, paths=16_000).fair_guarantee_fee
    again = value(with_guarantee_fee(data, fee.value, 0), paths=16_000, seed=2)
    fees = again.fee_income_split.guarantee_fees.value
    assert_close(again.guarantee_cost, fees, 4 * fees * fee.std_error / fee.value)


def test_no_guarantee_needs_no_fee():
    assert (
        value(request({"maturity_guarantee": None}, solve_fair_fee=True), paths=1000).fair_guarantee_fee.value
        == 0
    )


def test_a_guarantee_that_no_fee_pays_for_is_an_error():
    with pytest.raises(CalculationError, match="no guarantee fee up to 25"):
        value(request({"maturity_guarantee": 300}, solve_fair_fee=True), paths=1000)
