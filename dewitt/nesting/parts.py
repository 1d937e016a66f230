"""The kinds of part: today's values, a run of nested states, one year's regression, and its noisy values."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, stage
from dewitt.nesting import inner, regression
from dewitt.nesting.model import Figure, NestedModel, Outer
from dewitt.nesting.request import CHECK_STREAM, INNER_STREAM, OUTER_STREAM, ProjectionSettings
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, simulate
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws

# Today's paths are drawn in runs of at most this many, each like one state of a nested run.
_PATHS_IN_RUN = 16_384
_OUTERMOST_CHECK = 0.999
FALL_LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)


def runs_today(paths: int) -> tuple[int, int]:
    """How many runs, and the paths of each."""
    runs = -(-paths // _PATHS_IN_RUN)
    return runs, 2 * -(-paths // (2 * runs))


def positions(figures: Sequence[Figure], settled: Array, discount: Array, values: Array) -> Array:
    """[figure, path]: today's value of what the insurer has, counting each figure."""
    return settled + np.array([[figure.sign] for figure in figures]) * discount * values


def _require_finite(*arrays: Array) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise CalculationError(
            "some simulated paths overflowed, so there is no figure to report. Check the economy's "
            "volatilities, mean reversions and prices of risk, and the units they are written in"
        )


class StateRange(Record):
    """A part: outer states of one year. In year 0 they are runs of paths from today's one state."""

    year: int
    first: int
    count: int


class CheckedStates(Record):
    """Some states, valued by the regression and by inner paths of their own. The last axis is the state."""

    ranks: Array  # [by value or by fall, figure]
    regression: Array  # [figure]
    exact: Array
    errors: Array


class NoisyValues(Record):
    """What a regression is fitted to: the means of a few inner paths. The last axis is the state."""

    year: int
    values: Array  # [figure]
    controls: Array  # [control]


class Regressed(Record):
    terms: list[int]  # for each figure
    check: CheckedStates
    fit_errors: list[list[float]]  # in year 1: for each figure, of each average in `_measure_weights`


class YearValues(Record):
    """What a part finds. The last axis of `discount`, `settled`, `observed` and `values` is the state."""

    year: int
    discount: Array
    settled: Array
    observed: Array
    values: Array  # [figure]
    noise: Array  # [figure]: the sum of the states' squared standard errors
    regressed: Regressed | None


def _found(
    year: int, outer: Outer, values: Array, errors: Array | None = None, regressed: Regressed | None = None
) -> YearValues:
    noise = np.zeros(len(values)) if errors is None else np.square(errors).sum(axis=1)
    return YearValues(year, outer.discount, outer.settled, outer.observed, values, noise, regressed)


