"""The charts of `calibrations/hull-white`."""

from dewitt.core.charts import Chart, Series
from dewitt.economies.hull_white.result import HullWhiteCalibrationResult


def charts(result: HullWhiteCalibrationResult) -> list[Chart]:
    quotes = sorted(result.quotes, key=lambda quote: quote.expiry_months)
    years = [quote.expiry_months / 12 for quote in quotes]
    market = Series("Market", [quote.market_volatility for quote in quotes], "points")
    model = Series("Model", [quote.model_volatility for quote in quotes], "points")
    unit = f"{result.convention.title()} volatility a year"
    quotes.sort(key=lambda quote: quote.tenor_months)
    tenors = [quote.tenor_months / 12 for quote in quotes]
    errors = Series("Model less market", [quote.relative_price_error for quote in quotes], "points")
    return [
        Chart("Market and model volatilities", "Expiry (years)", unit, years, [market, model], percent=True),
        Chart("Price errors", "Swap tenor (years)", "Share of market price", tenors, [errors], percent=True),
    ]
