"""What every model of the unpaid claims gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array, floats
from dewitt.reserving.history import History, Mask
from dewitt.reserving.patterns import Pattern
from dewitt.risk.densities import Moments


class Stream(NamedTuple):
    """Names the random numbers of a batch of paths. `first_path` is a whole number of blocks."""

    seed: int
    number: int
    first_path: int
    resample: int = 0


@dataclass(frozen=True)
class Surprises:
    """Simulated payments less the expected ones: a row for each future period or origin, a column a path."""

    by_period: Array
    by_origin: Array | None = None


class Projection(ABC):
    """`histories` and `patterns` hold the paid triangle's, then the incurred's if the model reads it."""

    parameter_uncertainty: bool
    # Ultimate claims over premium, for each origin of a model that has premiums.
    loss_ratios: Array | None = None
    # The simulation's mean is not the expected payments, so margins are measured from that mean.
    recentred = False

    def __init__(self, histories: list[History], patterns: list[Pattern]) -> None:
        self.histories, self.patterns = histories, patterns
        self.paid = histories[0]
        self.steps = len(patterns[0].factors)
        # The future period, from 0, in which each origin takes each step.
        self._period_of = np.arange(self.steps) - self.paid.next_steps[:, None]
        self.future: Mask = self._period_of >= 0
        self.periods = int(self._period_of.max()) + 1
        self.opening = self.paid.opening(patterns[0].factors)

    @property
    @abstractmethod
    def expected_amounts(self) -> Array:
        """Each origin's expected cumulative payments after each step; its start for past steps.

        They are those of the whole origin, whether or not it has all happened.
        """

    @abstractmethod
    def simulate(self, stream: Stream, paths: int) -> Surprises: ...

    def variances(self, weights: Array) -> tuple[Array, Array] | None:
        """Exact variances of the payments weighted by period: of their total, and of each origin's.

        `weights` has a row for each sum wanted.
        """
        return None

    def moments(self, weights: Array, degree: int) -> Moments | None:
        """Exact moments up to `degree` of one such sum, if the model has them."""
        variances = self.variances(weights[None]) if degree <= 2 else None
        if variances is None:
            return None
        return Moments(float(weights @ self.expected_by_period), float(np.sqrt(variances[0][0])))

    def revisions(self, weights: Array) -> tuple[Array, Array] | None:
        """How far each coming year's data will move the estimate of one such sum, if the model can tell.

        These are variances as seen from today: of the total by year, and as [year, origin].
        """
        return None

    def warnings(self) -> list[str]:
        return []

    @cached_property
    def starts(self) -> Array:
        """The amounts that the pattern develops."""
        return self.opening

    @cached_property
    def shares(self) -> Array:
        """The share of each origin's future payments that is for claims which have happened.

        Those claims cost the exposed share of the ultimate, and all that has been paid was for them.
        """
        ultimates, exposed = self.expected_amounts[:, -1], self.paid.exposed
        owed, whole = exposed * ultimates - self.starts, ultimates - self.starts
        return np.where(exposed < 1, np.maximum(owed, 0) / np.where(whole > 0, whole, np.inf), 1)

    @property
    def whole_payments(self) -> Array:
        return np.diff(self.expected_amounts, prepend=self.starts[:, None]) * self.future

    @property
    def expected_payments(self) -> Array:
        return self.whole_payments * self.shares[:, None]

    @property
    def expected_by_period(self) -> Array:
        return floats(np.bincount(self._period_of[self.future], self.expected_payments[self.future]))

    def on_amounts(self, weights: Array) -> Array:
        """Weights on each period's payments become weights on each origin's cumulative amounts."""
        on_payments = weights[..., np.maximum(self._period_of, 0)]
        return -np.diff(on_payments, append=0) * self.future * self.shares[:, None]
