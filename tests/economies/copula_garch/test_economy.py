from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from dewitt import catalog
from dewitt.core.errors import InputError
from dewitt.economies.copula_garch import kernel
from dewitt.economies.copula_garch.model import CopulaGarch
from dewitt.numerics.random import Draws
from tests.economies.copula_garch.markets import COPULAS, assert_mean, economy, fund, market
from tests.numerics.draws import normals

each_copula = pytest.mark.parametrize("name", COPULAS)
DRAWS = Draws(seed=3, stream=0, block=2, antithetic=True)
EXTREMES = [
    {"type": "student", "correlation": [[1, 1], [1, 1]], "degrees_of_freedom": 2},
    {"type": "student", "correlation": [[1, -1], [-1, 1]], "degrees_of_freedom": 100},
    *({"type": "clayton", "dependence": theta} for theta in (0.001, 30)),
    *({"type": "frank", "dependence": theta} for theta in (0.001, 50, -50)),
    *({"type": "gumbel", "dependence": theta} for theta in (1, 30)),
]


def law(shape):
    return stats.gennorm(shape, scale=1 / stats.gennorm.std(shape))


def twin(model, measure, draws, months, start):
    """Exact quantile functions in place of the tables."""
    copula, count = model.copula, model.fund_count
    drawn = normals(draws, copula.common_draws + count, months).astype(float)
    growth, variance = [], start**2
    for month in drawn:
        mirror = np.array([1, np.sign(getattr(copula, "dependence", 1)), 1][:count])[:, None]
        u, _ = copula.tails(mirror * copula.scores(month))
        z = mirror * [law(each.shocks.shape).ppf(row) for each, row in zip(model.funds, u, strict=True)]
        shock = np.sqrt(variance) * z
        variance = np.minimum(0.0002 + 0.15 * shock**2 + 0.75 * variance, 1)
        neutral = np.exp(0.03 / 12) * (1 + shock.clip(-0.99, 0.99))
        growth.append(neutral if measure == "risk-neutral" else np.exp(0.006 + shock))
    return np.swapaxes(growth, 0, 1), np.sqrt(variance)


def collect(generator, blocks, read):
    return np.concatenate([read(generator.draw(Draws(1, 0, n, False))) for n in range(blocks)], axis=-1)


def standard_shocks(model, blocks=8):
    """[fund, sample], recovered from real-world paths."""
    generator = model.generator("real-world", 100, record=range(100))
    found = collect(generator, blocks, lambda b: (np.log(b.growth) - 0.006) / b.states.swapaxes(0, 1))
    return found.reshape(model.fund_count, -1)


@each_copula
@pytest.mark.parametrize("measure", ["risk-neutral", "real-world"])
def test_the_kernel_equals_its_twin_also_when_restarted(name, measure):
    model = economy(name)
    generator = model.generator(measure, 10, record=[0, 10])
    first, last = generator.draw(DRAWS._replace(block=0)).states
    assert_allclose(first, 0.2 / 12**0.5)
    generator.start[:] = last
    generator.start[:, :8] = 0.9  # so that both limits bind
    growth, deviations = twin(model, measure, DRAWS, 10, generator.start)
    block = generator.draw(DRAWS)
    assert_allclose(block.growth, growth, rtol=1e-5, atol=1e-5)
    assert_allclose(block.states[1], deviations, rtol=1e-5)


@each_copula
def test_shocks_have_their_margins_and_their_copula(name):
    model = economy(name)
    shocks = standard_shocks(model)
    u = [law(each.shocks.shape).cdf(row) for each, row in zip(model.funds, shocks, strict=True)]
    assert min(stats.kstest(row, "uniform").pvalue for row in u) > 0.001
    x, y = np.array([[0.05, 0.3, 0.5, 0.9, 0.95], [0.2, 0.6, 0.5, 0.8, 0.3]])
    for i, j in combinations(range(len(u)), 2):
        assert_mean((u[i] <= x[:, None]) & (u[j] <= y[:, None]), model.copula.pair_cdf(i, j, x, y))


@pytest.mark.parametrize("copula", EXTREMES, ids=str)
def test_shocks_stay_standard_at_the_limits_of_each_copula(copula):
    shocks = standard_shocks(CopulaGarch.parse(market(copula, shapes=(0.5, 10))), 4)
    assert_mean(shocks, 0)
    assert_mean(shocks**2, 1)


