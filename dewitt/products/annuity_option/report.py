"""The charts of `valuations/annuity-option`."""

from dewitt.core.charts import Chart, Series
from dewitt.products.annuity_option.result import AnnuityOptionResult


def charts(result: AnnuityOptionResult) -> list[Chart]:
    rows = result.by_guaranteed_rate
    charts = [
        Chart(
            "Price by guaranteed rate",
            "Guaranteed rate (% of the cash, a year)",
            "Price (the cash's unit)",
            [100 * row.guaranteed_rate for row in rows],
            [Series("Price", [row.price.value for row in rows])],
        )
    ]
    if loss := result.loss:
        unit = "Loss at maturity (the cash's unit)"
        names = ["mean", *(f"{row.measure} {row.parameter:g}" for row in loss.measures)]
        values = [loss.mean.value, *(row.value for row in loss.measures)]
        charts.append(Chart("Risk measures", "Measure", unit, names, [Series("Value", values, "bars")]))
        if loss.histogram:
            charts.append(loss.histogram.chart("Distribution of the loss", unit))
    return charts
