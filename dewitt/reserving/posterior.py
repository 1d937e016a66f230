"""The paid-incurred chain with error in its factors: Merz and Wüthrich (2010), with flat priors.

Given the link ratios alone, each mean log factor is normal around its estimate. Each open origin's gap
between paid and incurred claims is one more observation of the factors ahead of it. The sigmas are known.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from dewitt.numerics.arrays import Array
from dewitt.reserving.history import History
from dewitt.reserving.paid_incurred import PaidIncurredChain, share
from dewitt.reserving.patterns import Pattern
from dewitt.reserving.projection import Stream, Surprises
from dewitt.risk.densities import Moments


class PosteriorChain(PaidIncurredChain):
    """The parameters are the paid mean log factors, then the incurred ones."""

    parameter_uncertainty = True

    def __init__(self, histories: list[History], patterns: list[Pattern]) -> None:
        super().__init__(histories, patterns)
        errors = np.append(patterns[0].errors, patterns[1].errors)
        # How each origin's gap moves with the parameters.
        self._gap_slopes = np.hstack([-1.0 * self.future, self.future])
        noise = np.sqrt(self._whole[:, 0])
        slopes = self._gap_slopes * errors * share(np.ones_like(noise), noise)[:, None]
        # In units of `errors` the precision is I + slopes' slopes. Its root by QR keeps tiny sigmas exact.
        upper = np.linalg.qr(np.vstack([np.eye(len(errors)), slopes]), mode="r")
        root = np.linalg.inv(upper)
        moves = -errors * (root @ (root.T @ (slopes.T @ share(self._gap, noise))))
        self._root = errors[:, None] * root
        self._pulls = share(self._so_far, self._whole)
        self._medians = self._medians * np.exp(
            [self._shifts(moves[:, None], row)[:, 0] for row in self._rows]
        )

    @property
    def _rows(self) -> range:
        return range(len(self.opening))

    def _shifts(self, moves: Array, row: int) -> Array:
        """What each column of moves in the parameters adds to an origin's log amounts, by step."""
        own = np.cumsum(moves[: self.steps] * self.future[row, :, None], axis=0)
        return own + np.outer(self._pulls[row], self._gap_slopes[row] @ moves)

    @cached_property
    def _loadings(self) -> list[Array]:
        """For each origin, its future log amounts on independent normals."""
        return [self._shifts(self._root, row)[self.future[row]] for row in self._rows]

    @cached_property
    def expected_amounts(self) -> Array:
        variances = self._so_far * share(self._to_come, self._whole)
        variances[self.future] += np.concatenate([np.sum(each**2, axis=1) for each in self._loadings])
        return self._medians * np.exp(variances / 2)

    @cached_property
    def _period_covariances(self) -> tuple[Array, list[Array]]:
        """Of the payments by period: in total, and of each origin."""
        loadings, periods = np.vstack(self._loadings), self._period_of[self.future]
        means = (self.expected_amounts * self.shares[:, None])[self.future]
        # An amount adds to its own period's payment, and is taken from the next one of its origin.
        cells, has_next = np.arange(len(means)), np.append(periods[1:] > 0, False)
        places = np.append(periods, periods[has_next] + 1), np.append(cells, cells[has_next])
        to_payments = csr_array((np.append(means, -means[has_next]), places), (self.periods, len(cells)))
        total, by_origin, first = np.zeros((self.periods, self.periods)), [], 0
        for row, ahead in enumerate(self.future):
            own = slice(first, first + ahead.sum())
            logs = loadings @ loadings[own].T
            logs[own] += self._log_covariances(row)[np.ix_(ahead, ahead)]
            covariances, paying = np.expm1(logs), to_payments[:, own].toarray()[: ahead.sum()]
            total[:, : len(paying)] += to_payments @ covariances @ paying.T
            by_origin.append(paying @ covariances[own] @ paying.T)
            first = own.stop
        return total, by_origin

    def variances(self, weights: Array) -> tuple[Array, Array]:
        def of(covariances: Array) -> Array:
            used = weights[:, : len(covariances)]
            return np.maximum(np.sum(used @ covariances * used, axis=1), 0)

        total, by_origin = self._period_covariances
        return of(total), np.array([of(each) for each in by_origin]).T

    def moments(self, weights: Array, degree: int) -> Moments | None:
        return super().moments(weights, degree) if degree <= 2 else None

    def simulate(self, stream: Stream, paths: int) -> Surprises:
        generator, cells = np.random.default_rng(list(stream)), self.cells
        moves = self._root @ generator.standard_normal((len(self._root), paths))
        by_period, cell = np.zeros((self.periods, paths)), 0
        for row in self._rows:
            logs, bridge = self._shifts(moves, row)[self.future[row]], np.zeros(paths)
            own = slice(cell, cell + len(logs))
            for log, keep, shock in zip(logs, cells.keep[own], cells.shock[own], strict=True):
                bridge = keep * bridge + shock * generator.standard_normal(paths)
                log += bridge
            amounts = cells.median[own, None] * np.exp(logs) - cells.mean[own, None]
            by_period[: len(logs)] += np.diff(amounts, axis=0, prepend=0)
            cell = own.stop
        return Surprises(by_period)
