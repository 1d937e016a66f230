"""The Kalman likelihood, for many sets of parameters at once.

With a common noise variance, a month's yields bear on the factors only through their projection on the
loadings. So the filter sees one number for each factor, and the rest of the likelihood is a sum of squares.
"""

import math
from typing import NamedTuple

from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.jit import kernel, summing_kernel
from dewitt.numerics.simulation import MONTH
from dewitt.rates.gaussian.kernel import bond_recursion
from dewitt.rates.term_structure.panel import Groups

# Once the covariance changes by less than this share, it is held until the tenors change.
_SETTLED = 1e-14


class Systems(NamedTuple):
    """yields = offset + loadings' x + noise; x' = intercept + transition x + shock. First axis: the set."""

    offset: Array
    loadings: Array  # [set, factor, tenor]
    noise_variance: Array
    intercept: Array
    transition: Array
    shock_covariance: Array


class Scratch(NamedTuple):
    basis: Array  # [factor, tenor], orthonormal
    remainder: Array  # [tenor]
    reduced: Array  # [pattern, factor, factor]: the loadings in that basis
    projected: Array  # [month, factor]: the yields in that basis
    vectors: Array  # [4, factor]
    matrices: Array  # [4, factor, factor]


@kernel
def fill_yield_terms(
    weights: Array,
    intercept: Array,
    reversion: Array,
    covariance: Array,
    tenors: Integers,
    a: Array,
    b: Array,
    offset: Array,
    loadings: Array,
) -> None:
    """`a` and `b` are scratch, with zero in their first row."""
    for at in range(len(intercept)):
        bond_recursion(weights, intercept[at], reversion[at], covariance[at], a, b)
        for column, months in enumerate(tenors):
            offset[at, column] = -a[months] / (months * MONTH)
            for i in range(len(weights)):
                loadings[at, i, column] = b[months, i] / months


@summing_kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@kernel
def _subtract(target: Array, size: float, direction: Array) -> None:
    for at in range(len(target)):
        target[at] -= size * direction[at]


@kernel
def _orthonormalise(loadings: Array, present: Array, basis: Array, reduced: Array) -> None:
    """Gram-Schmidt, twice over. A loading that the earlier ones span gets a zero vector."""
    for j in range(len(basis)):
        vector = basis[j]
        for column in range(len(vector)):
            vector[column] = loadings[j, column] * present[column]
        for i in range(len(basis)):
            reduced[i, j] = 0.0
        whole = _dot(vector, vector)
        for _ in range(2):
            for i in range(j):
                size = _dot(basis[i], vector)
                reduced[i, j] += size
                _subtract(vector, size, basis[i])
        left = _dot(vector, vector)
        reduced[j, j] = math.sqrt(left)
        inverse = 1 / reduced[j, j] if left > 1e-24 * whole else 0.0
        for column in range(len(vector)):
            vector[column] *= inverse


@kernel
def _collapse(data: Groups, offset: Array, loadings: Array, scratch: Scratch) -> float:
    """Projects every month, and returns the sum of squares that no factors could explain."""
    basis, remainder, unexplained = scratch.basis, scratch.remainder, 0.0
    for pattern in range(len(data.present)):
        present = data.present[pattern]
        _orthonormalise(loadings, present, basis, scratch.reduced[pattern])
        for i in range(len(basis)):
            centre = _dot(basis[i], offset)
            for entry in range(data.month_bounds[pattern], data.month_bounds[pattern + 1]):
                month = data.months[entry]
                scratch.projected[month, i] = _dot(basis[i], data.yields[month]) - centre
        for row in range(data.summary_bounds[pattern], data.summary_bounds[pattern + 1]):
            ones, yields = data.summary_ones[row], data.summary_yields[row]
            for column in range(len(remainder)):
                remainder[column] = yields[column] - ones * offset[column] * present[column]
            for i in range(len(basis)):
                _subtract(remainder, _dot(basis[i], remainder), basis[i])
            unexplained += _dot(remainder, remainder)
    return unexplained


