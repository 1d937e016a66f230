"""The one rate model: today's bond prices, those of a future state, paths, and a fit to today's curve.

Times are whole months, and the measure is risk-neutral. The fit adds a known amount to each month's short
rate, and leaves the factors and their shocks alone. The driver is the Brownian motion that moves the short
rate, with which mortality can be correlated.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import MONTH


class RatePaths(NamedTuple):
    states: Array  # [time, factor, path]
    log_discount: Array  # [time, path]
    driver: Array  # [time, path]


class RateModel(ABC):
    """A subclass describes the model before its fit, in the methods named `own_...`."""

    # These complete "these rates ...", where the model lacks something.
    why_not_gaussian: ClassVar[str] = ""
    why_no_driver: ClassVar[str] = ""
    why_no_future: ClassVar[str] = ""

    def __init__(self, today: ArrayLike, is_random: bool, curve: BaseCurve | None) -> None:
        """`today` holds the factors."""
        self.today, self.is_random, self.curve = floats(today), is_random, curve
        self._fit = np.zeros(1)
        # Simulations ask again with every block.
        self._bond_terms: dict[tuple[int, bytes], tuple[Array, Array]] = {}

    @abstractmethod
    def own_bond_terms(self, months: int) -> tuple[Array, Array]:
        """a[n] and b[n, factor], for n to `months`: a bond of n months costs exp(a - b . factors)."""

    @abstractmethod
    def own_log_mean_bonds(self, start: int, terms: Integers) -> Array: ...

    @abstractmethod
    def own_paths(self, blocks: Sequence[Draws], months: Integers) -> RatePaths: ...

    def own_log_prices(self, months: int) -> Array:
        a, b = self.own_bond_terms(months)
        return a - b @ self.today

    def log_fit(self, months: int) -> Array:
        """The log of the curve's price over the unfitted model's, for 0 to `months` months."""
        if self.curve is None:
            return np.zeros(months + 1)
        if len(self._fit) <= months:
            years = floats(MONTH * np.arange(months + 1))
            self._fit = self.curve.log_discount(years) - self.own_log_prices(months)
        return self._fit[: months + 1]

    def forward_fit(self, start: int, terms: Integers) -> Array:
        """What the fit adds to the log prices, at `start`, of bonds of these terms."""
        fit = self.log_fit(start + int(terms.max(initial=0)))
        return fit[start + terms] - fit[start]

    def rate_shift(self, first_month: int, months: int) -> Array:
        """What the fit adds to the short rate of each of these months."""
        return -np.diff(self.log_fit(first_month + months)[first_month:]) / MONTH

    def bond_prices(self, months: int) -> Array:
        """Today's zero-coupon prices for 0 to `months` months."""
        if self.curve is not None:
            return self.curve.discount(MONTH * np.arange(months + 1))
        with np.errstate(over="ignore"):
            return np.exp(self.own_log_prices(months))

    def discount(self, months: Integers) -> Array:
        return self.bond_prices(int(months.max(initial=0)))[months]

    def bond_terms(self, start: int, terms: ArrayLike) -> tuple[Array, Array]:
        """a[term] and b[term, factor]: at `start`, a zero-coupon bond costs exp(a - b . factors)."""
        lengths = np.asarray(terms, np.int64)
        if (key := (start, lengths.tobytes())) not in self._bond_terms:
            a, b = self.own_bond_terms(int(lengths.max(initial=0)))
            self._bond_terms[key] = a[lengths] + self.forward_fit(start, lengths), b[lengths]
        return self._bond_terms[key]

    def future_bond_prices(self, start: int, states: Array, terms: ArrayLike) -> Array:
        """[term, path]. The first rows of `states[variable, path]` are the factors."""
        a, b = self.bond_terms(start, terms)
        prices = b @ states[: len(self.today)]
        with np.errstate(over="ignore"):
            return np.exp(np.subtract(a[:, None], prices, out=prices), out=prices)

    def log_mean_bonds(self, start: int, terms: Integers) -> Array:
        """The logs of the expected prices, at `start`, of bonds of these terms."""
        return self.own_log_mean_bonds(start, terms) + self.forward_fit(start, terms)

    def paths(self, blocks: Sequence[Draws], months: Integers) -> RatePaths:
        """At these rising months, the first of which is 0."""
        own = self.own_paths(blocks, months)
        return own._replace(log_discount=own.log_discount + self.log_fit(int(months[-1]))[months, None])

    def driver_drift(self, terms: Integers, years: int, state: Array) -> Array:
        """[term, year]: the driver's mean after 0, 1, ... years from `state`, under each forward measure."""
        return np.zeros((len(terms), years))

    def driver_tilt(self, start: int, terms: Integers) -> Array:
        """The driver's mean at `start` when paths are weighted by each bond's price then, if it is normal."""
        return np.zeros(len(terms))

    def check(self, field: str, start: int, last: int) -> list[str]:
        """Warnings for payments up to month `last`, valued today and at `start`. Errors blame `field`."""
        return self.curve.warnings(last / 12) if self.curve else []


class CurveModel(RateModel):
    """Rates follow today's forward rates: a short rate of zero, and the fit."""

    def __init__(self, curve: BaseCurve) -> None:
        super().__init__([], False, curve)

    def own_bond_terms(self, months: int) -> tuple[Array, Array]:
        return np.zeros(months + 1), np.zeros((months + 1, 0))

    def own_log_mean_bonds(self, start: int, terms: Integers) -> Array:
        return np.zeros(len(terms))

    def own_paths(self, blocks: Sequence[Draws], months: Integers) -> RatePaths:
        still = np.zeros((len(months), len(blocks) * LANES))
        return RatePaths(np.zeros((len(months), 0, still.shape[1])), still, still)
