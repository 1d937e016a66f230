"""Exact simulation of the regime-switching economy, a month at a time.

The chain switches at any moment. Given its path, a month's closing rate, integral of the rate and log return
are jointly normal. Each lane holds their means and Cholesky factor, rebuilt only around a switch.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.economies.scenarios import Block, new_block, record_state
from dewitt.numerics.arrays import Array, aligned_zeros
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.random import MONTHS_PER_DRAW, Draws, NormalBuffer, draw_normals, normal_buffer, philox
from dewitt.numerics.simulation import MONTH
from dewitt.numerics.vector_math import exp, log, polynomial

# The chain's uniform draws take the dimensions from here up, far from the normal ones.
_FIRST_CHAIN_DIMENSION = 2**30
# With A(t) = (1 - exp(-a t)) / a: the integrals of A and of its square, over t^2 and t^3, as series in -a t.
_ONCE = tuple(1 / math.factorial(n + 2) for n in range(15, -1, -1))
_SQUARED = tuple((2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(19, -1, -1))

# A month's law: three means, and the lower triangle of a covariance or of its factor.
# R is the closing rate, I its integral, S the log return.
_R, _I, _S, _RR, _IR, _II, _SR, _SI, _SS, _LAW_ROWS = range(10)
_CLOCK, _INTEGRAL, _LANE_ROWS = range(_LAW_ROWS, _LAW_ROWS + 3)
_REGIME, _SWITCHES, _MIXED = range(3)


class Dynamics(NamedTuple):
    """The economy under one measure. The arrays have one entry for each regime."""

    switching_rates: Array  # [from, to]
    fitted_interest: Array  # [month]: what the fit to a curve adds to the rate's integral
    reversion: float
    long_run_rate: Array
    rate_volatility: Array
    equity_volatility: Array
    correlation: float
    # The fund's drift is `on_rate` times the short rate, plus `equity_drift`.
    on_rate: float
    equity_drift: Array
    # From regime j, the discount factor has the mean control_factors[:, j] exp(-control_durations r).
    control_times: NDArray[np.int64]
    control_factors: Array
    control_durations: Array


@inline
def _integrals(reversion: float, left: float) -> tuple[float, float, float]:
    once = left * left * polynomial(_ONCE, -reversion * left)
    return left - reversion * once, once, left * left * left * polynomial(_SQUARED, -reversion * left)


@inline
def _add_spell(
    model: Dynamics, regime: int, sign: float, left: float, ends: tuple[float, float, float], law: Array
) -> None:
    """Adds, or takes away, the moments of a stay in a regime for the last `left` years of the month."""
    duration, once, squared = ends
    rate, equity = model.rate_volatility[regime], model.equity_volatility[regime]
    pull = sign * model.reversion * model.long_run_rate[regime]
    variance, covariance = sign * rate * rate, sign * model.correlation * rate * equity
    law[_R] += pull * duration
    law[_I] += pull * once
    law[_S] += sign * (model.equity_drift[regime] - 0.5 * equity * equity) * left
    law[_RR] += variance * duration * (1 - 0.5 * model.reversion * duration)
    law[_IR] += variance * 0.5 * duration * duration
    law[_II] += variance * squared
    law[_SR] += covariance * duration
    law[_SI] += covariance * once
    law[_SS] += sign * equity * equity * left


@inline
def _factorise(law: Array) -> None:
    """In place. A variance that is zero but for rounding gets no shock."""
    law[_RR] = math.sqrt(law[_RR]) if law[_RR] > 1e-18 else 0.0
    inverse = 1 / law[_RR] if law[_RR] else 0.0
    law[_IR] *= inverse
    law[_SR] *= inverse
    rest = law[_II] - law[_IR] * law[_IR]
    law[_II] = math.sqrt(rest) if rest > 1e-21 else 0.0
    law[_SI] = (law[_SI] - law[_SR] * law[_IR]) / law[_II] if law[_II] else 0.0
    law[_SS] = math.sqrt(max(law[_SS] - law[_SR] * law[_SR] - law[_SI] * law[_SI], 0.0))


@kernel
def _steady_laws(model: Dynamics, laws: Array) -> None:
    """[moments or factor, regime, row], for a month without a switch."""
    for regime in range(laws.shape[1]):
        for form in range(2):
            _add_spell(model, regime, 1.0, MONTH, _integrals(model.reversion, MONTH), laws[form, regime])
        _factorise(laws[1, regime])


@inline
def _uniforms(draws: Draws, lane: int, count: int) -> tuple[float, float]:
    """For a path's next regime and its stay there. Antithetic twins have independent chains."""
    path, dimension = np.uint64(draws.block * LANES + lane), np.uint64(_FIRST_CHAIN_DIMENSION)
    words = philox(path, np.uint64(count), dimension, np.uint64(draws.stream), np.uint64(draws.seed))
    return (np.float64(words[0]) + 0.5) * 2.0**-32, (np.float64(words[1]) + 0.5) * 2.0**-32


@inline
def _stay(model: Dynamics, regime: int, uniform: float) -> float:
    leaving = -model.switching_rates[regime, regime]
    return -log(uniform) / leaving if leaving > 0 else 1e300


@inline
def _begin(model: Dynamics, start: Array, draws: Draws, lanes: Array, chain: NDArray[np.int64]) -> None:
    for i in range(LANES):
        choice, stay = _uniforms(draws, i, 0)
        regime = 0
        for other in range(1, len(start)):
            regime = other if 0 <= choice < start[other, i] else regime
            choice -= start[other, i]
        chain[_REGIME, i], chain[_SWITCHES, i], chain[_MIXED, i] = regime, 0, 1
        lanes[_CLOCK, i], lanes[_INTEGRAL, i] = _stay(model, regime, stay), 0.0


