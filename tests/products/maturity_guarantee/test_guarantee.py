"""`valuations/maturity-guarantee` against closed forms, other solvers and bumps."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from dewitt import catalog
from dewitt.core.errors import CalculationError, InputError
from dewitt.economies.regime_switching.model import RegimeMortality
from dewitt.economies.regime_switching.transform import solve
from dewitt.products.maturity_guarantee.valuation import value_maturity_guarantee
from dewitt.validation import regime_switching as reference
from tests.economies.regime_switching.markets import (
    MORTALITY,
    THREE,
    economy,
    guarantee,
    market,
    price_given_regimes,
    single,
)

MAKEHAM = {"age": 60, "mortality": {"type": "makeham", "a": 0.001, "b": 3e-5, "c": 1.1}}


def test_the_example_is_the_two_regime_case():
    result = value_maturity_guarantee(catalog.example("valuations/maturity-guarantee"))
    assert result.price.value == pytest.approx(2.476914, abs=5e-7)
    assert result.price.std_error == 0
    assert result.warnings == []


@pytest.mark.parametrize("months", [0.25, 84, 360])
def test_regimes_that_never_switch_give_a_mixture_of_closed_forms(months):
    frozen = market(switching_rates=np.zeros((3, 3)).tolist(), mortality=MORTALITY | {"growth": 0.02})
    levels = [20, 90, 100, 104, 250, 5000]
    result = guarantee(frozen, term_months=months, maturity_guarantee=levels)
    regimes = np.arange(3)[:, None] + np.zeros(100_000, int)
    for level, found in zip(levels, result.guarantees, strict=True):
        exact = price_given_regimes(frozen, regimes, months / 12, level) @ THREE["regime_probabilities"]
        assert found.price.value == pytest.approx(exact, rel=2e-8, abs=1e-8)
    assert result.price is None


def test_the_price_is_the_mean_over_simulated_regime_paths():
    given, random, paths, steps = market(mortality=MORTALITY), np.random.default_rng(1), 6000, 168
    half = expm(np.array(given["switching_rates"]) * 7 / steps / 2)
    regimes, law = np.zeros((paths, steps), int), np.tile(given["regime_probabilities"] @ half, (paths, 1))
    for step in range(steps):
        regimes[:, step] = (random.random(paths)[:, None] > law.cumsum(1)[:, :2]).sum(1)
        law = (half @ half)[regimes[:, step]]
    prices = price_given_regimes(given, regimes, 7, 110)
    assert guarantee(given).price.value == pytest.approx(prices.mean(), abs=4 * prices.std() / paths**0.5)


@pytest.mark.parametrize("speed", [1, 30])
def test_the_split_steps_agree_with_a_general_solver(speed):
    rates = speed * np.array(THREE["switching_rates"])
    chain = economy(switching_rates=rates.tolist()).chain(RegimeMortality(**MORTALITY))
    powers = np.array([0.5, 0, 1, 0.5 + 2j, 0.5 + 9j])

    def slope(time, flat):
        k0, k1, k2, *_ = chain.coefficients(np.array(time))
        v, u = flat.reshape(5, 3), powers[:, None]
        return (v @ rates.T + (k0 + k1 * u + k2 * u * u) * v).ravel()

    exact = solve_ivp(slope, (0, 3), np.ones(15, complex), "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    assert solve(chain, 3, powers, np.full(5, 1e-8))[0, :, 0].ravel() == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("insured", [None, MAKEHAM])
def test_the_greeks_are_the_slopes_of_the_price(insured):
    def price(account=0, volatility=0, rate=0, force=0, years=0):
        bumped = market(short_rate=0.02 + rate, mortality=MORTALITY | {"force": 0.01 + force})
        for regime in bumped["regimes"]:
            regime["equity_volatility"] += volatility
        return guarantee(bumped, insured, account_value=100 + account, term_months=83.5 + 12 * years)

    def slope(name, step):
        return (price(**{name: step}).price.value - price(**{name: -step}).price.value) / (2 * step)

    base = price()
    greeks = base.greeks
    assert greeks.delta == pytest.approx(slope("account", 0.01), rel=1e-6)
    assert greeks.vega == pytest.approx(slope("volatility", 1e-4), rel=1e-5)
    assert greeks.rho == pytest.approx(slope("rate", 1e-5), rel=1e-6)
    assert greeks.theta == pytest.approx(-slope("years", 0.002), rel=1e-5)
    assert greeks.mortality == (None if insured else pytest.approx(slope("force", 1e-5), rel=1e-6))
    bend = price(account=0.1).price.value + price(account=-0.1).price.value - 2 * base.price.value
    assert greeks.gamma == pytest.approx(bend / 0.01, rel=1e-5)


def test_a_law_of_mortality_scales_the_price_by_survival():
    survival = np.exp(-0.007 - 3e-5 * 1.1**60 * (1.1**7 - 1) / np.log(1.1))
    immortal, mortal = guarantee(market()), guarantee(market(mortality=MORTALITY), MAKEHAM)
    assert mortal.price.value == pytest.approx(survival * immortal.price.value)
    assert mortal.pure_endowment.value == pytest.approx(survival * immortal.bond_price.value)
    assert immortal.surviving_account.value == pytest.approx(100 * 0.99**7, rel=1e-9)
    assert "nobody dies" in immortal.warnings[0]
    assert "plays no part" in mortal.warnings[0]


@pytest.mark.parametrize(("durations", "warns"), [([6], True), ([0], False), (None, False)])
def test_rho_warns_that_it_does_not_revalue_a_bond_fund(durations, warns):
    result = guarantee(market() | {"fund_duration_years": durations})
    assert any("fund of bonds" in text for text in result.warnings) == warns


def test_a_certain_fund_gives_the_discounted_shortfall():
    regime = {"long_run_rate": 0.02, "rate_volatility": 0, "equity_volatility": 0}
    result = guarantee(single(regimes=[regime], rate_mean_reversion=0), maturity_guarantee=[90, 130])
    assert [level.price.value for level in result.guarantees] == pytest.approx(
        [0, 130 * np.exp(-0.14) - 100 * 0.99**7]
    )
    assert [level.greeks.delta for level in result.guarantees] == pytest.approx([0, -(0.99**7)])


def test_many_regimes_that_repeat_three_change_nothing():
    rates = np.kron(THREE["switching_rates"], np.eye(4)) + np.kron(np.eye(3), np.ones((4, 4)) - 4 * np.eye(4))
    many = market(
        regimes=[regime for regime in THREE["regimes"] for _ in range(4)],
        switching_rates=rates.tolist(),
        regime_probabilities=np.repeat(np.array(THREE["regime_probabilities"]) / 4, 4).tolist(),
    )
    assert guarantee(many).price.value == pytest.approx(guarantee(market()).price.value, rel=1e-8)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"parameters": "printed_xi_2"}, "survival above 1"),
        ({"parameters": "standin_1", "T": 14}, "rises with the term"),
    ],
)
def test_negative_mortality_is_warned_of(inputs, words):
    result = value_maturity_guarantee(reference.request({"rho1": 0, "rho2": 0} | inputs))
    assert words in result.warnings[0]


def test_exploding_mortality_is_an_error():
    with pytest.raises(CalculationError, match="overflows"):
        guarantee(single(mortality=MORTALITY | {"rate_correlation": 0}), term_months=1200)


STILL = {"long_run_rate": 0.02, "rate_volatility": 0, "equity_volatility": 0}


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"switching_rates": None}, "switching_rates", "required"),
        ({"regime_probabilities": None}, "regime_probabilities", "required"),
        ({"regime_probabilities": [0.5, 0.2, 0.2]}, "regime_probabilities", "add up to 0.9"),
        (
            {"switching_rates": np.transpose(THREE["switching_rates"]).tolist()},
            "switching_rates[0]",
            "transpose",
        ),
        (
            {"switching_rates": np.full((3, 3), 1 / 3).tolist()},
            "switching_rates[0]",
            "not transition probabilities",
        ),
        (
            {"switching_rates": [[0, 1, 1], [1, 0], [1, 1, 0]]},
            "switching_rates[1]",
            "one entry for each regime",
        ),
        ({"switching_rates": [[0, -1, 1], [1, 0, 1], [1, 1, 0]]}, "switching_rates[0]", "negative"),
        ({"regimes": [STILL] * 3, "mortality": MORTALITY}, "regimes[0].mortality_volatility", "required"),
        ({"regimes": [STILL, *THREE["regimes"][1:]]}, "regimes", "valuations/variable-annuity"),
        ({"short_rate": 2.25}, "short_rate", "percentage"),
    ],
)
def test_a_bad_economy_is_refused(changes, field, words):
    with pytest.raises(InputError) as refusal:
        guarantee(market(**changes))
    (fault,) = refusal.value.faults
    assert fault.field == f"economy.{field}"
    assert words in fault.message


def test_a_zero_diagonal_is_filled_in():
    rates = np.maximum(THREE["switching_rates"], 0).tolist()
    assert guarantee(market(switching_rates=rates)).price == guarantee(market()).price


def test_the_built_in_economy_can_be_named():
    request = catalog.example("valuations/maturity-guarantee") | {"economy": {"ref": "zhao-2019-regimes"}}
    assert value_maturity_guarantee(request).price.value == pytest.approx(2.476914, abs=5e-7)
