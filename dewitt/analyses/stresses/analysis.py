"""`analyses/stresses`: the rounds of every run go side by side, as the parts of one job.

The state that passes from round to round has the runs under way (`open`), the figures of those that have
ended (`done`), and the standard errors found from the runs' own paths (`errors`).
"""

from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from dewitt.analyses.stresses import report
from dewitt.analyses.stresses.pairing import Trace, Tracer
from dewitt.analyses.stresses.request import StressRequest
from dewitt.analyses.stresses.result import StressResult
from dewitt.analyses.stresses.runs import Runs
from dewitt.core.calculation import Calculation, Checkpoint, Payload, Piece, Plan, finite_figures
from dewitt.core.errors import CalculationError, InputError
from dewitt.core.schema import OutputFile, Result, Schema

# A run and, if it is one of the repeats, which.
_Which = tuple[int, int | None]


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
    traced = Tracer.of(request.base) and not getattr(request.base, "solve_fair_fee", False)
    return 0.0 if traced or request.repeats < report.FEWEST_REPEATS else request.repeats * runs.repeat_share()


def _work(request: StressRequest) -> float:
    return sum(request.runs().work) * (1 + _repeats_cost(request))


def _round(state: Payload, plans: dict[_Which, Plan], share: float) -> Plan:
    opened = [
        {"run": run, "repeat": repeat, "shared": plan.shared, "parts": len(plan.parts)}
        for (run, repeat), plan in plans.items()
    ]
    parts: list[Payload] = [
        {"of": at, "part": part} for at, plan in enumerate(plans.values()) for part in plan.parts
    ]
    return Plan(parts, {**state, "open": opened}, share * min(plan.weight for plan in plans.values()))


def _start(runs: Runs, chosen: Iterable[_Which]) -> dict[_Which, Plan]:
    plans = {}
    for which in chosen:
        with _failure_named(runs, *which):
            plans[which] = runs.calculation.plan(_nested(runs, *which))
    return plans


def _plan(request: StressRequest) -> Plan:
    runs = request.runs()
    plans = _start(runs, ((run, None) for run in range(len(runs.names))))
    return _round({"done": {}, "errors": None, "repeating": False}, plans, 1 / (1 + _repeats_cost(request)))


def _run(request: StressRequest, shared: Payload, part: Payload, checkpoint: Checkpoint) -> Payload:
    runs, own = request.runs(), shared["open"][part["of"]]
    with _failure_named(runs, own["run"], own["repeat"]):
        nested = _nested(runs, own["run"], own["repeat"])
        return {"partial": runs.calculation.run(nested, own["shared"], part["part"], checkpoint)}
    return {"partial": None}


def _succeeded(partials: Iterable[Payload]) -> Iterator[Payload]:
    for each in partials:
        if each["partial"] is None:
            raise CalculationError("a part of this repeat failed")
        yield each["partial"]


def _file_name(run: int, name: str) -> str:
    return f"stress-{run}-{name}" if run else f"base-{name}"


def _conclude(
    runs: Runs, own: Payload, nested: Schema, partials: Iterable[Payload]
) -> Generator[Piece, None, Result | Plan]:
    """One run's round. Its files pass through under the run's number; those of a repeat are dropped."""
    outcome = runs.calculation.combine(nested, own["shared"], partials)
    while isinstance(outcome, Generator):
        try:
            piece = next(outcome)
        except StopIteration as end:
            return end.value
        if own["repeat"] is None:
            yield Piece(_file_name(own["run"], piece.file), piece.data)
    return outcome


def _combine(
    request: StressRequest, shared: Payload, partials: Iterable[Payload]
) -> Generator[Piece, None, StressResult | Plan]:
    runs, remaining = request.runs(), iter(partials)
    state: dict[str, Any] = {**shared, "done": dict(shared["done"])}
    plans: dict[_Which, Plan] = {}
    traces: dict[int, Trace] = {}
    files: list[OutputFile] = []
    for own in shared["open"]:
        run, repeat, own_partials = own["run"], own["repeat"], islice(remaining, own["parts"])
        with _failure_named(runs, run, repeat):
            nested, found = _nested(runs, run, repeat), _succeeded(own_partials)
            tracer = Tracer.of(nested) if shared["errors"] is None else None
            outcome = yield from _conclude(runs, own, nested, tracer.watch(found) if tracer else found)
            if tracer:
                traces[run] = tracer.trace()
            if isinstance(outcome, Plan):
                plans[run, repeat] = outcome
            else:
                warnings = outcome.warnings if repeat is None else []
                figures = report.headline_figures(outcome)
                state["done"][report.run_key(run, repeat)] = {"figures": figures, "warnings": warnings}
                files += [
                    OutputFile(
                        name=_file_name(run, each.name), description=f"{runs.names[run]}: {each.description}"
                    )
                    for each in (getattr(outcome, "files", []) if repeat is None else [])
                ]
        for _ in own_partials:
            pass

    if state["errors"] is None:
        pairs = report.pairs(runs) if traces else []
        state["errors"] = {report.pair_key(a, b): traces[a].errors(traces[b]) for a, b in pairs}
    if not plans and not state["repeating"] and request.repeats >= report.FEWEST_REPEATS:
        needed = report.runs_to_repeat(runs, state)
        plans = _start(runs, ((run, repeat) for run in needed for repeat in range(request.repeats)))
        state["repeating"] = True
    if plans:
        return _round(state, plans, 1.0 if state["repeating"] else 1 / (1 + _repeats_cost(request)))
    # Only the last round's files are kept.
    return report.build_result(request, state, files)


run_stresses = Calculation(
    name="analyses/stresses",
    summary="Run a valuation under named changes, or explain the move between two runs",
    request=StressRequest,
    result=StressResult,
    plan=_plan,
    run=_run,
    combine=_combine,
    work=_work,
    charts=report.charts,
)