@inline
def _switch(
    model: Dynamics, draws: Draws, i: int, end: float, lanes: Array, chain: NDArray[np.int64], law: Array
) -> None:
    """Takes lane i through every switch before `end`. `law` enters as if there were none."""
    while lanes[_CLOCK, i] < end:
        old, left = chain[_REGIME, i], end - lanes[_CLOCK, i]
        chain[_SWITCHES, i] += 1
        choice, stay = _uniforms(draws, i, chain[_SWITCHES, i])
        choice *= -model.switching_rates[old, old]
        new = old
        for other in range(len(model.long_run_rate)):
            if choice >= 0 and model.switching_rates[old, other] > 0:
                new = other
                choice -= model.switching_rates[old, other]
        ends = _integrals(model.reversion, left)
        _add_spell(model, old, -1.0, left, ends, law)
        _add_spell(model, new, 1.0, left, ends, law)
        chain[_REGIME, i] = new
        lanes[_CLOCK, i] += _stay(model, new, stay)
    _factorise(law)


@inline
def _write_controls(model: Dynamics, start: Array, block: Block, time: int) -> None:
    for control in range(len(model.control_times)):
        if model.control_times[control] == time:
            factors, row = model.control_factors[control], block.controls[control]
            for i in range(LANES):
                row[i] = factors[0]
            for regime in range(1, len(start)):
                for i in range(LANES):
                    row[i] += (factors[regime] - factors[0]) * start[regime, i]
            for i in range(LANES):
                row[i] = (
                    block.discount[time, i] * exp(model.control_durations[control] * start[0, i]) / row[i]
                )
                row[i] -= 1.0


class _Scratch(NamedTuple):
    state: Array
    lanes: Array
    chain: NDArray[np.int64]
    law: Array
    steady: Array


@kernel
def _simulate(
    model: Dynamics, start: Array, scratch: _Scratch, draws: Draws, buffer: NormalBuffer, block: Block
) -> None:
    state, lanes, chain, law, steady = scratch
    normals = buffer.normals
    require_lanes(state)
    require_lanes(lanes)
    require_lanes(normals)
    duration = _integrals(model.reversion, MONTH)[0]
    kept, on_rate = 1 - model.reversion * duration, model.on_rate
    _begin(model, start, draws, lanes, chain)
    for i in range(LANES):
        state[0, i], block.discount[0, i] = start[0, i], 1.0
    record_state(block, 0, start)
    for month in range(len(block.short_rate)):
        at, end = month % MONTHS_PER_DRAW, (month + 1) * MONTH
        if at == 0:
            draw_normals(draws, month, buffer)
        for i in range(LANES):
            if lanes[_CLOCK, i] < end:
                for row in range(_LAW_ROWS):
                    law[row] = steady[0, chain[_REGIME, i], row]
                _switch(model, draws, i, end, lanes, chain, law)
                for row in range(_LAW_ROWS):
                    lanes[row, i] = law[row]
                chain[_MIXED, i] = 1
            elif chain[_MIXED, i]:
                for row in range(_LAW_ROWS):
                    lanes[row, i] = steady[1, chain[_REGIME, i], row]
                chain[_MIXED, i] = 0
        rate, growth, discount = block.short_rate[month], block.growth[0, month], block.discount[month + 1]
        fitted = model.fitted_interest[month]
        for i in range(LANES):
            first, second, third = normals[0, at, i], normals[1, at, i], normals[2, at, i]
            integral = duration * state[0, i] + lanes[_I, i] + lanes[_IR, i] * first + lanes[_II, i] * second
            integral += fitted
            shock = lanes[_SR, i] * first + lanes[_SI, i] * second + lanes[_SS, i] * third
            state[0, i] = kept * state[0, i] + lanes[_R, i] + lanes[_RR, i] * first
            rate[i], growth[i] = integral * (1 / MONTH), on_rate * integral + lanes[_S, i] + shock
        for i in range(LANES):
            lanes[_INTEGRAL, i] += rate[i] * MONTH
            growth[i], discount[i] = exp(growth[i]), exp(-lanes[_INTEGRAL, i])
        _write_controls(model, start, block, month + 1)
        if block.slots[month + 1] >= 0:
            for regime in range(1, len(state)):
                for i in range(LANES):
                    state[regime, i] = chain[_REGIME, i] == regime
            record_state(block, month + 1, state)


class RegimeSwitchingGenerator:
    def __init__(self, model: Dynamics, state: Array, months: int, record: Sequence[int]) -> None:
        self._model = model
        self._scratch = _Scratch(
            aligned_zeros(len(state), LANES),
            aligned_zeros(_LANE_ROWS, LANES),
            aligned_zeros(3, LANES, dtype=np.int64),
            np.zeros(_LAW_ROWS),
            np.zeros((2, len(state), _LAW_ROWS)),
        )
        _steady_laws(model, self._scratch.steady)
        self._buffer = normal_buffer(3)
        self.start = np.outer(state, np.ones(LANES))
        self.block = new_block(1, months, len(model.control_times), len(state), record)

    def draw(self, draws: Draws) -> Block:
        _simulate(self._model, self.start, self._scratch, draws, self._buffer, self.block)
        return self.block
