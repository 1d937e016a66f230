"""Filters and the EM algorithm for series that share one hidden chain.

In regime k a series moves by level[k] + slope lag + deviation[k] times a standard normal. Those of the first
two series may be correlated. The forward filter and one pass back give the expected switches, stays and sums
that Zhao's recursive filters carry forward.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dewitt.economies.regime_switching.series import Observations
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.jit import inline, kernel

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_SMALLEST_TRANSITION = 1e-12
STRONGEST_CORRELATION = 0.999


class HiddenModel(NamedTuple):
    transition: Array  # [from, to]
    slope: Array  # [series]
    level: Array  # [series, regime]
    deviation: Array  # [series, regime]
    correlation: float = 0.0

    def stationary(self) -> Array:
        """NaN if the chain has no single long-run law."""
        count = len(self.transition)
        try:
            return np.maximum(np.linalg.solve(np.eye(count) + 1 - self.transition.T, np.ones(count)), 0)
        except np.linalg.LinAlgError:
            return np.full(count, np.nan)

    def by_deviation(self) -> "HiddenModel":
        """The regimes in rising order of the first series' deviation."""
        order = np.argsort(self.deviation[0], kind="stable")
        transition = floats(self.transition[np.ix_(order, order)])
        level, deviation = floats(self.level[:, order]), floats(self.deviation[:, order])
        return HiddenModel(transition, self.slope, level, deviation, self.correlation)


class Filtered(NamedTuple):
    """A step's regime is the one in force at its start."""

    log_likelihood: float
    predicted: Array  # [step, regime]: from earlier steps alone. The last row is for the step after the data
    filtered: Array  # [step, regime]: from this step and earlier ones


class Smoothed(NamedTuple):
    probabilities: Array  # [step, regime]: from all the data
    switches: Array  # [from, to]: expected counts, the switch after the last step included
    sums: Array  # [1, lag, move, lag^2, lag move, move^2; series; regime]: expected, over observed steps
    pair_sums: Array  # of the paired shocks' product and of their two squares


@inline
def _shock(data: Observations, model: HiddenModel, series: int, step: int, regime: int) -> float:
    """Standardised; NaN where the series is not observed."""
    gap = data.moves[series, step] - model.slope[series] * data.lags[series, step]
    return (gap - model.level[series, regime]) / model.deviation[series, regime]


@kernel
def _forward(
    data: Observations, model: HiddenModel, log_deviation: Array, predicted: Array, filtered: Array
) -> float:
    regimes, log_likelihood, rho = len(model.transition), 0.0, model.correlation
    on_pair, pair_constant = rho / (1 - rho * rho), -0.5 * np.log(1 - rho * rho)
    for step in range(len(filtered)):
        row, highest, total = filtered[step], -np.inf, 0.0
        for k in range(regimes):
            density = 0.0
            for series in range(len(model.slope)):
                shock = _shock(data, model, series, step, k)
                if shock == shock:
                    density -= 0.5 * shock * shock + log_deviation[series, k] + _LOG_ROOT_TWO_PI
            if data.paired:
                x, y = _shock(data, model, 0, step, k), _shock(data, model, 1, step, k)
                if x + y == x + y:
                    density += pair_constant + on_pair * (x * y - 0.5 * rho * (x * x + y * y))
            row[k], highest = density, max(highest, density)
        for k in range(regimes):
            row[k] = predicted[step, k] * math.exp(row[k] - highest)
            total += row[k]
        log_likelihood += highest + np.log(total)
        for k in range(regimes):
            row[k] /= total
            for following in range(regimes):
                predicted[step + 1, following] += row[k] * model.transition[k, following]
    return log_likelihood


@kernel
def _backward(
    data: Observations, model: HiddenModel, predicted: Array, filtered: Array, out: Smoothed
) -> None:
    smoothed, switches, sums, pair_sums = out
    last, transition = len(filtered) - 1, model.transition
    for step in range(last, -1, -1):
        for following in range(len(transition)):
            ratio = (
                1.0
                if step == last
                else smoothed[step + 1, following] / (predicted[step + 1, following] + 1e-300)
            )
            for k in range(len(transition)):
                joint = filtered[step, k] * transition[k, following] * ratio
                switches[k, following] += joint
                smoothed[step, k] += joint
        for series in range(len(data.moves)):
            lag, move = data.lags[series, step], data.moves[series, step]
            if move == move:
                for at, term in enumerate((1.0, lag, move, lag * lag, lag * move, move * move)):
                    for k in range(len(transition)):
                        sums[at, series, k] += smoothed[step, k] * term
        for k in range(len(transition) if data.paired else 0):
            x, y = _shock(data, model, 0, step, k), _shock(data, model, 1, step, k)
            if x + y == x + y:
                for at, term in enumerate((x * y, x * x, y * y)):
                    pair_sums[at] += smoothed[step, k] * term


