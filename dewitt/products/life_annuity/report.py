"""The charts of `valuations/life-annuity`."""

from dewitt.core.charts import Chart, Series
from dewitt.products.life_annuity.result import LifeAnnuityResult


def charts(result: LifeAnnuityResult) -> list[Chart]:
    flows = result.cash_flows
    series = [
        Series("Expected payments", [year.expected_payments for year in flows], "bars"),
        Series("Present value", [year.present_value for year in flows]),
    ]
    charts = [Chart("Payments by year", "Year from today", "Amount", [year.year for year in flows], series)]
    if len({row.annuity.value for row in result.quantiles}) > 1:
        levels, values = zip(*sorted((row.level, row.annuity.value) for row in result.quantiles), strict=True)
        charts.append(
            Chart(
                f"The annuity rate in {result.horizon_years:.4g} years",
                "Level of the quantile",
                "Value of 1 a year",
                [f"{level * 100:g}%" for level in levels],
                [Series("Quantile", values, "points"), Series("Mean", [result.annuity.value] * len(values))],
            )
        )
    return charts
