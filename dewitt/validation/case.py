"""A reference case: our figures beside independently computed ones, and the paper's where it prints them."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from dewitt.core.schema import Estimate


class Verdict(StrEnum):
    """All but OFF agree with the independent figure. Only AS_PUBLISHED says that a paper is reproduced."""

    OFF = "OFF"
    AS_PUBLISHED = "holds, as published"
    PAPER_DIFFERS = "holds; paper differs"
    NOT_PRINTED = "holds"
    # The check would also pass on a figure of zero, or on one that is off by a fifth.
    TOO_NOISY = "holds; too noisy to tell"
    TOO_COARSE = "holds; tolerance too wide to tell"
    ZERO = "holds; printed as zero"
    # Agreement with the paper is by construction, wholly or in part.
    FITTED = "holds; inputs fitted to the table"
    FITTED_ELSEWHERE = "holds; inputs fitted to another table"
    CERTAIN_PATH = "holds; one certain path"


@dataclass(frozen=True)
class Comparison:
    """`tolerance` is absolute, and a simulated figure is allowed four of its own standard errors more."""

    name: str
    ours: float | Estimate
    independent: float
    tolerance: float
    published: float | None = None
    # Given only where the paper's figure follows from its formulas; ours is then held to it too.
    published_tolerance: float | None = None

    @property
    def value(self) -> float:
        return self.ours.value if isinstance(self.ours, Estimate) else float(self.ours)

    @property
    def std_error(self) -> float:
        return self.ours.std_error if isinstance(self.ours, Estimate) else 0.0

    @property
    def holds(self) -> bool:
        targets = [(self.independent, self.tolerance)]
        if self.published is not None and self.published_tolerance is not None:
            targets.append((self.published, self.published_tolerance))
        return all(self._is_near(self.value, *each) for each in targets)

    def _is_near(self, value: float, target: float, tolerance: float) -> bool:
        return abs(value - target) <= tolerance + 4 * self.std_error

    def tells_apart(self, target: float, tolerance: float) -> bool:
        """Whether zero, and a figure that is off by a fifth, would both miss this target."""
        wrong = [0.0, *(right * share for right in (self.value, target) for share in (0.8, 1.2))]
        return not any(self._is_near(value, target, tolerance) for value in wrong)


@dataclass(frozen=True)
class Case:
    """`compare(full)` runs it: at the reference's own size if `full`, or else in about a second or less."""

    id: str
    source: str
    compare: Callable[[bool], Sequence[Comparison]]
    # It has no short form, so it is run only at full size.
    slow: bool = False
    # The full size differs from the short one.
    has_full_size: bool = False
    # Why agreement with the paper's figures shows less than it seems to, if it does.
    caveat: Verdict | None = None

    def verdict(self, found: Comparison) -> Verdict:
        if not found.holds:
            return Verdict.OFF
        if found.published is None:
            is_vague = found.std_error and not found.tells_apart(found.independent, found.tolerance)
            return Verdict.TOO_NOISY if is_vague else Verdict.NOT_PRINTED
        if found.published_tolerance is None:
            return Verdict.PAPER_DIFFERS
        if self.caveat:
            return self.caveat
        if found.tells_apart(found.published, found.published_tolerance):
            return Verdict.AS_PUBLISHED
        if found.std_error:
            return Verdict.TOO_NOISY
        return Verdict.TOO_COARSE if found.published else Verdict.ZERO


def figures(name: str) -> Any:
    """The inputs and reference figures kept in `figures/NAME.json`."""
    return json.loads((Path(__file__).parent / "figures" / f"{name}.json").read_bytes())
