"""The callable bond by one Gaussian convolution for each call date, with no time steps.

Values are in units of the zero-coupon bond due at maturity. The state z is then a standard normal at
every date, and a payment worth A today is worth A exp(l z - l^2 / 2), with l its loading at that date.
The issuer calls where z is below a boundary. That side is integrated exactly and the other by
Gauss-Legendre panels that start at the boundary, so the kink costs no accuracy and the price is smooth.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.jit import inline, summing_kernel
from dewitt.numerics.vector_math import exp
from dewitt.products.callable_bond.terms import Schedule
from dewitt.rates.gaussian.hull_white import ShortRate

# Standard deviations that the grid and each convolution reach, and that a panel spans.
_REACH, _PANEL = 6.5, 3.0
_NODES = 8
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class _Dates(NamedTuple):
    """Entry 0 is today, and entry k the k-th call."""

    kept: Array  # z is kept times the z of the date before, plus shock times a standard normal
    shock: Array
    width: Array  # of the date's panels
    call_loading: Array
    first_flow: NDArray[np.int64]  # of those after the date; one more entry closes the last date's
    flow_loading: Array  # [flow]: at the last date before the flow
    nodes: Array  # on a panel from 0 to 1
    weights: Array


@inline
def _uncalled(
    dates: _Dates, date: int, z: float, flows: Array, calls: Array, boundary: float, count: int, grid: Array
) -> float:
    """The value of not calling at `date`. `boundary` and `count` nodes in `grid` describe the next date."""
    total = 0.0
    for flow in range(dates.first_flow[date], dates.first_flow[date + 1]):
        loading = dates.flow_loading[flow]
        total += flows[flow] * exp(loading * (z - loading / 2))
    following = date + 1
    if following == len(calls):
        return total
    mean, shock = dates.kept[following] * z, dates.shock[following]
    loading, width = dates.call_loading[following], dates.width[following]
    below = (boundary - mean) / shock - loading * shock
    if below > -_REACH - 2:
        growth = exp(loading * mean + loading * loading * (shock * shock - 1) / 2)
        total += calls[following] * growth * math.erfc(-below / math.sqrt(2)) / 2
    first = max(int((mean - _REACH * shock - boundary) / width), 0) * _NODES
    last = min(int((mean + (_REACH + loading * shock) * shock - boundary) / width + 1) * _NODES, count)
    points, masses = grid[0, first : max(first, last)], grid[1, first : max(first, last)]
    scale, convolved = -0.5 / (shock * shock), 0.0
    for node in range(len(points)):
        convolved += masses[node] * exp(scale * (points[node] - mean) ** 2)
    return total + convolved / (shock * _ROOT_TWO_PI)


@inline
def _call_boundary(
    dates: _Dates, date: int, flows: Array, calls: Array, boundary: float, count: int, grid: Array
) -> float:
    """By false position on the log of the issuer's saving, which is nearly straight in z."""
    loading = dates.call_loading[date]
    low, high, at_low, at_high = -_REACH, _REACH + loading, 0.0, 0.0
    z, was_called = low, False
    for step in range(60):
        uncalled = _uncalled(dates, date, z, flows, calls, boundary, count, grid)
        saving = math.log(max(uncalled / calls[date], 1e-300)) - loading * (z - loading / 2)
        # Halving an end that stays put keeps the steps from creeping (the Illinois rule).
        if saving > 0:
            low, at_low, at_high = z, saving, at_high / 2 if was_called else at_high
        else:
            high, at_high, at_low = z, saving, at_low if was_called else at_low / 2
        was_called = saving > 0
        # The price feels only the product of the errors in z and in the saving.
        if high - low < 1e-6 or (step > 1 and abs(saving) < 1e-7):
            break
        z = high if step == 0 else low + (high - low) * at_low / (at_low - at_high)
    return z


@summing_kernel
def _roll_back(dates: _Dates, flows: Array, calls: Array, grids: Array) -> float:
    """`flows` and `calls` are worth this much today if they are certain. `grids` is scratch space."""
    boundary, count = 0.0, 0
    for date in range(len(calls) - 1, 0, -1):
        later, own = grids[date % 2], grids[1 - date % 2]
        loading, width = dates.call_loading[date], dates.width[date]
        low = _call_boundary(dates, date, flows, calls, boundary, count, later)
        nodes = (int((_REACH + loading - low) / width) + 1) * _NODES
        for node in range(nodes):
            z = low + width * (node // _NODES + dates.nodes[node % _NODES])
            value = _uncalled(dates, date, z, flows, calls, boundary, count, later)
            own[0, node], own[1, node] = z, width * dates.weights[node % _NODES] * value
        boundary, count = low, nodes
    return _uncalled(dates, 0, 0.0, flows, calls, boundary, count, grids[0])


_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(_NODES)


class Convolution:
    """Prices one bond from today's values of its payments and of its call amounts."""

    def __init__(self, rate: ShortRate, schedule: Schedule) -> None:
        times, maturity = np.concatenate([[0.0], schedule.call_times]), schedule.times[-1]
        variance, steps = rate.unit_variance(times), np.diff(times)
        kept = np.exp(-rate.mean_reversion * steps) * np.sqrt(variance[:-1] / variance[1:])
        shock = np.sqrt(rate.unit_variance(steps) / variance[1:])
        # A date's panels must resolve the step into it, and the kink that the step out of it smooths.
        smoothing = np.append(shock[1:] / np.maximum(kept[1:], 1e-9), 1)
        width = _PANEL * np.minimum(shock, smoothing)
        spread, to_maturity = rate.volatility * np.sqrt(variance), rate.duration(maturity - times)
        before = np.searchsorted(times, schedule.times) - 1
        self._dates = _Dates(
            kept=floats([0, *kept]),
            shock=floats([1, *shock]),
            width=floats([_PANEL, *width]),
            call_loading=spread * to_maturity,
            first_flow=np.searchsorted(before, np.arange(len(times) + 1)),
            flow_loading=spread[before]
            * (to_maturity[before] - rate.duration(schedule.times - times[before])),
            nodes=(_POINTS + 1) / 2,
            weights=_WEIGHTS / 2,
        )
        panels = ((2 * _REACH + self._dates.call_loading) / self._dates.width).max()
        self._grids = np.empty((2, 2, (int(panels) + 2) * _NODES))

    def price(self, flows: Array, calls: Array) -> float:
        return _roll_back(self._dates, flows, np.concatenate([[0.0], calls]), self._grids)
