"""Simulation of the mixed-fund economy. Every inner loop runs over the paths of a block."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.economies.mixed_fund.egarch import Coefficients, next_log_variance
from dewitt.economies.scenarios import Block, new_block, record_state
from dewitt.numerics.arrays import Array, aligned_zeros
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.random import MONTHS_PER_DRAW, Draws, NormalBuffer, draw_normals, normal_buffer
from dewitt.numerics.simulation import MONTH
from dewitt.numerics.vector_math import exp, exp_in_range


class Dynamics(NamedTuple):
    """The economy under one measure. Draws are ordered as the state is: factors, indices, funds."""

    risk_neutral: bool
    rate_floor: float
    rate_weights: Array
    rate_shift: Array  # [month]: what fits the short rate to an initial curve
    intercept: Array
    transition: Array
    rate_root: Array
    index_root: Array
    index_correlation: Array
    index_risk_price: Array
    basis_root: Array  # empty if the funds' basis risks are independent
    egarch: Array  # [index, then fund; coefficient]
    # The regression's mean excess return, before the indices' part, is
    # fund_constant + fund_on_rate * short rate + fund_on_factors . factors.
    fund_constant: Array
    fund_on_rate: Array
    fund_on_factors: Array
    fund_on_rate_draws: Array
    fund_on_indices: Array
    # Without floor or shift, the mean discount factor at these times is exp(control_a - control_b . factors).
    control_times: NDArray[np.int64]
    control_a: Array
    control_b: Array


# Rows of the scratch array. The indices' volatilities follow them, and then their shocks.
_INTEGRAL, _UNFLOORED, _MEAN, _SHOCK, _VARIANCE, _SUM, _SCRATCH_ROWS = range(7)


@inline
def _fill(row: Array, value: float) -> None:
    for i in range(LANES):
        row[i] = value


@inline
def _add(row: Array, weight: float, source: Any) -> None:
    if weight != 0.0:
        for i in range(LANES):
            row[i] += weight * source[i]


@inline
def _coefficients(model: Dynamics, row: int) -> Coefficients:
    c = model.egarch[row]
    return c[0], c[1], c[2], c[3], c[4]


@inline
def _step_rate(model: Dynamics, state: Array, work: Array, block: Block, month: int) -> None:
    _fill(work[_SUM], 0.0)
    for factor in range(len(model.intercept)):
        _add(work[_SUM], model.rate_weights[factor], state[factor])
    rate, discount, floor = block.short_rate[month], block.discount[month + 1], model.rate_floor
    shift = model.rate_shift[month]
    for i in range(LANES):
        unfloored = work[_SUM, i]
        floored = shift + (floor if unfloored < floor else unfloored)
        rate[i] = floored
        work[_UNFLOORED, i] += unfloored
        work[_INTEGRAL, i] += floored
        discount[i] = exp(-MONTH * work[_INTEGRAL, i])


@inline
def _step_indices(model: Dynamics, state: Array, work: Array, normals: Any, step: int) -> None:
    """Leaves each index's volatility, and its shock under the simulated measure, in `work`."""
    factors, indices = len(model.intercept), len(model.index_risk_price)
    for index in range(indices):
        volatility, shock = work[_SCRATCH_ROWS + index], work[_SCRATCH_ROWS + indices + index]
        _fill(shock, 0.0)
        for other in range(index + 1):
            _add(shock, model.index_root[index, other], normals[factors + other, step])
        log_variance, coefficients = state[factors + index], _coefficients(model, index)
        to_real_world = model.index_risk_price[index] if model.risk_neutral else 0.0
        for i in range(LANES):
            volatility[i] = exp_in_range(0.5 * log_variance[i])
            log_variance[i] = next_log_variance(coefficients, log_variance[i], shock[i] - to_real_world)


@inline
def _explain_fund(
    model: Dynamics, fund: int, state: Array, work: Array, normals: Any, step: int, rate: Array
) -> None:
    """The mean, shock and variance of the part of a fund's excess return due to rates and indices."""
    factors, indices = len(model.intercept), len(model.index_risk_price)
    constant, on_rate, rate_variance = model.fund_constant[fund], model.fund_on_rate[fund], 0.0
    for factor in range(factors):
        rate_variance += model.fund_on_rate_draws[fund, factor] ** 2
    for i in range(LANES):
        work[_MEAN, i] = constant + on_rate * rate[i]
        work[_SHOCK, i] = 0.0
        work[_VARIANCE, i] = rate_variance
    for factor in range(factors):
        _add(work[_MEAN], model.fund_on_factors[fund, factor], state[factor])
        _add(work[_SHOCK], model.fund_on_rate_draws[fund, factor], normals[factor, step])
    for index in range(indices):
        volatility, shock = work[_SCRATCH_ROWS + index], work[_SCRATCH_ROWS + indices + index]
        loading = model.fund_on_indices[fund, index]
        premium = 0.0 if model.risk_neutral else model.index_risk_price[index]
        for i in range(LANES):
            exposure = loading * volatility[i]
            work[_MEAN, i] += exposure * (premium - 0.5 * volatility[i])
            work[_SHOCK, i] += exposure * shock[i]
            work[_VARIANCE, i] += exposure * exposure
        for other in range(index):
            weight = 2 * loading * model.fund_on_indices[fund, other] * model.index_correlation[index, other]
            other_volatility = work[_SCRATCH_ROWS + other]
            for i in range(LANES):
                work[_VARIANCE, i] += weight * volatility[i] * other_volatility[i]


