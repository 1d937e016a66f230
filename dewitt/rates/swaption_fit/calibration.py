"""`calibrations/gaussian-rates`: Gaussian rates of several factors from swaption quotes, on today's curve.

The search prices by an approximation. Its end is then priced exactly, each approximate price is scaled by
what it missed there, and the search goes on, until the two agree.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Plan, Round, WholeRound, stage
from dewitt.fitting import fitted_model
from dewitt.fitting.least_squares import Descent, LeastSquares, estimate_warnings
from dewitt.numerics.arrays import Array, floats
from dewitt.rates.gaussian.model import NelsonSiegelRates, VasicekRates
from dewitt.rates.gaussian.two_factor import TwoFactorHullWhite
from dewitt.rates.swaption_fit.families import START_COUNT
from dewitt.rates.swaption_fit.one_factor import OneFactor
from dewitt.rates.swaption_fit.prices import GaussianSwaptions
from dewitt.rates.swaption_fit.quotes import QuotedSwaptions, SwaptionQuoteFit, mean_absolute_error
from dewitt.rates.swaption_fit.report import quote_charts
from dewitt.rates.swaption_fit.request import GaussianRatesCalibrationRequest
from dewitt.rates.swaption_fit.result import GaussianRatesCalibrationResult, OneFactorComparison

_MODELS: dict[str, Any] = {
    "dtafns": NelsonSiegelRates,
    "vasicek": VasicekRates,
    "two-factor-hull-white": TwoFactorHullWhite,
}
_SEARCH_STEPS, _MOST_STEPS, _MOST_CORRECTIONS = 100, 1000, 8
# The corrected prices agree with the exact ones once they miss by this share of the fit's own errors.
_AGREEMENT, _NEGLIGIBLE_ERROR = 1e-3, 1e-7
# The smallest eigenvalue of two factors that are correlated at 0.99, either way.
_LOCKSTEP = 0.01


class _Problem:
    def __init__(self, request: GaussianRatesCalibrationRequest) -> None:
        self.family, self.market = request.family(), QuotedSwaptions(request, request.dates)
        self.search = LeastSquares(self.family.parameters, request.fixed)
        self.swaptions = GaussianSwaptions(self.market.swaps)

    def approximate(self, point: Array) -> Array:
        return self.swaptions.approximate(self.family.step(point))

    def start(self, number: int) -> Array:
        """Its volatilities are scaled to the quotes' size."""
        point = self.family.start(number)
        ratio = self.market.prices.sum() / max(self.approximate(point).sum(), 1e-300)
        return self.family.scaled(point, float(np.clip(ratio, 0.02, 5)))

    def descend(
        self, start: Array, corrections: Array | float, steps: int, checkpoint: Checkpoint
    ) -> Descent:
        def errors(point: Array) -> Array:
            return self.market.errors(self.approximate(point) * corrections)

        return self.search.descend(errors, start, checkpoint, max_nfev=steps, ftol=1e-7, gtol=1e-12)

    def refine(self, start: Array, checkpoint: Checkpoint) -> tuple[Descent, Array, bool]:
        """The fit, its exact prices, and whether the corrected ones agree with them."""
        point = start
        exact = self.swaptions.exact(self.family.step(point), stage(checkpoint, 0, 0.2))
        for number in range(_MOST_CORRECTIONS):
            progress = stage(checkpoint, 1 - 0.8 ** (number + 1), 1 - 0.8 ** (number + 1))
            corrections = np.clip(exact / np.maximum(self.approximate(point), 1e-300), 0.01, 100)
            end = self.descend(point, corrections, _MOST_STEPS, progress)
            point, exact = end.values, self.swaptions.exact(self.family.step(end.values), progress)
            errors = self.market.errors(exact)
            missed = errors - self.market.errors(self.approximate(point) * corrections)
            if _size(missed) < _AGREEMENT * _size(errors) + _NEGLIGIBLE_ERROR:
                return end, exact, True
        return end, exact, False


