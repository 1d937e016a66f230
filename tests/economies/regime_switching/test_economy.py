"""The simulated regime-switching economy."""

import numpy as np
import pytest
from scipy.linalg import expm

from dewitt.core.errors import FieldError
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws, philox
from dewitt.products.variable_annuity.single.valuation import value_variable_annuity
from tests.economies.regime_switching.markets import FIELDS, THREE, economy, guarantee, market, single
from tests.numerics.draws import normals


def sample(generator, blocks, reduce):
    """[figure, independent path]."""
    return np.hstack([reduce(generator.draw(Draws(5, 0, block, False))) for block in range(blocks)])


def assert_means(values, expected):
    errors = values.std(axis=1) / np.sqrt(values.shape[1])
    assert np.abs((values.mean(axis=1) - expected) / errors).max() < 4


def chain_path(draws, lane, years):
    """The times at which a lane's stays begin, and their regimes."""
    rates, times, regimes, time = np.array(THREE["switching_rates"]), [], [], 0.0
    while time < years:
        counter = (draws.block * LANES + lane, len(times), 2**30, draws.stream, draws.seed)
        choice, stay = (np.array(philox(*map(np.uint64, counter))[:2], float) + 0.5) / 2**32
        if regimes:
            chances = np.maximum(rates[regimes[-1]], 0)
            regimes.append(np.searchsorted(chances.cumsum() / chances.sum(), choice))
        else:
            regimes.append((np.searchsorted(np.cumsum(THREE["regime_probabilities"][1:]), choice) + 1) % 3)
        times.append(time)
        time += np.log(stay) / rates[regimes[-1], regimes[-1]]
    return np.array(times), np.array(regimes)


@pytest.mark.parametrize("measure", ["risk-neutral", "real-world"])
def test_the_kernel_matches_its_twin(measure):
    months, draws, a, rho = 18, Draws(7, 2, 3, True), 0.4, -0.5
    block = economy().generator(measure, months, [months]).draw(draws)
    shocks, (nodes, weights) = normals(draws, 3, months), np.polynomial.legendre.leggauss(8)
    table = np.array([[regime[name] for name in FIELDS] for regime in THREE["regimes"]])
    for lane in range(0, LANES, 9):
        (times, regimes), rate, integrals, growths = chain_path(draws, lane, months / 12), 0.02, [], []
        for month in range(months):
            edges = np.unique(np.clip([*times, np.inf], month / 12, (month + 1) / 12))
            at = (edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2).ravel()
            step = np.outer(np.diff(edges), weights / 2).ravel()
            b, sigma, eta, _, drift = table[regimes[np.searchsorted(times, at) - 1]].T
            fade = np.exp(-a * ((month + 1) / 12 - at))
            shared = np.array([sigma * fade, sigma * (1 - fade) / a, rho * eta])
            covariance = shared * step @ shared.T + np.diag([0, 0, (1 - rho**2) * eta**2 @ step])
            noise = np.linalg.cholesky(covariance) @ shocks[month, :, lane]
            integrals.append(rate * -np.expm1(-a / 12) / a + b * (1 - fade) @ step + noise[1])
            rate = rate * np.exp(-a / 12) + a * b * fade @ step + noise[0]
            earned = drift @ step if measure == "real-world" else integrals[-1]
            growths.append(np.exp(earned - eta**2 @ step / 2 + noise[2]))
        assert block.growth[0, :, lane] == pytest.approx(growths, rel=1e-10)
        assert block.short_rate[:, lane] == pytest.approx(12 * np.array(integrals), abs=1e-11)
        assert block.discount[1:, lane] == pytest.approx(np.exp(-np.cumsum(integrals)), rel=1e-11)
        assert block.states[0, :, lane] == pytest.approx([rate, *np.eye(3)[regimes[-1], 1:]], abs=1e-12)


def test_discounted_funds_and_bonds_are_martingales():
    model, times = economy(), [1, 12, 60]

    def reduce(block):
        discount = block.discount[times]
        bonds = discount[1] * model.future_bond_prices(12, block.states[0], [1, 240])
        funds = discount * block.growth[0].cumprod(axis=0)[np.subtract(times, 1)]
        return np.vstack([discount, bonds, funds, block.controls, block.states[0, 1:]])

    prices = model.bond_prices(252)
    regimes = THREE["regime_probabilities"] @ expm(np.array(THREE["switching_rates"]))
    expected = [*prices[times], *prices[[13, 252]], 1, 1, 1, 0, 0, *regimes[1:]]
    assert_means(sample(model.generator("risk-neutral", 60, [12]), 1000, reduce), expected)


def test_a_restart_is_the_economy_in_that_state():
    generator = economy().generator("risk-neutral", 24, first_month=36)
    generator.start[:] = np.array([[0.07], [0.0], [1.0]])
    moved = economy(short_rate=0.07, regime_probabilities=[0, 0, 1])
    restarted, fresh = (
        each.draw(Draws(1, 0, 0, True)) for each in (generator, moved.generator("risk-neutral", 24))
    )
    assert np.array_equal(restarted.growth, fresh.growth)
    assert np.array_equal(restarted.controls, fresh.controls)
    assert economy().future_bond_prices(36, generator.start, [24])[0] == pytest.approx(
        moved.bond_prices(24)[24]
    )


@pytest.mark.parametrize("speed", [0.0, 0.4, 12.0])
def test_one_regime_has_vasicek_bond_prices(speed):
    years = np.arange(361) / 12
    if speed:
        duration = -np.expm1(-speed * years) / speed
        variance = 0.03**2 * (years - duration - speed * duration**2 / 2) / speed**2
    else:
        duration, variance = years, 0.03**2 * years**3 / 3
    prices = economy(**single(rate_mean_reversion=speed)).bond_prices(360)
    assert prices == pytest.approx(np.exp(variance / 2 - 0.02 * duration), rel=1e-10)


@pytest.mark.parametrize("given", [market(), single(rate_equity_correlation=1, rate_mean_reversion=0)])
def test_the_annuity_is_valued_as_by_fourier_inversion(given):
    insured = {"age": 60, "mortality": {"type": "makeham", "a": 0.001, "b": 3e-5, "c": 1.1}}
    contract = {"account_value": 100, "term_months": 84, "maturity_guarantee": 110, "annual_fee": 0.01}
    request = {
        "contract": contract,
        "insured": insured,
        "economy": given,
        "simulation": {"paths": 60_000, "seed": 3},
    }
    cost = value_variable_annuity(request, threads=1).guarantee_cost
    assert cost.value == pytest.approx(guarantee(given, insured).price.value, abs=4 * cost.std_error)
    assert cost.std_error < 0.004 * cost.value


def test_what_a_simulation_ignores_or_cannot_sample_is_warned_of():
    assert economy().warnings(240) == []
    assert "plays no part" in economy(mortality={"force": 0.01, "growth": 0.09}).warnings(12)[0]
    price, fund, discount = economy(**single(rate_mean_reversion=0)).warnings(1200)
    assert "which no market has quoted" in price
    assert "equity_volatility at 35%" in fund
    assert "negative rates" in discount


def test_the_real_world_needs_expected_returns():
    regime = {"long_run_rate": 0.02, "rate_volatility": 0.01, "equity_volatility": 0.2}
    with pytest.raises(FieldError, match=r"regimes\.0\.expected_return"):
        economy(**single(regimes=[regime])).require_measure("real-world")
