"""Closed forms, and the laws that premiums, reserves and grids obey."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from dewitt.core.errors import CalculationError
from dewitt.products.participating.valuation import value_participating
from tests.products.participating.requests import (
    IMMORTAL,
    LOGNORMAL,
    RATE,
    REVERSIONARY,
    THESIS,
    VOLATILITY,
    agrees,
    cohort,
    value,
)

SIMPLE = {"economy": LOGNORMAL, "insured": IMMORTAL}
AT_THE_MONEY_CALL = 2 * norm.cdf(VOLATILITY / 2) - 1
PAID_UP = {"bonus": REVERSIONARY, "years_elapsed": 4, "credited_premium": 0}


def test_the_example_is_the_thesis_case():
    result = value_participating(THESIS | {"real_world_paths": 0}, threads=1)
    assert agrees(result.fair_premium, 1001.44, 0.052)
    assert result.non_participating_premium.value == pytest.approx(896.532862, abs=1e-6)
    assert result.fair_premium_split.credited.value == pytest.approx(896.532862, abs=1e-6)
    split = result.shadow_reserve_split
    assert split.guaranteed_benefits.value + split.bonuses.value == pytest.approx(split.premiums.value)


def test_one_year_of_the_standard_bonus_is_a_call():
    result = value({"term_years": 1}, **SIMPLE)
    net = 10_000 * math.exp(-RATE)
    assert agrees(result.fair_premium, net * (1 + AT_THE_MONEY_CALL))
    assert 0 < result.fair_premium.std_error < 2


def test_one_year_of_shortfalls_is_a_lognormal_tail():
    premium, drift = 9900, RATE + 0.04 - VOLATILITY**2 / 2
    contract = {"bonus": "none", "term_years": 1, "lives": 7, "credited_premium": premium}
    risk = value(contract, real_world_paths=40_000, **SIMPLE).real_world
    score = (math.log(10_000 / premium) - drift) / VOLATILITY
    assert agrees(risk.shortfall_probability, norm.cdf(score))
    held = math.exp(RATE + 0.04) * norm.cdf(score - VOLATILITY) / norm.cdf(score)
    assert agrees(risk.expected_shortfall, held - 10_000 / premium)
    low = 7 * premium * math.exp(drift + VOLATILITY * norm.ppf(0.05))
    assert risk.account[1].q05 == pytest.approx(low, rel=0.006)
    assert risk.net_amount_at_risk[0].mean == 10_000 - premium
    assert risk.net_amount_at_risk[1].q95 == pytest.approx(20_000 - risk.account[1].q05 / 7, rel=1e-4)


def test_standard_errors_cover_a_chain_of_calls():
    """A paid-up reversionary policy grows by max(excess return, 1) each year."""
    exact = 10_000 * math.exp(-6 * RATE) * (1 + AT_THE_MONEY_CALL) ** 6
    found = [value(PAID_UP, 2048, seed, **SIMPLE).shadow_reserve_per_life for seed in range(100)]
    scores = np.array([(each.value - exact) / each.std_error for each in found])
    assert 0.88 <= np.mean(np.abs(scores) < 1.96) <= 0.99
    assert abs(scores.mean()) < 0.4


@pytest.mark.parametrize("bonus", ["none", "standard", REVERSIONARY])
@pytest.mark.parametrize("solve_for", ["credited_premium", "extra_premium"])
def test_a_certain_market_pays_no_bonus(bonus, solve_for):
    economy = LOGNORMAL | {"volatility": 0}
    result = value({"bonus": bonus}, economy=economy, insured=IMMORTAL, solve_for=solve_for)
    net = 10_000 * math.exp(-10 * RATE) / sum(math.exp(-RATE * year) for year in range(10))
    assert result.fair_premium.value == pytest.approx(net, rel=1e-9)
    assert result.fair_premium.std_error < 1e-6


def test_bonuses_too_rare_to_sample_are_warned_of():
    result = value({"bonus": REVERSIONARY, "guaranteed_growth": 0.2, "spread": 0.25}, 1024)
    assert "No path earned a bonus" in result.warnings[-1]


def test_rounding_errors_are_not_used_as_controls():
    result = value({"lives": 20}, economy=LOGNORMAL | {"volatility": 0})
    assert result.simulation.controls == 0
    assert result.fair_premium_split.extra.value > 0


@pytest.mark.parametrize(
    ("contract", "solve_for"),
    [
        ({}, None),
        ({"bonus": REVERSIONARY}, None),
        ({"bonus": REVERSIONARY, "extra_premium": 60}, None),
        ({"bonus": REVERSIONARY, "credited_premium": 950}, "extra_premium"),
        ({"extra_premium": 80, "spread": 0.03}, "credited_premium"),
    ],
)
def test_the_reserve_at_the_fair_premium_is_zero(contract, solve_for):
    split = value(contract, solve_for=solve_for).fair_premium_split
    premiums = {"credited_premium": split.credited.value, "extra_premium": split.extra.value}
    reserve = value(contract | premiums).shadow_reserve_per_life
    assert abs(reserve.value) < 0.05 * reserve.std_error


def test_no_fair_premium_is_an_error_that_says_why():
    with pytest.raises(CalculationError, match=r"no fair premium.*back to the policyholders.*extra_premium"):
        value(solve_for="credited_premium")
    with pytest.raises(CalculationError, match=r"no fair premium: contract.extra_premium \(5000\)"):
        value({"bonus": REVERSIONARY, "extra_premium": 5000})


def test_a_cell_with_no_fair_premium_leaves_the_others():
    result = value({"spread": 0.2}, solve_for="credited_premium", grid={"spreads": [0, 0.2]}, **SIMPLE)
    assert [cell.fair_premium for cell in result.grid] == [None, result.fair_premium]
    assert "spread 0 there is no fair premium" in result.warnings[-1]


@pytest.mark.parametrize("bonus", ["standard", REVERSIONARY])
def test_a_grid_cell_is_the_contract_valued_alone(bonus):
    grid = {"ages": [45, 70.5], "terms_years": [3, 6], "guaranteed_growths": [0, 0.02], "spreads": [0, 0.01]}
    result = value({"bonus": bonus}, 2048, grid=grid, real_world_paths=1000)
    assert len(result.grid) == 16
    for cell in result.grid[1::5]:
        contract = cell.model_dump(include={"term_years", "guaranteed_growth", "spread"}) | {"bonus": bonus}
        alone = value(contract, 2048, insured=THESIS["insured"] | {"age": cell.age}, real_world_paths=1000)
        assert cell.fair_premium.value == pytest.approx(alone.fair_premium.value, rel=1e-9)
        assert cell.shortfall_probability == alone.real_world.shortfall_probability.value
    assert len(value_participating.charts(result)) == 5


def test_threads_and_a_round_trip_change_no_digit():
    request = value_participating.request.parse(cohort({"bonus": REVERSIONARY}, simulation={"paths": 30_000}))
    again = value_participating.request.parse(request.model_dump(mode="json"))
    assert again == request
    assert value_participating(request, threads=1) == value_participating(again, threads=2)


def test_amounts_for_one_life_leave_out_paths_with_nobody():
    insured = {"age": 108, "mortality": THESIS["insured"]["mortality"]}
    risk = value({"lives": 2}, insured=insured, real_world_paths=2000).real_world
    assert len(risk.benefit) == len(risk.net_amount_at_risk) < len(risk.account) == 11


def test_stand_ins_and_missing_figures_are_named():
    economy = {name: given for name, given in LOGNORMAL.items() if name != "risk_premium"}
    result = value(economy=economy, real_world_paths=None)
    assert result.real_world is None
    assert "economy.risk_premium" in result.warnings[-1]
    result = value(PAID_UP, real_world_paths=1000, **SIMPLE)
    assert result.real_world.augmented_account[0].mean == pytest.approx(result.policy_reserve.value)
    assert any("starts at the policy reserve" in warning for warning in result.warnings)


@pytest.mark.parametrize("bonus", ["standard", REVERSIONARY])
def test_the_parts_of_a_fair_premiums_reserve_carry_its_error(bonus):
    results = [value({"bonus": bonus, "term_years": 4}, 2048, seed) for seed in range(40)]
    for name in ("bonuses", "premiums"):
        found = [getattr(result.shadow_reserve_split, name) for result in results]
        scatter = np.std([each.value for each in found], ddof=1)
        assert np.mean([each.std_error for each in found]) == pytest.approx(scatter, rel=0.35)
