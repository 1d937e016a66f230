"""A sample's error as a vector over batches of paths, so that errors can be added across runs and rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dewitt.core.positions import BATCHES
from dewitt.numerics.arrays import Array
from dewitt.numerics.tally import Sample


def _batched(rows: Array) -> Array:
    """Sums every BATCHES-th entry of the last axis."""
    padded = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, -rows.shape[-1] % BATCHES)])
    return padded.reshape(*rows.shape[:-1], padded.shape[-1] // BATCHES, BATCHES).sum(axis=-2)


@np.errstate(all="ignore")
def batched_cells(controls: Array, cells: Array) -> Sample:
    """Of many cells that keep their batches. Both are [row, independent sample]."""
    rows = np.concatenate([controls.reshape(len(controls), cells.shape[1]), cells])
    mean, sums = rows.mean(axis=1), _batched(rows)
    rows -= mean[:, None]
    scatter = rows @ rows[: len(controls)].T
    return Sample(rows.shape[1], len(controls), mean, scatter, sums, _batched(np.ones(rows.shape[1])))


def noise_of(sample: Sample, read: Callable[[Sample], Array]) -> Array:
    """[figure, batch], for the figures that `read` takes from a sample."""
    sums, sizes, whole = _batched(sample.batch_sums), _batched(sample.batch_sizes), read(sample)
    noise, filled = np.zeros((len(whole), BATCHES)), np.flatnonzero(sizes)
    for batch in filled:
        # The batch's own means, under the whole sample's regression on the controls.
        mean = np.concatenate([sums[:, batch] / sizes[batch], sample.mean[len(sums) :]])
        noise[:, batch] = (read(replace(sample, mean=mean)) - whole) * np.sqrt(sizes[batch])
    noise[np.abs(noise).max(axis=1) <= 1e-12 * np.abs(whole) * np.sqrt(sample.count)] = 0.0  # rounding
    # The regression has fitted some of the noise away.
    freedom = max(sample.count - sample.controls_used, 1)
    return noise / np.sqrt(max(len(filled) - 1, 1) * freedom)
