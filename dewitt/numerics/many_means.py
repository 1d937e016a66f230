"""Means and standard errors of very many quantities on the same controls, without their covariances."""

from typing import Self

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.numerics.tally import NO_ROWS, Sample


class ManyMeans(Sample):
    """A sample whose quantities are all cells. Each also keeps its own scatter, in `squares`."""

    squares: Array

    @classmethod
    def of(cls, controls: Array, quantities: Array) -> Self:
        """Both are [row, independent sample]. `quantities` is overwritten."""
        means, centred = [], [controls.copy(), quantities]
        with np.errstate(all="ignore"):
            for rows in centred:
                # Shifting by the first sample keeps a constant's variance at exactly zero.
                first = rows[:, 0].copy()
                rows -= first[:, None]
                offset = rows.mean(axis=1)
                rows -= offset[:, None]
                means.append(first + offset)
            scatter = np.concatenate([rows @ centred[0].T for rows in centred])
            squares = np.einsum("ij,ij->i", quantities, quantities)
        return cls(
            controls.shape[1], len(controls), np.concatenate(means), scatter, NO_ROWS, NO_ROWS, squares
        )

    def extended(self, other: "ManyMeans") -> "ManyMeans":
        gap = (other.mean - self.mean)[self.controls :]
        between = gap * gap * (self.count * other.count / (self.count + other.count))
        return ManyMeans(**vars(self.join(other)), squares=self.squares + other.squares + between)

    @property
    def std_errors(self) -> Array:
        """Of `cell_means`, by the formula of `Sample.estimate`."""
        residual = np.maximum(self.squares - (self._slopes**2).sum(axis=1), 0.0)
        variance = residual / max(self.count - 1 - self.controls_used, 1)
        return np.sqrt(variance * (1 / self.count + self._imbalance @ self._imbalance))
