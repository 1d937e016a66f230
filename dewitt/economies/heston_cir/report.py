"""The charts of `calibrations/heston`."""

from dewitt.core.charts import Chart, Series
from dewitt.economies.heston_cir.result import HestonCalibrationResult

_MOST_CHARTED_EXPIRIES = 6


def charts(result: HestonCalibrationResult) -> list[Chart]:
    expiries, charts = sorted({quote.expiry_months for quote in result.quotes}), []
    for expiry in expiries[:: -(-len(expiries) // _MOST_CHARTED_EXPIRIES)]:
        quotes = sorted(
            (each for each in result.quotes if each.expiry_months == expiry), key=lambda q: q.strike
        )
        series = [
            Series("Model", [quote.model_volatility for quote in quotes]),
            Series("Market", [quote.market_volatility for quote in quotes], "points"),
        ]
        title, strikes = f"Implied volatility at {expiry:g} months", [quote.strike for quote in quotes]
        charts.append(
            Chart(title, "Strike (unit of spot)", "Volatility a year", strikes, series, percent=True)
        )
    return charts
