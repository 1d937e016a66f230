"""`calibrations/hull-white`: mean reversion and volatility from swaption quotes."""

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint
from dewitt.economies.hull_white.report import charts
from dewitt.economies.hull_white.request import HullWhiteCalibrationRequest
from dewitt.economies.hull_white.result import HullWhiteCalibrationResult, HullWhiteQuoteFit
from dewitt.rates.swaption_fit.one_factor import OneFactor
from dewitt.rates.swaption_fit.quotes import QuotedSwaptions, mean_absolute_error


def _calibrate(request: HullWhiteCalibrationRequest, checkpoint: Checkpoint) -> HullWhiteCalibrationResult:
    market = QuotedSwaptions(request, request.dates)
    model = OneFactor(market, request.mean_reversion, request.days_per_year)
    fit = model.fit(checkpoint)
    reversion, volatility = fit.values
    converged, cause = fit.converged, "the search ran out of steps"
    if model.ran_to_a_limit(fit):
        converged, cause = False, "a parameter ran to its upper limit; check the quotes' convention and units"
    warnings = request.convergence_warnings(converged, cause)
    if request.mean_reversion is None and reversion == 0:
        warnings.append("The mean reversion is at its lower bound, 0: the quotes do not fall off with term.")
    prices = model.prices(fit.values)
    quotes = [HullWhiteQuoteFit(**fields) for fields in market.beside(prices)]
    return HullWhiteCalibrationResult(
        parameters=request.economy(reversion, volatility),
        converged=converged,
        **model.search.result_fields(fit),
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
