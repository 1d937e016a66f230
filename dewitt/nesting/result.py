"""What every projection reports beside its own tables: the one-year fall, and the regression's error."""

from dewitt.core.charts import Chart, Series
from dewitt.core.schema import Estimate, Schema
from dewitt.nesting.request import ProjectionMethod


class FallQuantile(Schema):
    """One point of a one-year fall's distribution."""

    level: float
    """The chance that the fall is no larger."""
    fall: Estimate
    """The fall, discounted to today; negative is a gain."""


class OneYearFall(Schema):
    """Today's position less that in a year, discounted along each real-world path. Positive is a loss."""

    level: float
    """Confidence level of the two tail measures."""
    value_at_risk: Estimate
    """The fall that is not exceeded with probability `level`."""
    conditional_tail_expectation: Estimate
    """The mean of the worst `1 - level` of falls."""
    mean: Estimate
    """The mean fall."""
    quantiles: list[FallQuantile]
    """The whole distribution."""


class RegressionCheckYear(Schema):
    """The regression less exact inner runs, over one year's sample of states, in the figure's unit."""

    figure: str
    """The value that was fitted."""
    year: int
    """Whole years from the valuation date."""
    terms: int
    """Number of terms in the fitted function."""
    mean_error: float
    """The mean difference."""
    root_mean_square_error: float
    """The root of the mean squared difference."""
    largest_error: float
    """The largest difference in size."""
    largest_tail_error: float
    """The same among the states in the outer 2.5% of values or of falls, on either side."""
    exact_std_error: float
    """The exact runs' own standard error (root mean square). A perfect fit's error is about this."""


class RegressionCheckState(Schema):
    """One outer state, valued both ways."""

    figure: str
    """The value that was fitted."""
    year: int
    """Whole years from the valuation date."""
    value_rank: float
    """The share of outer paths with a lower fitted value."""
    fall_rank: float
    """The share of outer paths on which the insurer's position has fallen less since today."""
    regression: float
    """The fitted value."""
    exact: Estimate
    """The value from the state's own fresh inner paths."""


class RegressionCheck(Schema):
    """The regression's own error. The sample leans to the tails, where errors are largest."""

    years: list[RegressionCheckYear]
    """The errors of each year."""
    states: list[RegressionCheckState]
    """The states behind them."""


class ProjectionSummary(Schema):
    """What was simulated."""

    method: ProjectionMethod
    """How future values were found."""
    outer_paths: int
    """Number of real-world paths."""
    inner_paths: int
    """Risk-neutral paths from each outer state after year 1."""
    first_year_inner_paths: int
    """The same in year 1."""
    seed: int
    """The seed, as given or as drawn."""


def projection_charts(
    position: str, unit: str, fall: OneYearFall, check: RegressionCheck | None
) -> list[Chart]:
    """The one-year fall in `position`, and the regression's errors."""
    return [_fall_chart(f"One-year fall in {position}", unit, fall), *_check_charts(check, unit)]


def _fall_chart(title: str, unit: str, fall: OneYearFall) -> Chart:
    levels = [f"{100 * row.level:g}%" for row in fall.quantiles]
    return Chart(
        title, "Quantile", unit, levels, [Series("Fall", [row.fall.value for row in fall.quantiles], "bars")]
    )


def _check_charts(check: RegressionCheck | None, unit: str) -> list[Chart]:
    years = check.years if check else []
    charts = []
    for figure in dict.fromkeys(row.figure for row in years):
        rows = [row for row in years if row.figure == figure]
        series = [
            Series("Root mean square", [row.root_mean_square_error for row in rows]),
            Series("Largest in the tails", [row.largest_tail_error for row in rows], "points"),
            Series("Noise of the exact runs", [row.exact_std_error for row in rows]),
        ]
        title = f"Regression error in the {figure.replace('_', ' ')}"
        charts.append(Chart(title, "Years from the valuation date", unit, [row.year for row in rows], series))
    return charts
