"""Simulation of CIR rates and a Heston stock by quadratic-exponential steps (Andersen, 2008).

A leg is a portfolio of constant weights. Its log return above cash is a multiple of each process's surprise,
less the exact log of that term's expected exponential, so every discounted leg is a martingale at any step
size. A fund of constant weights is one leg; one that buys and holds is a bond leg, a stock leg and cash.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.economies.scenarios import Block, new_block, record_state
from dewitt.numerics.arrays import Array, aligned_zeros
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.random import MONTHS_PER_DRAW, Draws, NormalBuffer, draw_normals, normal_buffer
from dewitt.numerics.simulation import MONTH
from dewitt.numerics.square_root import STEP_ROWS, SquareRootStep, advance, tilt
from dewitt.numerics.vector_math import exp, positive_part

RATE, VARIANCE, FIRST_SHARE = range(3)
_RATE_SUM, _VARIANCE_SUM, _INTEGRAL, _FIRST_LEG = range(STEP_ROWS, STEP_ROWS + 4)


class Dynamics(NamedTuple):
    """The economy under one measure. Draws are the rate's steps, the variance's steps, then the stock's."""

    steps: int  # in a month
    fitted_interest: Array  # [month]: what the fit to a curve adds to the rate's integral
    rate: SquareRootStep
    variance: SquareRootStep
    # Just under 1: it allows for what the rate does between the ends of a step.
    rate_convexity: float
    # The share of the stock's variance that the variance's surprises do not explain.
    unexplained: float
    on_rate: Array  # [leg, step]
    on_variance: Array  # [leg]
    stock_weight: Array  # [leg]
    on_cash: Array  # [leg]: 1, less the weight of a stock whose expected return is fixed
    premium: Array  # [leg, month]
    first_leg: NDArray[np.int64]  # [fund]
    # [fund]: the state's row for the share in bonds, followed by that in stock; -1 for constant weights.
    share_row: NDArray[np.int64]
    # The discount factor has the mean exp(control_a - control_b r) at these times.
    control_times: NDArray[np.int64]
    control_a: Array
    control_b: Array


@inline
def _grow_legs(model: Dynamics, month: int, draw: Any, work: Array) -> None:
    """Turns each leg's row into its growth over the month."""
    for leg in range(len(model.on_variance)):
        row, weight = work[_FIRST_LEG + leg], model.stock_weight[leg] * math.sqrt(model.unexplained)
        on_cash, premium = model.on_cash[leg], model.premium[leg, month]
        for i in range(LANES):
            spread = weight * math.sqrt(work[_VARIANCE_SUM, i])
            row[i] = exp(row[i] + premium + on_cash * work[_RATE_SUM, i] + spread * (draw[i] - 0.5 * spread))


@inline
def _hold(bond: Array, stock: Array, work: Array, leg_row: int, growth: Array) -> None:
    for i in range(LANES):
        growth[i] = (1.0 - bond[i] - stock[i]) * exp(work[_RATE_SUM, i])
    for i in range(LANES):
        bonds, stocks = bond[i] * work[leg_row, i], stock[i] * work[leg_row + 1, i]
        total = positive_part(growth[i]) + bonds + stocks
        growth[i], bond[i], stock[i] = total, bonds / total, stocks / total


@kernel
def _simulate(
    model: Dynamics, start: Array, state: Array, work: Array, draws: Draws, buffer: NormalBuffer, block: Block
) -> None:
    normals, steps, legs = buffer.normals, model.steps, len(model.on_variance)
    require_lanes(state)
    require_lanes(work)
    require_lanes(normals)
    for variable in range(len(state)):
        for i in range(LANES):
            state[variable, i] = start[variable, i]
    for i in range(LANES):
        work[_INTEGRAL, i], block.discount[0, i] = 0.0, 1.0
    record_state(block, 0, state)
    for month in range(len(block.short_rate)):
        at = month % MONTHS_PER_DRAW
        if at == 0:
            draw_normals(draws, month, buffer)
        for row in range(_RATE_SUM, len(work)):
            if row != _INTEGRAL:
                for i in range(LANES):
                    work[row, i] = 0.0
        for step in range(steps):
            advance(model.rate, state[RATE], normals[step, at], work, _RATE_SUM)
            for leg in range(legs):
                tilt(model.on_rate[leg, month * steps + step], work, _FIRST_LEG + leg)
            advance(model.variance, state[VARIANCE], normals[steps + step, at], work, _VARIANCE_SUM)
            for leg in range(legs):
                tilt(model.on_variance[leg], work, _FIRST_LEG + leg)
        rate, discount = block.short_rate[month], block.discount[month + 1]
        fitted = model.fitted_interest[month]
        for i in range(LANES):
            work[_RATE_SUM, i] = work[_RATE_SUM, i] * model.rate_convexity + fitted
            work[_INTEGRAL, i] += work[_RATE_SUM, i]
            rate[i], discount[i] = work[_RATE_SUM, i] * (1 / MONTH), exp(-work[_INTEGRAL, i])
        _grow_legs(model, month, normals[2 * steps, at], work)
        for fund in range(len(model.first_leg)):
            growth, shares = block.growth[fund, month], model.share_row[fund]
            leg_row = _FIRST_LEG + model.first_leg[fund]
            if shares >= 0:
                _hold(state[shares], state[shares + 1], work, leg_row, growth)
            else:
                for i in range(LANES):
                    growth[i] = work[leg_row, i]
        for control in range(len(model.control_times)):
            if model.control_times[control] == month + 1:
                a, b = model.control_a[control], model.control_b[control]
                for i in range(LANES):
                    block.controls[control, i] = exp(b * start[RATE, i] - a - work[_INTEGRAL, i]) - 1.0
        record_state(block, month + 1, state)


class HestonCirGenerator:
    def __init__(self, model: Dynamics, state: Array, months: int, record: Sequence[int]) -> None:
        self._model = model
        self._state = aligned_zeros(len(state), LANES)
        self._work = aligned_zeros(_FIRST_LEG + len(model.on_variance), LANES)
        self._buffer = normal_buffer(2 * model.steps + 1)
        self.start = np.outer(state, np.ones(LANES))
        self.block = new_block(len(model.first_leg), months, len(model.control_times), len(state), record)

    def draw(self, draws: Draws) -> Block:
        _simulate(self._model, self.start, self._state, self._work, draws, self._buffer, self.block)
        return self.block
