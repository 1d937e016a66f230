"""The charts of `analyses/risk-measures`."""

from dewitt.analyses.risk_measures.result import RiskMeasuresResult
from dewitt.core.charts import Chart, Series


def charts(result: RiskMeasuresResult) -> list[Chart]:
    names = ["mean", *(f"{row.measure} {row.parameter:g}" for row in result.measures)]
    values = [result.mean.value, *(row.value for row in result.measures)]
    unit = "Loss (the sample's unit)"
    return [
        result.histogram.chart("Distribution of the loss", unit),
        Chart("Risk measures", "Measure", unit, names, [Series("Value", values, "bars")]),
    ]
