import numpy as np
import pytest
from numpy.testing import assert_allclose

from dewitt.economies import BlackScholes, MixedFund
from dewitt.economies.scenarios import Basket
from dewitt.numerics.random import Draws
from tests.economies import markets
from tests.economies.mixed_fund import twin
from tests.numerics.draws import normals

MIXED = {
    "vasicek, two funds, floors": markets.vasicek_market("rbc", "assumption"),
    "vasicek, no rate floor": markets.vasicek_market("assumption", floor=None),
    "nelson-siegel": markets.nelson_siegel_market(),
    "one factor, no index": markets.one_factor_market(),
}
each_measure = pytest.mark.parametrize("measure", ["risk-neutral", "real-world"])
each_mixed_market = pytest.mark.parametrize("market", MIXED.values(), ids=MIXED)
DRAWS = Draws(seed=3, stream=0, block=2, antithetic=True)


def assert_equals_twin(block, market, measure, draws, start=None):
    shocks = normals(draws, block.states.shape[1], len(block.short_rate))
    growth, short_rate, states = twin.simulate(market, measure, shocks, start)
    assert_allclose(block.growth, growth, rtol=1e-9)
    assert_allclose(block.short_rate, short_rate, atol=1e-13)
    assert_allclose(block.discount[0], 1)
    assert_allclose(block.discount[1:], np.exp(-np.cumsum(short_rate, axis=0) / 12), rtol=1e-12)
    assert_allclose(block.states, states[block.slots >= 0], atol=1e-7)


def assert_mean(values, expected):
    """Along the last axis, to four standard errors."""
    error = values.std(axis=-1) / np.sqrt(values.shape[-1])
    np.testing.assert_array_less(np.abs(values.mean(axis=-1) - expected), 4 * error)


def collect(generator, blocks, read):
    return np.concatenate(
        [read(generator.draw(Draws(1, 0, n, False))).copy() for n in range(blocks)], axis=-1
    )


@each_measure
@each_mixed_market
def test_mixed_fund_equals_its_twin(market, measure):
    generator = MixedFund.parse(market).generator(measure, 62, record=[0, 7, 62])
    generator.draw(DRAWS._replace(block=0))  # nothing may carry over from an earlier block
    assert_equals_twin(generator.draw(DRAWS), market, measure, DRAWS)


def test_both_floors_bind_in_the_twin_test():
    economy = MixedFund.parse(MIXED["vasicek, two funds, floors"])
    block = economy.generator("risk-neutral", 62, record=range(63)).draw(DRAWS)
    assert block.short_rate.min() == -0.0075
    assert np.exp(block.states[:, 5].min()) == pytest.approx(2.0833e-6)


@each_mixed_market
def test_a_risk_neutral_run_restarts_from_real_world_states(market):
    economy = MixedFund.parse(market)
    (reached,) = economy.generator("real-world", 24, record=[24]).draw(DRAWS).states
    inner, draws = economy.generator("risk-neutral", 30, record=[30]), DRAWS._replace(stream=1)
    inner.start[:] = reached
    assert_equals_twin(inner.draw(draws), market, "risk-neutral", draws, reached)
    assert_mean(collect(inner, 100, lambda block: block.controls), 0)


@each_measure
def test_black_scholes_equals_its_twin(measure):
    market = markets.THREE_FUNDS
    block = BlackScholes.parse(market).generator(measure, 10).draw(DRAWS)
    sigma = np.array(market["volatility"])[:, None]
    drift = 0.03 + np.array(market["risk_premium"])[:, None] * (measure == "real-world") - sigma**2 / 2
    shocks = np.linalg.cholesky(market["correlation"]) @ normals(DRAWS, 3, 10)
    assert_allclose(block.growth, np.exp(drift / 12 + sigma * shocks / 12**0.5).swapaxes(0, 1), rtol=1e-13)
    assert_allclose(block.discount[:, 5], np.exp(-0.03 * np.arange(11) / 12))
    assert_allclose(block.short_rate, 0.03)


@pytest.mark.parametrize("market", [*MIXED.values(), markets.THREE_FUNDS], ids=[*MIXED, "black-scholes"])
def test_discounted_funds_are_martingales(market):
    economy = (MixedFund if market["type"] == "mixed-fund" else BlackScholes).parse(market)
    generator = economy.generator("risk-neutral", 120)
    assert_mean(collect(generator, 400, lambda block: block.growth.prod(axis=1) * block.discount[-1]), 1)


@pytest.mark.parametrize(
    ("name", "price"), [("vasicek, no rate floor", 0.775879024469), ("nelson-siegel", 0.816819406403)]
)
def test_the_mean_discount_factor_is_the_bond_price(name, price):
    generator = MixedFund.parse(MIXED[name]).generator("risk-neutral", 120)
    assert_mean(collect(generator, 300, lambda block: block.discount[-1]), price)


@each_measure
@each_mixed_market
def test_controls_have_mean_zero(market, measure):
    controls = collect(MixedFund.parse(market).generator(measure, 61), 200, lambda block: block.controls)
    assert len(controls) == 2
    assert_mean(controls, 0)


def test_negative_rates_are_as_frequent_as_eghbalzadeh_reports():
    generator = MixedFund.parse(MIXED["nelson-siegel"]).generator("real-world", 61)
    rates = collect(generator, 400, lambda block: block.short_rate[1:])
    below = np.array([(rates < level).mean(axis=0) for level in (0, -0.01, -0.02, -0.03)])
    assert_mean(below, [0.177251, 0.057347, 0.015159, 0.003224])


@pytest.mark.parametrize("allocation", [[0.5, 0.2, 0.3], [0, 1, 0], [0.4, 0, 0.6]])
def test_a_basket_is_never_rebalanced(allocation):
    block = BlackScholes.parse(markets.THREE_FUNDS).generator("risk-neutral", 30).draw(DRAWS)
    held = np.tensordot(allocation, block.growth.cumprod(axis=1), 1)
    assert_allclose(Basket(allocation, 30).growth(block).cumprod(axis=0), held, rtol=1e-12)
