"""The simulated Heston and CIR economy."""

import numpy as np
import pytest
from scipy.special import ndtr

from dewitt.core.errors import FieldError, InputError
from dewitt.numerics.random import Draws
from dewitt.products.variable_annuity.single.valuation import value_variable_annuity
from tests.economies.heston_cir.markets import FUNDS, MIX, ROUGH, STOCK, economy, quantlib_price
from tests.economies.regime_switching.test_economy import assert_means, sample
from tests.numerics.draws import normals

FLAT = {"short_rate": 0.02, "long_run_mean": 0.02, "volatility": 0}


def andersen_step(x, speed, mean, volatility, step, z):
    """The next value, and the log of its moment generating function, as his paper writes them."""
    kept = np.exp(-speed * step)
    m = mean + (x - mean) * kept
    psi = volatility**2 * (1 - kept) / speed * (x * kept + mean * (1 - kept) / 2) / m**2
    b2 = 2 / psi - 1 + np.sqrt(2 / psi * np.abs(2 / psi - 1))
    a, p = m / (1 + b2), (psi - 1) / (psi + 1)
    beta = (1 - p) / m
    with np.errstate(invalid="ignore"):
        following = np.where(
            psi <= 1.5, a * (np.sqrt(b2) + z) ** 2, np.maximum(np.log((1 - p) / ndtr(-z)), 0) / beta
        )

    def cumulant(u):
        quadratic = u * b2 * a / (1 - 2 * u * a) - np.log(1 - 2 * u * a) / 2
        return np.where(psi <= 1.5, quadratic, np.log(p + beta * (1 - p) / (beta - u)))

    return following, cumulant


def test_the_kernel_matches_its_twin():
    model, draws, months, step = economy(**ROUGH, funds=FUNDS), Draws(3, 1, 2, True), 20, 1 / 24
    block, shocks = model.generator("risk-neutral", months, [months]).draw(draws), normals(draws, 5, months)
    rate, variance, kappa, sigma, rho = np.full(128, 0.001), np.full(128, 0.05), 1.5, 1.0, -0.5
    on_rate, on_variance = np.tanh(0.3 * step / 2) / 0.3, np.tanh(kappa * step / 2) / kappa
    explained, zeros = rho**2 * 2 * on_variance / step, 0
    held = np.outer([0.5, 0.3, 0.2], np.ones(128))
    for month in range(months):
        bonds, interest, realised, stock = 0, 0, 0, 0
        for part in range(2):
            following, cumulant = andersen_step(rate, 0.3, 0.04, 0.3, step, shocks[month, part])
            left = np.array([[120], [15 - month % 15]]) / 12 - (part + 1) * step
            loading = -model.rates.bond_terms(left)[1] - on_rate
            bonds += loading * following - cumulant(loading)
            interest, rate = interest + 0.04 * step + on_rate * (rate + following - 0.08), following
            following, cumulant = andersen_step(variance, kappa, 0.04, sigma, step, shocks[month, 2 + part])
            loading = rho * (1 + kappa * on_variance) / sigma - explained * on_variance / 2
            stock += loading * following - cumulant(loading)
            realised, variance = (
                realised + 0.04 * step + on_variance * (variance + following - 0.08),
                following,
            )
            zeros += (variance == 0).sum()
        interest *= 1 - 0.3**2 * step**2 / 24
        own = (1 - explained) * realised
        stock = np.exp(interest + stock + np.sqrt(own) * shocks[month, 4] - own / 2)
        assert block.short_rate[month] == pytest.approx(12 * interest, abs=1e-10)
        assert block.growth[0, month] == pytest.approx(stock, rel=1e-9)
        rolled, maturing = np.exp(interest + bonds)
        assert block.growth[3, month] == pytest.approx(rolled, rel=1e-9)
        total, held = held.sum(axis=0), held * [maturing, stock, np.exp(interest)]
        assert block.growth[2, month] == pytest.approx(held.sum(axis=0) / total, rel=1e-9)
    assert zeros > 100
    assert block.states[0, :4] == pytest.approx(
        np.vstack([rate, variance, held[:2] / held.sum(axis=0)]), abs=1e-10
    )


@pytest.mark.parametrize("changes", [{}, ROUGH])
def test_discounted_funds_and_bonds_are_martingales(changes):
    model, times = economy(**changes, funds=FUNDS), [1, 12, 36]

    def reduce(block):
        bonds = block.discount[12] * model.future_bond_prices(12, block.states[0], [1, 240])
        funds = block.discount[36] * block.growth.prod(axis=1)
        return np.vstack([block.discount[times], bonds, funds, block.controls])

    expected = [*model.bond_prices(252)[[*times, 13, 252]], *np.ones(5), 0, 0]
    assert_means(sample(model.generator("risk-neutral", 36, [12]), 500, reduce), expected)


def test_constant_weights_in_bonds_are_rebalanced_continuously():
    funds = [{"bond_weight": weight, "stock_weight": 0, "bond_term_months": 120} for weight in (1, 0.5)]
    model = economy(funds=funds)
    block = model.generator("risk-neutral", 12).draw(Draws(1, 0, 0, False))
    interest, durations = block.short_rate / 12, model.rates.bond_terms((119.5 - np.arange(12)) / 12)[1]
    gain = 0.5 * 0.5 * (0.1 * durations[:, None]) ** 2 * interest / 2
    assert np.log(block.growth[1]) == pytest.approx((np.log(block.growth[0]) + interest) / 2 + gain, abs=2e-6)


