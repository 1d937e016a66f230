from typing import NamedTuple

import numba
import numpy as np
import pytest

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES
from dewitt.numerics.named_rows import height, named


class Inner(NamedTuple):
    left: Array
    right: Array


class Outer(NamedTuple):
    first: Array
    inner: Inner
    last: Array


def add_up(rows):
    block = named(rows, Outer)
    for i in range(LANES):
        block.last[i] = block.first[i] + 10 * block.inner.right[i]


@pytest.mark.parametrize("function", [add_up, numba.njit(add_up)], ids=["python", "compiled"])
def test_a_name_stands_for_the_same_row_in_python_and_in_a_kernel(function):
    rows = np.arange(5.0 * LANES).reshape(5, LANES)
    expected = np.array([*rows[:3], rows[0] + 10 * rows[2], rows[4]])
    function(rows)
    assert height(Outer) == 4
    np.testing.assert_array_equal(rows, expected)


@pytest.mark.parametrize("shape", [(3, LANES), (4, LANES - 1)])
def test_a_kernel_refuses_a_block_that_is_too_small(shape):
    with pytest.raises(ValueError, match="lacks"):
        numba.njit(add_up)(np.zeros(shape))
