"""The kernels beside SciPy and plain NumPy."""

import numpy as np
import pytest
from scipy.stats import binom

from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.products.participating import deaths
from dewitt.products.participating.cell import opening_state
from dewitt.products.participating.cohort import Cohort
from dewitt.products.participating.in_market import CohortInMarket
from dewitt.products.participating.market import Market
from tests.economies.markets import THREE_FUNDS
from tests.products.participating import twin
from tests.products.participating.requests import FLOORED, REVERSIONARY, THESIS, agrees, cohort, value

TERMS = {"guaranteed_growth": 0.01, "spread": 0.01, "expense_spread": 0.004}
PREMIUMS = {"credited_premium": 1050, "extra_premium": 30}
PART_WAY = {"months_elapsed": 29, "account": 3e6, "augmented_account": 3.2e6, "deaths_so_far": 3}
PART_WAY |= {"return_so_far": 0.06, "interest_so_far": 0.01}
CHARGED = {"surrender_charges": [0.3, 0.2, 0.1, 0.05]}
OUTGO = {
    "lapse": {"type": "policy-year", "annual_rates": [0.2, 0.15, 0.1, 0.05]},
    "expenses": {"annual_amount": 40, "inflation": 0.03, "initial_amount": 99, "policy_year_factors": [3, 1]},
}


def drawn_deaths(lives, chance, blocks=16):
    uniforms, history = np.zeros((1, blocks, LANES)), np.full((2, blocks, 1, LANES), float(lives))
    deaths.draw_uniforms(Draws(7, 0, 0, False), deaths.DEATHS, uniforms)
    deaths.thin(np.array([chance]), uniforms, np.zeros((deaths.WORK_ROWS, LANES)), 0, history)
    return uniforms.ravel(), lives - history[1].ravel()


@pytest.mark.parametrize(("lives", "chance"), [(1, 0.3), (1000, 0.003), (200, 0.5), (10**9, 1e-7), (9, 0.0)])
def test_deaths_are_the_binomial_quantiles(lives, chance):
    uniforms, found = drawn_deaths(lives, chance)
    assert (found == binom.ppf(uniforms, lives, chance)).all()


@pytest.mark.parametrize(("lives", "chance"), [(202, 0.5), (40_000, 0.0026), (10**9, 0.01), (1100, 0.1)])
def test_many_deaths_follow_the_binomial_law_to_four_places(lives, chance):
    uniforms, found = drawn_deaths(lives, chance, 256)
    assert (binom.cdf(found - 1, lives, chance) - uniforms).max() < 1e-4
    assert (uniforms - binom.cdf(found, lives, chance)).max() < 1e-4


def test_nobody_or_few_survive_a_rate_near_one():
    assert (drawn_deaths(50, 1.0)[1] == 50).all()
    assert drawn_deaths(50, 0.9)[1].mean() == pytest.approx(45, abs=0.2)


@pytest.mark.parametrize("bonus", ["none", "standard", REVERSIONARY])
@pytest.mark.parametrize(
    ("contract", "changes"),
    [
        ({}, {}),
        ({"lives": 3}, {"insured": THESIS["insured"] | {"age": 94.5}}),
        ({"allocation": [0.2, 0.5, 0.3]}, {"economy": THREE_FUNDS}),
        (PART_WAY, {}),
        (PART_WAY | CHARGED, OUTGO),
        ({"surrender_values": [0, 0.1, 0.25]}, OUTGO),
    ],
)
def test_histories_equal_the_twins(bonus, contract, changes):
    request = CohortInMarket.parse(cohort({"bonus": bonus} | TERMS | PREMIUMS | contract, **changes))
    draws, cell = [Draws(3, 0, block, True) for block in (5, 6)], request.cell()
    years = request.years_left
    scenarios, ours = Market(request, "real-world", 0, years, years).draw(draws), Cohort(request)
    ours.enter(cell, scenarios, opening_state(cell, 1050, request.economy.bond_prices(120)))
    ours.advance(1050, 30)
    uniforms = [each.reshape(len(each), 2 * LANES) for each in (scenarios.uniforms, scenarios.lapse_uniforms)]
    expected = twin.run(request, "real-world", draws, *uniforms).history
    found = np.stack([ours.history(time)[:4] for time in range(years + 1)], axis=1)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-6)


@pytest.mark.parametrize("bonus", ["none", "standard", REVERSIONARY])
@pytest.mark.parametrize("economy", [THESIS["economy"], FLOORED], ids=["plain", "floored"])
def test_the_shadow_reserve_is_the_mean_of_every_cash_flow(bonus, economy):
    contract = {"bonus": bonus, "lives": 40, "term_years": 5, "guaranteed_growth": 0.01, "spread": 0.005}
    contract |= {"credited_premium": 2000, "extra_premium": 50}
    changes = {"economy": economy, "insured": THESIS["insured"] | {"age": 80}}
    draws = [Draws(11, 0, block, False) for block in range(96)]
    uniforms = np.random.default_rng(1).random((5, 96 * LANES))
    brute = twin.run(CohortInMarket.parse(cohort(contract, **changes)), "risk-neutral", draws, uniforms)
    reserve = value(contract, **changes).shadow_reserve
    # With no expense spread, what is left at the end is worth what the contract is.
    for losses in (brute.loss, -brute.history[3, -1] * brute.discount[-1]):
        assert agrees(reserve, losses.mean(), losses.std() / len(losses) ** 0.5)


@pytest.mark.parametrize(
    ("bonus", "economy", "surrender"),
    [
        ("none", THESIS["economy"], CHARGED),
        ("standard", THESIS["economy"], CHARGED),
        ("standard", FLOORED, CHARGED),
        (REVERSIONARY, THESIS["economy"], {"surrender_values": [0, 0.1, 0.4, 0.7]}),
    ],
)
def test_in_force_the_net_value_is_that_of_what_is_left_at_the_end(bonus, economy, surrender):
    contract = {"bonus": bonus, "lives": 500, "term_years": 6, "credited_premium": 1500, "extra_premium": 50}
    contract |= TERMS | PART_WAY | surrender | {"account": 2.4e6}
    changes = {"economy": economy, "insured": THESIS["insured"] | {"age": 70.4}} | OUTGO
    draws = [Draws(11, 0, block, False) for block in range(64)]
    uniforms = np.random.default_rng(1).random((2, 4, 64 * LANES))
    brute = twin.run(CohortInMarket.parse(cohort(contract, **changes)), "risk-neutral", draws, *uniforms)
    result = value(contract, paths=4096, **changes)
    split = result.shadow_reserve_split
    for found, paths in [
        (result.shadow_reserve, brute.loss),
        (split.surrenders, brute.surrenders),
        (split.expenses, brute.expenses),
        (result.net_value_split.expense_spread, brute.spent),
        (result.net_value, brute.history[3, -1] * brute.discount[-1]),
    ]:
        assert agrees(found, paths.mean(), paths.std() / len(paths) ** 0.5)
