"""European options on a Heston stock at certain interest rates, by Fourier inversion."""

import math

import numpy as np
from scipy.special import expm1, log1p

from dewitt.numerics.arrays import Array
from dewitt.numerics.fourier import Complex, PutInversion

# The order of the parameters in every array here.
PARAMETERS = ("variance", "mean_reversion", "long_run_variance", "variance_volatility", "correlation")


def transform(parameters: Array, years: float, powers: Complex) -> Complex:
    """E[(stock / forward)^power], in the form whose logarithm stays on its principal branch."""
    variance, speed, mean, volatility, correlation = parameters
    convexity, drift = powers * (powers - 1), speed - correlation * volatility * powers
    root = np.sqrt(drift**2 - volatility**2 * convexity)
    limit, faded = convexity / (drift + root), -expm1(-root * years) / root
    gap = volatility**2 * limit * faded / 2
    on_mean = speed * (limit * years - 2 * log1p(gap) / volatility**2)
    return np.exp(mean * on_mean + variance * convexity * faded / (2 * (1 + gap)))


class Expiry:
    """Options of one expiry. `volatility` is a typical implied one: it only scales the quadrature."""

    def __init__(self, years: float, log_strikes: Array, volatility: float, points: int) -> None:
        self._years, spread = years, volatility * math.sqrt(years)
        # Close together for the fat tails, and far apart for the transform's own slow decay.
        step = math.asinh(points) / points
        scores = (np.arange(points) + 0.5) * step
        frequencies, weights = 2 * np.sinh(scores) / spread, 2 * np.cosh(scores) * step / spread
        self._invert = PutInversion(log_strikes, spread**2, frequencies, weights)
        self._intrinsic = np.maximum(np.expm1(log_strikes), 0)

    def time_values(self, parameters: Array) -> Array:
        """Prices of the options that are out of the money, over the discounted forward."""
        return self._invert(transform(parameters, self._years, self._invert.powers)) - self._intrinsic
