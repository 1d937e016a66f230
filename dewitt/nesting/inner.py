"""Risk-neutral paths from many states at once. States share a block when each has only a few paths."""

from collections.abc import Iterator

import numpy as np

from dewitt.core.rounds import Checkpoint, stage
from dewitt.nesting.model import NestedModel
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, simulate
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import PAIRS, Draws
from dewitt.numerics.tally import pair_means

# A state's slopes on the controls lean on its neighbours' as if on this many samples of its own.
_BORROWED_SAMPLES = 10
_SAMPLES_FOR_EACH_CONTROL = 10
_RIDGE = 1e-4


def samples(
    model: NestedModel, year: int, states: Array, paths: int, first: Draws, checkpoint: Checkpoint
) -> Iterator[tuple[Array, Array]]:
    """Values and controls, each [row, state, antithetic pair], for one run of states after another.

    `first` names the first block. No state uses more than `blocks_for_each(paths)`.
    """
    pairs, batch, count, block = paths // 2, model.blocks_in_batch(year), states.shape[1], 0
    run = max(batch * PAIRS // pairs, 1)
    for start in range(0, count, run):
        size = min(run, count - start) * pairs
        blocks = -(-size // PAIRS)
        owners = start + np.minimum(np.arange(blocks * PAIRS), size - 1) // pairs
        progress = stage(checkpoint, start / count, min(start + run, count) / count)
        found = _pairs(model, year, states, owners, first.later(block), progress)
        values, controls = (rows[:, :size] for rows in found)
        block += blocks
        shape = (size // pairs, pairs)
        yield values.reshape(len(values), *shape), controls.reshape(len(controls), *shape)


def blocks_for_each(paths: int) -> int:
    return -(-paths // (2 * PAIRS))


def _pairs(
    model: NestedModel, year: int, states: Array, owners: Integers, source: Draws, checkpoint: Checkpoint
) -> list[Array]:
    """Values and controls [row, pair]. `owners` has the state that each pair starts from."""
    by_block = owners.reshape(-1, PAIRS)

    def value(batch: Batch) -> Outcomes:
        batch.checkpoint(0)
        lanes = np.tile(by_block[batch.first_path // LANES :][: len(batch.draws)], 2).ravel()
        return Outcomes(
            kept=[pair_means(rows) for rows in model.inner(year, states.take(lanes, axis=1), batch.draws)]
        )

    paths = PathRange(0, 2 * len(owners))
    return simulate(source, paths, value, checkpoint, blocks=model.blocks_in_batch(year)).kept


def _slopes(values: Array, controls: Array) -> Array:
    """[state, figure, control], from [state, row, sample]."""
    states, count, size = controls.shape
    if states * (size - 1) < _SAMPLES_FOR_EACH_CONTROL * count:
        return np.zeros((states, values.shape[1], count))
    # Controls have mean zero, so centring their products afterwards loses no digits.
    means = controls @ np.full((size, 1), 1 / size)
    scatter = controls @ controls.transpose(0, 2, 1) - size * means * means.transpose(0, 2, 1)
    cross = controls @ values.transpose(0, 2, 1) - means * values.sum(axis=2)[:, None]
    scatter += scatter.mean(axis=0) * (_BORROWED_SAMPLES / (size - 1))
    cross += cross.mean(axis=0) * (_BORROWED_SAMPLES / (size - 1))
    diagonal = np.einsum("scc->sc", scatter)
    diagonal[:] = np.where(diagonal > 1e-200, diagonal * (1 + _RIDGE), 1.0)
    return np.linalg.solve(scatter, cross).transpose(0, 2, 1)


def controlled_means(values: Array, controls: Array) -> tuple[Array, Array]:
    """Each state's values and their standard errors, as [figure, state].

    Each half of the samples takes its slopes from the other half, which leaves the means unbiased.
    """
    first = values[:, :, 0]
    shifted, controls = (values - first[:, :, None]).transpose(1, 0, 2), controls.transpose(1, 0, 2)
    size = shifted.shape[2]
    left, right = np.s_[:, :, : size // 2], np.s_[:, :, size // 2 :]
    if controls.shape[1] and np.isfinite(controls).all():
        on_left, on_right = _slopes(shifted[right], controls[right]), _slopes(shifted[left], controls[left])
        shifted[left] -= on_left @ controls[left]
        shifted[right] -= on_right @ controls[right]
    return first + shifted.mean(axis=2).T, shifted.std(axis=2, ddof=1).T / np.sqrt(size)


def exact_values(
    model: NestedModel, year: int, states: Array, paths: int, first: Draws, checkpoint: Checkpoint
) -> tuple[Array, Array]:
    """Each state by its own paths: values and standard errors, as [figure, state]."""
    found = [controlled_means(*run) for run in samples(model, year, states, paths, first, checkpoint)]
    return np.hstack([values for values, _ in found]), np.hstack([errors for _, errors in found])
