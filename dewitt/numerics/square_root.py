"""The quadratic-exponential step of a square-root process (Andersen, 2008), for kernels to inline."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES, inline
from dewitt.numerics.vector_math import log, positive_part

# Above this ratio of variance to squared mean, a step is drawn from an exponential law with a mass at zero.
_SWITCH = 1.5
# The step takes the first rows of a kernel's work array.
_MEAN, _RATIO, _SURPRISE, _SCALE, _LINEAR, STEP_ROWS = range(6)


class SquareRootStep(NamedTuple):
    """From x, the next value has the mean `inflow + kept x` and the variance `base + slope x`."""

    inflow: float
    kept: float
    base: float
    slope: float
    # Given both ends of the step, the process's expected integral is `middle + end_weight (x + next)`.
    middle: float
    end_weight: float

    @classmethod
    def of(cls, speed: float, mean: float, volatility: float, years: float) -> "SquareRootStep":
        lost = -math.expm1(-speed * years)
        weight = math.tanh(speed * years / 2) / speed
        spread = volatility**2 * lost / speed
        middle = mean * max(years - 2 * weight, 0.0)
        return cls(mean * lost, 1 - lost, mean * spread * lost / 2, spread * (1 - lost), middle, weight)


@inline
def advance(step: SquareRootStep, value: Array, draw: Any, work: Array, total: int) -> None:
    """Moves a process one step, adds its integral to the row `total`, and leaves what `tilt` needs."""
    inflow, kept, base, slope, middle, end_weight = step
    near_zero = 0
    for i in range(LANES):
        mean = inflow + kept * value[i] + 1e-100
        ratio = (base + slope * value[i]) / (mean * mean)
        capped = ratio if ratio < _SWITCH else _SWITCH
        steady = math.sqrt(1.0 - 0.5 * capped)
        random = 0.5 * capped / (1.0 + steady)
        linear, z = 2.0 * mean * math.sqrt(steady * random), np.float64(draw[i])
        work[_MEAN, i], work[_RATIO, i] = mean, ratio
        work[_LINEAR, i], work[_SCALE, i] = linear, 2.0 * mean * random
        work[_SURPRISE, i] = linear * z + mean * random * (z * z - 1.0)
        near_zero += ratio > _SWITCH
    if near_zero:
        for i in range(LANES):
            if work[_RATIO, i] > _SWITCH:
                mean, half = work[_MEAN, i], 0.5 * (work[_RATIO, i] + 1.0)
                beyond = 0.5 * math.erfc(np.float64(draw[i]) * math.sqrt(0.5)) * half
                work[_SCALE, i] = mean * half
                work[_SURPRISE, i] = (-mean * half * log(beyond) if beyond < 1.0 else 0.0) - mean
    for i in range(LANES):
        following = positive_part(work[_MEAN, i] + work[_SURPRISE, i])
        work[total, i] += middle + end_weight * (value[i] + following)
        value[i] = following


@inline
def tilt(loading: float, work: Array, row: int) -> None:
    """Adds a multiple of the last surprise to a row, centred so that its exponential has the mean 1."""
    if loading != 0.0:
        for i in range(LANES):
            inverse = 1.0 / (1.0 - loading * work[_SCALE, i])
            linear, mean = loading * work[_LINEAR, i], loading * work[_MEAN, i]
            quadratic = 0.5 * (linear * linear * inverse - loading * work[_SCALE, i])
            exponential = work[_RATIO, i] > _SWITCH
            logarithm = log(1.0 + mean * inverse if exponential else inverse)
            centre = logarithm - mean if exponential else 0.5 * logarithm + quadratic
            work[row, i] += loading * work[_SURPRISE, i] - centre


ReversionSpeed = Annotated[float, Field(ge=1e-6, le=50)]
