"""Counter-based normal draws: a function of seed, stream, path, month and dimension, and of nothing else.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2,
3", 2011). One call gives one dimension's draws for four months. The Box-Muller transform runs in single
precision, which doubles the vector width; its error of about 1e-7 is far below any sampling error.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.numerics.arrays import aligned_zeros
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.vector_math import log32, polynomial

MONTHS_PER_DRAW = 4
PAIRS = LANES // 2

_LOW = np.uint64(0xFFFFFFFF)
_32 = np.uint64(32)
_SIN = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6, -1, -1))
_COS = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


class Draws(NamedTuple):
    """Names the random numbers of one block. With `antithetic`, lane i + PAIRS mirrors lane i."""

    seed: int
    stream: int
    block: int
    antithetic: bool

    def later(self, blocks: int) -> "Draws":
        return Draws(self.seed, self.stream, self.block + blocks, self.antithetic)


@inline
def philox(c0: Any, c1: Any, c2: Any, c3: Any, key: Any) -> tuple[Any, Any, Any, Any]:
    """Four 32-bit words from four counter words and a 64-bit key, all held in uint64."""
    k0, k1 = key & _LOW, key >> _32
    for _ in range(10):
        p0 = (c0 & _LOW) * np.uint64(0xD2511F53)
        p1 = (c2 & _LOW) * np.uint64(0xCD9E8D57)
        c0, c1, c2, c3 = (p1 >> _32) ^ c1 ^ k0, p1, (p0 >> _32) ^ c3 ^ k1, p0
        k0 += np.uint64(0x9E3779B9)
        k1 += np.uint64(0xBB67AE85)
    return c0 & _LOW, c1 & _LOW, c2 & _LOW, c3 & _LOW


@inline
def box_muller(radial: Any, angular: Any) -> tuple[Any, Any]:
    """Two normals from two words. The angle covers a half circle and its lowest bit picks the half."""
    uniform = (np.float32(radial) + np.float32(0.5)) * np.float32(2.0**-32)
    radius = np.sqrt(np.abs(np.float32(-2) * log32(uniform)))
    angle = np.float32(np.int32(angular | 1)) * np.float32(math.pi * 2.0**-32)
    signed = radius if np.int32(angular & 1) else -radius
    return signed * polynomial(_COS, angle * angle), radius * angle * polynomial(_SIN, angle * angle)


class NormalBuffer(NamedTuple):
    """Room for four months of draws: `normals[dimension, month % 4, lane]`."""

    words: NDArray[np.uint32]
    normals: NDArray[np.float32]


def normal_buffer(dimensions: int) -> NormalBuffer:
    return NormalBuffer(
        aligned_zeros(MONTHS_PER_DRAW, LANES, dtype=np.uint32),
        aligned_zeros(dimensions, MONTHS_PER_DRAW, LANES, dtype=np.float32),
    )


@kernel
def draw_normals(draws: Draws, month: int, buffer: NormalBuffer) -> None:
    """Fills the buffer for the group of four months that holds `month`."""
    words, normals = buffer
    require_lanes(words)
    require_lanes(normals)
    count = PAIRS if draws.antithetic else LANES
    group, stream, key = np.uint64(month // MONTHS_PER_DRAW), np.uint64(draws.stream), np.uint64(draws.seed)
    first = draws.block * count
    for dimension in range(normals.shape[0]):
        for i in range(count):
            words[0, i], words[1, i], words[2, i], words[3, i] = philox(
                np.uint64(first + i), group, np.uint64(dimension), stream, key
            )
        out = normals[dimension]
        for row in range(0, MONTHS_PER_DRAW, 2):
            if draws.antithetic:
                # Mirrored in the same loop: a separate one is unrolled into scalar code.
                for i in range(PAIRS):
                    cosine, sine = box_muller(words[row, i], words[row + 1, i])
                    out[row, i], out[row + 1, i] = cosine, sine
                    out[row, PAIRS + i], out[row + 1, PAIRS + i] = -cosine, -sine
            else:
                for i in range(LANES):
                    out[row, i], out[row + 1, i] = box_muller(words[row, i], words[row + 1, i])
