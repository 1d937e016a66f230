"""The charts of `valuations/swaption`."""

from dewitt.core.charts import Chart, Series
from dewitt.products.swaption.result import SwaptionResult


def charts(result: SwaptionResult) -> list[Chart]:
    series = [
        Series("Payment", [flow.amount for flow in result.fixed_leg], "bars"),
        Series("Value today", [flow.present_value for flow in result.fixed_leg], "bars"),
    ]
    years = [flow.years for flow in result.fixed_leg]
    return [Chart("The swap's fixed leg", "Years from today", "Currency", years, series)]
