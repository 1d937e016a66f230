"""How often each test rejects at the 5% level, on the residuals of GARCH fits to 278 simulated months.

Where a replicate needs a refit, each sample gets one replicate and all are pooled (Giacomini, Politis and
White's warp-speed method). Run with -s to see the rates.
"""

from functools import cache

import numpy as np
import pytest

from dewitt.economies.copula_garch import bootstrap, statistics
from dewitt.economies.copula_garch.copula_fit import copula_distance, fit_copula, ranks_of
from dewitt.economies.copula_garch.garch_fit import Garch, fit_garch
from dewitt.economies.copula_garch.model import CopulaGarch
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from tests.economies.copula_garch.markets import fund, market

pytestmark = pytest.mark.slow
MONTHS, SIZE_SAMPLES, POWER_SAMPLES = 278, 8 * LANES, LANES
GARCH = Garch(0.006, 0.0002, 0.15, 0.75, 2)


def gaussian(correlation):
    return {"type": "gaussian", "correlation": [[1, correlation], [correlation, 1]]}


COPULAS = {
    "gaussian": gaussian(0.7),
    "student": gaussian(0.7) | {"type": "student", "degrees_of_freedom": 5},
    "clayton": {"type": "clayton", "dependence": 2},
    "frank": {"type": "frank", "dependence": 5.7},
    "gumbel": {"type": "gumbel", "dependence": 2},
}


def simulate(copula, samples, shape=2, seed=1):
    """[sample, fund, month] of log returns, from the economy."""
    model = CopulaGarch.parse(market(copula, funds=[fund(shape, volatility=0.155)] * 2))
    generator = model.generator("real-world", MONTHS)
    blocks = [np.log(generator.draw(Draws(seed, 0, n, False)).growth) for n in range(samples // LANES)]
    return np.concatenate(blocks, axis=-1).transpose(2, 0, 1).copy()


def residuals(returns, is_gaussian=True):
    rows = [fit_garch(row, is_gaussian).model.residuals(row) for row in returns.reshape(-1, MONTHS)]
    return np.reshape(rows, returns.shape)


@cache
def true_residuals(name):
    copula = COPULAS.get(name, gaussian(0))
    return residuals(simulate(copula, SIZE_SAMPLES, seed=[*COPULAS, "independent"].index(name)))


def from_shocks(shocks):
    return np.array([GARCH.returns(row, 0.002) for row in shocks])


def check(name, true_p, false_p):
    """The size's standard error is 0.7%, or 1% with pooled replicates."""
    size, power = (np.mean(np.array(p) < 0.05, axis=0) for p in (true_p, false_p))
    print(f"\n{name}: size {size.round(3)}, power {power.round(2)}")
    assert np.all(np.abs(size - 0.05) < 0.03)
    assert np.all(power > 0.5)


def test_margin_change():
    null = bootstrap.replicate(bootstrap.margin_change_null(MONTHS), [1], range(4000))

    def p(rows):
        found = [statistics.change_statistic(statistics.dominance(row[None])) for row in rows]
        return [bootstrap.p_values(each, null) for each in found]

    shifted = simulate(gaussian(0), POWER_SAMPLES)[:, 0] + 0.02 * (np.arange(MONTHS) > MONTHS / 2)
    check("margin-change", p(true_residuals("gaussian")[:, 0]), p(residuals(shifted)))


def test_copula_change():
    def p(samples):
        for at, points in enumerate(samples):
            null = bootstrap.replicate(bootstrap.copula_change_null(points), [at], range(39))
            yield bootstrap.p_values(statistics.change_statistic(statistics.dominance(points)), null)

    before, after = simulate(gaussian(-0.5), POWER_SAMPLES), simulate(gaussian(0.8), POWER_SAMPLES)
    changed = np.where(np.arange(MONTHS) < MONTHS / 2, before, after)
    check("copula-change", list(p(true_residuals("student"))), list(p(residuals(changed))))


def test_independence():
    null = bootstrap.replicate(bootstrap.independence_null(2, MONTHS), [1], range(4000))

    def p(samples):
        return [bootstrap.fisher_test(statistics.independence_statistics(each), null)[1] for each in samples]

    weak = residuals(simulate(gaussian(0.2), POWER_SAMPLES))
    check("independence", p(true_residuals("independent")), p(weak))


def test_serial_independence():
    null = bootstrap.replicate(bootstrap.serial_null(3, MONTHS), [1], range(2000))

    def p(rows):
        return [bootstrap.fisher_test(statistics.serial_statistics(row, 3), null)[1] for row in rows]

    returns = simulate(gaussian(0), POWER_SAMPLES)[:, 0]
    smoothed = returns + 0.3 * np.roll(returns, 1, axis=1)
    check("serial-independence", p(true_residuals("gaussian")[:, 0]), p(residuals(smoothed)))


def test_bai():
    def p(rows):
        return [statistics.bai_p_values(statistics.bai_statistics(row)) for row in rows]

    laplace = residuals(simulate(gaussian(0), POWER_SAMPLES, shape=1)[:, 0])
    check("bai", p(true_residuals("independent").reshape(-1, MONTHS)), p(laplace))


@pytest.mark.parametrize("shape", [2, 1.2])
def test_shock_fit(shape):
    def p(rows):
        found, pool = [], []
        for at, row in enumerate(rows):
            model = fit_garch(row, shape == 2).model
            found.append(statistics.law_distances(model.residuals(row), model.shape))
            null = bootstrap.shock_fit_null(model, model.variances(row)[0], MONTHS, shape == 2)
            pool.append(bootstrap.replicate(null, [at], range(1)))
        return [bootstrap.p_values(each, pooled) for pooled in [np.vstack(pool)] for each in found]

    skewed = (6 - np.random.default_rng(1).standard_gamma(6, (2 * POWER_SAMPLES, MONTHS))) / 6**0.5
    true = simulate(gaussian(0), SIZE_SAMPLES, shape)[:, 0]
    check(f"shock-fit, shape {shape}", p(true), p(from_shocks(skewed)))


@pytest.mark.parametrize("family", COPULAS)
def test_copula_fit(family):
    def p(samples):
        found, pool = [], []
        for at, ranks in enumerate(map(ranks_of, samples)):
            copula = fit_copula(family, ranks).copula
            found.append(copula_distance(copula, ranks))
            pool.append(
                bootstrap.replicate(bootstrap.copula_fit_null(copula, 2, MONTHS), [at], range(1))[0, 0]
            )
        return [bootstrap.p_values(each, np.array(pool)) for each in found]

    false = true_residuals("gaussian" if family == "clayton" else "clayton")[:POWER_SAMPLES]
    check(f"copula-fit, {family}", p(true_residuals(family)), p(false))
