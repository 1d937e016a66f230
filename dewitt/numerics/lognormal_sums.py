"""The mean positive part of a sum of lognormals in a few Gaussian factors.

The axis along which the sum changes most is integrated exactly, between the points where the sum changes
sign. That takes out the kink, so the other axes need only a few Gauss-Hermite nodes.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from dewitt.core.errors import CalculationError
from dewitt.numerics.arrays import Array

_NODE_COUNTS = (3, 5, 9, 17, 33, 65)
_MOST_NODES = 5000
_TOLERANCE = 1e-12
# Wider than this, a bond's price overflows on the scanned axis.
_WIDEST_SPREAD = 20.0


@cache
def _hermite(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def _along_axis(values: Array, loadings: Array) -> Array:
    """For each row, the mean over a normal z of max(sum of values exp(-loadings z - loadings^2 / 2), 0)."""

    def growth(z: Array) -> Array:
        return np.exp(-loadings * (z[:, None] + loadings / 2))

    grid = np.linspace(-9 - loadings.max(), 9 - loadings.min(), 64)
    sums = values @ growth(grid).T
    positive = sums > 0
    rows, cells = np.nonzero(positive[:, 1:] != positive[:, :-1])
    low, high, crossing = grid[cells], grid[cells + 1], values[rows]
    roots = low + (high - low) * sums[rows, cells] / (sums[rows, cells] - sums[rows, cells + 1])
    for _ in range(8):
        terms = crossing * growth(roots)
        step = np.nan_to_num(terms.sum(axis=1) / (terms @ loadings))
        roots = np.clip(roots + step, low, high)
        if np.abs(step).max(initial=0) < 1e-5:
            break
    tails = np.vecdot(crossing, ndtr(-roots[:, None] - loadings))
    signed = np.where(positive[rows, cells], -tails, tails)
    return positive[:, 0] * values.sum(axis=1) + np.bincount(rows, signed, len(values))


def mean_positive_part(values: Array, loadings: Array) -> tuple[float, float]:
    """Of the sum of values exp(-loadings . u - |loadings|^2 / 2), with u standard normal; and its error."""
    if not np.linalg.norm(loadings, axis=1).max() <= _WIDEST_SPREAD:
        raise CalculationError(
            "bond prices at expiry spread too widely to integrate. Check the volatilities and mean "
            "reversions, and the units they are written in"
        )
    if not loadings.any():
        return max(float(values.sum()), 0.0), 0.0
    gradient = -values @ loadings
    axis = gradient if gradient.any() else np.linalg.svd(loadings, full_matrices=False)[2][0]
    axis = axis / np.linalg.norm(axis)
    main = loadings @ axis
    rest = loadings - np.outer(main, axis)
    principal_axes = np.linalg.svd(np.abs(values)[:, None] * rest, full_matrices=False)[2]
    others = (rest @ principal_axes[: len(axis) - 1].T).T

    def spread_over(grid: Array, weights: Array, other: Array, count: int) -> tuple[Array, Array]:
        nodes, own_weights = _hermite(count)
        factors = np.exp(-np.outer(nodes, other) - other**2 / 2)
        return (grid[:, None] * factors).reshape(-1, len(values)), np.outer(weights, own_weights).ravel()

    # Each further axis gets more nodes until the price stops moving.
    grid, weights = values[None], np.ones(1)
    price, error = float(_along_axis(grid, main)[0]), 0.0
    tolerance = _TOLERANCE * np.abs(values).max()
    for other in others:
        settled, change = (grid, weights), float(np.abs(values) @ other**2)
        for count in _NODE_COUNTS:
            if len(weights) * count > _MOST_NODES:
                break
            finer = spread_over(grid, weights, other, count)
            refined = float(finer[1] @ _along_axis(finer[0], main))
            change = abs(refined - price)
            # Coarse rules can agree by missing a payoff that lies far out on a wide axis.
            if change <= tolerance and math.sqrt(count) > 10 * np.abs(other).max():
                break
            settled, price = finer, refined
        grid, weights = settled
        error += change
    return max(price, 0.0), error
