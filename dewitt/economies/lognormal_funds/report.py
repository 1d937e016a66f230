"""The chart of `calibrations/lognormal-funds`."""

from dewitt.core.charts import Chart, Series
from dewitt.economies.lognormal_funds.result import LognormalFundsResult


def charts(result: LognormalFundsResult) -> list[Chart]:
    series = [
        Series("Whole history", [fund.volatility for fund in result.funds], "bars"),
        Series("Last twelve months", [fund.recent_volatility for fund in result.funds], "points"),
    ]
    names = [fund.name for fund in result.funds]
    return [Chart("Volatility of the funds", "Fund", "Volatility a year", names, series, percent=True)]
