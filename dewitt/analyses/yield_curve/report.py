"""The charts of `analyses/yield-curve`."""

from dewitt.analyses.yield_curve.result import YieldCurveResult
from dewitt.core.charts import Chart, Series


def charts(result: YieldCurveResult) -> list[Chart]:
    def series(name: str, field: str) -> Series:
        return Series(name, [getattr(point, field) for point in result.points])

    years = [point.years for point in result.points]
    rates = [series("Spot", "spot_rate"), series("Forward", "forward_rate"), series("Par", "par_rate")]
    prices = [series("Discount factor", "discount_factor")]
    return [
        Chart("Rates", "Maturity (years)", f"Rate a year ({result.compounding})", years, rates, percent=True),
        Chart("Discount factors", "Maturity (years)", "Price of 1", years, prices),
    ]
