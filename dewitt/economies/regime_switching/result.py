"""The result of `calibrations/regime-switching`."""

from datetime import date

from dewitt.core.schema import Schema
from dewitt.curves import ZeroCurve
from dewitt.economies.regime_switching.model import RegimeSwitching
from dewitt.economies.regime_switching.series import (
    SeriesName,
)
from dewitt.fitting import LikelihoodResult, ParameterEstimate, ResidualDiagnostics


class RegimeForecastErrors(Schema):
    """Errors of forecasts one step ahead, from the filter and the parameters fitted to the whole history."""

    series: SeriesName
    """Forecasts are of the rate, of the force of mortality, and of the index's monthly log return."""
    root_mean_square_error: float
    """In the series' unit, a decimal."""
    mean_absolute_error: float
    """In the same unit."""
    relative_absolute_error: float
    """The mean absolute error over the series' mean absolute deviation."""


class RegimeCandidate(Schema):
    """The best fit with one number of regimes."""

    regimes: int
    """The number of regimes."""
    chosen: bool
    """Whether `parameters` come from this fit."""
    log_likelihood: float | None
    """Null if no start gave a fit."""
    free_parameters: int
    """The number of parameters."""
    aic: float | None
    """Akaike's criterion."""
    bic: float | None
    """Schwarz's criterion."""
    problem: str | None
    """Why `criterion` could not choose it; null for a sound fit."""
    forecast_errors: list[RegimeForecastErrors]
    """For each series."""


class RegimeHistory(Schema):
    """One entry for each step of the chain. A step's regime is the one in force at its start."""

    date: list[date]
    """The end of the step's month."""
    filtered_probabilities: list[list[float]]
    """The chance of each regime, from the data up to that date."""
    smoothed_probabilities: list[list[float]]
    """The same from all the data."""
    index_forecast_error: list[float | None] | None = None
    """The log return less its forecast a step earlier."""
    rates_forecast_error: list[float | None] | None = None
    """The rate less its forecast."""
    mortality_forecast_error: list[float | None] | None = None
    """The force of mortality less its forecast."""


class RegimeSwitchingCalibrationResult(LikelihoodResult[RegimeSwitching]):
    """The fitted economy. Regimes rise in the volatility of the index, or else of rates or of mortality."""

    initial_curve: ZeroCurve | None = None
    """The last observed curve. `anchor` puts it into `parameters`."""
    regimes: int
    """The number of regimes."""
    chain_fitted_to: list[SeriesName]
    """The series that share the chain: one likelihood holds them all, aligned by calendar month."""
    step_months: int
    """The chain's step in the fit: 1, or 12 for mortality alone."""
    transition_probabilities: list[list[float]]
    """Over one step, a row for each regime that is left. `parameters` hold them as intensities."""
    mortality_correlation: ParameterEstimate | None
    """Of mortality's shocks with the rate's, from the residuals after the fit; null without both."""
    forecast_errors: list[RegimeForecastErrors]
    """For each series."""
    candidates: list[RegimeCandidate]
    """Each number of regimes that was tried."""
    diagnostics: list[ResidualDiagnostics]
    """Of the forecast errors, each over its forecast standard deviation."""
    history: RegimeHistory
    """Regime probabilities and forecast errors by date."""
