"""The result of `calibrations/heston`."""

from typing import Literal

from dewitt.core.calibration import CalibrationResult
from dewitt.core.schema import Schema
from dewitt.economies.heston_cir.model import HestonStock
from dewitt.fitting import ParameterEstimate


class HestonQuoteFit(Schema):
    """A quote beside the fitted model. Volatilities are Black-Scholes ones, a year."""

    expiry_months: float
    """Time to expiry."""
    strike: float
    """The strike."""
    option: Literal["call", "put"]
    """Which option the prices are for."""
    market_price: float
    """As quoted, or from the quoted volatility."""
    model_price: float
    """Under `parameters`."""
    market_volatility: float
    """As quoted, or from the quoted price."""
    model_volatility: float | None
    """Null where the model's time value is too small to imply one."""


class HestonCalibrationResult(CalibrationResult[HestonStock]):
    """The fitted stock, under the risk-neutral measure."""

    root_mean_square_volatility_error: float
    """Root mean square of the model's implied volatilities less the market's: 0.01 is one point."""
    root_mean_square_price_error: float
    """Root mean square of the price errors, in the unit of `spot`."""
    mean_absolute_relative_price_error: float
    """Mean of the absolute price errors over the market prices."""
    feller_ratio: float
    """2 mean_reversion long_run_variance / variance_volatility^2. Below 1 the variance can touch zero."""
    estimates: list[ParameterEstimate]
    """Each parameter. Standard errors take the quotes' errors as independent and alike."""
    quotes: list[HestonQuoteFit]
    """Those fitted, in the request's order."""