def _size(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


class SearchRound(Round[GaussianRatesCalibrationRequest, int, Descent]):
    """A part is a start's number."""

    def run(self, request: GaussianRatesCalibrationRequest, part: int, checkpoint: Checkpoint) -> Descent:
        problem = _Problem(request)
        return problem.descend(problem.start(part), 1.0, _SEARCH_STEPS, checkpoint)

    def combine(self, request: GaussianRatesCalibrationRequest, partials: Iterable[Descent]) -> Plan:
        best = min(partials, key=lambda end: end.cost).values
        return FinalRound(best if request.fixed else request.family().in_order(best)).plan([None])


class FinalRound(WholeRound[GaussianRatesCalibrationRequest]):
    start: Array

    def run(
        self, request: GaussianRatesCalibrationRequest, part: None, checkpoint: Checkpoint
    ) -> GaussianRatesCalibrationResult:
        problem = _Problem(request)
        end, prices, agrees = problem.refine(self.start, stage(checkpoint, 0, 0.9))
        converged = end.converged and agrees
        cure = problem.market.convention_doubt() or "Hold a parameter with `fixed`, or try fewer factors"
        warnings = request.convergence_warnings(converged, f"the search did not settle. {cure}")
        fields = problem.family.fields(end.values) | {"initial_curve": request.initial_curve}
        shared = problem.search.result_fields(end, problem.family.reported)
        quotes = [SwaptionQuoteFit(**each) for each in problem.market.beside(prices)]
        one_factor = (
            _one_factor(problem.market, stage(checkpoint, 0.9, 1)) if request.swap_count > 1 else None
        )
        closeness = _closeness(problem.market, prices, quotes)
        warnings += estimate_warnings(shared["estimates"]) + problem.market.warnings(quotes)
        if one_factor and closeness["sum_of_squares"] > 1.02 * one_factor.sum_of_squares + 1e-12:
            warnings.append(
                "One factor fits these quotes better: see one_factor, and calibrations/hull-white."
            )
        if np.linalg.eigvalsh(problem.family.correlation(end.values))[0] < _LOCKSTEP:
            warnings.append(
                "One factor's shocks all but follow from the others'. Swaptions say little of "
                "correlations, so hold one with `fixed` if a contract depends on the curve's slope."
            )
        return GaussianRatesCalibrationResult(
            parameters=fitted_model(_MODELS[request.model], fields),
            converged=converged,
            **shared,
            convention=request.swaptions.convention,
            **closeness,
            one_factor=one_factor,
            quotes=quotes,
            warnings=warnings,
        )


def _closeness(market: QuotedSwaptions, prices: Array, quotes: list[SwaptionQuoteFit]) -> dict[str, Any]:
    return {
        "sum_of_squares": market.sum_of_squares(prices),
        "root_mean_square_relative_price_error": _size(
            floats([each.relative_price_error for each in quotes])
        ),
        "mean_absolute_error": mean_absolute_error(quotes),
    }


def _one_factor(market: QuotedSwaptions, checkpoint: Checkpoint) -> OneFactorComparison:
    model = OneFactor(market)
    reversion, volatility = values = model.fit(checkpoint).values
    prices = model.prices(values)
    quotes = [SwaptionQuoteFit(**each) for each in market.beside(prices)]
    return OneFactorComparison(
        mean_reversion=reversion, volatility=volatility, **_closeness(market, prices, quotes)
    )


calibrate_gaussian_rates = Calculation(
    name="calibrations/gaussian-rates",
    summary="Fit DTAFNS, Vasicek or two-factor Hull-White rates to swaption quotes",
    request=GaussianRatesCalibrationRequest,
    result=GaussianRatesCalibrationResult,
    plan=lambda request: SearchRound().plan(range(START_COUNT), weight=0.6),
    work=lambda request: 1.5 + len(request.swaptions.quotes) * (4e-3 + 1e-4 * request.most_payments),
    charts=lambda result: quote_charts(result.quotes, result.convention),
    saves="rates",
)
