"""Black's and Bachelier's formulas for options on a forward rate, and their inverses."""

import math
from typing import Literal

import numpy as np

from dewitt.numerics.arrays import Array

Convention = Literal["black", "normal"]

# Below this a time value, for each unit of annuity, is rounding noise.
_LEAST_TIME_VALUE = 1e-15


def _normal(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def _density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def time_value(convention: Convention, forward: float, strike: float, spread: float) -> float:
    """The price out of the money, for each unit of annuity. `spread` is volatility times root time."""
    low, high = sorted((float(forward), float(strike)))
    if spread <= 0:
        return 0.0
    if convention == "normal":
        z = (low - high) / float(spread)
        return spread * (z * _normal(z) + _density(z))
    z = math.log(low / high) / float(spread)
    return low * _normal(z + spread / 2) - high * _normal(z - spread / 2)


def vega(convention: Convention, forward: float, strike: float, years: float, volatility: float) -> float:
    """The price's slope in the volatility, for each unit of annuity."""
    spread = volatility * math.sqrt(years)
    if convention == "normal":
        return math.sqrt(years) * _density((forward - strike) / spread)
    return math.sqrt(years) * forward * _density(math.log(forward / strike) / spread + spread / 2)


def implied_volatility(
    convention: Convention, value: float, forward: float, strike: float, years: float
) -> float | None:
    """The volatility a year at which `time_value` is `value`, or None if none can be told."""
    from scipy.optimize import brentq

    def excess(log_spread: float) -> float:
        return time_value(convention, forward, strike, math.exp(log_spread)) - value

    low, high = -40.0, math.log(12)
    if convention == "black" and min(forward, strike) <= 0:
        return None
    if not value > _LEAST_TIME_VALUE or not excess(low) < 0 < excess(high):
        return None
    return math.exp(brentq(excess, low, high, xtol=1e-14, maxiter=200)) / math.sqrt(years)


def black_spreads(values: Array, strikes: Array, guesses: Array) -> Array:
    """Many of Black's inverses at once, as volatility times root time, for a forward of 1.

    The values must lie between 0 and the lesser of 1 and the strike. The log of the price is concave in the
    spread, so Newton's steps on it close in from below.
    """
    from scipy.special import ndtr

    low, high, spreads = np.minimum(strikes, 1), np.maximum(strikes, 1), guesses
    for _ in range(60):
        upper = np.log(low / high) / spreads + spreads / 2
        prices = np.maximum(low * ndtr(upper) - high * ndtr(upper - spreads), 1e-300)
        slopes = np.maximum(low * np.exp(-upper * upper / 2) / math.sqrt(2 * math.pi), 1e-300)
        steps = np.log(values / prices) * prices / slopes
        spreads = np.clip(spreads + steps, spreads / 2, spreads * 2)
        if np.abs(steps / spreads).max() < 1e-9:
            break
    return spreads
