"""The result of `calibrations/hull-white`."""

from dewitt.core.calibration import CalibrationResult
from dewitt.core.schema import Schema
from dewitt.curves.volatility import Convention
from dewitt.economies.hull_white.model import HullWhite


class HullWhiteQuoteFit(Schema):
    """One quote beside the model. Prices are for a notional of 1, on the side that is out of the money."""

    expiry_months: float
    """Months to the option's expiry."""
    tenor_months: int
    """Length of the swap in months."""
    strike: float
    """The fixed rate a year; the forward swap rate for a quote at the money."""
    market_volatility: float
    """The quote, a decimal a year."""
    model_volatility: float | None
    """The volatility of the model's price, in the quotes' convention; null if none gives that price."""
    volatility_error: float | None
    """The model's volatility less the market's."""
    market_price: float
    """The price that the quote stands for."""
    model_price: float
    """The fitted model's price."""
    relative_price_error: float
    """The model's price over the market's, less 1."""


class HullWhiteCalibrationResult(CalibrationResult[HullWhite]):
    """The fitted economy and each quote's error."""

    convention: Convention
    """That of the volatilities: Black or normal."""
    sum_of_squares: float
    """The objective at the fit."""
    mean_absolute_error: float | None
    """Of the volatilities, a decimal a year; null if a quote has no model volatility."""
    quotes: list[HullWhiteQuoteFit]
    """The quotes, in the order given."""
