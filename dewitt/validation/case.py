"""A reference case: our figures beside independently computed ones, and the paper's where it prints them."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dewitt.core.schema import Estimate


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
        return all(abs(self.value - target) <= allowed + 4 * self.std_error for target, allowed in targets)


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


def figures(name: str) -> Any:
    """The inputs and reference figures kept in `figures/NAME.json`."""
    return json.loads((Path(__file__).parent / "figures" / f"{name}.json").read_bytes())
