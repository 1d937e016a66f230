"""The law of each test's statistic when its hypothesis is true, one replicate at a time."""

from collections.abc import Callable

import numpy as np

from dewitt.core.errors import CalculationError
from dewitt.economies.copula_garch import ged
from dewitt.economies.copula_garch.copula_fit import copula_distance, fit_copula, parameters_of, ranks_of
from dewitt.economies.copula_garch.copulas import AnyCopula
from dewitt.economies.copula_garch.garch_fit import Garch, fit_garch
from dewitt.economies.copula_garch.statistics import (
    change_statistic,
    dominance,
    independence_statistics,
    law_distances,
    serial_statistics,
)
from dewitt.numerics.arrays import Array, floats

# Draws one replicate's figures.
Null = Callable[[np.random.Generator], Array]


def margin_change_null(months: int) -> Null:
    return lambda random: floats([change_statistic(dominance(random.random((1, months))))])


def copula_change_null(residuals: Array) -> Null:
    below = dominance(residuals)
    return lambda random: floats([change_statistic(below, random.standard_normal(len(below)))])


def independence_null(funds: int, months: int) -> Null:
    return lambda random: independence_statistics(random.random((funds, months)))


def serial_null(lags: int, months: int) -> Null:
    return lambda random: serial_statistics(random.random(months), lags)


def shock_fit_null(model: Garch, first_variance: float, months: int, gaussian: bool) -> Null:
    def draw(random: np.random.Generator) -> Array:
        returns = model.returns(ged.sample(random, months, model.shape), first_variance)
        refitted = fit_garch(returns, gaussian).model
        return law_distances(refitted.residuals(returns), refitted.shape)

    return draw


def copula_fit_null(copula: AnyCopula, funds: int, months: int) -> Null:
    """The distance, and then the refitted parameters."""

    def draw(random: np.random.Generator) -> Array:
        ranks = ranks_of(copula.scores(random.standard_normal((copula.common_draws + funds, months))))
        refitted = fit_copula(copula.type, ranks).copula
        return floats([copula_distance(refitted, ranks), *parameters_of(refitted).values()])

    return draw


def replicate(
    null: Null, key: list[int], numbers: range, checkpoint: Callable[[float], None] = lambda share: None
) -> Array:
    """[replicate, figure]. A replicate's random numbers depend on `key` and its number alone."""
    rows = []
    for done, number in enumerate(numbers):
        checkpoint(done / len(numbers))
        rows.append(null(np.random.default_rng([number, *key])))
    if not np.isfinite(rows).all():
        raise CalculationError(
            "a bootstrap replicate could not be fitted, so the tests have no p-values. Check the returns for "
            "errors, or set `tests` to [] to see the fit"
        )
    return floats(rows)


def p_values(observed: Array | float, replicates: Array) -> Array:
    """For each figure. The observed value counts as half an exceedance, so that none is 0."""
    return ((replicates > observed).sum(axis=0) + 0.5) / (len(replicates) + 1)


def fisher_test(observed: Array, replicates: Array) -> tuple[float, float]:
    """-2 times the sum of the figures' log p-values, and its own p-value among the replicates."""
    pooled = np.vstack([observed, replicates])
    combined = -2 * np.log((ranks_of(-pooled.T) + 0.5) / len(pooled)).sum(axis=0)
    return float(combined[0]), float(p_values(combined[0], combined[1:]))
