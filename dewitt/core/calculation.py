"""A calculation is three pure functions: plan the work into parts, run one part, combine the parts."""

import os
import secrets
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from dewitt.core.charts import Chart
from dewitt.core.errors import CalculationError, DewittError
from dewitt.core.references import in_memory
from dewitt.core.schema import Result, Schema

RequestT = TypeVar("RequestT", bound=Schema)
ResultT = TypeVar("ResultT", bound=Result)

# JSON values and NumPy arrays, so that it can be stored without pickle.
Payload = Mapping[str, Any]
# A running part reports the share of it that is done. The call raises Cancelled if the part should stop.
Checkpoint = Callable[[float], None]


class Cancelled(DewittError):
    """Raised inside a part whose result is no longer wanted."""


@dataclass(frozen=True)
class Plan:
    """One round of work. Every part, and then `combine`, receives `shared`."""

    parts: list[Payload]
    shared: Payload = field(default_factory=dict)
    # The share of the remaining progress bar that this round fills; below 1 if more rounds may follow.
    weight: float = 1.0


class Piece(NamedTuple):
    """The next bytes of a large output. A `combine` that makes files yields these and returns its result."""

    file: str
    data: bytes


@dataclass(frozen=True)
class Calculation(Generic[RequestT, ResultT]):
    """One entry of the catalog. `combine` gets the parts' results in the plan's order."""

    name: str
    summary: str
    request: type[RequestT]
    result: type[ResultT]
    plan: Callable[[RequestT], Plan]
    run: Callable[[RequestT, Payload, Payload, Checkpoint], Payload]
    combine: Callable[
        [RequestT, Payload, Iterable[Payload]], ResultT | Plan | Generator[Piece, None, ResultT | Plan]
    ]
    # Rough seconds on one core, found without doing the work. It picks the lane and is held to a limit.
    work: Callable[[RequestT], float] = lambda request: 1.0
    charts: Callable[[ResultT], list[Chart]] = lambda result: []
    # For a calibration: the kind of parameter set that its result's `parameters` are.
    saves: str | Callable[[RequestT], str] | None = None

    @classmethod
    def direct(cls, compute: Callable[[RequestT], ResultT], **entry: Any) -> "Calculation[RequestT, ResultT]":
        """A calculation too short to be worth dividing. `entry` holds the other fields."""
        return cls(
            plan=lambda request: Plan([{}]),
            run=lambda request, shared, part, checkpoint: compute(request).model_dump(mode="json"),
            combine=lambda request, shared, partials: entry["result"].model_validate(next(iter(partials))),
            **entry,
        )

    def wanted_set(self, request: RequestT) -> tuple[str, str] | None:
        """The name and kind of the parameter set that the request asks to have stored."""
        name = getattr(request, "save_as", None)
        if name is None or self.saves is None:
            return None
        return name, self.saves if isinstance(self.saves, str) else self.saves(request)

    def conclude(
        self, request: RequestT, shared: Payload, partials: Iterable[Payload], write: Callable[[Piece], None]
    ) -> ResultT | Plan:
        """Combines a round, and hands any files to `write`."""
        outcome = self.combine(request, shared, partials)
        while isinstance(outcome, Generator):
            try:
                write(next(outcome))
            except StopIteration as end:
                return end.value
        return outcome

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
        with _LocalRun(threads or available_cores(), progress, output) as local, finite_figures():
            outcome: ResultT | Plan = self.plan(request)
            while isinstance(outcome, Plan):
                partials = local.run(self, request, outcome)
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


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def new_seed() -> int:
    """Below 2^53, so that it survives clients that read every JSON number as a double."""
    return secrets.randbelow(2**53)


class _LocalRun:
    """Runs rounds of parts on threads, and holds only a few finished parts at a time."""

    def __init__(
        self, threads: int, progress: Callable[[float], None] | None, output: str | os.PathLike[str] | None
    ) -> None:
        self._output = output
        self._limits = ExitStack()
        self._files: set[str] = set()
        self._pool = ThreadPoolExecutor(threads)
        self._ahead = 4 * threads
        self._progress = progress
        self._lock = threading.Lock()
        self._done = 0.0
        self._remaining = 1.0
        self._stopped = False

    def __enter__(self) -> "_LocalRun":
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self._pool.shutdown(cancel_futures=True)
        self._limits.close()

    def write(self, piece: Piece) -> None:
        if self._output is not None:
            Path(self._output).mkdir(parents=True, exist_ok=True)
            with Path(self._output, piece.file).open("ab" if piece.file in self._files else "wb") as file:
                file.write(piece.data)
            self._files.add(piece.file)

    def run(self, calculation: Calculation[Any, Any], request: Schema, plan: Plan) -> Iterator[Payload]:
        if len(plan.parts) > 1:
            # As in the workers: linear algebra on threads of its own would fight the parts for the cores.
            self._limits.enter_context(threadpool_limits(1))
        part_weight = self._remaining * plan.weight / max(len(plan.parts), 1)
        self._remaining *= 1 - plan.weight

        def run_part(part: Payload) -> Payload:
            reported = 0.0

            def checkpoint(share: float) -> None:
                nonlocal reported
                if self._stopped:
                    raise Cancelled
                if self._progress:
                    with self._lock:
                        self._done += (share - reported) * part_weight
                        reported = share
                        self._progress(min(self._done, 1.0))

            partial = calculation.run(request, plan.shared, part, checkpoint)
            checkpoint(1.0)
            return partial

        if len(plan.parts) == 1:
            # Handing it to a thread would take as long as a millisecond calculation does.
            yield run_part(plan.parts[0])
            return
        running: deque[Future[Payload]] = deque()
        for part in plan.parts:
            running.append(self._pool.submit(run_part, part))
            if len(running) >= self._ahead:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
