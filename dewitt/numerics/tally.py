"""Means of simulated figures, with antithetic pairs, control variates and standard errors.

Blocks are reduced as they are made. A sample is one path, or the mean of an antithetic pair. Controls have
mean zero. Every figure is regressed on the same controls, so estimates add up as their figures do.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES, kernel, require_lanes, summing_kernel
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


class _Sums(NamedTuple):
    """Each has the controls' rows, then the figures', then the cells'."""

    samples: Array  # [row, lane]: of the block in hand, less `shift`
    shift: Array
    totals: Array
    products: Array  # [row, control or figure]
    batches: Array  # [control or figure, lane]
    blocks_by_size: Array  # [samples in a block]


@summing_kernel
def _accumulate(
    source: Array, first_path: int, first_row: int, count: int, antithetic: bool, sums: _Sums
) -> None:
    """Takes one block of `source` into the rows from `first_row` on."""
    rows, shift, batches = sums.samples, sums.shift, sums.batches
    require_lanes(rows)
    for row in range(first_row, first_row + len(source)):
        paths = source[row - first_row, first_path:]
        if antithetic:
            for i in range(PAIRS):
                rows[row, i] = 0.5 * (paths[i] + paths[PAIRS + i])
        else:
            for i in range(LANES):
                rows[row, i] = paths[i]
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
        sums.totals[row] += total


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


@kernel
def _add_blocks(rows: Rows, paths: int, antithetic: bool, sums: _Sums) -> None:
    controls, leading = len(rows.controls), len(rows.controls) + len(rows.figures)
    for first in range(0, paths, LANES):
        count = min(paths - first, LANES) // (2 if antithetic else 1)
        _accumulate(rows.controls, first, 0, count, antithetic, sums)
        _accumulate(rows.figures, first, controls, count, antithetic, sums)
        _accumulate(rows.cells, first, leading, count, antithetic, sums)
        _multiply(sums.samples, count, controls, sums.products)
        sums.blocks_by_size[count] += 1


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
        self._controls, self._antithetic, self._paths = len(shape.controls), antithetic, 0
        self._heights = [len(each) for each in shape]
        leading, height = sum(self._heights[:2]), sum(self._heights)
        self._sums = _Sums(
            samples=aligned_zeros(height, LANES),
            shift=np.full(height, np.nan),
            totals=np.zeros(height),
            products=np.zeros((height, leading)),
            batches=np.zeros((leading, LANES)),
            blocks_by_size=np.zeros(LANES + 1),
        )

    def add(self, rows: Rows, paths: int) -> None:
        """The first `paths` paths count."""
        width = -(-paths // LANES) * LANES
        for each, height in zip(rows, self._heights, strict=True):
            if len(each) != height or (height and each.shape[1] < width):
                raise ValueError("a tally takes whole blocks of the same rows each time")
        _add_blocks(Rows(*map(np.ascontiguousarray, rows)), paths, self._antithetic, self._sums)
        self._paths += paths

    def sample(self) -> Sample:
        sums, count = self._sums, self._paths // 2 if self._antithetic else self._paths
        with np.errstate(all="ignore"):
            scatter = sums.products - np.outer(sums.totals, sums.totals[: len(sums.batches)]) / count
            mean = sums.shift + sums.totals / count
        batch_sizes = np.cumsum(sums.blocks_by_size[::-1])[::-1][1:].copy()
        return Sample(count, self._controls, mean, scatter, sums.batches, batch_sizes)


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
