"""The callable bond by one Gaussian convolution for each date of a call or a put, with no time steps.

Values are in units of the zero-coupon bond due at maturity. The state z is then a standard normal at
every date, and a payment worth A today is worth A exp(l z - l^2 / 2), with l its loading at that date.
The issuer calls where z is below one boundary, and the holder puts where it is above another. Those sides
are integrated exactly, and the middle by Gauss-Legendre panels that end at the boundaries. So the kinks cost
no accuracy, and the price is smooth.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import inline, summing_kernel
from dewitt.numerics.vector_math import exp
from dewitt.products.callable_bond.terms import Rights
from dewitt.rates.gaussian.hull_white import ShortRate

# Standard deviations that the grid and each convolution reach, and that a panel spans.
_REACH, _PANEL = 6.5, 3.0
_NODES = 8
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class _Dates(NamedTuple):
    """Entry 0 is today, and entry k the k-th day on which a call or a put is decided."""

    kept: Array  # z is kept times the z of the date before, plus shock times a standard normal
    shock: Array
    width: Array  # of the date's panels
    loading: Array  # of what the call or the put pays
    first_flow: NDArray[np.int64]  # of those that the decision would stop; one more entry closes the last
    flow_loading: Array  # [flow]: at the last date before the flow
    nodes: Array  # on a panel from 0 to 1
    weights: Array


class _Sides(NamedTuple):
    """At one date the bond is worth `below` under `low`, and `above` over `high`. Panels lie between."""

    low: float
    high: float
    below: float
    above: float
    width: float
    nodes: int


@inline
def _held(dates: _Dates, date: int, z: float, flows: Array, later: _Sides, grid: Array) -> float:
    """The value if nobody calls or puts at `date`. `later` and `grid` describe the next date."""
    total = 0.0
    for flow in range(dates.first_flow[date], dates.first_flow[date + 1]):
        loading = dates.flow_loading[flow]
        total += flows[flow] * exp(loading * (z - loading / 2))
    following = date + 1
    if following == len(dates.kept):
        return total
    mean, shock = dates.kept[following] * z, dates.shock[following]
    loading = dates.loading[following]
    to_low = (later.low - mean) / shock - loading * shock
    to_high = (later.high - mean) / shock - loading * shock
    ended = 0.0
    if to_low > -_REACH - 2:
        ended += later.below * math.erfc(-to_low / math.sqrt(2)) / 2
    if later.above > 0 and to_high < _REACH + 2:
        ended += later.above * math.erfc(to_high / math.sqrt(2)) / 2
    if ended > 0:
        total += ended * exp(loading * mean + loading * loading * (shock * shock - 1) / 2)
    first = max(int((mean - _REACH * shock - later.low) / later.width), 0) * _NODES
    farthest = mean + (_REACH + loading * shock) * shock
    last = min(int((farthest - later.low) / later.width + 1) * _NODES, later.nodes)
    points, masses = grid[0, first : max(first, last)], grid[1, first : max(first, last)]
    scale, convolved = -0.5 / (shock * shock), 0.0
    for node in range(len(points)):
        convolved += masses[node] * exp(scale * (points[node] - mean) ** 2)
    return total + convolved / (shock * _ROOT_TWO_PI)


@inline
def _boundary(dates: _Dates, date: int, amount: float, flows: Array, later: _Sides, grid: Array) -> float:
    """Where the held bond is worth `amount`. By false position on their nearly straight log ratio."""
    loading = dates.loading[date]
    low, high, at_low, at_high = -_REACH, _REACH + loading, 0.0, 0.0
    z, was_dearer = low, False
    for step in range(60):
        held = _held(dates, date, z, flows, later, grid)
        excess = math.log(max(held / amount, 1e-300)) - loading * (z - loading / 2)
        # Halving an end that stays put keeps the steps from creeping (the Illinois rule).
        if excess > 0:
            low, at_low, at_high = z, excess, at_high / 2 if was_dearer else at_high
        else:
            high, at_high, at_low = z, excess, at_low if was_dearer else at_low / 2
        was_dearer = excess > 0
        # The price feels only the product of the errors in z and in the excess.
        if high - low < 1e-6 or (step > 1 and abs(excess) < 1e-7):
            break
        z = high if step == 0 else low + (high - low) * at_low / (at_low - at_high)
    return z


@inline
def _sides(
    dates: _Dates, date: int, call: float, put: float, flows: Array, later: _Sides, grid: Array
) -> _Sides:
    loading, width = dates.loading[date], dates.width[date]
    # On a day with both rights, the holder has the last word.
    below = max(call, put)
    low = _boundary(dates, date, below, flows, later, grid)
    if low == -_REACH:
        # No call: the edge's value goes on below the grid, or an earlier boundary would see a cliff there.
        edge = _held(dates, date, low, flows, later, grid) / exp(loading * (low - loading / 2))
        below = max(edge, put)
    if put == 0:
        panels = int((_REACH + loading - low) / width) + 1
        return _Sides(low, low + panels * width, below, 0.0, width, panels * _NODES)
    high = _boundary(dates, date, put, flows, later, grid)
    if high - low < 1e-9:
        return _Sides(low, low, below, put, width, 0)
    panels = int((high - low) / width) + 1
    return _Sides(low, high, below, put, (high - low) / panels, panels * _NODES)


@summing_kernel
def _roll_back(dates: _Dates, flows: Array, calls: Array, puts: Array, grids: Array) -> float:
    """`flows`, `calls` and `puts` are worth this much today if they are certain. `grids` is scratch space."""
    later = _Sides(0.0, 0.0, 0.0, 0.0, 1.0, 0)
    for date in range(len(calls), 0, -1):
        grid, own = grids[date % 2], grids[1 - date % 2]
        sides = _sides(dates, date, calls[date - 1], puts[date - 1], flows, later, grid)
        for node in range(sides.nodes):
            z = sides.low + sides.width * (node // _NODES + dates.nodes[node % _NODES])
            value = _held(dates, date, z, flows, later, grid)
            own[0, node], own[1, node] = z, sides.width * dates.weights[node % _NODES] * value
        later = sides
    return _held(dates, 0, 0.0, flows, later, grids[0])


_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(_NODES)


class Convolution:
    """Prices one bond from today's values of its payments, and of its call and put amounts."""

    def __init__(self, rate: ShortRate, flow_times: Array, rights: Rights) -> None:
        times, paid = np.append(0.0, rights.decision_times), np.append(0.0, rights.times)
        variance, steps = rate.unit_variance(times), np.diff(times)
        kept = np.exp(-rate.mean_reversion * steps) * np.sqrt(variance[:-1] / variance[1:])
        shock = np.sqrt(rate.unit_variance(steps) / variance[1:])
        # A date's panels must resolve the step into it, and the kink that the step out of it smooths.
        smoothing = np.append(shock[1:] / np.maximum(kept[1:], 1e-9), 1)
        width = _PANEL * np.minimum(shock, smoothing)
        spread, to_maturity = rate.volatility * np.sqrt(variance), rate.duration(flow_times[-1] - times)
        # A payment within the period of notice is made whatever is decided, so it belongs to the date before.
        before = np.searchsorted(paid, flow_times) - 1
        self._dates = _Dates(
            kept=np.append(0.0, kept),
            shock=np.append(1.0, shock),
            width=np.append(_PANEL, width),
            loading=spread * (to_maturity - rate.duration(paid - times)),
            first_flow=np.searchsorted(before, np.arange(len(times) + 1)),
            flow_loading=spread[before] * (to_maturity[before] - rate.duration(flow_times - times[before])),
            nodes=(_POINTS + 1) / 2,
            weights=_WEIGHTS / 2,
        )
        panels = ((2 * _REACH + self._dates.loading) / self._dates.width).max()
        self._grids = np.empty((2, 2, (int(panels) + 2) * _NODES))

    def price(self, flows: Array, calls: Array, puts: Array) -> float:
        return _roll_back(self._dates, flows, calls, puts, self._grids)
