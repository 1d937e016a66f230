"""`calibrations/hull-white`: mean reversion and volatility from swaption quotes."""

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, stage
from dewitt.economies.hull_white.model import FASTEST_REVERSION, HIGHEST_VOLATILITY
from dewitt.economies.hull_white.report import charts
from dewitt.economies.hull_white.request import HullWhiteCalibrationRequest
from dewitt.economies.hull_white.result import HullWhiteCalibrationResult, HullWhiteQuoteFit
from dewitt.fitting import Parameter
from dewitt.fitting.least_squares import Descent, LeastSquares
from dewitt.numerics.arrays import Array, floats
from dewitt.rates.gaussian.hull_white import ShortRate
from dewitt.rates.gaussian.swaptions import swaption_prices
from dewitt.rates.swaption_fit.quotes import QuotedSwaptions, mean_absolute_error

_STARTING_REVERSIONS = (0.0, 0.1, 1.0)
_LIMITS = (
    Parameter("mean_reversion", 0, FASTEST_REVERSION, 0.1),
    Parameter("volatility", 1e-7, HIGHEST_VOLATILITY, 0.01),
)


def _model_prices(request: HullWhiteCalibrationRequest, market: QuotedSwaptions, parameters: Array) -> Array:
    rate = ShortRate.quoted(parameters[0], parameters[1], request.days_per_year)
    return swaption_prices(rate, market.swaps, market.swaps.sides_out_of_the_money)


def _problem(reversion: float | None) -> LeastSquares:
    return LeastSquares(_LIMITS, {} if reversion is None else {"mean_reversion": reversion})


def _fit(request: HullWhiteCalibrationRequest, market: QuotedSwaptions, checkpoint: Checkpoint) -> Descent:
    def errors(parameters: Array) -> Array:
        return market.errors(_model_prices(request, market, parameters))

    def search(start: Array, reversion: float | None, progress: Checkpoint) -> Descent:
        # This method lands on a bound, where the default one only comes close.
        return _problem(reversion).descend(errors, start, progress, method="dogbox", ftol=1e-12, gtol=1e-12)

    def fit_volatility(reversion: float) -> Descent:
        # Near the money a price is nearly proportional to the volatility.
        trial = _model_prices(request, market, floats([reversion, 0.01]))
        guess = 0.01 * market.prices.sum() / max(trial.sum(), 1e-300)
        start = floats([reversion, np.clip(guess, 1e-5, HIGHEST_VOLATILITY / 2)])
        return search(start, reversion, stage(checkpoint, 0, 0))

    if request.mean_reversion is not None:
        return fit_volatility(request.mean_reversion)
    start = min(map(fit_volatility, _STARTING_REVERSIONS), key=lambda fit: fit.cost)
    return search(start.values, None, stage(checkpoint, 0.5, 1))


def _calibrate(request: HullWhiteCalibrationRequest, checkpoint: Checkpoint) -> HullWhiteCalibrationResult:
    market = QuotedSwaptions(request, request.dates)
    fit = _fit(request, market, checkpoint)
    reversion, volatility = fit.values
    converged, cause = fit.converged, "the search ran out of steps"
    if volatility > 0.999 * HIGHEST_VOLATILITY or (
        request.mean_reversion is None and reversion > 0.999 * FASTEST_REVERSION
    ):
        converged, cause = False, "a parameter ran to its upper limit; check the quotes' convention and units"
    warnings = request.convergence_warnings(converged, cause)
    if request.mean_reversion is None and reversion == 0:
        warnings.append("The mean reversion is at its lower bound, 0: the quotes do not fall off with term.")
    prices = _model_prices(request, market, fit.values)
    quotes = [HullWhiteQuoteFit(**fields) for fields in market.beside(prices)]
    return HullWhiteCalibrationResult(
        parameters=request.economy(reversion, volatility),
        converged=converged,
        **_problem(request.mean_reversion).result_fields(fit),
        convention=request.swaptions.convention,
        sum_of_squares=market.sum_of_squares(prices),
        mean_absolute_error=mean_absolute_error(quotes),
        quotes=quotes,
        warnings=warnings + market.warnings(quotes),
    )


calibrate_hull_white = Calculation.direct(
    _calibrate,
    name="calibrations/hull-white",
    summary="Fit Hull-White's mean reversion and volatility to swaption quotes",
    request=HullWhiteCalibrationRequest,
    result=HullWhiteCalibrationResult,
    work=lambda request: 0.1 + len(request.swaptions.quotes) * (3e-4 + 1e-5 * request.most_payments),
    charts=charts,
    saves="economy",
)