@inline
def _correlate_basis(root: Array, normals: Any, first: int, step: int) -> None:
    """In place: the root is lower triangular, so a fund never needs a later one's own draw."""
    for fund in range(len(root) - 1, 0, -1):
        draw, own = normals[first + fund, step], root[fund, fund]
        for i in range(LANES):
            draw[i] *= own
        for other in range(fund):
            _add(draw, root[fund, other], normals[first + other, step])


@inline
def _step_fund(
    model: Dynamics, row: int, log_variance: Array, work: Array, draw: Any, rate: Array, growth: Array
) -> None:
    coefficients = _coefficients(model, row)
    for i in range(LANES):
        work[_SUM, i] = exp_in_range(0.5 * log_variance[i])
    if model.risk_neutral:
        for i in range(LANES):
            volatility = work[_SUM, i]
            convexity = 0.5 * (work[_VARIANCE, i] + volatility * volatility)
            real_world_shock = draw[i] - (work[_MEAN, i] + convexity) / volatility
            log_variance[i] = next_log_variance(coefficients, log_variance[i], real_world_shock)
            work[_MEAN, i] = -convexity
    else:
        for i in range(LANES):
            log_variance[i] = next_log_variance(coefficients, log_variance[i], draw[i])
    for i in range(LANES):
        growth[i] = exp(MONTH * rate[i] + work[_MEAN, i] + work[_SHOCK, i] + work[_SUM, i] * draw[i])


@inline
def _step_factors(model: Dynamics, state: Array, normals: Any, step: int) -> None:
    """In place: the transition is upper triangular, so a factor never needs an earlier one's old value."""
    factors = len(model.intercept)
    for factor in range(factors):
        x, draw = state[factor], normals[factor, step]
        intercept, kept = model.intercept[factor], model.transition[factor, factor]
        own = model.rate_root[factor, factor]
        for i in range(LANES):
            x[i] = intercept + kept * x[i] + own * draw[i]
        for other in range(factor):
            _add(x, model.rate_root[factor, other], normals[other, step])
        for other in range(factor + 1, factors):
            _add(x, model.transition[factor, other], state[other])


@inline
def _write_controls(model: Dynamics, start: Array, work: Array, block: Block, time: int) -> None:
    for control in range(len(model.control_times)):
        if model.control_times[control] == time:
            row = block.controls[control]
            _fill(row, -model.control_a[control])
            _add(row, -MONTH, work[_UNFLOORED])
            for factor in range(len(model.intercept)):
                _add(row, model.control_b[control, factor], start[factor])
            for i in range(LANES):
                row[i] = exp(row[i]) - 1.0


@kernel
def _simulate(
    model: Dynamics, start: Array, state: Array, work: Array, draws: Draws, buffer: NormalBuffer, block: Block
) -> None:
    normals = buffer.normals
    require_lanes(start)
    require_lanes(state)
    require_lanes(work)
    require_lanes(normals)
    factors, indices = len(model.intercept), len(model.index_risk_price)
    for variable in range(len(state)):
        for i in range(LANES):
            state[variable, i] = start[variable, i]
    _fill(work[_INTEGRAL], 0.0)
    _fill(work[_UNFLOORED], 0.0)
    _fill(block.discount[0], 1.0)
    record_state(block, 0, state)
    for month in range(len(block.short_rate)):
        step = month % MONTHS_PER_DRAW
        if step == 0:
            draw_normals(draws, month, buffer)
        _step_rate(model, state, work, block, month)
        _step_indices(model, state, work, normals, step)
        _correlate_basis(model.basis_root, normals, factors + indices, step)
        rate = block.short_rate[month]
        for fund in range(len(model.fund_constant)):
            variable = factors + indices + fund
            _explain_fund(model, fund, state, work, normals, step, rate)
            growth = block.growth[fund, month]
            _step_fund(model, indices + fund, state[variable], work, normals[variable, step], rate, growth)
        _step_factors(model, state, normals, step)
        _write_controls(model, start, work, block, month + 1)
        record_state(block, month + 1, state)


class MixedFundGenerator:
    def __init__(self, model: Dynamics, state: Array, months: int, record: Sequence[int]) -> None:
        self._model = model
        self._state = aligned_zeros(len(state), LANES)
        self._work = aligned_zeros(_SCRATCH_ROWS + 2 * len(model.index_risk_price), LANES)
        self._buffer = normal_buffer(len(state))
        self.start = np.outer(state, np.ones(LANES))
        self.block = new_block(len(model.fund_constant), months, len(model.control_times), len(state), record)

    def draw(self, draws: Draws) -> Block:
        _simulate(self._model, self.start, self._state, self._work, draws, self._buffer, self.block)
        return self.block
