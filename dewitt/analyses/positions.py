"""Finds the positions of many valuations side by side, each with the noise that gives standard errors."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from dewitt import catalog
from dewitt.analyses.seeds import repeat_share, repeated
from dewitt.analyses.side_by_side import Concluded, Key, Nested, RunPartial, SideBySide
from dewitt.core.calculation import Calculation
from dewitt.core.editing import edited, value_at
from dewitt.core.effects import Edit, Solves
from dewitt.core.errors import FieldError
from dewitt.core.positions import BATCHES, Position, PositionReader
from dewitt.core.rounds import Outcome, Plan, RequestT
from dewitt.core.schema import Schema

REPEATS, _FEWEST_REPEATS = 16, 8


def reader_of(calculation: Calculation[Any, Any]) -> type[PositionReader[Any, Any]]:
    """Raises FieldError, on `calculation`, for one that values no position."""
    folder = catalog.CALCULATIONS[calculation.name].partition(":")[0].rpartition(".")[0]
    if not folder or find_spec(f"dewitt.{folder}.position") is None:
        raise FieldError(
            "calculation", f"{calculation.name} gives no value today of something that is held or owed"
        )
    return catalog.load(f"{folder}.position:Reader")


def essential(calculation: Calculation[Any, Any], request: Schema, field: str) -> Schema:
    """The request without what a position does not need. A FieldError names its place under `field`."""
    reader = reader_of(calculation)(request)
    try:
        edits = reader.essentials().edits
        return edited(request, [(path, value) for path, value in edits if value_at(request, path) != value])
    except FieldError as error:
        raise FieldError(f"{field}.{error.field}", error.message) from None


def _with_noise(position: Position, repeats: Sequence[Position], share: float) -> Position:
    """The spread of the repeats, scaled to the full size by the square root of their share of its paths."""
    noise = np.zeros((len(position.by_row), BATCHES))
    values = np.column_stack([each.by_row for each in repeats]) if repeats else noise[:, :0]
    if len(repeats) >= _FEWEST_REPEATS and np.ptp(values, axis=1).any():
        gaps = values - values.mean(axis=1, keepdims=True)
        noise[:, : len(repeats)] = gaps * np.sqrt(share / (len(repeats) - 1))
        return replace(position, row_noise=noise)
    unknown = (
        "The standard errors of changes are unknown and shown as 0: they need further runs that succeed, on "
        f"scenarios that depend on the seed. That of the net value is {position.net_value.std_error:.3g}."
    )
    return replace(position, warnings=[*position.warnings, unknown])


class PositionRound(SideBySide[RequestT]):
    """A subclass gives `valuation` and `finish`. Start with `Subclass([], {}, {}, ...).start(request, keys)`.

    Here a run's key is the subclass's own and, for a repeat, its number.
    """

    found: dict[tuple[Key, int | None], Position]
    # For each run that solved for a term, such as a fair premium: the edits that would hold it.
    solved: dict[Key, list[Edit]]

    def valuation(self, request: RequestT, key: Key) -> Nested:
        """It is asked for every part, so it should keep what is costly to build."""
        raise NotImplementedError

    def finish(self, request: RequestT, positions: dict[Key, Position]) -> Outcome:
        """The result, or a further `start`."""
        raise NotImplementedError

    def needs_schedule(self, request: RequestT, key: Key) -> bool:
        """It may cost as much as the valuation."""
        return False

    def start(self, request: RequestT, keys: Iterable[Key], weight: float = 1.0) -> Plan:
        plans = self.first_rounds(request, ((key, None) for key in keys))
        # The rest is for any repeats.
        return replace(self, found={}, solved={}).joined(plans, 0.9 * weight)

    def nested(self, request: RequestT, key: Key) -> Nested:
        own, repeat = key
        nested = self.valuation(request, own)
        if repeat is None:
            return nested
        return nested._replace(request=repeated(nested.request, repeat), may_fail=True)

    def combine(self, request: RequestT, partials: Iterable[RunPartial]) -> Outcome:
        found, solved, plans = dict(self.found), dict(self.solved), dict[Key, Plan]()
        for each in self.concluded(request, partials, lambda own: reader_of(own.calculation)(own.request)):
            if not isinstance(each, Concluded):
                continue
            if isinstance(each.outcome, Plan):
                plans[each.key] = each.outcome
                continue
            (key, repeat), own = each.key, each.watcher.request
            position = each.watcher.position(each.outcome)
            if repeat is None and self.needs_schedule(request, key):
                position = replace(position, schedule=each.watcher.schedule(each.outcome))
            found[each.key] = replace(position, warnings=[*each.outcome.warnings, *position.warnings])
            if repeat is None and isinstance(own, Solves) and own.solved_for():
                solved[key] = own.holding(each.outcome).edits
            elif repeat is None and position.net_value.std_error and position.row_noise is None:
                plans |= self.first_rounds(request, ((key, number) for number in range(REPEATS)))
        so_far = replace(self, found=found, solved=solved)
        return so_far.joined(plans, 0.9) if plans else so_far.finish(request, so_far._positions(request))

    def _positions(self, request: RequestT) -> dict[Key, Position]:
        positions = {key: position for (key, repeat), position in self.found.items() if repeat is None}
        for key, position in positions.items():
            if position.net_value.std_error and position.row_noise is None and key not in self.solved:
                repeats = [self.found[key, at] for at in range(REPEATS) if (key, at) in self.found]
                positions[key] = _with_noise(
                    position, repeats, repeat_share(self.valuation(request, key).request)
                )
        return positions
