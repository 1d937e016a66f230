"""The result of `analyses/stresses`."""

from dewitt.analyses.stresses.terms import StressGreekKind
from dewitt.core.schema import Estimate, OutputFile, Result, Schema


class BaseFigure(Schema):
    """A headline figure before any change."""

    figure: str
    """Its field in the valuation's result."""
    base: Estimate
    """Its value, in its own unit."""


class StressedFigure(Schema):
    """A headline figure after one change."""

    stress: str
    """The change's name."""
    figure: str
    """The figure's field in the valuation's result."""
    stressed: Estimate
    """Its value, in its own unit."""
    change: Estimate
    """That less the base's value or, if cumulative, less that of the step before. The standard error allows
    for the shared random numbers."""
    change_from_base: Estimate | None = None
    """If cumulative: the changes so far, added up."""


class StressGreek(Schema):
    """The slope of a headline figure. Multiply by a move, such as 0.01, for the change that it causes."""

    greek: StressGreekKind
    """Delta is for a unit relative rise of all funds; rho and vega are for a unit rise of a yearly rate."""
    figure: str
    """The figure's field in the valuation's result."""
    slope: Estimate
    """In the figure's unit."""


class HeldValue(Schema):
    """What the base solved for, and every run then kept."""

    field: str
    """Its field in the valuation's request."""
    value: float
    """In that field's unit."""


class StressResult(Result):
    """How each change moves each headline figure."""

    calculation: str
    """The valuation."""
    cumulative: bool
    """Whether each change was applied on top of those before it."""
    base: list[BaseFigure]
    """The figures before any change."""
    changes: list[StressedFigure]
    """One row for each change and figure."""
    greeks: list[StressGreek] = []
    """One row for each Greek that was asked for, and each figure."""
    held: list[HeldValue] = []
    """The values that `hold_solved` held."""
    files: list[OutputFile]
    """Each run's own files, such as a book's values by policy."""
