"""Array types and small matrix helpers."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

# glibc keeps freed memory of up to twice the largest allocation that it has seen freed. Without this one, it
# returns each block's arrays to the system, and faulting them in again costs a book a quarter of its time.
np.empty(16 << 20, np.uint8)


def floats(values: ArrayLike) -> Array:
    """A fresh C-ordered array of doubles: the one layout that kernels are compiled for."""
    return np.array(values, dtype=np.float64, order="C")


def aligned_empty(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Starts on a cache line, so that no vector load straddles two."""
    return _aligned(np.empty(math.prod(shape) + 64, dtype), shape)


def aligned_zeros(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    return _aligned(np.zeros(math.prod(shape) + 64, dtype), shape)


def _aligned(raw: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    # `raw.ctypes.data` takes five times as long, and this runs for every block.
    offset = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64 // raw.itemsize
    return raw[offset : offset - 64].reshape(shape)


def lower_root(correlation: ArrayLike) -> Array:
    """The Cholesky factor of a correlation matrix, which may be singular (perfect correlation)."""
    matrix = floats(correlation)
    root = np.zeros_like(matrix)
    for j in range(len(matrix)):
        pivot = matrix[j, j] - root[j, :j] @ root[j, :j]
        if pivot > 1e-12:
            root[j:, j] = (matrix[j:, j] - root[j:, :j] @ root[j, :j]) / math.sqrt(pivot)
    return root
