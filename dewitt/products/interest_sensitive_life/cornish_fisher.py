"""Value at risk and expected shortfall from four moments, as behind Hsuan's Tables 2.6 and 2.7."""

import math

import numpy as np
from scipy.special import ndtri

from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array, floats
from dewitt.risk import LossSample


def _measures(moments: Array, level: float) -> Array:
    """Both measures, from a loss's first four moments about zero."""
    mean, second, third, fourth = moments
    variance = second - mean**2
    skew = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2 - 3
    z = ndtri(level)
    h = z + (z**2 - 1) * skew / 6 + (z**3 - 3 * z) * kurtosis / 24 - (2 * z**3 - 5 * z) * skew**2 / 36
    edgeworth = 1 + h**3 * skew / 6 + (h**6 - 9 * h**4 + 9 * h**2 + 3) * skew**2 / 72
    edgeworth += (h**4 - 2 * h**2 - 1) * kurtosis / 24
    tail = math.exp(-h * h / 2) / math.sqrt(2 * math.pi) / (1 - level) * edgeworth
    return mean + math.sqrt(variance) * floats([h, tail])


def cornish_fisher(sample: LossSample, level: float) -> tuple[Estimate, Estimate]:
    """The standard errors carry those of the moments through the formulas."""
    mean, deviation = sample.losses.mean(), sample.losses.std()
    if deviation <= 1e-12 * abs(mean):
        return sample.mean(), sample.mean()
    scores = (sample.losses - mean) / deviation
    powers = np.cumprod(np.broadcast_to(scores, (4, sample.size)), axis=0)
    moments = powers.mean(axis=1)
    steps = 1e-6 * np.eye(4)
    slopes = floats([_measures(moments + step, level) - _measures(moments - step, level) for step in steps])
    quantile, shortfall = (
        Estimate(value=mean + deviation * value, std_error=deviation * sample.std_error(slope @ powers))
        for value, slope in zip(_measures(moments, level), slopes.T / 2e-6, strict=True)
    )
    return quantile, shortfall
