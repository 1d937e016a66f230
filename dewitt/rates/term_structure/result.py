"""The result of `calibrations/term-structure`."""

from typing import Annotated

from pydantic import Field

from dewitt.core.schema import Date, Schema
from dewitt.curves import ZeroCurve
from dewitt.fitting import LikelihoodResult, ResidualDiagnostics
from dewitt.rates.term_structure.forecast_model import FittedRates


class FactorHistory(Schema):
    """The factors by month, as rates a year."""

    dates: list[Date]
    """Each month's date in the history."""
    short_rate: list[float]
    """The short rate that the smoothed factors give."""
    filtered: list[list[float]]
    """Each factor's mean, given the yields up to the date."""
    filtered_std_error: list[list[float]]
    """Its standard deviation, with the parameters taken as known."""
    smoothed: list[list[float]]
    """Each factor's mean, given all the yields."""


class TenorFit(Schema):
    """How closely the filtered factors give one tenor's yields. All are decimals a year."""

    tenor_months: int
    """The tenor."""
    observations: int
    """How many months have this yield."""
    mean_error: float | None
    """Mean of observed less fitted."""
    root_mean_square_error: float | None
    """Of observed less fitted."""
    last_observed: float | None
    """The last month's yield."""
    last_fitted: float
    """The model's yield in the last month, which is what a valuation on the parameters starts from."""


class OutOfSampleWindow(Schema):
    """One test window."""

    first_date: Date
    """Its first month. The model was fitted to all earlier ones."""
    last_date: Date
    """Its last month."""
    observations: int
    """The yields in it."""
    log_likelihood: float
    """Of those yields, each month given the earlier ones."""
    converged: bool
    """Whether the fit before it converged."""


class YieldForecastError(Schema):
    """Errors of forecasts made from the last fitted month on. All are decimals a year."""

    horizon_months: int
    """How far ahead."""
    tenor_months: int
    """Which yield."""
    forecasts: int
    """How many were scored: those for which both the origin's and the target's yield are known."""
    mean_error: float
    """Mean of observed less forecast."""
    root_mean_square_error: float
    """Of observed less forecast."""
    random_walk_root_mean_square_error: float
    """Of forecasting no change, for comparison."""


class OutOfSampleScores(Schema):
    """How the model did on yields that it was not fitted to."""

    log_likelihood: float
    """The sum over the windows. On the same yields, the higher model forecasts better."""
    windows: list[OutOfSampleWindow]
    """Each window's part."""
    forecast_errors: list[YieldForecastError]
    """By horizon and tenor."""


class TermStructureCalibrationResult(LikelihoodResult[Annotated[FittedRates, Field(discriminator="type")]]):
    """A model of interest rates, in the state of the history's last month."""

    as_of: Date
    """The date of the factors in `parameters`."""
    initial_curve: ZeroCurve | None = None
    """The last observed curve. `anchor` puts it into `parameters`."""
    noise_variance: float
    """Variance of each observed yield around the model's (h)."""
    states: FactorHistory
    """The factors by month."""
    tenors: list[TenorFit]
    """The fit at each tenor."""
    diagnostics: list[ResidualDiagnostics]
    """Tests of each tenor's standardised errors of forecast one month ahead."""
    out_of_sample: OutOfSampleScores | None
    """Given if the request asked for it."""