class PartRunner:
    def __init__(self, settings: ProjectionSettings, figures: Sequence[Figure], model: NestedModel) -> None:
        self._settings, self._figures, self._model = settings, figures, model
        self._simulation = settings.simulation

    def run(self, part: StateRange, checkpoint: Checkpoint, noisy: NoisyValues | None = None) -> YearValues:
        year, first, count = part.year, part.first, part.count
        if year == 0:
            return self._today(first, count, checkpoint)
        outer = self._outer(year, first, count, stage(checkpoint, 0, 0.05))
        if not outer.scale.any():
            return _found(year, outer, outer.exact)
        later = stage(checkpoint, 0.05, 1)
        if self._settings.method == "regression":
            noisy = noisy or self._noisy(part, outer, stage(later, 0, 0.7))
            return self._regress(outer, noisy, stage(later, 0.7, 1))
        paths = self._settings.inner_paths(year)
        values, errors = self._exact(year, outer, range(count), paths, INNER_STREAM, first, later)
        return _found(year, outer, self._bounded(outer.exact + values), errors)

    def sample(self, part: StateRange, checkpoint: Checkpoint) -> NoisyValues:
        outer = self._outer(part.year, part.first, part.count, stage(checkpoint, 0, 0.05))
        return self._noisy(part, outer, stage(checkpoint, 0.05, 1))

    def _outer(self, year: int, first: int, count: int, checkpoint: Checkpoint) -> Outer:
        def value(batch: Batch) -> Outcomes:
            batch.checkpoint(0)
            return Outcomes(kept=self._model.outer(year, batch.draws))

        skipped, source = first % LANES, Draws(self._simulation.seed, OUTER_STREAM, 0, False)
        paths = PathRange(first - skipped, skipped + count)
        kept = simulate(source, paths, value, checkpoint, blocks=self._model.blocks_in_batch(0)).kept
        outer = Outer(*(rows[..., skipped : skipped + count].copy() for rows in kept))
        _require_finite(*outer)
        return outer

    def _exact(
        self,
        year: int,
        outer: Outer,
        chosen: Sequence[int],
        paths: int,
        stream: int,
        first: int,
        checkpoint: Checkpoint,
    ) -> tuple[Array, Array]:
        draws = Draws(self._simulation.seed, stream + year, first * inner.blocks_for_each(paths), True)
        states, live = outer.state.take(chosen, axis=1), outer.scale.take(chosen) > 0
        values, errors = np.zeros((2, len(self._figures), len(live)))
        if live.any():
            found = inner.exact_values(self._model, year, states[:, live], paths, draws, checkpoint)
            values[:, live], errors[:, live] = found
        _require_finite(values, errors)
        return values, errors

    def _bounded(self, values: Array) -> Array:
        return np.maximum(values, [[0 if figure.never_negative else -np.inf] for figure in self._figures])

    def _today(self, first: int, count: int, checkpoint: Checkpoint) -> YearValues:
        outer, (_, paths) = self._outer(0, 0, 1, lambda share: None), runs_today(self._simulation.paths_today)
        values, errors = self._exact(0, outer, [0] * count, paths, INNER_STREAM, first, checkpoint)
        return _found(0, outer, outer.exact + values, errors)

    def _noisy(self, part: StateRange, outer: Outer, checkpoint: Checkpoint) -> NoisyValues:
        """Of the states that have a scale."""
        year, paths = part.year, self._settings.inner_paths(part.year)
        first = part.first * inner.blocks_for_each(paths)
        draws = Draws(self._simulation.seed, INNER_STREAM + year, first, True)
        runs = inner.samples(self._model, year, outer.state[:, outer.scale > 0], paths, draws, checkpoint)
        means = [(values.mean(axis=2), controls.mean(axis=2)) for values, controls in runs]
        values, controls = (np.hstack(rows) for rows in zip(*means, strict=True))
        _require_finite(values, controls)
        return NoisyValues(year, values, controls)

    def _regress(self, outer: Outer, noisy: NoisyValues, checkpoint: Checkpoint) -> YearValues:
        year, live = noisy.year, np.flatnonzero(outer.scale)
        features, scale = outer.features[:, live], outer.scale[live]
        fits = [regression.fit(row, noisy.controls, features, scale) for row in noisy.values]
        values = outer.exact.copy()
        values[:, live] += [fit.values for fit in fits]
        values = self._bounded(values)
        falls = -positions(self._figures, outer.settled, outer.discount, values)
        check = self._check(year, outer, values, falls, checkpoint)
        fit_errors = [
            [fit.std_error((weights * outer.discount)[live]) for weights in self._measure_weights(fall)]
            for fit, fall in zip(fits, falls, strict=True)
            if year == 1
        ]
        return _found(
            year, outer, values, regressed=Regressed([fit.terms for fit in fits], check, fit_errors)
        )

    def _measure_weights(self, falls: Array) -> Array:
        """[row, path]: averages of all paths, of those beyond the value at risk, of those near it, and of
        those near each of FALL_LEVELS."""
        count, levels = len(falls), (self._settings.level, *FALL_LEVELS)
        ranks = [min(int(level * count), count - 1) for level in levels]
        order, weights = np.argsort(falls, kind="stable"), np.zeros((2 + len(levels), count))
        weights[0] = weights[1, order[ranks[0] :]] = 1
        for row, level, rank in zip(weights[2:], levels, ranks, strict=True):
            reach = max(round(min(level, 1 - level, 0.1) * count / 2), 1)
            row[order[max(rank - reach, 0) : rank + reach]] = 1
        return weights / weights.sum(axis=1, keepdims=True)

    def _check(
        self, year: int, outer: Outer, values: Array, falls: Array, checkpoint: Checkpoint
    ) -> CheckedStates:
        """Fresh inner runs at states evenly spaced in normal score, and where the fall is at its level."""
        spread = ndtr(np.linspace(-1, 1, self._simulation.check_states) * ndtri(_OUTERMOST_CHECK))
        beyond = (1 - self._settings.level) * np.array([1.5, 1, 0.5] if year == 1 else [1])
        count, amounts = len(outer.scale), np.array([values, falls])
        order = np.argsort(amounts, kind="stable")
        by_value = order[0, 0, (spread * count).astype(int)]
        by_fall = order[1][:, ((1 - beyond) * count).astype(int)]
        states = list(dict.fromkeys([*by_value.tolist(), *by_fall.ravel().tolist()]))
        places, paths = np.empty_like(order), self._simulation.check_paths
        np.put_along_axis(places, order, np.arange(count), axis=-1)
        exact, errors = self._exact(year, outer, states, paths, CHECK_STREAM, 0, checkpoint)
        return CheckedStates(
            places[:, :, states] / count, values[:, states], outer.exact[:, states] + exact, errors
        )
