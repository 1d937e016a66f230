"""A book's rows at two dates, matched by id, and the book as it stands after some of the steps."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.core.timeline import DATA, EXITS, FUNDS, NEW, TIME, Cells, Expected, Rows

Mask = NDArray[np.bool_]
# A duration that moved this many months more or less than the clock was corrected.
_CLOCK_SLACK = 1.0


def _keys(ids: Iterable[str]) -> list[tuple[str, int]]:
    """Rows that share an id are matched in their order."""
    seen, keys = Counter[str](), []
    for name in ids:
        keys.append((name, seen[name]))
        seen[name] += 1
    return keys


def _filled(own: Rows, other: Rows) -> dict[str, NDArray[Any]]:
    """With blanks for the columns that only the other has, and zeros for its further funds."""
    cells = {name: np.full(len(own.ids), "", object) for name in other.cells} | dict(own.cells)
    for name, array in cells.items():
        if array.ndim == 2 and (more := other.cells[name].shape[1] - array.shape[1]) > 0:
            cells[name] = np.pad(array, [(0, 0), (0, more)])
    return cells


def _differ(first: NDArray[Any], second: NDArray[Any]) -> Mask:
    differ = (first != second) & ((first == first) | (second == second))  # NaN is no change from NaN
    return differ.any(axis=1) if differ.ndim == 2 else differ


class MatchedRows:
    """Masks are of the opening rows, unless they say otherwise."""

    def __init__(self, opening: Rows, closing: Rows, expected: Expected | None) -> None:
        self._opening, self._closing, self._expected = opening, closing, expected
        self._before, self._after = _filled(opening, closing), _filled(closing, opening)
        keys = _keys(opening.ids), _keys(closing.ids)
        self.repeated = max(sum(number > 0 for _, number in each) for each in keys)
        places = {key: at for at, key in enumerate(keys[1])}
        self._later = np.array([places.get(key, -1) for key in keys[0]], np.int64)
        self.matched: Mask = self._later >= 0
        self.is_new = np.ones(len(closing.ids), bool)  # of the closing rows
        self.is_new[self._later[self.matched]] = False
        changes = {
            name: self.matched & _differ(array, self._after[name][self._later])
            for name, array in self._before.items()
        }
        self._owners = {name: self._owner(name) for name in changes}
        self.changed = {
            step: np.logical_or.reduce(
                [changes[name] & own[step] for name, own in self._owners.items() if step in own]
            )
            for step in {step for own in self._owners.values() for step in own}
        }
        moving = {*(expected.cells if expected else ()), *(expected.follow_funds if expected else ())}
        moving |= {opening.count_column, *opening.steps}
        self.fixed_changed = np.any([own for name, own in changes.items() if name not in moving], axis=0)
        # Elsewhere a correction, of a label for example, must not be charged with what time would have moved.
        rolled = [own for name, own in changes.items() if name in moving and DATA in self._owners[name]]
        self._has_rolled = np.any(rolled, axis=0)
        self.left_out = opening.left_out, closing.left_out
        due = expected.ended if expected and expected.ended is not None else np.zeros_like(self.matched)
        self.ended, self.left = due & ~self.matched, ~due & ~self.matched
        # It should have ended, and goes on under other terms.
        self._rejoins = due & self.changed.get(DATA, False)
        self.steps = {step for step, rows in self.changed.items() if rows.any()}
        for step, rows in ((EXITS, self.left), (NEW, self.is_new)):
            self.steps |= {step} if rows.any() else set()

    def _owner(self, name: str) -> dict[str, Any]:
        """For each step that moves the column, the rows in which it does."""
        before, after, expected = self._before[name], self._after[name][self._later], self._expected
        step = self._opening.steps.get(name, DATA)
        if name == self._opening.count_column:
            rises = self.matched & (np.nan_to_num(after) > np.nan_to_num(before))
            return {NEW: rises, EXITS: ~rises}
        if step == TIME:
            if expected is None or name not in expected.cells:
                return {DATA: True}
            corrected = self.matched & (np.abs(after - expected.cells[name]) > _CLOCK_SLACK)
            return {DATA: corrected, TIME: ~corrected}
        if expected and name in expected.follow_funds:
            return {FUNDS: expected.follow_funds[name], step: ~expected.follow_funds[name]}
        return {step: True}

    def _column(self, name: str, done: Collection[str], coming: Collection[str]) -> NDArray[Any]:
        """What time has moved stands as it was expected to, until the step that says what happened."""
        column, expected = self._before[name].copy(), self._expected.cells if self._expected else {}
        for step, rows in self._owners[name].items():
            if TIME in done and name in expected:
                width = np.s_[: expected[name].shape[1]] if column.ndim == 2 else ...
                follows = (step in coming or step in done) & (self._has_rolled if step == DATA else True)
                chosen = rows & (follows | ~self.matched)
                column[chosen, width] = expected[name][chosen]
            if step in done:
                chosen = self.matched & rows
                column[chosen] = self._after[name][self._later[chosen]]
        return column

    def after(self, done: Collection[str], coming: Collection[str]) -> tuple[NDArray[Any], Cells]:
        """The ids and the cells, once some steps are done and the others are still to come."""
        gone = self.left & (EXITS in done) | self.ended & (TIME in done)
        gone |= self._rejoins & (TIME in done or DATA in done)
        come = self.is_new & (NEW in done)
        come[self._later[self._rejoins & (DATA in done)]] = True
        cells = {
            name: np.concatenate([self._column(name, done, coming)[~gone], self._after[name][come]])
            for name in self._before
        }
        return np.concatenate([self._opening.ids[~gone], self._closing.ids[come]]), cells
