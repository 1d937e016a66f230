"""The typed rounds that the work of a calculation is divided into."""

from collections.abc import Callable, Generator, Iterable, Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from dewitt.core.errors import DewittError
from dewitt.core.records import Record
from dewitt.core.schema import Result, Schema

RequestT = TypeVar("RequestT", bound=Schema)
ResultT = TypeVar("ResultT", bound=Result)
PartT = TypeVar("PartT")
PartialT = TypeVar("PartialT")

# A running part reports the share of it that is done. The call raises Cancelled if the part should stop.
Checkpoint = Callable[[float], None]


class Cancelled(DewittError):
    """Raised inside a part whose result is no longer wanted."""


class Piece:
    """The next bytes of a large output. A `combine` that makes files yields these and returns its result."""

    def __init__(self, file: str, data: bytes | Callable[[], bytes]) -> None:
        """A function that gives the bytes is called only if the file is kept."""
        self.file, self._data = file, data

    @cached_property
    def data(self) -> bytes:
        return self._data() if callable(self._data) else self._data


class Plan(NamedTuple):
    """A round and its parts. `Round.plan` makes one."""

    shared: "Round[Any, Any, Any]"
    parts: Sequence[Any]
    # The share of the remaining progress bar that this round fills; below 1 if more rounds may follow.
    weight: float


Outcome = Result | Plan | Generator[Piece, None, Result | Plan]


class Round(Record, Generic[RequestT, PartT, PartialT]):
    """One round of work. Its fields are what all its parts share, and its methods are pure functions.

    The round, each part and each partial result are stored between workers, so they are records.
    """

    def plan(self, parts: Sequence[PartT], weight: float = 1.0) -> Plan:
        return Plan(self, parts, weight)

    def run(self, request: RequestT, part: PartT, checkpoint: Checkpoint) -> PartialT:
        raise NotImplementedError

    def combine(self, request: RequestT, partials: Iterable[PartialT]) -> Outcome:
        """Takes the partial results in the plan's order, and gives the result or the next round."""
        raise NotImplementedError


class Trace(Protocol):
    """What is kept of a simulation, to compare it path by path with another on the same random numbers."""

    def errors(self, other: Self) -> dict[str, float]:
        """By headline figure, the standard error of this run's less the other's."""
        ...


class Tracer(Protocol):
    """Sees the partial results of a calculation's first round go by."""

    @property
    def covers_every_figure(self) -> bool: ...

    def see(self, partial: Any) -> None: ...

    def trace(self) -> Trace: ...


def stage(checkpoint: Checkpoint, start: float, end: float) -> Checkpoint:
    """For a stretch of a part that takes its progress from `start` to `end`."""
    return lambda share: checkpoint(start + (end - start) * share)


class WholeRound(Round[RequestT, None, Result]):
    """Its one part finds the result."""

    def combine(self, request: RequestT, partials: Iterable[Result]) -> Result:
        return next(iter(partials))
