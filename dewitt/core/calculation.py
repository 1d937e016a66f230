"""A calculation is a request, a result, and pure functions that plan, run and combine its rounds."""

import os
import secrets
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, cast

from pydantic import ValidationError

from dewitt.core.charts import Chart
from dewitt.core.data_warnings import with_facts
from dewitt.core.errors import CalculationError
from dewitt.core.local_run import LocalRun, available_cores
from dewitt.core.references import in_memory
from dewitt.core.rounds import Checkpoint, Outcome, Piece, Plan, RequestT, ResultT, Round, Tracer, WholeRound
from dewitt.core.schema import MethodChecked


def _run_part(request: Any, shared: Round[Any, Any, Any], part: Any, checkpoint: Checkpoint) -> Any:
    return shared.run(request, part, checkpoint)


def _combine_parts(request: Any, shared: Round[Any, Any, Any], partials: Iterable[Any]) -> Outcome:
    return shared.combine(request, partials)


@dataclass(frozen=True)
class Calculation(Generic[RequestT, ResultT]):
    """One entry of the catalog. `plan` gives its first round; `run` and `combine` are the round's own."""

    name: str
    summary: str
    request: type[RequestT]
    result: type[ResultT]
    plan: Callable[[RequestT], Plan]
    run: Callable[[RequestT, Round[Any, Any, Any], Any, Checkpoint], Any] = _run_part
    combine: Callable[[RequestT, Round[Any, Any, Any], Iterable[Any]], Outcome] = _combine_parts
    # Raises FieldError for what only the method can tell is wrong. The request must be a `MethodChecked`.
    check: Callable[[RequestT], object] | None = None
    # Rough seconds on one core, found without doing the work. It picks the lane and is held to a limit.
    work: Callable[[RequestT], float] = lambda request: 1.0
    charts: Callable[[ResultT], list[Chart]] = lambda result: []
    # For a calibration: the kind of parameter set that its result's `parameters` are.
    saves: str | Callable[[RequestT], str] | None = None
    # Gives a stress its standard error from the run's own paths. Without it, runs are repeated.
    tracer: Callable[[RequestT], Tracer] | None = None

    def __post_init__(self) -> None:
        if self.check:
            assert issubclass(self.request, MethodChecked)
            self.request.also_check(self.check)

    @classmethod
    def direct(
        cls, compute: Callable[[RequestT, Checkpoint], ResultT], **entry: Any
    ) -> "Calculation[RequestT, ResultT]":
        """A calculation too short to be worth dividing. `entry` holds the other fields."""
        return cls(
            plan=lambda request: WholeRound().plan([None]),
            run=lambda request, shared, part, checkpoint: compute(request, checkpoint),
            **entry,
        )

    def wanted_set(self, request: RequestT) -> tuple[str, str] | None:
        """The name and kind of the parameter set that the request asks to have stored."""
        name = getattr(request, "save_as", None)
        if name is None or self.saves is None:
            return None
        return name, self.saves if isinstance(self.saves, str) else self.saves(request)

    def conclude(
        self,
        request: RequestT,
        shared: Round[Any, Any, Any],
        partials: Iterable[Any],
        write: Callable[[Piece], None],
    ) -> ResultT | Plan:
        """Combines a round, and hands any files to `write`."""
        outcome = self.combine(request, shared, partials)
        while isinstance(outcome, Generator):
            try:
                write(next(outcome))
            except StopIteration as end:
                outcome = end.value
        return self.completed(request, cast("ResultT | Plan", outcome))

    def completed(self, request: RequestT, outcome: ResultT | Plan) -> ResultT | Plan:
        """What `combine` came to. A result gains the warnings that its data's facts call for."""
        return outcome if isinstance(outcome, Plan) else with_facts(request, outcome, self.name)

    def __call__(
        self,
        request: RequestT | Mapping[str, Any],
        *,
        data: Mapping[str, Any] | None = None,
        threads: int | None = None,
        progress: Callable[[float], None] | None = None,
        output: str | os.PathLike[str] | None = None,
    ) -> ResultT:
        """Runs the calculation in this process. The figures do not depend on `threads`.

        `data` says what each `{"ref": name}` stands for. The folder `output` receives the result's files.
        """
        if not isinstance(request, self.request):
            request = self.request.parse(request, in_memory(data or {}))
        with LocalRun(threads or available_cores(), progress, output) as local, finite_figures():
            outcome: ResultT | Plan = self.plan(request)
            while isinstance(outcome, Plan):
                partials = local.run(partial(self.run, request, outcome.shared), outcome)
                outcome = self.conclude(request, outcome.shared, partials, local.write)
        if progress:
            progress(1.0)
        return outcome


@contextmanager
def finite_figures() -> Iterator[None]:
    """A result refuses NaN and infinity. This turns that refusal into an error for the user."""
    try:
        yield
    except ValidationError as error:
        if any(detail["type"] != "finite_number" for detail in error.errors()):
            raise
        field = ".".join(map(str, error.errors()[0]["loc"]))
        raise CalculationError(
            f"a figure ({error.title}.{field}) came out infinite or undefined, so there is no result. "
            "Check the request for extreme values, and the units they are written in"
        ) from None


def new_seed() -> int:
    """Below 2^53, so that it survives clients that read every JSON number as a double."""
    return secrets.randbelow(2**53)
