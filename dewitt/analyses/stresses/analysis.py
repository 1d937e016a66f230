"""`analyses/stresses`: the rounds of every run go side by side, as the parts of one job."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from dewitt.analyses.stresses import report
from dewitt.analyses.stresses.changes import FEWEST_REPEATS, Findings, Which, pairs, runs_to_repeat
from dewitt.analyses.stresses.request import StressRequest
from dewitt.analyses.stresses.result import HeldValue, StressResult
from dewitt.analyses.stresses.runs import Runs
from dewitt.core.calculation import Calculation, finite_figures
from dewitt.core.editing import path_text
from dewitt.core.effects import Edit
from dewitt.core.errors import CalculationError, InputError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Piece, Plan, Round, Trace, Tracer
from dewitt.core.schema import OutputFile, Result, Schema


class OpenRun(Record):
    """A run, or a repeat of it, that has a round under way."""

    run: int
    repeat: int | None
    shared: Round[Any, Any, Any]
    part_count: int


class RunPart(Record):
    of: int  # which of the open runs
    part: Any  # as its own round takes it


class RunPartial(Record):
    partial: Any
    failed: bool = False


def _nested(runs: Runs, run: int, repeat: int | None) -> Schema:
    return runs.request(run) if repeat is None else runs.repeat(run, repeat)


@contextmanager
def _failure_named(runs: Runs, run: int, repeat: int | None) -> Iterator[None]:
    """A repeat is smaller than its run and may fail where that did not. It is then left out."""
    try:
        with finite_figures():
            yield
    except (CalculationError, InputError) as error:
        if repeat is None:
            raise CalculationError(f"the run '{runs.names[run]}' has no result: {error}") from None


def _repeats_cost(request: StressRequest) -> float:
    """As a multiple of the runs themselves, if they turn out to be needed."""
    runs = request.runs()
    traced = (tracer := runs.calculation.tracer) and tracer(request.base).covers_every_figure
    return 0.0 if traced or request.repeats < FEWEST_REPEATS else request.repeats * runs.repeat_share()


def _work(request: StressRequest) -> float:
    work = request.runs().work
    return sum(work) * (1 + _repeats_cost(request)) + work[0] * request.hold_solved


def _start(runs: Runs, chosen: Iterable[Which]) -> dict[Which, Plan]:
    plans = {}
    for which in chosen:
        with _failure_named(runs, *which):
            plans[which] = runs.calculation.plan(_nested(runs, *which))
    return plans


def _plan(request: StressRequest) -> Plan:
    runs = request.runs()
    if request.hold_solved and request.solved_for():
        return _solving(request, runs.calculation.plan(runs.request(0)))
    plans = _start(runs, ((run, None) for run in range(len(runs.names))))
    return _side_by_side(request, plans, Findings({}, {}, None), repeating=False)


def _file_name(run: int, name: str) -> str:
    return f"stress-{run}-{name}" if run else f"base-{name}"


def _files_of(runs: Runs, run: int, result: Result) -> list[OutputFile]:
    return [
        OutputFile(name=_file_name(run, each.name), description=f"{runs.names[run]}: {each.description}")
        for each in getattr(result, "files", [])
    ]


def _conclude(
    runs: Runs, own: OpenRun, nested: Schema, partials: Iterable[Any]
) -> Generator[Piece, None, Result | Plan]:
    """One run's round. Its files pass through under the run's number; those of repeats and Greeks are not."""
    outcome = runs.calculation.combine(nested, own.shared, partials)
    while isinstance(outcome, Generator):
        try:
            piece = next(outcome)
        except StopIteration as end:
            outcome = end.value
            break
        if own.repeat is None and own.run < runs.reported.stop:
            yield Piece(_file_name(own.run, piece.file), piece.data)
    return runs.calculation.completed(nested, outcome)


def _passed_on(partials: Iterable[RunPartial], tracer: Tracer | None) -> Iterator[Any]:
    for each in partials:
        if each.failed:
            raise CalculationError("a part of this repeat failed")
        if tracer:
            tracer.see(each.partial)
        yield each.partial


def _side_by_side(
    request: StressRequest, plans: dict[Which, Plan], findings: Findings, repeating: bool
) -> Plan:
    opened = [OpenRun(*which, plan.shared, len(plan.parts)) for which, plan in plans.items()]
    parts = [RunPart(at, part) for at, plan in enumerate(plans.values()) for part in plan.parts]
    share = 1.0 if repeating else 1 / (1 + _repeats_cost(request))
    return StressRound(opened, findings, repeating).plan(
        parts, share * min(plan.weight for plan in plans.values())
    )


class StressRound(Round[StressRequest, RunPart, RunPartial]):
    open_runs: list[OpenRun]
    findings: Findings
    repeating: bool

    def run(self, request: StressRequest, part: RunPart, checkpoint: Checkpoint) -> RunPartial:
        runs, own = request.runs(), self.open_runs[part.of]
        with _failure_named(runs, own.run, own.repeat):
            nested = _nested(runs, own.run, own.repeat)
            return RunPartial(runs.calculation.run(nested, own.shared, part.part, checkpoint))
        return RunPartial(None, failed=True)

    def combine(
        self, request: StressRequest, partials: Iterable[RunPartial]
    ) -> Generator[Piece, None, StressResult | Plan]:
        runs, remaining = request.runs(), iter(partials)
        figures, warnings, errors = (
            dict(self.findings.figures),
            dict(self.findings.warnings),
            self.findings.errors,
        )
        plans: dict[Which, Plan] = {}
        traces: dict[int, Trace] = {}
        files: list[OutputFile] = []
        for own in self.open_runs:
            own_partials = islice(remaining, own.part_count)
            with _failure_named(runs, own.run, own.repeat):
                nested, new_tracer = _nested(runs, own.run, own.repeat), runs.calculation.tracer
                tracer = new_tracer(nested) if new_tracer and errors is None else None
                outcome = yield from _conclude(runs, own, nested, _passed_on(own_partials, tracer))
                if tracer:
                    traces[own.run] = tracer.trace()
                if isinstance(outcome, Plan):
                    plans[own.run, own.repeat] = outcome
                else:
                    figures[own.run, own.repeat] = report.headline_figures(outcome)
                    if own.repeat is None and own.run < runs.reported.stop:
                        warnings[own.run] = outcome.warnings
                        files += _files_of(runs, own.run, outcome)
            for _ in own_partials:
                pass

        if errors is None:
            errors = {(a, b): traces[a].errors(traces[b]) for a, b in pairs(runs) if traces}
        findings, repeating = Findings(figures, warnings, errors), self.repeating
        if not plans and not repeating and request.repeats >= FEWEST_REPEATS:
            needed, repeating = runs_to_repeat(runs, findings), True
            plans = _start(runs, ((run, repeat) for run in needed for repeat in range(request.repeats)))
        if plans:
            return _side_by_side(request, plans, findings, repeating)
        # Only the last round's files are kept.
        return report.build_result(request, findings, files)


def _solving(request: StressRequest, plan: Plan) -> Plan:
    return Solving(plan.shared).plan(plan.parts, plan.weight / (1 + len(request.runs().names)))


class Solving(Round[StressRequest, Any, Any]):
    """A round of the base alone, which finds the values to hold."""

    shared: Round[Any, Any, Any]

    def run(self, request: StressRequest, part: Any, checkpoint: Checkpoint) -> Any:
        runs = request.runs()
        with _failure_named(runs, 0, None):
            return runs.calculation.run(runs.request(0), self.shared, part, checkpoint)

    def combine(self, request: StressRequest, partials: Iterable[Any]) -> Plan:
        runs = request.runs()
        with _failure_named(runs, 0, None):
            outcome = runs.calculation.conclude(runs.request(0), self.shared, partials, lambda piece: None)
            if isinstance(outcome, Plan):
                return _solving(request, outcome)
            held = request.base.holding(outcome).edits
            return _holding(held, _plan(request.with_held(held)))


def _holding(held: list[Edit], plan: Plan) -> Plan:
    assert isinstance(plan.shared, StressRound)
    return Holding(held, plan.shared).plan(plan.parts, plan.weight)


class Holding(Round[StressRequest, RunPart, RunPartial]):
    """A round of the stresses, on a base that holds these values."""

    held: list[Edit]
    shared: StressRound

    def run(self, request: StressRequest, part: RunPart, checkpoint: Checkpoint) -> RunPartial:
        return self.shared.run(request.with_held(self.held), part, checkpoint)

    def combine(
        self, request: StressRequest, partials: Iterable[RunPartial]
    ) -> Generator[Piece, None, StressResult | Plan]:
        outcome = yield from self.shared.combine(request.with_held(self.held), partials)
        if isinstance(outcome, Plan):
            return _holding(self.held, outcome)
        values = [
            HeldValue(field=path_text(path), value=own) for path, own in self.held if isinstance(own, float)
        ]
        return outcome.model_copy(update={"held": values})


run_stresses = Calculation(
    name="analyses/stresses",
    summary="Run a valuation under named changes, or explain the move between two runs",
    request=StressRequest,
    result=StressResult,
    plan=_plan,
    work=_work,
    charts=report.charts,
)
