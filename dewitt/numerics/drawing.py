"""The one loop of every simulation: split the paths, draw a batch, value it, tally it, and merge the parts.

A product says only what a batch of paths is worth. Which random numbers a path gets, and how many paths are
drawn, is decided here.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import PAIRS, Draws
from dewitt.numerics.tally import Rows, Sample, SmallTally, Tally, require_finite

# A part's size depends on the request alone, never on the number of workers, or the digits would too.
_TARGET_PARTS = 12
_MIN_PART_WORK = 2_000_000
_MAX_PART_WORK = 100_000_000
_PATHS_BETWEEN_CHECKPOINTS = 16 * LANES


class PathRange(Record):
    """Consecutive paths of a simulation, from the start of a block."""

    first: int
    paths: int


def part_work(work: float) -> float:
    """How much of a job's work, in path-months, goes into one part."""
    return min(max(work / _TARGET_PARTS, _MIN_PART_WORK), _MAX_PART_WORK)


def split_paths(paths: int, work_per_path: int) -> list[PathRange]:
    """Work is counted in path-months."""
    return split_blocks(paths, int(part_work(paths * work_per_path) / work_per_path / LANES) + 1)


def split_blocks(paths: int, blocks: int) -> list[PathRange]:
    """Parts of so many blocks each."""
    size = blocks * LANES
    return [PathRange(first, min(size, paths - first)) for first in range(0, paths, size)]


def path_order(paths: int, antithetic: bool) -> Integers:
    """The columns that count among whole blocks, in an order that keeps twins side by side."""
    order = np.arange(paths)
    lane = order % LANES
    return order - lane + lane // 2 + lane % 2 * PAIRS if antithetic else order


class Batch(NamedTuple):
    """Consecutive blocks that are valued together. Of the last block, only some paths may count."""

    draws: list[Draws]  # one for each block
    first_path: int
    paths: int
    # A slow batch reports the share of itself that is done.
    checkpoint: Checkpoint

    def in_order(self, rows: Array) -> Array:
        """The paths that count, along the last axis, with twins side by side."""
        return rows[..., path_order(self.paths, self.draws[0].antithetic)]

    def counted(self, rows: Array) -> Array:
        """The paths that count, along the last axis, in the order of their lanes."""
        if self.paths == rows.shape[-1]:
            return rows
        return rows[..., np.sort(path_order(self.paths, self.draws[0].antithetic))]


class Outcomes(NamedTuple):
    """What a batch is worth. Every batch of a simulation gives the same entries."""

    tallied: Iterable[Rows] = ()  # each becomes a sample
    kept: Sequence[Array] = ()  # each is joined to those before it along its last axis
    added: Sequence[Any] = ()  # numbers or arrays; each is added to those before it


class Totals(Record):
    """The outcomes of a part, or of all parts, entry by entry."""

    samples: list[Sample]
    kept: list[Array]
    added: list[Any]


def batches(
    source: Draws, part: PathRange, blocks: int = 1, checkpoint: Checkpoint = lambda share: None
) -> Iterator[Batch]:
    """`source` names the random numbers of the block that holds path 0."""
    size = blocks * LANES

    def report(share: float) -> None:
        checkpoint((done + share * paths) / part.paths)

    for done in range(0, part.paths, size):
        paths, first = min(size, part.paths - done), (part.first + done) // LANES
        if done % _PATHS_BETWEEN_CHECKPOINTS < size:
            report(0)
        draws = list(map(source.later, range(first, first + -(-paths // LANES))))
        yield Batch(draws, part.first + done, paths, report)


def simulate(
    source: Draws,
    part: PathRange,
    value: Callable[[Batch], Outcomes],
    checkpoint: Checkpoint,
    *,
    blocks: int = 1,
    tally: type[Tally | SmallTally] = Tally,
) -> Totals:
    """Values a part, so many `blocks` at a time. A path that overflows is found when parts are merged."""
    tallies: list[Tally | SmallTally] = []
    stores: list[_Store] = []
    added: list[Any] = []
    with np.errstate(all="ignore"):
        for batch in batches(source, part, blocks, checkpoint):
            found = value(batch)
            for at, rows in enumerate(found.tallied):
                if at == len(tallies):
                    tallies.append(tally(rows, source.antithetic))
                tallies[at].add(rows, batch.paths)
            for at, kept in enumerate(found.kept):
                if at == len(stores):
                    stores.append(_Store(kept, -(-part.paths // batch.paths)))
                stores[at].append(kept)
            added = _added(added, found.added)
    return Totals([each.sample() for each in tallies], [store.filled for store in stores], added)


def merge(parts: Iterable[Totals]) -> Totals:
    """Raises CalculationError if a tallied path overflowed."""
    samples: list[Sample] = []
    added: list[Any] = []
    kept = []
    with np.errstate(all="ignore"):
        for part in parts:
            samples, added = join_samples(samples, part.samples), _added(added, part.added)
            kept.append(part.kept)
    return Totals(samples, [np.concatenate(each, axis=-1) for each in zip(*kept, strict=True)], added)


def join_samples(earlier: Sequence[Sample], later: Sequence[Sample]) -> list[Sample]:
    """Adds one part's samples to those of the parts before it, if there are any."""
    if earlier:
        with np.errstate(all="ignore"):
            later = [first.join(second) for first, second in zip(earlier, later, strict=True)]
    return [require_finite(sample) for sample in later]


def _added(earlier: Sequence[Any], later: Sequence[Any]) -> list[Any]:
    return list(map(operator.add, earlier, later)) if earlier else list(later)


class _Store:
    """Room for what all batches keep, so that it is never held twice. None keeps more than the first."""

    def __init__(self, first: Array, batch_count: int) -> None:
        self._room = np.empty((*first.shape[:-1], first.shape[-1] * batch_count))
        self._used = 0

    def append(self, rows: Array) -> None:
        self._room[..., self._used : self._used + rows.shape[-1]] = rows
        self._used += rows.shape[-1]

    @property
    def filled(self) -> Array:
        return self._room[..., : self._used]
