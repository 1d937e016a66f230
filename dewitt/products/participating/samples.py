"""The moments of a batch of paths. A grid has one set for each cell, so they are kept small."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from dewitt.core.calculation import Payload
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.random import PAIRS, Draws
from dewitt.numerics.simulation import require_finite
from dewitt.numerics.tally import Sample
from dewitt.products.participating.market import blocks_in_batch

_NONE = np.zeros(0)


def batches(found: Iterator[tuple[Draws, int]], years: int) -> Iterator[tuple[list[Draws], int]]:
    while batch := list(islice(found, blocks_in_batch(years))):
        yield [draws for draws, _ in batch], sum(paths for _, paths in batch)


def sample_of(controls: Array, figures: Array, paths: int, antithetic: bool) -> Sample:
    rows = np.concatenate([controls, figures])
    if antithetic:
        twins = rows.reshape(len(rows), -1, 2, PAIRS)
        rows, paths = 0.5 * (twins[:, :, 0] + twins[:, :, 1]).reshape(len(rows), -1), paths // 2
    # Shifting by the first sample keeps a constant figure's variance at exactly zero.
    first, shifted = rows[:, 0], rows[:, :paths] - rows[:, :1]
    mean = shifted.mean(axis=1)
    scatter = shifted @ shifted.T - paths * np.outer(mean, mean)
    return Sample(paths, len(controls), first + mean, scatter, _NONE, _NONE)


def pack(samples: Sequence[Sample]) -> Payload:
    """A part's payload, which `merge` reads."""
    return {
        "count": samples[0].count,
        "controls": samples[0].controls,
        "means": floats([sample.mean for sample in samples]),
        "scatters": floats([sample.scatter for sample in samples]),
    }


def merge(partials: Iterable[Payload]) -> list[Sample]:
    merged: list[Sample] = []
    for partial in partials:
        samples = [
            Sample(partial["count"], partial["controls"], mean, scatter, _NONE, _NONE)
            for mean, scatter in zip(partial["means"], partial["scatters"], strict=True)
        ]
        merged = [old.join(new) for old, new in zip(merged, samples, strict=True)] if merged else samples
    return [require_finite(sample) for sample in merged]
