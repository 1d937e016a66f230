"""The exact transition law of the Cox-Ingersoll-Ross rate."""

import numpy as np
from scipy.special import ive

from dewitt.numerics.arrays import Array


def _log_scaled_bessel(order: float, argument: Array) -> Array:
    """log(I(order, x) exp(-x)). SciPy's underflows at a high order, where Debye's expansion takes over."""
    radius = np.hypot(order, argument)
    square = (order / radius) ** 2
    third = (30375 - square * (369603 - square * (765765 - 425425 * square))) / 414720
    second = (81 - square * (462 - 385 * square)) / 1152
    series = ((3 - 5 * square) / 24 + (second + third / radius) / radius) / radius
    exponent = order**2 / (radius + argument) - order * np.arcsinh(order / argument)
    result = exponent - np.log(2 * np.pi * radius) / 2 + np.log1p(series)
    near = radius < (300 if order < 50 else 0)
    result[near] = np.log(ive(order, argument[near]))
    return result


def log_density(
    speed: float, mean: float, volatility: float, years: Array, start: Array, end: Array
) -> Array:
    """Of the rate `end`, `years` after it was `start`. Both are above zero."""
    scale = 2 * speed / (volatility**2 * -np.expm1(-speed * years))
    before, after = np.sqrt(scale * start * np.exp(-speed * years)), np.sqrt(scale * end)
    order = 2 * speed * mean / volatility**2 - 1
    bessel = _log_scaled_bessel(order, 2 * before * after)
    return np.log(scale) - (before - after) ** 2 + order * np.log(after / before) + bessel


def standardised(
    speed: float, mean: float, volatility: float, years: Array, start: Array, end: Array
) -> Array:
    """`end` less its expectation, over its standard deviation."""
    lost = -np.expm1(-speed * years)
    variance = volatility**2 * lost / speed * (start * (1 - lost) + mean * lost / 2)
    return (end - start - (mean - start) * lost) / np.sqrt(variance)
