"""`valuations/interest-sensitive-life` against closed forms and a plain NumPy valuation."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

from dewitt import catalog
from dewitt.core.errors import InputError
from dewitt.numerics.random import Draws
from dewitt.products.interest_sensitive_life.request import InterestSensitiveLifeRequest
from dewitt.products.interest_sensitive_life.valuation import value_interest_sensitive_life

LOGNORMAL = {"type": "black-scholes", "rate": 0.03, "volatility": 0.06}
HEADLINES = ("liability_reserve", "bonus_reserve", "policy_value", "value_at_risk", "expected_shortfall")


def request(paths=20_000, economy=LOGNORMAL, seed=1, more=(), **contract):
    terms = {"premium": 100, "term_months": 60, "floor": 0.01, "cap": 0.05} | contract
    return {"contract": terms, "economy": economy, "simulation": {"paths": paths, "seed": seed}, **dict(more)}


def value(*arguments, **keywords):
    return value_interest_sensitive_life(request(*arguments, **keywords), threads=1)


def lognormal_reserves(floor, cap, spread=0.0, years=1.0):
    """The liability and bonus reserves under LOGNORMAL: the same call spread in every period."""
    forward, deviation = np.exp(0.03 * years), 0.06 * np.sqrt(years)

    def call(bound):
        strike = 1 + (bound + spread) * years
        score = np.log(forward / strike) / deviation
        return forward * ndtr(score + deviation / 2) - strike * ndtr(score - deviation / 2)

    annuity = 100 * np.exp(-0.03 * np.arange(1, round(5 / years) + 1) * years).sum()
    credit = floor * years + call(floor) - (0 if cap is None else call(cap))
    return annuity * credit, annuity * (forward - 1 - credit)


def assert_near(estimate, exact):
    assert estimate.value == pytest.approx(exact, abs=4 * estimate.std_error + 1e-9)


@pytest.mark.parametrize(
    ("crediting", "years", "cap"), [("yearly", 1, 0.05), ("monthly", 1 / 12, 0.05), ("yearly", 1, None)]
)
def test_lognormal_reserves_are_call_spreads(crediting, years, cap):
    result = value(crediting=crediting, cap=cap, spread=0.005)
    liability, bonus = lognormal_reserves(0.01, cap, 0.005, years)
    assert_near(result.liability_reserve, liability)
    assert_near(result.bonus_reserve, bonus)
    assert_near(result.policy_value, liability + 100 * np.exp(-0.15))
    assert_near(
        result.liability_reserve_split.guaranteed_interest, lognormal_reserves(0.01, 0.01, years=years)[0]
    )
    assert result.warnings == []


def test_the_defaults_leave_the_premium_to_policy_and_bonus_reserve():
    result = value(4000, {"ref": "hsuan-2021"}, term_months=120)
    assert result.policy_value.value + result.bonus_reserve.value == pytest.approx(100, abs=1e-9)
    assert (result.measure, result.rebalancing, result.crediting) == (
        "risk-neutral",
        "constant-weights",
        "yearly",
    )
    assert result.conventions.model_dump() == {"discounting": "payment", "risk_measures": "empirical"}


@pytest.mark.parametrize("discounting", ["payment", "maturity"])
def test_every_cell_matches_plain_numpy_on_the_same_paths(discounting):
    simulation = {"paths": 300, "seed": 4, "antithetic": False, "control_variates": False}
    more = {"simulation": simulation, "conventions": {"discounting": discounting}, "level": 0.9}
    given = request(
        economy={"ref": "hsuan-2021"}, more=more, floor=[0.02, -0.01], cap=[0.01, 0.04], spread=0.003
    )
    result = value_interest_sensitive_life(given, threads=1)
    generator = InterestSensitiveLifeRequest.parse(given).economy.generator("risk-neutral", 60)
    blocks = (generator.draw(Draws(4, 0, number, False)) for number in range(3))
    paths = [
        np.stack([block.growth[0].reshape(5, 12, -1).prod(1) - 1, block.discount[12::12]]) for block in blocks
    ]
    returns, discount = np.concatenate(paths, axis=2)[:, :, :300]
    paid = discount if discounting == "payment" else discount[-1]
    for cell in result.grid:
        credits = np.maximum(np.minimum(cell.cap, returns - 0.003), cell.floor)
        liability, losses = 100 * (paid * credits).sum(0), np.sort(100 * (credits - returns).sum(0))
        bonus = 100 * (paid * returns).sum(0) - liability
        expected = [
            liability.mean(),
            bonus.mean(),
            (liability + 100 * discount[-1]).mean(),
            losses[269],
            losses[270:].mean(),
        ]
        assert [getattr(cell, name).value for name in HEADLINES] == pytest.approx(expected, rel=1e-10)
        assert cell.bonus_reserve.std_error == pytest.approx(bonus.std(ddof=1) / np.sqrt(300))
    assert result.liability_reserve is None
    assert any("cap lies below a floor" in warning for warning in result.warnings)


@pytest.mark.parametrize(("crediting", "years"), [("yearly", 1), ("monthly", 1 / 12)])
def test_the_sustainable_cap_empties_the_bonus_reserve(crediting, years):
    *limited, too_high = value(floor=[-0.03, 0.0, 0.029, 0.04], crediting=crediting).sustainable_caps
    for entry in limited:
        assert_near(
            entry.cap,
            brentq(lambda cap, at=entry.floor: lognormal_reserves(at, cap, 0, years)[1], 0.029, 0.5),
        )
    assert (too_high.status, too_high.cap) == ("floor-too-high", None)
    again = value(floor=0.0, cap=limited[1].cap.value, crediting=crediting).bonus_reserve
    # Between the trial caps the spline smooths this sample's own noise, so the two agree only within it.
    assert_near(again, 0)


def test_a_spread_that_pays_for_the_floor_needs_no_cap():
    assert lognormal_reserves(0.0, None, 0.03)[1] > 0
    assert value(floor=0.0, spread=0.03).sustainable_caps[0].status == "unlimited"


@pytest.mark.parametrize("method", ["empirical", "cornish-fisher"])
def test_a_certain_fund_has_certain_figures(method):
    result = value(
        256, LOGNORMAL | {"volatility": 0}, more={"conventions": {"risk_measures": method}}, cap=0.02
    )
    assert result.value_at_risk.value == pytest.approx(500 * (0.02 - np.expm1(0.03)))
    assert result.expected_shortfall.value == pytest.approx(result.value_at_risk.value)
    assert result.sustainable_caps[0].status == "unlimited"


def test_threads_and_leaving_out_risk_measures_change_no_reserve():
    given = request(40_000)
    alone, shared = (value_interest_sensitive_life(given, threads=threads) for threads in (1, 2))
    bare = value(40_000, more={"conventions": {"risk_measures": "none"}})
    assert alone == shared
    assert (bare.liability_reserve, bare.value_at_risk) == (alone.liability_reserve, None)


def test_the_example_gives_the_reserve_behind_the_thesis():
    example = catalog.example("valuations/interest-sensitive-life")
    result = value_interest_sensitive_life(example, threads=1)
    assert round(result.liability_reserve.value, 2) == 18.40


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"term_months": 66}, "contract.term_months", "multiple of 12"),
        ({"floor": 1.5}, "contract.floor", "percentage"),
        ({"cap": [0.03, 3]}, "contract.cap[1]", "percentage"),
        ({"allocation": [0.5, 0.5]}, "contract.allocation", "one entry for each fund"),
        ({"allocation": [0.5]}, "contract.allocation", "add up"),
        ({"paths": 10**8}, "simulation.paths", "risk_measures to none"),
        ({"more": {"measure": "real-world"}}, "economy.risk_premium", "required"),
        ({"more": {"level": 0.05}}, "level", "range"),
    ],
)
def test_a_bad_request_is_refused(changes, field, words):
    with pytest.raises(InputError) as refusal:
        value(**changes)
    assert refusal.value.faults[0].field == field
    assert words in refusal.value.faults[0].message


@pytest.mark.slow
@pytest.mark.parametrize("method", ["empirical", "cornish-fisher"])
def test_standard_errors_match_the_scatter_over_seeds(method):
    results = [value(8000, seed=seed, more={"conventions": {"risk_measures": method}}) for seed in range(150)]
    figures = [
        [*(getattr(each, name) for name in HEADLINES), each.sustainable_caps[0].cap] for each in results
    ]
    for column in zip(*figures, strict=True):
        scatter = np.std([figure.value for figure in column], ddof=1)
        assert scatter == pytest.approx(np.mean([figure.std_error for figure in column]), rel=0.2)
