"""`analyses/stresses`: the rounds of every run go side by side, as the parts of one job."""

from collections.abc import Generator, Iterable
from itertools import product
from typing import Any

from dewitt.analyses.seeds import repeat_share
from dewitt.analyses.side_by_side import Nested, RunPart, RunPartial, SideBySide, Written, failure_named
from dewitt.analyses.stresses import report
from dewitt.analyses.stresses.changes import FEWEST_REPEATS, Findings, Which, pairs, runs_to_repeat
from dewitt.analyses.stresses.request import StressRequest
from dewitt.analyses.stresses.result import HeldValue, StressResult
from dewitt.analyses.stresses.runs import Runs
from dewitt.core.calculation import Calculation
from dewitt.core.editing import path_text
from dewitt.core.effects import Edit
from dewitt.core.rounds import Checkpoint, Piece, Plan, Round, Trace
from dewitt.core.schema import OutputFile, Result


def _repeats_cost(request: StressRequest) -> float:
    """As a multiple of the runs themselves, if they turn out to be needed."""
    runs = request.runs()
    traced = (tracer := runs.calculation.tracer) and tracer(request.base).covers_every_figure
    return 0.0 if traced or request.repeats < FEWEST_REPEATS else request.repeats * repeat_share(request.base)


def _work(request: StressRequest) -> float:
    work = request.runs().work
    return sum(work) * (1 + _repeats_cost(request)) + work[0] * request.hold_solved


def _nested(runs: Runs, run: int, repeat: int | None) -> Nested:
    """A repeat is smaller than its run and may fail where that did not."""
    request = runs.request(run) if repeat is None else runs.repeat(run, repeat)
    return Nested(runs.calculation, request, runs.names[run], may_fail=repeat is not None)


def _plan(request: StressRequest) -> Plan:
    runs = request.runs()
    if request.hold_solved and request.solved_for():
        return _solving(request, runs.calculation.plan(runs.request(0)))
    first = StressRound([], Findings({}, {}, None), repeating=False)
    return first.going_on(
        request, first.first_rounds(request, ((run, None) for run in range(len(runs.names))))
    )


def _file_name(run: int, name: str) -> str:
    return f"stress-{run}-{name}" if run else f"base-{name}"


def _files_of(runs: Runs, run: int, result: Result) -> list[OutputFile]:
    return [
        OutputFile(name=_file_name(run, each.name), description=f"{runs.names[run]}: {each.description}")
        for each in getattr(result, "files", [])
    ]


class StressRound(SideBySide[StressRequest]):
    findings: Findings
    repeating: bool

    def nested(self, request: StressRequest, key: Which) -> Nested:
        return _nested(request.runs(), *key)

    def going_on(self, request: StressRequest, plans: dict[Which, Plan]) -> Plan:
        return self.joined(plans, 1.0 if self.repeating else 1 / (1 + _repeats_cost(request)))

    def combine(
        self, request: StressRequest, partials: Iterable[RunPartial]
    ) -> Generator[Piece, None, StressResult | Plan]:
        runs, errors = request.runs(), self.findings.errors
        figures, warnings = dict(self.findings.figures), dict(self.findings.warnings)
        new_tracer = runs.calculation.tracer if errors is None else None
        plans: dict[Which, Plan] = {}
        traces: dict[int, Trace] = {}
        files: list[OutputFile] = []
        for each in self.concluded(request, partials, lambda own: new_tracer and new_tracer(own.request)):
            run, repeat = each.key
            # Repeats and the runs behind Greeks keep no files and no warnings.
            is_reported = repeat is None and run < runs.reported.stop
            if isinstance(each, Written):
                if is_reported:
                    yield Piece(_file_name(run, each.piece.file), each.piece.data)
                continue
            if each.watcher:
                traces[run] = each.watcher.trace()
            if isinstance(each.outcome, Plan):
                plans[each.key] = each.outcome
                continue
            figures[each.key] = report.headline_figures(each.outcome)
            if is_reported:
                warnings[run] = each.outcome.warnings
                files += _files_of(runs, run, each.outcome)

        if errors is None:
            errors = {(a, b): traces[a].errors(traces[b]) for a, b in pairs(runs) if traces}
        findings, repeating = Findings(figures, warnings, errors), self.repeating
        if not plans and not repeating and request.repeats >= FEWEST_REPEATS:
            needed, repeating = runs_to_repeat(runs, findings), True
            plans = self.first_rounds(request, product(needed, range(request.repeats)))
        if plans:
            return StressRound([], findings, repeating).going_on(request, plans)
        # Only the last round's files are kept.
        return report.build_result(request, findings, files)


def _solving(request: StressRequest, plan: Plan) -> Plan:
    return Solving(plan.shared).plan(plan.parts, plan.weight / (1 + len(request.runs().names)))


class Solving(Round[StressRequest, Any, Any]):
    """A round of the base alone, which finds the values to hold."""

    shared: Round[Any, Any, Any]

    def run(self, request: StressRequest, part: Any, checkpoint: Checkpoint) -> Any:
        runs = request.runs()
        with failure_named(_nested(runs, 0, None)):
            return runs.calculation.run(runs.request(0), self.shared, part, checkpoint)

    def combine(self, request: StressRequest, partials: Iterable[Any]) -> Plan:
        runs = request.runs()
        with failure_named(_nested(runs, 0, None)):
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
