"""The recursion that prices the bonds of every Gaussian model."""

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import kernel
from dewitt.numerics.simulation import MONTH


@kernel
def bond_recursion(
    weights: Array, intercept: Array, reversion: Array, covariance: Array, a: Array, b: Array
) -> None:
    """Fills a[n] and b[n] from their zero first rows. A bond of n months costs exp(a[n] - MONTH b[n] . x)."""
    factors = len(weights)
    for n in range(len(a) - 1):
        a[n + 1] = a[n]
        for i in range(factors):
            a[n + 1] -= MONTH * b[n, i] * intercept[i]
            b[n + 1, i] = weights[i] + b[n, i]
            for j in range(factors):
                a[n + 1] += 0.5 * MONTH * MONTH * b[n, i] * covariance[i, j] * b[n, j]
                b[n + 1, i] -= reversion[j, i] * b[n, j]
