"""The charts of `valuations/participating-projection`."""

from dewitt.core.charts import Chart, Series
from dewitt.nesting.result import projection_charts
from dewitt.products.participating.projection.result import ParticipatingProjectionResult
from dewitt.risk.fan import fan_chart

_UNIT = "Currency, whole cohort"


def charts(result: ParticipatingProjectionResult) -> list[Chart]:
    tables = {
        "Shadow reserve": result.shadow_reserve,
        "Policy reserve": result.policy_reserve,
        "Augmented account": result.augmented_account,
    }
    means = [Series(name, [row.mean for row in rows]) for name, rows in tables.items()]
    years = [row.year for row in result.shadow_reserve]
    return [
        Chart("Mean reserves and account", "Years from the valuation date", _UNIT, years, means),
        fan_chart("Shadow reserve", _UNIT, result.shadow_reserve),
        fan_chart("Own funds", _UNIT, result.own_funds),
        *projection_charts("own funds", _UNIT, result.one_year_fall, result.regression_check),
    ]
