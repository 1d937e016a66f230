import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

import dewitt
from dewitt.economies.hull_white.model import HullWhite
from tests.curves.helpers import HUMPED, curve, flat, quantlib_flat
from tests.economies.test_generators import DRAWS, assert_mean, collect
from tests.numerics.draws import normals

FUNDS = [
    {"volatility": 0.2, "rate_correlation": -0.4, "risk_premium": 0.04},
    {"volatility": 0.05, "rate_correlation": 0.3, "risk_premium": 0.01},
]
MARKET = {
    "type": "hull-white",
    "initial_curve": HUMPED,
    "mean_reversion": 0.3,
    "volatility": 0.02,
    "risk_price": -0.2,
    "funds": FUNDS,
    "correlation": [[1, 0.2], [0.2, 1]],
}


@pytest.mark.parametrize("measure", ["risk-neutral", "real-world"])
def test_hull_white_equals_its_twin(measure):
    a, sigma, dt, real = 0.3, 0.02, 1 / 12, measure == "real-world"
    correlation = np.array([[1, -0.4, 0.3], [-0.4, 1, 0.2], [0.3, 0.2, 1]])

    def duration(t):
        return (1 - np.exp(-a * t)) / a

    def effects(u):
        return np.array(
            [[sigma * np.exp(-a * u), 0, 0], [sigma * duration(u), 0.2, 0], [sigma * duration(u), 0, 0.05]]
        )

    def entry(i, j):
        return quad(lambda u: (effects(u) @ correlation @ effects(u).T)[i, j], 0, dt)[0]

    covariance = np.array([[entry(i, j) for j in range(3)] for i in range(3)])
    economy = HullWhite.parse(MARKET)
    block = economy.generator(measure, 14, [14]).draw(DRAWS)
    x, prices = np.zeros(128), curve(HUMPED).discount(np.arange(15) * dt)
    for month, shocks in enumerate(np.linalg.cholesky(covariance) @ normals(DRAWS, 3, 14)):
        # The shift is what makes the mean discount factor the curve's price.
        convexity = covariance[0, 0] * duration(month * dt) ** 2 / 2
        earned = np.log(prices[month] / prices[month + 1]) + convexity + duration(dt) * x
        assert_allclose(block.short_rate[month] * dt, earned, atol=1e-14)
        excess = real * np.array([0.04, 0.01]) * dt - np.diag(covariance)[1:] / 2
        assert_allclose(block.growth[:, month], np.exp(earned + excess[:, None] + shocks[1:]), rtol=1e-12)
        x = np.exp(-a * dt) * x + real * -0.2 * sigma * duration(dt) + shocks[0]
    assert_allclose(block.states[0, 0], x, atol=1e-14)
    assert_allclose(block.discount[1:], np.exp(-dt * np.cumsum(block.short_rate, axis=0)), rtol=1e-13)


def test_future_bond_prices_are_the_continuous_models():
    economy = HullWhite.parse(MARKET | {"initial_curve": flat(0.03)})
    theirs = ql.HullWhite(quantlib_flat(0.03, ql.Date(1, 1, 2020)), 0.3, 0.02)
    month, decade = economy.future_bond_prices(60, np.array([[-0.03, 0.0, 0.02]]), [1, 120])
    # The state is matched through the one-month bond.
    at_zero, at_one = (np.log(theirs.discountBond(5, 5 + 1 / 12, rate)) for rate in (0, 1))
    rates = (np.log(month) - at_zero) / (at_one - at_zero)
    assert_allclose(decade, [theirs.discountBond(5, 15, rate) for rate in rates], rtol=1e-10)


@pytest.mark.parametrize("reversion", [0, 0.3])
def test_a_put_on_a_fund_has_its_closed_form(reversion):
    def variance(u):
        bond = 0.02 * ((1 - np.exp(-reversion * u)) / reversion if reversion else u)
        return 0.2**2 - 2 * 0.4 * 0.2 * bond + bond**2

    spread, bond = np.sqrt(quad(variance, 0, 10)[0]), float(curve(HUMPED).discount(10))
    d = -np.log(bond) / spread + spread / 2
    economy = HullWhite.parse(MARKET | {"mean_reversion": reversion})
    puts = collect(
        economy.generator("risk-neutral", 120),
        1000,
        lambda block: block.discount[-1] * np.maximum(1 - block.growth[0].prod(axis=0), 0),
    )
    assert_mean(puts, bond * norm.cdf(spread - d) - norm.cdf(-d))


def test_still_rates_value_an_annuity_as_black_scholes_does():
    request = dewitt.example("valuations/variable-annuity") | {"simulation": {"paths": 20_000, "seed": 1}}
    still = MARKET | {"volatility": 0, "funds": FUNDS[:1], "correlation": None}
    lognormal = {"type": "black-scholes", "initial_curve": HUMPED, "volatility": 0.2}
    first, second = (
        dewitt.value_variable_annuity(request | {"economy": economy}, threads=1).net_value
        for economy in (still, lognormal)
    )
    assert abs(first.value - second.value) < 4 * np.hypot(first.std_error, second.std_error)
