"""European swaptions under Hull-White, in closed form (Jamshidian's decomposition)."""

import numpy as np
from scipy.special import ndtr

from dewitt.curves.swaps import ForwardSwaps
from dewitt.numerics.arrays import Array
from dewitt.rates.gaussian.hull_white import ShortRate

# In standard deviations. Beyond it the normal distribution function is exactly 0 or 1.
_FAR = 40.0


def _exercise_boundary(values: Array, loadings: Array) -> Array:
    """The z at which each row's sum of values exp(-loadings z - loadings^2 / 2) is zero.

    The values change sign once, so the log of the receipts over the payments rises steadily with z.
    """
    received, paid = np.maximum(values, 0), np.maximum(-values, 0)
    low, high = -_FAR - loadings.max(axis=1), np.full(len(values), _FAR)
    z = np.zeros(len(values))
    for _ in range(100):
        exponents = -loadings * (z[:, None] + loadings / 2)
        growth = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        inflow, outflow = received * growth, paid * growth
        total_in, total_out = inflow.sum(axis=1), outflow.sum(axis=1)
        with np.errstate(all="ignore"):
            gap = np.log(total_in / total_out)
            slope = np.vecdot(outflow, loadings) / total_out - np.vecdot(inflow, loadings) / total_in
            newton = z - gap / slope
        low, high = np.where(gap < 0, z, low), np.where(gap < 0, high, z)
        previous, z = z, np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
        # An error in the boundary moves the price only by its square.
        if np.abs(z - previous).max() < 1e-7:
            break
    return z


def swaption_prices(rate: ShortRate, swaps: ForwardSwaps, sides: Array) -> Array:
    """For each unit of notional. A side is 1 for a payer and -1 for a receiver."""
    expiries = swaps.expiries[:, None]
    loadings = rate.spread(expiries) * rate.duration(swaps.times - expiries)
    boundary = _exercise_boundary(swaps.values, loadings)
    exercised = ndtr(-sides[:, None] * (boundary[:, None] + loadings))
    return np.maximum(sides * np.vecdot(swaps.values, exercised), 0)
