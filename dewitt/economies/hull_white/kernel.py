"""Simulation of the Hull-White economy. Every inner loop runs over the paths of a block."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.economies.scenarios import Block, new_block, record_state
from dewitt.numerics.arrays import Array, aligned_zeros
from dewitt.numerics.jit import LANES, kernel, require_lanes
from dewitt.numerics.random import MONTHS_PER_DRAW, Draws, NormalBuffer, draw_normals, normal_buffer
from dewitt.numerics.simulation import MONTH
from dewitt.numerics.vector_math import exp


class Steps(NamedTuple):
    """A month under one measure. The first draw moves the rate, and the others are the funds' own."""

    rate_weight: float
    rate_shift: Array  # [month]
    kept: float
    drift: float
    loadings: Array  # [rate, then fund; draw]
    excess_drift: Array  # [fund]
    # At these times the mean discount factor is exp(control_a - control_b x), with x the opening state.
    control_times: NDArray[np.int64]
    control_a: Array
    control_b: Array


@kernel
def _simulate(
    model: Steps, start: Array, state: Array, draws: Draws, buffer: NormalBuffer, block: Block
) -> None:
    normals, growth, discount, rate = buffer.normals, block.growth, block.discount, block.short_rate
    require_lanes(state)
    require_lanes(normals)
    require_lanes(growth)
    require_lanes(discount)
    require_lanes(rate)
    weight, kept, drift, shock = model.rate_weight, model.kept, model.drift, model.loadings[0, 0]
    for i in range(LANES):
        state[0, i] = start[0, i]
        discount[0, i] = 1.0
    record_state(block, 0, state)
    for month in range(len(rate)):
        step, shift = month % MONTHS_PER_DRAW, model.rate_shift[month]
        if step == 0:
            draw_normals(draws, month, buffer)
        for i in range(LANES):
            rate[month, i] = shift + weight * state[0, i]
            state[0, i] = drift + kept * state[0, i] + shock * normals[0, step, i]
        for i in range(LANES):
            discount[month + 1, i] = discount[month, i] * exp(-MONTH * rate[month, i])
        for fund in range(len(growth)):
            excess = model.excess_drift[fund]
            for i in range(LANES):
                growth[fund, month, i] = excess + MONTH * rate[month, i]
            for draw in range(fund + 2):
                loading = model.loadings[fund + 1, draw]
                for i in range(LANES):
                    growth[fund, month, i] += loading * normals[draw, step, i]
            for i in range(LANES):
                growth[fund, month, i] = exp(growth[fund, month, i])
        record_state(block, month + 1, state)
    for control in range(len(model.control_times)):
        time, a, b = model.control_times[control], model.control_a[control], model.control_b[control]
        for i in range(LANES):
            block.controls[control, i] = discount[time, i] * exp(b * start[0, i] - a) - 1.0


class HullWhiteGenerator:
    def __init__(self, model: Steps, record: Sequence[int]) -> None:
        funds, months = len(model.excess_drift), len(model.rate_shift)
        self._model = model
        self._state = aligned_zeros(1, LANES)
        self._buffer = normal_buffer(1 + funds)
        self.start = aligned_zeros(1, LANES)
        self.block = new_block(funds, months, len(model.control_times), 1, record)

    def draw(self, draws: Draws) -> Block:
        _simulate(self._model, self.start, self._state, draws, self._buffer, self.block)
        return self.block
