"""The projection beside closed forms, valuations from a future state, and the nested method."""

import copy
import math

import numpy as np
import pytest
from scipy.stats import norm

from dewitt.nesting.inner import exact_values
from dewitt.numerics.random import Draws
from dewitt.products.participating.in_market import CohortInMarket
from dewitt.products.participating.projection.nested_model import CohortModel
from dewitt.products.participating.projection.valuation import project_participating
from tests.nesting.economies import ECONOMIES
from tests.products.participating.requests import (
    FLOORED,
    IMMORTAL,
    LOGNORMAL,
    RATE,
    REVERSIONARY,
    THESIS,
    VOLATILITY,
    agrees,
    cohort,
    project,
    value,
)

SHORT = {"term_years": 4, "credited_premium": 2400, "extra_premium": 150}


@pytest.mark.parametrize("method", ["regression", "nested"])
def test_a_chain_of_calls_has_a_closed_form_in_every_year(method):
    """The reserve is the benefit times a known factor. Own funds fall most when the fund does."""
    contract = {"bonus": REVERSIONARY, "term_years": 4, "years_elapsed": 1, "credited_premium": 0, "lives": 1}
    simulation = {"outer_paths": 4000, "inner_paths": 128 if method == "nested" else None}
    result = project(
        contract | {"augmented_account": 12_000},
        economy=LOGNORMAL,
        insured=IMMORTAL,
        method=method,
        level=0.95,
        simulation=simulation,
    )
    call = 2 * norm.cdf(VOLATILITY / 2)
    for year in (1, 2):
        shadow, policy = result.shadow_reserve[year], result.policy_reserve[year]
        assert shadow.mean == pytest.approx(policy.mean * call ** (3 - year), rel=1e-3)
        assert shadow.q995 == pytest.approx(policy.q995 * call ** (3 - year), rel=5e-3)
    assert agrees(result.own_funds_today, 12_000 - 10_000 * math.exp(-3 * RATE) * call**3)
    excess = math.exp(0.04 - VOLATILITY**2 / 2 + VOLATILITY * norm.ppf(0.05))
    fall = 12_000 * (1 - excess) - 10_000 * math.exp(-3 * RATE) * (call**3 - call**2)
    assert agrees(result.one_year_capital, fall)
    assert result.one_year_capital.std_error < 0.05 * fall
    assert result.shadow_reserve[3].q995 == result.policy_reserve[3].q995 == 0
    assert (result.regression_check is None) == (method == "nested")


@pytest.mark.parametrize("economy", [THESIS["economy"], FLOORED], ids=["plain", "floored"])
def test_an_inner_run_is_a_valuation_in_force_from_that_state(economy):
    premiums = {"credited_premium": 900, "extra_premium": 100, "guaranteed_growth": 0.01}
    model = CohortModel(CohortInMarket.parse(cohort(premiums, economy=economy)), 900, 100)
    outer = model.outer(6, [Draws(1, 1, 0, False)])
    values, errors = exact_values(
        model, 6, outer.state[:, :2], 16_384, Draws(1, 9, 0, True), lambda share: None
    )
    for path in range(2):
        lives, benefit, account, *market = outer.state[:, path].tolist()
        later = copy.deepcopy(economy)
        later["rates"]["factors"] = market[:3]
        variances = [index["variance"] for index in later["equity"]["indices"]]
        for variance, log in zip([*variances, later["funds"][0]["basis_variance"]], market[3:], strict=True):
            variance["volatility"] = math.sqrt(12 * math.exp(log))
        state = {"years_elapsed": 6, "lives": int(lives), "benefit": benefit, "account": account}
        found = value(premiums | state, 16_384, economy=later, insured=THESIS["insured"] | {"age": 56})
        assert agrees(found.shadow_reserve, outer.exact[0, path] + values[0, path], errors[0, path])


@pytest.mark.parametrize("bonus", ["standard", REVERSIONARY])
def test_regression_matches_nested_on_the_same_outer_paths(bonus):
    contract = SHORT | {"bonus": bonus}
    fitted = project(contract, simulation={"inner_paths": 32})
    nested = project(contract, method="nested", simulation={"inner_paths": 512})
    assert fitted.augmented_account == nested.augmented_account
    for ours, exact in zip(fitted.shadow_reserve[1:], nested.shadow_reserve[1:], strict=True):
        assert abs(ours.mean - exact.mean) < 0.01 * 2550 * 1000
        assert ours.q995 == pytest.approx(exact.q995, rel=0.02)
    check = fitted.regression_check
    assert [row.year for row in check.years] == [1, 2, 3]
    assert all(0 < row.root_mean_square_error < 3 * row.exact_std_error for row in check.years)
    ranks = np.array([(row.value_rank, row.fall_rank) for row in check.states if row.year == 1])
    assert ranks[:, 0].min() <= 0.005
    assert (ranks.max(axis=0) >= 0.995).all()


@pytest.mark.parametrize("name", ECONOMIES)
def test_own_funds_keep_their_value_where_risk_earns_nothing(name):
    """Outer and inner paths then share one measure, so a wrong restart of the economy would show."""
    result = project(SHORT, economy=ECONOMIES[name], years=[1], simulation={"outer_paths": 4000})
    assert agrees(result.one_year_fall.mean, 0)
    assert result.one_year_fall.mean.std_error < 0.005 * 2550 * 1000
    plain = value(
        SHORT, economy=ECONOMIES[name], simulation={"paths": 30_000, "seed": 2, "control_variates": False}
    )
    assert agrees(result.shadow_reserve_today, plain.shadow_reserve.value, plain.shadow_reserve.std_error)


def test_without_a_premium_the_fair_one_is_used():
    result = project({"term_years": 3, "bonus": REVERSIONARY}, years=[2])
    assert result.premium == value({"term_years": 3, "bonus": REVERSIONARY}).fair_premium_split
    assert agrees(result.shadow_reserve_today, 0, result.shadow_reserve_today.std_error)
    assert [row.year for row in result.own_funds] == [0, 1, 2]
    assert len(project_participating.charts(result)) == 5


@pytest.mark.parametrize("contract", [{"bonus": "none"}, {"term_years": 1}])
def test_nothing_is_fitted_where_the_reserve_is_known(contract):
    result = project(contract)
    assert result.regression_check is None
    assert result.one_year_capital.value > 0
    assert all(abs(row.q995) < 1e-6 for row in result.reserve_gap[1:])


@pytest.mark.parametrize("method", ["regression", "nested"])
def test_a_cohort_that_dies_out_is_projected(method):
    insured = THESIS["insured"] | {"age": 107}
    result = project({"lives": 1}, insured=insured, method=method, simulation={"inner_paths": 8})
    assert result.shadow_reserve[3].median == result.shadow_reserve[9].standard_deviation == 0
    assert result.shadow_reserve[1].standard_deviation > 0


def test_few_inner_paths_and_few_outer_ones_are_warned_of():
    result = project(SHORT, method="nested", simulation={"outer_paths": 200, "inner_paths": 4})
    assert "simulation.outer_paths" in result.warnings[0]
    assert "widens" in result.warnings[1]
