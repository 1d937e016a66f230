"""What a calculation declares so that its report has charts. Drawing them is the service's business."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal


@dataclass(frozen=True)
class Series:
    """One value for each of the chart's `x`; None leaves a gap.

    A waterfall's first and last values are totals, and those between are the changes from one to the other.
    """

    name: str
    values: Sequence[float | None]
    style: Literal["line", "bars", "points", "waterfall"] = "line"


@dataclass(frozen=True)
class Band:
    """A shaded range, such as the middle 90% of a distribution."""

    name: str
    low: Sequence[float]
    high: Sequence[float]


@dataclass(frozen=True)
class Chart:
    """Axis labels carry their unit. Text in `x` names categories."""

    title: str
    x_label: str
    y_label: str
    x: Sequence[float] | Sequence[date] | Sequence[str]
    series: Sequence[Series]
    bands: Sequence[Band] = ()
    # The values are decimals, to be shown as percentages.
    percent: bool = False
    # The categories are a tree, each indented by two em spaces under what it belongs to. It has one series.
    is_tree: bool = False