@kernel
def _update_covariance(reduced: Array, noise: float, prior: Array, scratch: Scratch, factors: int) -> float:
    """Takes the projections one at a time. Returns the log determinant of their variance over the noise's."""
    precisions, spread = scratch.vectors[2], scratch.vectors[3]
    gains, covariance = scratch.matrices[1], scratch.matrices[2]
    for i in range(factors):
        for j in range(factors):
            covariance[i, j] = prior[i, j]
    ratio = 1.0
    for k in range(factors):
        variance = noise
        for i in range(factors):
            total = 0.0
            for j in range(factors):
                total += covariance[i, j] * reduced[k, j]
            spread[i] = total
            variance += reduced[k, i] * total
        precision = precisions[k] = 1 / variance
        ratio *= variance / noise
        for i in range(factors):
            gains[k, i] = spread[i] * precision
            for j in range(factors):
                covariance[i, j] -= spread[i] * spread[j] * precision
    return math.log(ratio)


@kernel
def _predict_covariance(transition: Array, shocks: Array, scratch: Scratch, factors: int) -> bool:
    """Replaces the prior with next month's, and says whether that left it as it was."""
    prior, covariance, product = scratch.matrices[0], scratch.matrices[2], scratch.matrices[3]
    for i in range(factors):
        for j in range(factors):
            total = 0.0
            for k in range(factors):
                total += transition[i, k] * covariance[k, j]
            product[i, j] = total
    change, size = 0.0, 0.0
    for i in range(factors):
        for j in range(i + 1):
            total = shocks[i, j]
            for k in range(factors):
                total += product[i, k] * transition[j, k]
            change, size = change + abs(total - prior[i, j]), size + abs(total)
            prior[i, j] = prior[j, i] = total
    return change <= _SETTLED * size


@kernel
def fill_deviances(
    data: Groups,
    systems: Systems,
    first_mean: Array,
    first_covariance: Array,
    scratch: Scratch,
    deviances: Array,
    means: Array,
    covariances: Array,
) -> None:
    """Minus twice each log-likelihood, less observations x log(2 pi noise variance).

    The filtered moments go to `means` and `covariances`, unless those are empty.
    """
    factors = len(first_mean)
    mean, following, precisions = scratch.vectors[0], scratch.vectors[1], scratch.vectors[2]
    prior, gains, covariance = scratch.matrices[0], scratch.matrices[1], scratch.matrices[2]
    for at in range(len(deviances)):
        noise, transition = systems.noise_variance[at], systems.transition[at]
        unexplained = _collapse(data, systems.offset[at], systems.loadings[at], scratch)
        for i in range(factors):
            mean[i] = first_mean[i]
            for j in range(factors):
                prior[i, j] = first_covariance[i, j]
        deviance, log_ratio, settled_on = 0.0, 0.0, -1
        for month, pattern in enumerate(data.pattern_of_month):
            reduced = scratch.reduced[pattern]
            if pattern != settled_on:
                log_ratio = _update_covariance(reduced, noise, prior, scratch, factors)
                settled = _predict_covariance(transition, systems.shock_covariance[at], scratch, factors)
                settled_on = pattern if settled else -1
            deviance += log_ratio
            for k in range(factors):
                error = scratch.projected[month, k]
                for j in range(k, factors):
                    error -= reduced[k, j] * mean[j]
                deviance += error * error * precisions[k]
                for i in range(factors):
                    mean[i] += gains[k, i] * error
            if len(means):
                for i in range(factors):
                    means[month, i] = mean[i]
                    for j in range(factors):
                        covariances[month, i, j] = covariance[i, j]
            for i in range(factors):
                total = systems.intercept[at, i]
                for j in range(factors):
                    total += transition[i, j] * mean[j]
                following[i] = total
            for i in range(factors):
                mean[i] = following[i]
        deviances[at] = deviance + unexplained / noise