def run_filter(data: Observations, model: HiddenModel, first: Array | None = None) -> Filtered:
    """`first` is the law of the first step's regime; the chain's long-run law if left out."""
    steps, regimes = data.moves.shape[1], len(model.transition)
    predicted, filtered = np.zeros((steps + 1, regimes)), np.empty((steps, regimes))
    predicted[0] = model.stationary() if first is None else first
    return Filtered(_forward(data, model, np.log(model.deviation), predicted, filtered), predicted, filtered)


def smooth(data: Observations, model: HiddenModel, forward: Filtered) -> Smoothed:
    out = Smoothed(
        np.zeros_like(forward.filtered),
        np.zeros_like(model.transition),
        np.zeros((6, *model.level.shape)),
        np.zeros(3),
    )
    _backward(data, model, forward.predicted, forward.filtered, out)
    return out


def update(data: Observations, model: HiddenModel, expected: Smoothed, *, stationary: bool) -> HiddenModel:
    """One maximisation step. With `stationary`, the first regime's law moves with the transitions.

    It is exact for uncorrelated series. A correlated pair is matched by moments, which ends near the peak.
    """
    count, lag, move, lag_squares, products, move_squares = expected.sums
    count = count + 1e-300
    per_step = data.has_level[:, None] / count
    precision = model.deviation**-2.0
    covariance = (precision * (products - lag * move * per_step)).sum(axis=1)
    variance = (precision * (lag_squares - lag * lag * per_step)).sum(axis=1)
    slope = np.clip(covariance / (variance + 1e-300), *data.slope_limits)[:, None]
    level = (move - slope * lag) * per_step
    squares = move_squares - 2 * slope * products + slope**2 * lag_squares - level**2 * count
    deviation = np.sqrt(np.maximum(squares / count, data.least_deviation[:, None] ** 2))
    weights = expected.switches
    if stationary:
        # The first step's term in the score. A constant in each row changes no fixed point.
        law = model.stationary() + 1e-300
        pull = np.linalg.solve(np.eye(len(law)) - model.transition + law, expected.probabilities[0] / law)
        weights = weights + model.transition * np.outer(law, pull - pull.min())
    transition = np.maximum(weights / (weights.sum(axis=1, keepdims=True) + 1e-300), _SMALLEST_TRANSITION)
    transition /= transition.sum(axis=1, keepdims=True)
    correlation = expected.pair_sums[0] / (np.sqrt(expected.pair_sums[1:].prod()) + 1e-300)
    correlation = float(np.clip(correlation, -STRONGEST_CORRELATION, STRONGEST_CORRELATION))
    return HiddenModel(transition, slope[:, 0].copy(), level, deviation, correlation)


class EmRun(NamedTuple):
    model: HiddenModel
    log_likelihood: float
    iterations: int
    converged: bool


def iterate(
    data: Observations,
    model: HiddenModel,
    most_iterations: int,
    tolerance: float,
    first: Array | None = None,
    checkpoint: Callable[[float], None] = lambda share: None,
) -> EmRun:
    """EM steps until one gains less than `tolerance`."""
    with np.errstate(all="ignore"):
        forward = run_filter(data, model, first)
        for iteration in range(most_iterations):
            if not math.isfinite(previous := forward.log_likelihood):
                return EmRun(model, -math.inf, iteration, False)
            checkpoint(iteration / most_iterations)
            model = update(data, model, smooth(data, model, forward), stationary=first is None)
            forward = run_filter(data, model, first)
            if abs(forward.log_likelihood - previous) < tolerance:
                return EmRun(model, forward.log_likelihood, iteration + 1, True)
    height = forward.log_likelihood if math.isfinite(forward.log_likelihood) else -math.inf
    return EmRun(model, height, most_iterations, False)
