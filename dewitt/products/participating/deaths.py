"""Binomial deaths and lapses, by inversion, so that one set of draws serves every age and cohort size."""

import math

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.random import PAIRS, Draws, philox
from dewitt.numerics.vector_math import clip, exp, log, polynomial

# No economy has this many dimensions, so these draws are independent of the market's.
DEATHS, LAPSES = 0xFFFFFFFF, 0xFFFFFFFE
# Above this mean the sum is long, and a Cornish-Fisher expansion is within 1e-4 of the distribution.
LARGEST_SUMMED_MEAN = 100.0
_TERM, _TOTAL, WORK_ROWS = range(3)
# Abramowitz and Stegun 26.2.23: a first guess at the normal quantile.
_GUESS_ABOVE, _GUESS_BELOW = (0.010328, 0.802853, 2.515517), (0.001308, 0.189269, 1.432788, 1.0)


@kernel
def draw_uniforms(draws: Draws, dimension: int, out: Array) -> None:
    """Fills `out[year, block, lane]` for the block that `draws` names and those after it."""
    require_lanes(out)
    count = PAIRS if draws.antithetic else LANES
    stream, key = np.uint64(draws.stream), np.uint64(draws.seed)
    for year, block in np.ndindex(out.shape[:2]):
        row, first = out[year, block], (draws.block + block) * count
        for i in range(count):
            word = philox(np.uint64(first + i), np.uint64(year), np.uint64(dimension), stream, key)[0]
            row[i] = (np.int64(word) + 0.5) * 2.0**-32
        if draws.antithetic:
            for i in range(PAIRS):
                row[PAIRS + i] = 1.0 - row[i]


@inline
def _normal_quantile(uniform: float) -> float:
    tail = min(uniform, 1.0 - uniform)
    root = math.sqrt(-2.0 * log(tail))
    z = root - polynomial(_GUESS_ABOVE, root) / polynomial(_GUESS_BELOW, root)
    z += (0.5 * math.erfc(z / math.sqrt(2.0)) - tail) * math.sqrt(2.0 * math.pi) * exp(0.5 * z * z)
    return z if uniform > 0.5 else -z


@inline
def _by_expansion(chance: float, lives: Array, uniforms: Array, out: Array) -> None:
    for i in range(LANES):
        z, spread = _normal_quantile(uniforms[i]), math.sqrt(max(lives[i], 1.0) * chance * (1.0 - chance))
        skew = (1.0 - 2.0 * chance) * (z * z - 1.0) / 6.0
        tail = -z * (2.0 + z * z + 2.0 * chance * (1.0 - chance) * (z * z - 7.0)) / (72.0 * spread)
        out[i] = clip(np.floor(lives[i] * chance + spread * z + skew + tail + 0.5), 0.0, lives[i])


@inline
def _by_sum(chance: float, most: float, lives: Array, uniforms: Array, work: Array, out: Array) -> None:
    log_none, odds = math.log1p(-chance), chance / (1.0 - chance)
    for i in range(LANES):
        work[_TERM, i] = work[_TOTAL, i] = exp(lives[i] * log_none)
        out[i] = 0.0
    for count in range(int(min(most, 4 * LARGEST_SUMMED_MEAN))):
        ratio, unsettled = odds / (count + 1), 0
        for i in range(LANES):
            beyond = uniforms[i] > work[_TOTAL, i]
            out[i] += beyond
            unsettled += beyond
            work[_TERM, i] *= (lives[i] - count) * ratio
            work[_TOTAL, i] += work[_TERM, i]
        if not unsettled:
            break


@kernel
def thin(mortality: Array, uniforms: Array, work: Array, row: int, history: Array) -> None:
    """Fills the lives in `history[time, block, row]`, onwards from time 0."""
    require_lanes(uniforms)
    require_lanes(work)
    require_lanes(history)
    for block in range(history.shape[1]):
        for year in range(len(mortality)):
            before, after = history[year, block, row], history[year + 1, block, row]
            # The rarer of death and survival is counted.
            chance, most = min(mortality[year], 1.0 - mortality[year]), 0
            for i in range(LANES):
                most = max(most, int(before[i]))
            if most * chance > LARGEST_SUMMED_MEAN:
                _by_expansion(chance, before, uniforms[year, block], after)
            else:
                _by_sum(chance, most, before, uniforms[year, block], work, after)
            if mortality[year] <= 0.5:
                for i in range(LANES):
                    after[i] = before[i] - after[i]
