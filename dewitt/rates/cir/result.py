"""The result of `calibrations/cir`."""

from datetime import date

from dewitt.core.schema import Schema
from dewitt.fitting import LikelihoodResult, ResidualDiagnostics
from dewitt.rates.cir.model import CirRates


class CirYield(Schema):
    """One point of the curve on the last date, as continuously compounded rates a year."""

    tenor_months: float
    """Time to maturity."""
    model: float
    """The fitted model's yield."""
    observed: float | None
    """The history's, where it has one."""


class CirCalibrationResult(LikelihoodResult[CirRates]):
    """The fitted rate. Its mean is the historical one under both measures."""

    first_date: date
    """The first date used."""
    last_date: date
    """The last."""
    steps_per_year: float
    """The mean number of observations a year."""
    feller_ratio: float
    """2 mean_reversion long_run_mean / volatility^2. Below 1 the rate can touch zero."""
    diagnostics: list[ResidualDiagnostics]
    """Of the standardised changes."""
    yields: list[CirYield]
    """The model's curve beside the last observed one, which the fit does not use."""