@pytest.mark.parametrize("copula", [*EXTREMES, *COPULAS.values()], ids=str)
def test_the_tables_leave_no_drift_that_a_simulation_could_find(copula):
    model = CopulaGarch.parse(market(copula, shapes=(0.9, 0.9, 0.9)))
    table = kernel.shock_tables(model.copula, [0.9, 0.9]).shocks[0]
    edges = np.linspace(-10, 10, 8 * (len(table) - 1) + 1)
    scores = edges if copula["type"] == "gaussian" else np.sign(edges) * np.expm1(np.abs(edges))
    chances = np.diff(model.copula.tails(scores)[0])
    shocks = np.interp((edges[1:] + edges[:-1]) / 2, kernel.GRID, table)
    assert abs(chances @ shocks) < 5e-6
    assert chances @ shocks**2 == pytest.approx(1, abs=5e-5)


@each_copula
def test_discounted_funds_are_martingales(name):
    generator = economy(name).generator("risk-neutral", 120)
    assert_mean(collect(generator, 300, lambda block: block.growth.prod(axis=1) * block.discount[-1]), 1)


def test_the_expected_variance_reverts_to_its_long_run_level():
    model = economy("gumbel")
    states = collect(model.generator("real-world", 12, record=range(12)), 200, lambda b: b.states.copy())
    assert_mean(states[6] ** 2, 0.002 + 0.9**6 * (0.04 / 12 - 0.002))
    assert_mean(12 * (states**2).mean(axis=0), model.funds[0].mean_volatility(12) ** 2)


def test_a_later_start_earns_the_curves_forward_rates():
    curve = {"type": "zero-rates", "years": [1, 10], "rates": [0.01, 0.04], "compounding": "continuous"}
    model = economy("student", rate=None, initial_curve=curve)
    prices = model.bond_prices(120)
    assert prices[120] == pytest.approx(np.exp(-0.4))
    generator = model.generator("risk-neutral", 60, first_month=60)
    assert_mean(collect(generator, 60, lambda block: block.growth.prod(axis=1)), prices[60] / prices[120])
    assert_allclose(generator.block.discount[:, 0], prices[60:] / prices[60])
    assert_allclose(model.future_bond_prices(60, generator.start, [12]), prices[72] / prices[60])


def test_constant_variances_and_normal_shocks_give_black_scholes():
    flat = fund(monthly_variance_constant=0.04 / 12, shock_weight=0, variance_weight=0)
    correlation = [[1, 0.6], [0.6, 1]]
    model = CopulaGarch.parse(market({"type": "gaussian", "correlation": correlation}, funds=[flat, flat]))
    expected = np.linalg.cholesky(correlation) @ normals(DRAWS, 2, 9) * 0.2 / 12**0.5 + 0.006
    growth = model.generator("real-world", 9).draw(DRAWS).growth
    assert_allclose(np.log(growth), expected.swapaxes(0, 1), atol=1e-10)


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"funds": [fund()]}, "funds", "at least 2"),
        ({"funds": [fund(), fund()]}, "copula.correlation", "one entry for each fund"),
        ({"funds": [fund(variance_weight=0.85)] * 3}, "funds[0].variance_weight", "below 1"),
        ({"funds": [fund(volatility=20)] * 3}, "funds[0].volatility", "percentage"),
        ({"funds": [fund(0.1)] * 3}, "funds[0].shocks.shape", "0.5"),
        ({"funds": [fund(), fund(monthly_mean=None), fund()]}, "funds[1].monthly_mean", "real-world"),
        ({"copula": {"type": "frank", "dependence": -2}}, "copula.dependence", "only for two funds"),
        ({"copula": {"type": "frank", "dependence": 0}}, "copula.dependence", "independent"),
        ({"copula": {"type": "gumbel", "dependence": 0.5}}, "copula.dependence", "1"),
        ({"rate": None}, "rate", "initial_curve"),
    ],
)
def test_bad_input_is_refused(changes, field, cause):
    request = catalog.example("valuations/variable-annuity") | {
        "economy": market(COPULAS["gaussian"]) | changes,
        "measure": "real-world",
    }
    with pytest.raises(InputError) as refusal:
        catalog.calculation("valuations/variable-annuity").request.parse(request)
    assert refusal.value.faults[0].field == f"economy.{field}"
    assert cause in refusal.value.faults[0].message
