"""The charts of a fit to swaption quotes."""

from collections.abc import Sequence

from dewitt.core.charts import Chart, Series
from dewitt.rates.swaption_fit.quotes import SwaptionQuoteFit


def quote_charts(fits: Sequence[SwaptionQuoteFit], convention: str) -> list[Chart]:
    quotes = sorted(fits, key=lambda quote: quote.expiry_months)
    years = [quote.expiry_months / 12 for quote in quotes]
    market = Series("Market", [quote.market_volatility for quote in quotes], "points")
    model = Series("Model", [quote.model_volatility for quote in quotes], "points")
    unit = f"{convention.title()} volatility a year"
    quotes.sort(key=lambda quote: quote.tenor_months)
    tenors = [quote.tenor_months / 12 for quote in quotes]
    errors = Series("Model less market", [quote.relative_price_error for quote in quotes], "points")
    return [
        Chart("Market and model volatilities", "Expiry (years)", unit, years, [market, model], percent=True),
        Chart("Price errors", "Swap tenor (years)", "Share of market price", tenors, [errors], percent=True),
    ]
