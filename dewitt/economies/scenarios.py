"""What an economy hands to a contract: blocks of monthly scenarios."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dewitt.numerics.arrays import Array, aligned_zeros
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.random import Draws


class Block(NamedTuple):
    """LANES paths. Time 0 is the block's start, and month t runs from time t to t + 1."""

    growth: Array  # [fund, month, lane]: the fund's value at the month's end over that at its start
    discount: Array  # [time, lane]
    short_rate: Array  # [month, lane]: continuously compounded, a year
    controls: Array  # [control, lane]: each has mean zero
    states: Array  # [slot, variable, lane]: the economy's state at the recorded times
    slots: NDArray[np.int64]  # [time]: where that time's state is recorded, or -1


def new_block(funds: int, months: int, controls: int, variables: int, record: Sequence[int]) -> Block:
    slots = np.full(months + 1, -1, np.int64)
    slots[list(record)] = np.arange(len(record))
    return Block(
        aligned_zeros(funds, months, LANES),
        aligned_zeros(months + 1, LANES),
        aligned_zeros(months, LANES),
        aligned_zeros(controls, LANES),
        aligned_zeros(len(record), variables, LANES),
        slots,
    )


class Outlook(NamedTuple):
    """A rough picture of the future. It shapes control variates, so it affects errors but no mean."""

    discount: Array  # [time]
    covariance: Array  # [fund, fund]: of monthly log returns


class Generator(Protocol):
    """Draws blocks for one economy, measure and horizon. It reuses its arrays: one to a thread."""

    block: Block
    # [variable, lane]. It holds the economy's own state; overwrite it to restart from any other.
    start: Array

    def draw(self, draws: Draws) -> Block: ...


@inline
def record_state(block: Block, time: int, state: Array) -> None:
    slot = block.slots[time]
    if slot >= 0:
        for variable in range(state.shape[0]):
            for i in range(LANES):
                block.states[slot, variable, i] = state[variable, i]


@kernel
def _basket_growth(growth: Array, weights: Array, shares: Array, out: Array) -> None:
    require_lanes(growth)
    require_lanes(shares)
    require_lanes(out)
    for fund in range(len(weights)):
        for i in range(LANES):
            shares[fund, i] = weights[fund, i]
    for month in range(out.shape[0]):
        for i in range(LANES):
            out[month, i] = 0.0
        for fund in range(len(weights)):
            for i in range(LANES):
                shares[fund, i] *= growth[fund, month, i]
                out[month, i] += shares[fund, i]
        for fund in range(len(weights)):
            for i in range(LANES):
                shares[fund, i] /= out[month, i]


class Basket:
    """An account split among funds and never rebalanced. `weights[fund, lane]` are its opening shares."""

    def __init__(self, allocation: Sequence[float], months: int) -> None:
        held = np.flatnonzero(allocation)
        self._only = int(held[0]) if len(held) == 1 else None
        self.weights = np.outer(allocation, np.ones(LANES)) / sum(allocation)
        self._shares = aligned_zeros(len(allocation), LANES)
        self._growth = aligned_zeros(months, LANES)

    def growth(self, block: Block) -> Array:
        """[month, lane]."""
        if self._only is not None:
            return block.growth[self._only]
        _basket_growth(block.growth, self.weights, self._shares, self._growth)
        return self._growth
