"""The result of `calibrations/gaussian-rates`."""

from typing import Annotated

from pydantic import Field

from dewitt.core.calibration import CalibrationResult
from dewitt.core.schema import Schema
from dewitt.curves.volatility import Convention
from dewitt.rates.gaussian.model import NelsonSiegelRates, VasicekRates
from dewitt.rates.gaussian.two_factor import TwoFactorHullWhite
from dewitt.rates.swaption_fit.quotes import SwaptionQuoteFit

FittedGaussianRates = Annotated[
    VasicekRates | NelsonSiegelRates | TwoFactorHullWhite, Field(discriminator="type")
]


class OneFactorComparison(Schema):
    """One-factor Hull-White, fitted to the same quotes by the same objective."""

    mean_reversion: float
    """Speed a year."""
    volatility: float
    """Absolute volatility a year."""
    sum_of_squares: float
    """The objective at its fit."""
    root_mean_square_relative_price_error: float
    """Of its prices over the market's, less 1."""
    mean_absolute_error: float | None
    """Of its volatilities, a decimal a year; null if a quote has no model volatility."""


class GaussianRatesCalibrationResult(CalibrationResult[FittedGaussianRates]):
    """The fitted rates on today's curve, and each quote's error."""

    convention: Convention
    """That of the volatilities: Black or normal."""
    sum_of_squares: float
    """The objective at the fit."""
    root_mean_square_relative_price_error: float
    """Of the model's prices over the market's, less 1."""
    mean_absolute_error: float | None
    """Of the volatilities, a decimal a year; null if a quote has no model volatility."""
    one_factor: OneFactorComparison | None
    """What one factor would do; null if the quotes are of one swap."""
    quotes: list[SwaptionQuoteFit]
    """The quotes, in the order given."""
