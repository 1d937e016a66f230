"""Runs many valuations within one job: the parts of all their open rounds are the parts of one round."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from dewitt.core.calculation import Calculation, finite_figures
from dewitt.core.errors import CalculationError, InputError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Piece, Plan, RequestT, Round
from dewitt.core.schema import Result, Schema

# Names a run among those of a job: numbers, text, None, or a tuple of these.
Key = Any


class Nested(NamedTuple):
    """A valuation to run."""

    calculation: Calculation[Any, Any]
    request: Schema
    name: str  # for the message, if it fails
    may_fail: bool = False  # it is then left out


class OpenRun(Record):
    """A run that has a round under way."""

    key: Key
    shared: Round[Any, Any, Any]
    part_count: int


class RunPart(Record):
    of: int  # which of the open runs
    part: Any  # as its own round takes it


class RunPartial(Record):
    partial: Any
    failed: bool = False


class Concluded(NamedTuple):
    """A run's round has come to its result, or to its next round."""

    key: Key
    outcome: Result | Plan
    watcher: Any


class Written(NamedTuple):
    key: Key
    piece: Piece


@contextmanager
def failure_named(nested: Nested) -> Iterator[None]:
    try:
        with finite_figures():
            yield
    except (CalculationError, InputError) as error:
        if not nested.may_fail:
            raise CalculationError(f"the run '{nested.name}' has no result: {error}") from None


def _watched(partials: Iterable[RunPartial], watcher: Any) -> Iterator[Any]:
    for each in partials:
        if each.failed:
            raise CalculationError("a part of this run failed")
        if watcher:
            watcher.see(each.partial)
        yield each.partial


class SideBySide(Round[RequestT, RunPart, RunPartial]):
    """A subclass says in `nested` what a key stands for, and reads `concluded` in its `combine`."""

    open_runs: list[OpenRun]

    def nested(self, request: RequestT, key: Key) -> Nested:
        """It is asked for every part, so it should keep what is costly to build."""
        raise NotImplementedError

    def first_rounds(self, request: RequestT, keys: Iterable[Key]) -> dict[Key, Plan]:
        plans = {}
        for key in keys:
            nested = self.nested(request, key)
            with failure_named(nested):
                plans[key] = nested.calculation.plan(nested.request)
        return plans

    def joined(self, plans: dict[Key, Plan], weight: float = 1.0) -> Plan:
        """This round, with these runs open."""
        opened = [OpenRun(key, plan.shared, len(plan.parts)) for key, plan in plans.items()]
        parts = [RunPart(at, part) for at, plan in enumerate(plans.values()) for part in plan.parts]
        least = min(plan.weight for plan in plans.values())
        return replace(self, open_runs=opened).plan(parts, weight * least)

    def run(self, request: RequestT, part: RunPart, checkpoint: Checkpoint) -> RunPartial:
        own = self.open_runs[part.of]
        nested = self.nested(request, own.key)
        with failure_named(nested):
            return RunPartial(nested.calculation.run(nested.request, own.shared, part.part, checkpoint))
        return RunPartial(None, failed=True)

    def concluded(
        self, request: RequestT, partials: Iterable[RunPartial], watch: Callable[[Nested], Any]
    ) -> Iterator[Concluded | Written]:
        """Each open run's files and outcome. `watch` may give an object that `see`s the run's partials."""
        remaining = iter(partials)
        for own in self.open_runs:
            own_partials, nested = islice(remaining, own.part_count), self.nested(request, own.key)
            with failure_named(nested):
                watcher = watch(nested)
                outcome = nested.calculation.combine(
                    nested.request, own.shared, _watched(own_partials, watcher)
                )
                while isinstance(outcome, Generator):
                    try:
                        yield Written(own.key, next(outcome))
                    except StopIteration as end:
                        outcome = end.value
                yield Concluded(own.key, nested.calculation.completed(nested.request, outcome), watcher)
            for _ in own_partials:
                pass
