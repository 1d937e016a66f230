"""Means of simulated figures, with antithetic pairs, control variates and standard errors.

Blocks are reduced as they are made. A sample is one path, or the mean of an antithetic pair. Controls have
mean zero. Every figure is regressed on the same controls, so estimates add up as their figures do.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES, inline, require_lanes, summing_kernel
from dewitt.numerics.random import PAIRS

# Fewer samples than this cannot fit the regression well enough for its standard error to be trusted.
MIN_SAMPLES_FOR_CONTROLS = 250
NO_ROWS = np.zeros((0, 0))


class Rows(NamedTuple):
    """What is tallied, each [row, path] over whole blocks.

    Figures get standard errors; cells, which are cheaper, get means alone.
    """

    controls: Array
    figures: Array
    cells: Array = NO_ROWS


@inline
def _sample(paths: Array, i: int, antithetic: bool) -> float:
    return 0.5 * (paths[i] + paths[PAIRS + i]) if antithetic else paths[i]


@summing_kernel
def _accumulate(
    found: tuple[Array, Array, Array],
    first_path: int,
    count: int,
    antithetic: bool,
    rows: Array,
    shift: Array,
    sums: Array,
    batches: Array,
    products: Array,
) -> None:
    """Takes in the block that starts at `first_path`. `rows` is room for the leading rows and one cell."""
    require_lanes(rows)
    controls, leading, row = len(found[0]), len(batches), 0
    for source in found:
        if len(source) and source.shape[1] < first_path + LANES:
            raise ValueError("a tally takes whole blocks")
        for at in range(len(source)):
            paths, own = source[at, first_path:], rows[min(row, leading)]
            # Shifting by the first sample keeps a constant figure's variance at exactly zero.
            if shift[row] != shift[row]:
                shift[row] = _sample(paths, 0, antithetic)
            first, total, size = shift[row], 0.0, 0.0
            for i in range(count):
                own[i] = _sample(paths, i, antithetic) - first
                total += own[i]
                size += abs(own[i])
            sums[row] += total
            if row < leading:
                for i in range(count):
                    batches[row, i] += _sample(paths, i, antithetic)
            # Many rows are constant, such as the claims of a guarantee that a policy lacks.
            if size != 0:
                for column in range(row + 1 if row < leading else controls):
                    total = 0.0
                    for i in range(count):
                        total += own[i] * rows[column, i]
                    products[row, column] += total
            row += 1


class Sample(Record):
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


class Tally:
    """Reduces rows of one shape to a sample, a block at a time."""

    def __init__(self, shape: Rows, antithetic: bool) -> None:
        self._heights = controls, figures, cells = tuple(map(len, shape))
        leading = controls + figures
        self._antithetic = antithetic
        rows = aligned_zeros(leading + 1, LANES)
        self._shift = np.full(leading + cells, np.nan)
        self._sums = np.zeros(leading + cells)
        self._products = np.zeros((leading + cells, leading))
        self._batches = np.zeros((leading, LANES))
        self._room = (rows, self._shift, self._sums, self._batches, self._products)
        self._blocks_by_size = [0] * (LANES + 1)

    def add(self, rows: Rows, paths: int) -> None:
        """The first `paths` paths count."""
        if tuple(map(len, rows)) != self._heights:
            raise ValueError("a tally takes the same rows each time")
        found: Any = tuple(map(np.ascontiguousarray, rows))
        for first in range(0, paths, LANES):
            count = min(paths - first, LANES) // (2 if self._antithetic else 1)
            _accumulate(found, first, count, self._antithetic, *self._room)
            self._blocks_by_size[count] += 1

    def sample(self) -> Sample:
        batch_sizes = floats(np.cumsum(self._blocks_by_size[::-1])[::-1][1:])
        count = int(batch_sizes.sum())
        products, leading = self._products.copy(), len(self._batches)
        with np.errstate(all="ignore"):
            # Of the controls and figures with each other, only the lower triangle was added up.
            products[:leading] += np.tril(products[:leading], -1).T
            scatter = products - np.outer(self._sums, self._sums[:leading]) / count
            mean = self._shift + self._sums / count
        return Sample(count, self._heights[0], mean, scatter, self._batches, batch_sizes)


class SmallTally:
    """For thousands of samples side by side. It keeps no cells and no batches, and so has no `difference`."""

    def __init__(self, shape: Rows, antithetic: bool) -> None:
        self._antithetic = antithetic
        self._sample: Sample | None = None

    def add(self, rows: Rows, paths: int) -> None:
        values = np.concatenate([rows.controls, rows.figures])
        if self._antithetic:
            values, paths = pair_means(values), paths // 2
        first, shifted = values[:, 0], values[:, :paths] - values[:, :1]
        mean = shifted.mean(axis=1)
        scatter = shifted @ shifted.T - paths * np.outer(mean, mean)
        found = Sample(paths, len(rows.controls), first + mean, scatter, NO_ROWS, NO_ROWS)
        self._sample = self._sample.join(found) if self._sample else found

    def sample(self) -> Sample:
        assert self._sample is not None
        return self._sample


def sample_of(rows: Rows, paths: int, antithetic: bool, kind: type[Tally | SmallTally] = Tally) -> Sample:
    """For paths that are all at hand."""
    tally = kind(rows, antithetic)
    tally.add(rows, paths)
    return tally.sample()


def pair_means(rows: Array) -> Array:
    """[row, pair], from [row, path] over whole blocks of antithetic paths."""
    blocks = rows.shape[1] // LANES
    twins = rows.reshape(len(rows), blocks, 2, PAIRS)
    means = twins[:, :, 0] + twins[:, :, 1]
    means *= 0.5
    return means.reshape(len(rows), blocks * PAIRS)


def require_finite(sample: Sample) -> Sample:
    if not sample.is_finite:
        raise CalculationError(
            "some simulated paths overflowed, so there is no figure to report. Check the economy's "
            "volatilities, mean reversions and loadings, and the units they are written in"
        )
    return sample
