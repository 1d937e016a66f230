"""One bond's value at any spread over the curve, and its sensitivities."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array, floats
from dewitt.products.callable_bond.convolution import Convolution
from dewitt.products.callable_bond.request import CallableBondRequest
from dewitt.products.callable_bond.terms import Remainder, Rights
from dewitt.products.callable_bond.tree import Tree

LOWEST_SPREAD, HIGHEST_SPREAD = -0.3, 1.0
# What is added to the zero rates of these maturities.
Spread = Callable[[Array], Array | float]


class Sensitive(NamedTuple):
    """An amount, and how it moves with rates."""

    value: float
    duration: float
    convexity: float
    key_rate_durations: list[float]


class Figures(NamedTuple):
    """For each 100, at one spread."""

    price: Sensitive  # to a buyer, at settlement
    held: Sensitive  # to the holder, today
    straight_value: float


class _Grid(NamedTuple):
    """One set of days of exercise, with today's risk-free values of what is paid on them."""

    weight: float
    method: Convolution | Tree
    times: Array
    calls: Array
    puts: Array


class BondPricer:
    def __init__(self, request: CallableBondRequest, bond: Remainder, checkpoint: Callable[[], None]) -> None:
        self._request, self._checkpoint = request, checkpoint
        schedule = self.schedule = bond.schedule()
        discount = self._discount = request.curve.discount
        # Settlement comes last, as a payment of 1.
        self._times = np.concatenate([schedule.times, schedule.kept_times, [schedule.settlement]])
        self._values = np.concatenate([schedule.amounts, schedule.kept_amounts, [1]]) * discount(self._times)
        if bond.bond.call_style == "any-time" and request.method == "convolution":
            # What is lost by calling only on a grid of days is proportional to its step (Richardson).
            weighted = [(2.0, bond.rights(refinement=2)), (-1.0, bond.rights(refinement=1))]
        else:
            weighted = [(1.0, bond.rights())]
        self._grids = [self._grid(weight, rights) for weight, rights in weighted if len(rights.times)]
        self._can_call = any(np.isfinite(grid.calls).any() for grid in self._grids)
        self._can_put = any(grid.puts.any() for grid in self._grids)

    def _grid(self, weight: float, rights: Rights) -> _Grid:
        request, times = self._request, self.schedule.times
        rate, discount = request.short_rate, self._discount(rights.times)
        on_tree = request.method == "tree"
        method = (
            Tree(rate, times, rights, request.tree_steps) if on_tree else Convolution(rate, times, rights)
        )
        return _Grid(weight, method, rights.times, rights.calls * discount, rights.puts * discount)

    def _worth(self, spread: Spread) -> Array:
        """The price, the value to the holder, and the straight value."""
        self._checkpoint()
        values, count = self._values * np.exp(-spread(self._times) * self._times), len(self.schedule.times)
        flows, kept, to_settlement = values[:count], values[count:-1], values[-1]
        straight = flows.sum()
        value = 0.0 if self._grids else straight
        for grid in self._grids:
            moved = np.exp(-spread(grid.times) * grid.times)
            value += grid.weight * grid.method.price(flows, grid.calls * moved, grid.puts * moved)
        # Integration error must not make a worthless option worth less than nothing.
        value = value if self._can_put else min(value, straight)
        value = value if self._can_call else max(value, straight)
        held = (value + kept.sum()) * self.schedule.share_at_settlement
        return floats([value / to_settlement, held, straight / to_settlement])

    def figures(self, spread: float) -> Figures:
        shift, keys = self._request.rate_shift, self._request.key_rates
        down, middle, up = (self._worth(_level(spread + move)) for move in (-shift, 0, shift))
        durations = (down - up) / (2 * shift * middle)
        convexities = (down + up - 2 * middle) / (shift * shift * middle)
        parts = np.zeros((len(keys), len(middle)))
        for key, tent in enumerate(np.eye(len(keys))):
            if key == 0 or keys[key - 1] < self.schedule.times[-1]:
                lower, higher = (self._worth(_raised(spread, keys, move * tent)) for move in (-shift, shift))
                parts[key] = (lower - higher) / (2 * shift * middle)
        price, held = (
            Sensitive(float(middle[at]), float(durations[at]), float(convexities[at]), parts[:, at].tolist())
            for at in (0, 1)
        )
        return Figures(price, held, float(middle[2]))

    def spread_at(self, clean_price: float) -> float | None:
        """The option-adjusted spread, if there is one."""
        from scipy.optimize import brentq

        def gap(spread: float) -> float:
            # On a logarithmic scale the price is nearly straight in the spread.
            return np.log(self._worth(_level(spread))[0] / (clean_price + self.schedule.accrued))

        if not gap(HIGHEST_SPREAD) < 0 < gap(LOWEST_SPREAD):
            return None
        return brentq(gap, LOWEST_SPREAD, HIGHEST_SPREAD, xtol=1e-12)


def _level(spread: float) -> Spread:
    return lambda times: spread


def _raised(spread: float, years: list[float], rises: Array) -> Spread:
    return lambda times: spread + np.interp(times, years, rises)
