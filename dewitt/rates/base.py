"""What an annuity needs from a model of interest rates. Times are whole months, and the measure risk-neutral.

The driver is the Brownian motion that moves the short rate, with which mortality is correlated.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws


class RatePaths(NamedTuple):
    states: Array  # [time, factor, path]
    log_discount: Array  # [time, path]
    driver: Array  # [time, path]


class RateModel(ABC):
    today: Array  # the factors
    is_random: bool

    @abstractmethod
    def bond_terms(self, start: int, terms: Integers) -> tuple[Array, Array]:
        """a[term] and b[term, factor]: at `start`, a zero-coupon bond costs exp(a - b . factors)."""

    @abstractmethod
    def log_mean_bonds(self, start: int, terms: Integers) -> Array:
        """The logs of the expected prices, at `start`, of bonds of these terms."""

    @abstractmethod
    def paths(self, blocks: Sequence[Draws], months: Integers) -> RatePaths:
        """At these rising months, the first of which is 0."""

    def discount(self, months: Integers) -> Array:
        return np.exp(self.log_mean_bonds(0, months))

    def driver_drift(self, terms: Integers, years: int, state: Array) -> Array:
        """[term, year]: the driver's mean after 0, 1, ... years from `state`, under each forward measure."""
        return np.zeros((len(terms), years))

    def driver_tilt(self, start: int, terms: Integers) -> Array:
        """The driver's mean at `start` when paths are weighted by each bond's price then, if it is normal."""
        return np.zeros(len(terms))

    def check(self, start: int, payments: Integers) -> list[str]:
        """Warnings for payments in these months, valued today and at `start`. A FieldError blames `rates`."""
        return []


class CurveModel(RateModel):
    """Rates follow today's forward rates."""

    def __init__(self, curve: BaseCurve) -> None:
        self._curve, self.today, self.is_random = curve, np.zeros(0), False

    def bond_terms(self, start: int, terms: Integers) -> tuple[Array, Array]:
        return self.log_mean_bonds(start, terms), np.zeros((len(terms), 0))

    def log_mean_bonds(self, start: int, terms: Integers) -> Array:
        logs = self._curve.log_discount(np.append(start, start + terms) / 12)
        return logs[1:] - logs[0]

    def paths(self, blocks: Sequence[Draws], months: Integers) -> RatePaths:
        driver = np.zeros((len(months), len(blocks) * LANES))
        states = np.zeros((len(months), 0, driver.shape[1]))
        return RatePaths(states, self.log_mean_bonds(0, months)[:, None] + driver, driver)

    def check(self, start: int, payments: Integers) -> list[str]:
        return self._curve.warnings(payments[-1] / 12)
