"""The charts of `valuations/variable-annuity-projection`."""

from dewitt.core.charts import Chart
from dewitt.nesting.result import projection_charts
from dewitt.products.variable_annuity.projection.result import VariableAnnuityProjectionResult
from dewitt.risk.fan import fan_chart

_UNIT = "Currency, one policy today"


def charts(result: VariableAnnuityProjectionResult) -> list[Chart]:
    return [
        fan_chart("Cost of the guarantees", _UNIT, result.guarantee_cost),
        fan_chart("Net value", _UNIT, result.net_value),
        *projection_charts("net value", _UNIT, result.one_year_fall, result.regression_check),
    ]
