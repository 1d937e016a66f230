"""The result of `calibrations/hull-white`."""

from dewitt.core.calibration import CalibrationResult
from dewitt.curves.volatility import Convention
from dewitt.economies.hull_white.model import HullWhite
from dewitt.rates.swaption_fit.quotes import SwaptionQuoteFit


class HullWhiteQuoteFit(SwaptionQuoteFit):
    """One quote beside the model. Prices are for a notional of 1, on the side that is out of the money."""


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
