"""The change between two runs on the same random numbers, and its standard error.

A valuation with a tracer compares the runs path by path. Any other is repeated on further seeds, and the
spread of its changes is scaled to the full size by the errors that it reports at each size.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dewitt.analyses.stresses.request import StressRequest
from dewitt.analyses.stresses.runs import Runs
from dewitt.core.records import Record
from dewitt.core.schema import Estimate

FEWEST_REPEATS = 8
# A run and, if it is one of the repeats, which.
Which = tuple[int, int | None]


class Figure(NamedTuple):
    value: float
    std_error: float


class Findings(Record):
    """What the rounds so far have found."""

    figures: dict[Which, dict[str, Figure]]
    warnings: dict[int, list[str]]
    # By the two runs and then the figure: standard errors from their own paths. None in the first round.
    errors: dict[tuple[int, int], dict[str, float]] | None

    def traced(self, after: int, before: int) -> dict[str, float]:
        return (self.errors or {}).get((after, before), {})


def error_from_repeats(
    after: Figure, before: Figure, repeats: Sequence[tuple[Figure, Figure]]
) -> float | None:
    """None if the repeats show nothing: where scenarios are read from a file, the seed changes none."""
    pairs = np.array(repeats).reshape(-1, 2, 2)
    values, errors = pairs[..., 0], pairs[..., 1]
    if len(pairs) < 2 or not errors.any() or not np.ptp(values, axis=0).any():
        return None
    scale = math.hypot(after.std_error, before.std_error) / math.sqrt((errors**2).sum(axis=1).mean())
    return float(np.std(values[:, 0] - values[:, 1], ddof=1)) * scale


def pairs(runs: Runs) -> list[tuple[int, int]]:
    """The runs whose difference is reported."""
    changes = [(run, before) for run in runs.reported for before in (runs.before(run), 0)]
    return list(dict.fromkeys(changes + [(greek.up, greek.down) for greek in runs.greeks]))


def runs_to_repeat(runs: Runs, findings: Findings) -> list[int]:
    """Those with a change whose standard error is not yet known."""
    needed = set()
    for after, before in pairs(runs):
        own, other = (findings.figures[run, None] for run in (after, before))
        known = findings.traced(after, before)
        if any(
            own[name].std_error and other[name].std_error for name in own.keys() & other.keys() - known.keys()
        ):
            needed |= {after, before}
    return sorted(needed)


class Changes:
    def __init__(self, request: StressRequest, findings: Findings) -> None:
        self._repeats, self._findings = request.repeats, findings
        self.bounded: dict[str, None] = {}

    def figures(self, run: int, repeat: int | None = None) -> Mapping[str, Figure]:
        return self._findings.figures.get((run, repeat), {})

    def _repeated(self, name: str, after: int, before: int) -> Iterator[tuple[Figure, Figure]]:
        for repeat in range(self._repeats):
            own, other = self.figures(after, repeat), self.figures(before, repeat)
            if name in own and name in other:
                yield own[name], other[name]

    def between(self, name: str, after: int, before: int) -> Estimate | None:
        own, other = self.figures(after)[name], self.figures(before).get(name)
        if other is None:
            return None
        error = self._findings.traced(after, before).get(name)
        if not (own.std_error and other.std_error):
            error = own.std_error + other.std_error
        elif error is None and len(repeats := list(self._repeated(name, after, before))) >= FEWEST_REPEATS:
            error = error_from_repeats(own, other, repeats)
        if error is None:
            error, self.bounded[name] = own.std_error + other.std_error, None
        return Estimate(value=own.value - other.value, std_error=error)