@pytest.mark.parametrize("drift", [{"risk_premium": 0.04}, {"expected_return": 0.07}])
def test_real_world_drifts(drift):
    model = economy({"real_world_mean": 0.01}, drift, funds=[FUNDS[0], FUNDS[3]])
    generator = model.generator("real-world", 24, [1, 24])

    def reduce(block):
        stock = block.growth[0].prod(axis=0) * (block.discount[24] if "risk_premium" in drift else 1)
        return np.vstack([stock, block.states[1, 0], block.controls])

    assert_means(
        sample(generator, 300, reduce), [np.exp(2 * max(drift.values())), 0.01 + 0.01 * np.exp(-0.6), 0, 0]
    )
    bond = model.future_bond_prices(1, generator.block.states[0], [119])[0] / model.bond_prices(120)[120]
    assert generator.block.growth[1, 0] == pytest.approx(bond, abs=2e-6)


def test_a_restart_keeps_the_bond_on_its_way_to_maturity():
    generator = economy(funds=FUNDS[1:3]).generator("risk-neutral", 6, first_month=9)
    generator.start[:] = np.array([[0.05], [0.09], [0.2], [0.7]])
    later = MIX | {"bond_term_months": 6}
    drifted = later | {"bond_weight": 0.2, "stock_weight": 0.7, "rebalancing": "buy-and-hold"}
    fresh = economy({"short_rate": 0.05}, {"variance": 0.09}, funds=[later, drifted]).generator(
        "risk-neutral", 6
    )
    assert np.array_equal(
        generator.draw(Draws(1, 0, 0, True)).growth, fresh.draw(Draws(1, 0, 0, True)).growth
    )


def test_without_randomness_every_fund_earns_the_rate():
    model = economy(
        {"volatility": 0}, {"variance": 0, "long_run_variance": 0, "variance_volatility": 0}, funds=FUNDS
    )
    block = model.generator("risk-neutral", 30).draw(Draws(1, 0, 0, True))
    assert block.discount[:, 5] == pytest.approx(model.bond_prices(30), rel=1e-12)
    assert block.growth.prod(axis=1) * block.discount[30] == pytest.approx(1, rel=1e-12)


def annuity(model, paths):
    contract = {"account_value": 100, "term_months": 60, "maturity_guarantee": 105, "annual_fee": 0.01}
    request = {"contract": contract, "insured": {"age": 60, "mortality": {"type": "none"}}, "economy": model}
    return value_variable_annuity(request | {"simulation": {"paths": paths, "seed": 2}}, threads=1)


@pytest.mark.parametrize("paths", [40_000, pytest.param(1_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("weight", "changes"), [(1, {}), (0.5, {}), (1, ROUGH["stock"]), (1, {"variance_volatility": 0})]
)
def test_the_annuity_guarantee_is_a_heston_put(weight, changes, paths):
    cost = annuity(economy(FLAT, changes, funds=[{"stock_weight": weight}]), paths).guarantee_cost
    # A constant weight in the stock is a Heston stock again.
    stock = STOCK | changes
    stock |= {name: stock[name] * weight**2 for name in ("variance", "long_run_variance")}
    stock["variance_volatility"] = max(stock["variance_volatility"] * weight, 1e-5)
    exact = quantlib_price(stock, 1800, 105, spot=100 * 0.99**5)
    assert cost.value == pytest.approx(exact, abs=4 * cost.std_error)
    assert cost.std_error < 0.005 * exact


def test_the_annuity_guarantee_on_a_bond_is_a_cir_bond_put():
    import QuantLib as ql

    model = economy(funds=[{"bond_weight": 1, "stock_weight": 0, "bond_term_months": 120}])
    units = 100 * 0.99**5 / model.bond_prices(120)[120]
    exact = units * ql.CoxIngersollRoss(0.02, 0.04, 0.3, 0.1).discountBondOption(
        ql.Option.Put, 105 / units, 5, 10
    )
    cost = annuity(model, 40_000).guarantee_cost
    assert cost.value == pytest.approx(exact, abs=4 * cost.std_error)
    assert cost.std_error < 0.02 * exact


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"funds": [MIX | {"stock_weight": 0.6}]}, "funds[0].stock_weight", "add up to 1.1"),
        ({"funds": [MIX | {"bond_term_months": None}]}, "funds[0].bond_term_months", "required"),
        ({"funds": [MIX | {"bond_weight": 70}]}, "funds[0].bond_weight", "percentage"),
        ({"rates": {"short_rate": -0.01}}, "rates.short_rate", "range"),
        ({"stock": {"risk_premium": 0.04, "expected_return": 0.06}}, "stock.expected_return", "not both"),
    ],
)
def test_a_bad_economy_is_refused(changes, field, words):
    with pytest.raises(InputError) as refusal:
        economy(**changes)
    assert refusal.value.faults[0].field == field
    assert words in refusal.value.faults[0].message


def test_the_real_world_needs_a_drift():
    with pytest.raises(FieldError, match="risk_premium"):
        economy().require_measure("real-world")


def test_wild_variance_is_warned_of():
    assert economy().warnings(240) == []
    assert (
        "no finite variance" in economy(stock={"variance_volatility": 1, "correlation": 0.5}).warnings(240)[0]
    )
    assert "steps_per_month" in economy(stock={"variance_volatility": 2}).warnings(12)[0]
