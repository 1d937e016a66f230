"""Means of simulated figures, with antithetic pairs, control variates and standard errors.

Blocks are reduced as they are made. A sample is one path, or the mean of an antithetic pair. Controls have
mean zero. Every figure is regressed on the same controls, so estimates add up as their figures do.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES, require_lanes, summing_kernel
from dewitt.numerics.random import PAIRS

# Fewer samples than this cannot fit the regression well enough for its standard error to be trusted.
MIN_SAMPLES_FOR_CONTROLS = 250


@summing_kernel
def _accumulate(rows: Array, count: int, antithetic: bool, shift: Array, sums: Array, batches: Array) -> None:
    require_lanes(rows)
    for row in range(rows.shape[0]):
        if antithetic:
            for i in range(PAIRS):
                rows[row, i] = 0.5 * (rows[row, i] + rows[row, PAIRS + i])
        if shift[row] != shift[row]:
            shift[row] = rows[row, 0]
        if row < len(batches):
            for i in range(count):
                batches[row, i] += rows[row, i]
        # Shifting by the first sample keeps a constant figure's variance at exactly zero.
        first, total = shift[row], 0.0
        for i in range(count):
            rows[row, i] -= first
            total += rows[row, i]
        sums[row] += total


@summing_kernel
def _multiply(rows: Array, count: int, controls: int, products: Array) -> None:
    require_lanes(rows)
    leading = products.shape[1]
    for row in range(rows.shape[0]):
        for column in range(leading if row < leading else controls):
            total = 0.0
            for i in range(count):
                total += rows[row, i] * rows[column, i]
            products[row, column] += total


class Tally:
    """Fill `controls`, `figures` and `cells` for a block, then call `add`, which overwrites them.

    Figures get standard errors; cells, which are cheaper, get means alone.
    """

    def __init__(self, controls: int, figures: int, cells: int, antithetic: bool) -> None:
        leading = controls + figures
        self._rows = aligned_zeros(leading + cells, LANES)
        self.controls, self.figures, self.cells = np.split(self._rows, [controls, leading])
        self._antithetic = antithetic
        self._count = 0
        self._shift = np.full(leading + cells, np.nan)
        self._sums = np.zeros(leading + cells)
        self._products = np.zeros((leading + cells, leading))
        self._batches = np.zeros((leading, LANES))
        self._batch_sizes = np.zeros(LANES + 1)

    def lanes(self, paths: int) -> Any:
        """The lanes that count in a block of this many paths."""
        return np.r_[: paths // 2, PAIRS : PAIRS + paths // 2] if self._antithetic else np.arange(paths)

    def add(self, paths: int) -> None:
        count = paths // 2 if self._antithetic else paths
        _accumulate(self._rows, count, self._antithetic, self._shift, self._sums, self._batches)
        _multiply(self._rows, count, len(self.controls), self._products)
        self._count += count
        self._batch_sizes[count] += 1

    def partial(self) -> dict[str, Any]:
        """What a part stores; `Sample` is built from it."""
        leading = self._products.shape[1]
        with np.errstate(all="ignore"):
            scatter = self._products - np.outer(self._sums, self._sums[:leading]) / self._count
        return {
            "count": self._count,
            "controls": len(self.controls),
            "mean": self._shift + self._sums / self._count,
            "scatter": scatter,
            "batch_sums": self._batches,
            "batch_sizes": np.cumsum(self._batch_sizes[::-1])[::-1][1:].copy(),
        }


@dataclass(frozen=True)
class Sample:
    """Tallies taken together. A batch is the samples of one lane, across all blocks."""

    count: int
    controls: int
    mean: Array
    scatter: Array
    batch_sums: Array
    batch_sizes: Array

    def join(self, other: "Sample") -> "Sample":
        count = self.count + other.count
        gap = other.mean - self.mean
        between = np.outer(gap, gap[: self.scatter.shape[1]]) * (self.count * other.count / count)
        return Sample(
            count,
            self.controls,
            self.mean + gap * (other.count / count),
            self.scatter + other.scatter + between,
            self.batch_sums + other.batch_sums,
            self.batch_sizes + other.batch_sizes,
        )

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.mean).all() and np.isfinite(self.scatter).all())

    @cached_property
    def _whitener(self) -> Array:
        """Turns the controls into uncorrelated ones of unit scatter, without the redundant ones."""
        k = self.controls
        if k == 0 or self.count < MIN_SAMPLES_FOR_CONTROLS:
            return np.zeros((k, 0))
        spread = np.sqrt(np.maximum(np.diag(self.scatter)[:k], 0))
        scale = np.divide(1, spread, out=np.zeros(k), where=spread > 1e-100)
        values, vectors = np.linalg.eigh(self.scatter[:k, :k] * np.outer(scale, scale))
        kept = values > 1e-10
        return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])

    @property
    def controls_used(self) -> int:
        return self._whitener.shape[1]

    @cached_property
    def _slopes(self) -> Array:
        return self.scatter[self.controls :, : self.controls] @ self._whitener

    @cached_property
    def _imbalance(self) -> Array:
        return self.mean[: self.controls] @ self._whitener

    @property
    def control_surprise(self) -> float:
        """How many standard errors the controls lie from their known means, all taken together."""
        return float(np.linalg.norm(self._imbalance)) * self.count

    @cached_property
    def _adjusted(self) -> Array:
        return self.mean[self.controls :] - self._slopes @ self._imbalance

    @property
    def cell_means(self) -> Array:
        return self._adjusted[self.scatter.shape[1] - self.controls :]

    def estimate(self, weights: ArrayLike) -> Estimate:
        """The mean of a weighted sum of the figures."""
        w = floats(weights)
        figures = slice(self.controls, self.scatter.shape[1])
        explained = w @ self._slopes[: len(w)]
        residual = max(float(w @ self.scatter[figures, figures] @ w - explained @ explained), 0.0)
        variance = residual / max(self.count - 1 - self.controls_used, 1)
        # The second term is the cost of having estimated the regression from the same sample.
        leverage = 1 / self.count + self._imbalance @ self._imbalance
        return Estimate(value=w @ self._adjusted[: len(w)], std_error=np.sqrt(variance * leverage))

    def difference(self, other: "Sample", weights: ArrayLike) -> Estimate:
        """This run's estimate less another's, made with the same seed and number of paths."""
        filled = self.batch_sizes > 0
        sizes = self.batch_sizes[filled]
        gaps = (self._batch_totals(weights) - other._batch_totals(weights))[filled]
        scatter = np.sum((gaps - sizes * gaps.sum() / self.count) ** 2 / sizes)
        return Estimate(
            value=self.estimate(weights).value - other.estimate(weights).value,
            std_error=np.sqrt(scatter / max(len(sizes) - 1, 1) / self.count),
        )

    def _batch_totals(self, weights: ArrayLike) -> Array:
        w = floats(weights)
        slopes = self._whitener @ (w @ self._slopes[: len(w)])
        return w @ self.batch_sums[self.controls :] - slopes @ self.batch_sums[: self.controls]
