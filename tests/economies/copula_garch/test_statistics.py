"""The copulas, fits and statistics against their definitions and other libraries."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from dewitt.core.errors import CalculationError
from dewitt.economies.copula_garch import bootstrap, ged, statistics
from dewitt.economies.copula_garch.copula_fit import copula_distance, fit_copula, parameters_of, ranks_of
from dewitt.economies.copula_garch.copulas import FrankCopula, GaussianCopula, StudentCopula
from dewitt.economies.copula_garch.garch_fit import Garch, estimates, fit_garch
from dewitt.fitting import correlation_matrix
from dewitt.validation.copula_garch import sample_returns
from tests.economies.copula_garch.markets import COPULAS, assert_mean, economy

GENERATORS = {
    "clayton": (lambda u, t: u**-t - 1, lambda s, t: (1 + s) ** (-1 / t)),
    "gumbel": (lambda u, t: (-np.log(u)) ** t, lambda s, t: np.exp(-(s ** (1 / t)))),
    "frank": (
        lambda u, t: -np.log(np.expm1(-t * u) / np.expm1(-t)),
        lambda s, t: -np.log1p(np.exp(-s) * np.expm1(-t)) / t,
    ),
}


def drawn(copula, funds, months, seed=1):
    normals = np.random.default_rng(seed).standard_normal((copula.common_draws + funds, months))
    return ranks_of(copula.scores(normals))


@pytest.mark.parametrize(
    ("name", "funds"), [*product(["clayton", "frank", "gumbel"], [2, 3, 4]), ("frank, negative", 2)]
)
def test_an_archimedean_density_is_the_mixed_derivative_of_its_distribution(name, funds):
    copula = economy(name).copula
    generator, inverse = GENERATORS[copula.type]
    u, step = np.random.default_rng(1).uniform(0.25, 0.75, (funds, 6)), 2e-3

    def cdf(points):
        return inverse(generator(points, copula.dependence).sum(axis=0), copula.dependence)

    corners = np.array(list(product([-1, 1], repeat=funds)))
    mass = sum(signs.prod() * cdf(u + step * signs[:, None]) for signs in corners)
    assert_allclose(np.exp(copula.log_density(u)), mass / (2 * step) ** funds, rtol=2e-3)
    assert_allclose(copula.pair_cdf(0, 1, u[0], u[1]), cdf(u[:2]), rtol=1e-12)


@pytest.mark.parametrize("correlation", [-0.95, 0, 0.4, 0.99])
def test_the_elliptical_distributions_equal_the_integral_of_the_conditional_law(correlation):
    matrix, rest = [[1, correlation], [correlation, 1]], 1 - correlation**2
    u, v = np.array([[0.004, 0.3, 0.5, 0.9], [0.008, 0.8, 0.504, 0.9]])
    normal = stats.multivariate_normal(cov=matrix, seed=1).cdf(stats.norm.ppf([u, v]).T)
    assert_allclose(GaussianCopula(correlation=matrix).pair_cdf(0, 1, u, v), normal, atol=1e-6)

    def conditional(x, y):
        return stats.t.pdf(x, 3.5) * stats.t.cdf(
            (y - correlation * x) / np.sqrt(rest * (3.5 + x * x) / 4.5), 4.5
        )

    student = [integrate.quad(conditional, -np.inf, x, (y,))[0] for x, y in stats.t.ppf([u, v], 3.5).T]
    copula = StudentCopula(correlation=matrix, degrees_of_freedom=3.5)
    assert_allclose(copula.pair_cdf(0, 1, u, v), student, atol=1e-6)


@pytest.mark.parametrize("name", COPULAS)
def test_a_fit_recovers_its_copula(name):
    model = economy(name)
    fit = fit_copula(model.copula.type, drawn(model.copula, model.fund_count, 6000))
    assert fit.converged
    assert parameters_of(fit.copula) == pytest.approx(parameters_of(model.copula), rel=0.1, abs=0.04)


def test_the_student_fit_of_three_funds_is_the_peak_of_scipys_likelihood():
    ranks = drawn(economy("student").copula, 3, 120)
    fit = fit_copula("student", ranks)

    def cost(values):
        x = stats.t.ppf((ranks.T + 1) / 121, values[3])
        joint = stats.multivariate_t.logpdf(x, shape=correlation_matrix(values[:3], 3), df=values[3])
        return stats.t.logpdf(x, values[3]).sum() - joint.sum()

    ours = np.array(list(parameters_of(fit.copula).values()))
    assert -cost(ours) == pytest.approx(fit.log_likelihood, abs=1e-9)
    assert -optimize.minimize(cost, ours, method="Nelder-Mead").fun < fit.log_likelihood + 1e-7


@pytest.mark.parametrize("family", ["gaussian", "student", "clayton", "frank", "gumbel"])
@pytest.mark.parametrize("correlation", [-0.995, 0, 0.9995])
def test_every_copula_survives_dependence_that_it_cannot_fit(family, correlation):
    ranks = drawn(GaussianCopula(correlation=[[1, correlation], [correlation, 1]]), 2, 60)
    fit = fit_copula(family, ranks)
    assert fit.converged
    assert np.isfinite([fit.log_likelihood, copula_distance(fit.copula, ranks)]).all()
    assert bootstrap.replicate(bootstrap.copula_fit_null(fit.copula, 2, 60), [1], range(5)).min(axis=0)[0] > 0


def test_mirroring_a_fund_mirrors_franks_dependence():
    ranks = drawn(FrankCopula(dependence=5), 2, 100)
    plain, mirrored = fit_copula("frank", ranks), fit_copula("frank", ranks_of(ranks * [[1], [-1]]))
    assert mirrored.copula.dependence == pytest.approx(-plain.copula.dependence, rel=1e-4)


@pytest.mark.parametrize("gaussian", [True, False])
def test_the_garch_likelihood_equals_its_twin(gaussian):
    returns = sample_returns()[1]
    model, height, *_ = fit_garch(returns, gaussian)
    shocks = returns - model.mean
    variances = [np.mean(shocks**2)]
    for shock in shocks:
        variances.append(model.omega + model.alpha * shock**2 + model.beta * variances[-1])
    assert_allclose(model.variances(returns), variances, rtol=1e-12)
    scales = np.sqrt(variances[:-1]) / stats.gennorm.std(model.shape)
    assert stats.gennorm.logpdf(shocks, model.shape, scale=scales).sum() == pytest.approx(height, abs=1e-4)
    assert_allclose(model.returns(model.residuals(returns), variances[0]), returns, atol=1e-14)


@pytest.mark.parametrize("shape", [0.9, 2])
def test_garch_errors_match_the_spread_of_the_estimates(shape):
    true, random, rows = Garch(0.006, 0.0002, 0.15, 0.75, shape), np.random.default_rng(1), []
    for _ in range(50):
        returns = true.returns(ged.sample(random, 1500, shape), 0.002)
        found = estimates(returns, fit_garch(returns, shape == 2).point, "")
        rows.append([(each.value, each.std_error) for each in found])
    values, errors = np.array(rows).T
    assert_mean(values, true[: len(values)])
    # The spread of 50 estimates is itself uncertain by a tenth.
    assert_allclose(errors.mean(axis=1), values.std(axis=1), rtol=0.35)


def test_change_statistics_equal_their_definition():
    random = np.random.default_rng(1)
    points, multipliers = random.integers(0, 9, (3, 37)), random.standard_normal(37)
    below = (points[:, :, None] <= points[:, None, :]).all(axis=0)
    for weights in (np.ones(37), multipliers):
        sums = np.cumsum(weights[:, None] * (below - below.mean(axis=0)), axis=0)
        bridge = sums - np.outer(np.arange(1, 38) / 37, sums[-1])
        found = statistics.change_statistic(statistics.dominance(points), weights)
        assert found == pytest.approx(np.abs(bridge).max() / 37**0.5)


def test_independence_statistics_equal_their_definition():
    points = np.random.default_rng(1).integers(0, 20, (4, 41))
    below = points[:, :, None] <= points[:, None, :]
    centred = below - below.mean(axis=1, keepdims=True)
    expected = [
        6 ** len(members) * (centred[list(members)].prod(axis=0).sum(axis=0) ** 2).sum() / 41**2
        for members in statistics.subsets(4)
    ]
    assert len(expected) == 11
    assert_allclose(statistics.independence_statistics(points), expected)


def test_serial_dependence_without_autocorrelation_is_found():
    series = [0.3]
    for _ in range(200):
        series.append(4 * series[-1] * (1 - series[-1]))
    assert abs(np.corrcoef(series[1:], series[:-1])[0, 1]) < 0.15
    null = bootstrap.replicate(bootstrap.serial_null(2, 201), [1], range(199))
    assert bootstrap.fisher_test(statistics.serial_statistics(np.array(series), 2), null)[1] == 0.0025


def test_law_distances_equal_scipys():
    values, law = np.random.default_rng(1).standard_normal(90), stats.gennorm(1.3, scale=ged.scale(1.3))
    expected = (
        stats.cramervonmises(values, law.cdf).statistic,
        stats.kstest(values, law.cdf).statistic * 90**0.5,
    )
    assert_allclose(statistics.law_distances(values, 1.3), expected)


def test_bais_p_values_have_the_known_critical_points():
    assert_allclose(statistics.bai_p_values(np.array([1.656, 2.241])), 0.05, atol=1e-4)
    assert_allclose(statistics.bai_p_values(np.array([2.787, 2.807])), 0.01, atol=1e-4)


def test_bais_test_rejects_one_enormous_residual():
    residuals = np.r_[np.random.default_rng(1).standard_normal(277), 16]
    assert statistics.bai_p_values(statistics.bai_statistics(residuals))[1] < 0.01


def test_a_failed_replicate_is_an_error():
    with pytest.raises(CalculationError, match="replicate"):
        bootstrap.replicate(lambda random: np.array([np.nan]), [1], range(2))
