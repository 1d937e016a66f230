"""The callable bond on Hull and White's trinomial tree, with every payment, call and put on a tree date.

The tree holds x, the short rate less its mean. Fitting the curve then scales each date's amounts by one
number, so a shifted curve reuses the tree.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import inline, kernel
from dewitt.numerics.vector_math import exp
from dewitt.products.callable_bond.terms import Rights
from dewitt.rates.gaussian.hull_white import ShortRate

# Nodes beyond this many standard deviations are left out.
_REACH = 7.0


class _Lattice(NamedTuple):
    """Date i has nodes -reach[i] to reach[i]; step i leads from it to the next."""

    reach: NDArray[np.int64]
    pull: Array  # [step]: node j's mean is pull times j, in the next date's nodes
    decay: Array  # [step]: node j discounts by exp(-decay j)


@inline
def _branches(lattice: _Lattice, step: int, node: int) -> tuple[int, float, float, float]:
    """The index of the middle successor, which is the nearest, and the three discounted probabilities."""
    mean, edge = lattice.pull[step] * node, lattice.reach[step + 1] - 1
    nearest = math.floor(mean + 0.5)
    offset, discount = mean - nearest, exp(-lattice.decay[step] * node)
    side = 1 / 6 + offset * offset / 2
    middle = min(max(nearest, -edge), edge) + edge + 1
    return middle, discount * (side - offset / 2), discount * (1 - 2 * side), discount * (side + offset / 2)


@kernel
def _unfitted_prices(lattice: _Lattice, rows: Array, prices: Array) -> None:
    """The tree's zero-coupon price for each date, before it is fitted."""
    rows[0, 0] = prices[0] = 1.0
    for step in range(len(lattice.pull)):
        now, following, reach = rows[step % 2], rows[1 - step % 2], lattice.reach[step]
        for index in range(2 * lattice.reach[step + 1] + 1):
            following[index] = 0.0
        total = 0.0
        for index in range(2 * reach + 1):
            middle, down, level, up = _branches(lattice, step, index - reach)
            following[middle - 1] += down * now[index]
            following[middle] += level * now[index]
            following[middle + 1] += up * now[index]
            total += (down + level + up) * now[index]
        prices[step + 1] = total


@kernel
def _roll_back(lattice: _Lattice, flows: Array, calls: Array, puts: Array, rows: Array) -> float:
    last = len(lattice.pull)
    for index in range(2 * lattice.reach[last] + 1):
        rows[last % 2, index] = flows[last]
    for step in range(last - 1, -1, -1):
        now, following, reach = rows[step % 2], rows[1 - step % 2], lattice.reach[step]
        for index in range(2 * reach + 1):
            middle, down, level, up = _branches(lattice, step, index - reach)
            held = down * following[middle - 1] + level * following[middle] + up * following[middle + 1]
            now[index] = max(min(held, calls[step]), puts[step]) + flows[step]
    return rows[0, 0]


class Tree:
    """Prices one bond from today's values of its payments, and of its call and put amounts."""

    def __init__(self, rate: ShortRate, flow_times: Array, rights: Rights, steps: int) -> None:
        events = np.unique(np.concatenate([[0.0], flow_times, rights.times]))
        pieces = [
            np.linspace(start, end, max(round(steps * (end - start) / events[-1]), 1), endpoint=False)
            for start, end in pairwise(events)
        ]
        times = np.concatenate([*pieces, events[-1:]])
        lengths = np.diff(times)
        # In units of the volatility, so that a volatility of zero needs no special case.
        spacing, spread = np.sqrt(3 * rate.unit_variance(lengths)), np.sqrt(rate.unit_variance(times[1:]))
        earlier_spacing = np.concatenate([[0.0], spacing[:-1]])
        # Discounting weighs low rates more, which moves the nodes that matter by this much.
        tilt = rate.volatility * rate.duration(times[1:]) ** 2 / 2
        tilt += rate.volatility * spread**2 * rate.duration(times[-1] - times[1:])
        self._lattice = _Lattice(
            reach=np.concatenate([[0], np.ceil((_REACH * spread + tilt) / spacing) + 1]).astype(np.int64),
            pull=np.exp(-rate.mean_reversion * lengths) * earlier_spacing / spacing,
            decay=rate.volatility * earlier_spacing * rate.duration(lengths),
        )
        self._rows = np.empty((2, 2 * self._lattice.reach.max() + 1))
        self._unfitted = np.empty(len(times))
        _unfitted_prices(self._lattice, self._rows, self._unfitted)
        self._flow_dates = np.searchsorted(times, flow_times)
        self._right_dates = np.searchsorted(times, rights.times)

    def price(self, flows: Array, calls: Array, puts: Array) -> float:
        paid, called, put = np.zeros((3, len(self._unfitted)))
        np.add.at(paid, self._flow_dates, flows)
        called[:] = np.inf
        called[self._right_dates], put[self._right_dates] = calls, puts
        paid, called, put = (amounts / self._unfitted for amounts in (paid, called, put))
        return _roll_back(self._lattice, paid, called, put, self._rows)
