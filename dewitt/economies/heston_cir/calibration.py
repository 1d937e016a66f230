"""`calibrations/heston`: the Heston stock from option quotes, by least squares from several starts."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Plan, Round, WholeRound
from dewitt.curves.volatility import black_spreads, implied_volatility, vega
from dewitt.economies.heston_cir.fourier import PARAMETERS, Expiry
from dewitt.economies.heston_cir.model import HestonStock
from dewitt.economies.heston_cir.report import charts
from dewitt.economies.heston_cir.request import LIMITS, HestonCalibrationRequest
from dewitt.economies.heston_cir.result import HestonCalibrationResult, HestonQuoteFit
from dewitt.fitting import ParameterEstimate
from dewitt.fitting.least_squares import Descent, LeastSquares, estimate_warnings
from dewitt.numerics.arrays import Array, floats

# Mean reversion, volatility of the variance, and correlation.
_STARTS = ((1.5, 0.5, -0.7), (0.3, 0.2, -0.3), (5.0, 1.5, -0.6), (2.0, 0.5, 0.3))
_SEARCH_POINTS, _FINAL_POINTS = 160, 1024
_MOST_STEPS = 300
# An absolute relative error is rounded off within this of zero, so that it has a slope.
_SMOOTHING = 1e-3
# A model's time value below this share of the forward is lost in the pricing's error, and implies nothing.
_LEAST_PRICED = 1e-9


class _Problem:
    def __init__(self, request: HestonCalibrationRequest, points: int) -> None:
        surface = self.surface = request.surface()
        self._groups = [np.flatnonzero(surface.years == years) for years in np.unique(surface.years)]
        self._expiries = [
            Expiry(
                surface.years[at[0]], np.log(surface.strikes[at]), np.median(surface.volatilities[at]), points
            )
            for at in self._groups
        ]
        self.search, self._objective = LeastSquares(LIMITS, request.fixed), request.objective
        self._weights = np.sqrt([quote.weight for quote in surface.quotes])
        terms = zip(surface.strikes, surface.years, surface.volatilities, strict=True)
        self._units = {
            # A quote with next to no vega would otherwise outweigh all the rest.
            "volatility": np.maximum([vega("black", 1.0, *each) for each in terms], 1e-4),
            "price": request.spot_price / surface.discounted_forwards,
            "relative-price": surface.time_values + surface.intrinsic_values,
        }[request.objective]

    def time_values(self, values: Array) -> Array:
        found = np.empty(len(self._weights))
        for at, expiry in zip(self._groups, self._expiries, strict=True):
            found[at] = expiry.time_values(values)
        return found

    def price_errors(self, values: Array) -> Array:
        """Over vega they are near the errors of volatility, and still have a slope far from the fit."""
        errors = (self.time_values(values) - self.surface.time_values) / self._units
        if self._objective == "relative-price":
            errors /= (errors**2 + _SMOOTHING**2) ** 0.25
        return self._weights * errors

    def errors(self, values: Array) -> Array:
        if self._objective != "volatility":
            return self.price_errors(values)
        surface, root_years = self.surface, np.sqrt(self.surface.years)
        priced = np.clip(self.time_values(values), _LEAST_PRICED, 0.9999 * np.minimum(surface.strikes, 1))
        implied = black_spreads(priced, surface.strikes, surface.volatilities * root_years) / root_years
        return self._weights * (implied - surface.volatilities)

    def descend(self, errors: Callable[[Array], Array], start: Array, checkpoint: Checkpoint) -> Descent:
        return self.search.descend(errors, start, checkpoint, gtol=1e-14, max_nfev=_MOST_STEPS)


class SearchRound(Round[HestonCalibrationRequest, int, Descent]):
    """On a coarse grid. A part is a start's number."""

    def run(self, request: HestonCalibrationRequest, part: int, checkpoint: Checkpoint) -> Descent:
        problem = _Problem(request, _SEARCH_POINTS)
        years, volatilities = problem.surface.years, problem.surface.volatilities
        near, far = (np.median(volatilities[years == end]) ** 2 for end in (years.min(), years.max()))
        speed, volatility, correlation = _STARTS[part]
        return problem.descend(
            problem.price_errors, floats([near, speed, far, volatility, correlation]), checkpoint
        )

    def combine(self, request: HestonCalibrationRequest, partials: Iterable[Descent]) -> Plan:
        return FinalRound(min(partials, key=lambda end: end.cost).values).plan([None])


class FinalRound(WholeRound[HestonCalibrationRequest]):
    start: Array

    def run(
        self, request: HestonCalibrationRequest, part: None, checkpoint: Checkpoint
    ) -> HestonCalibrationResult:
        problem = _Problem(request, _FINAL_POINTS)
        return _result(request, problem, problem.descend(problem.errors, self.start, checkpoint))


def _result(request: HestonCalibrationRequest, problem: _Problem, best: Descent) -> HestonCalibrationResult:
    warnings = request.convergence_warnings(best.converged, f"the error still fell after {_MOST_STEPS} steps")
    values, fields = best.values, problem.search.result_fields(best)
    quotes = _quotes(problem, values)
    gaps = floats([quote.model_price - quote.market_price for quote in quotes])
    misses = floats([(quote.model_volatility or 0.0) - quote.market_volatility for quote in quotes])
    volatility_error = math.sqrt(np.mean(misses**2))
    return HestonCalibrationResult(
        parameters=HestonStock(
            **dict(zip(PARAMETERS, values, strict=True)), risk_premium=request.risk_premium
        ),
        converged=best.converged,
        root_mean_square_volatility_error=volatility_error,
        root_mean_square_price_error=math.sqrt(np.mean(gaps**2)),
        mean_absolute_relative_price_error=np.mean(np.abs(gaps) / [quote.market_price for quote in quotes]),
        feller_ratio=2 * values[1] * values[2] / values[3] ** 2,
        **fields,
        quotes=quotes,
        warnings=warnings + _warnings(request, quotes, fields["estimates"], volatility_error),
    )


def _quotes(problem: _Problem, values: Array) -> list[HestonQuoteFit]:
    surface, model = problem.surface, np.maximum(problem.time_values(values), 0)
    market_prices, model_prices = (floats([surface.time_values, model]) + surface.intrinsic_values) * (
        surface.discounted_forwards
    )
    return [
        HestonQuoteFit(
            expiry_months=quote.expiry_months,
            strike=quote.strike,
            option=quote.option,
            market_price=quote.price or market_prices[at],
            model_price=model_prices[at],
            market_volatility=surface.volatilities[at],
            model_volatility=implied_volatility(
                "black", model[at], 1.0, surface.strikes[at], surface.years[at]
            ),
        )
        for at, quote in enumerate(surface.quotes)
    ]


def _warnings(
    request: HestonCalibrationRequest,
    quotes: list[HestonQuoteFit],
    estimates: list[ParameterEstimate],
    error: float,
) -> list[str]:
    expiries = {quote.expiry_months for quote in quotes}
    warnings = request.initial_curve.warnings(max(expiries) / 12) if request.initial_curve else []
    warnings += estimate_warnings(estimates)
    if skipped := len(request.quote_list) - len(quotes):
        warnings.append(
            f"{skipped} of {len(request.quote_list)} quotes were left out, for next to no time value or an "
            "impossible price. If that is many, check `spot`, the rates and `dividend_yield`."
        )
    if request.spot and (own := request.spot_of_file) and abs(own / request.spot - 1) > 1e-3:
        warnings.append(f"`spot` is {request.spot:g}, but the file of quotes has {own:g}.")
    if len(expiries) < 3 and not {"mean_reversion", "long_run_variance"} & set(request.fixed):
        warnings.append(
            "Fewer than three expiries say little of mean_reversion and long_run_variance, on which long "
            "guarantees depend. Add expiries, or hold one of the two with `fixed`."
        )
    if error > 0.02:
        warnings.append(
            f"The model misses the implied volatilities by {100 * error:.1f} points. See `quotes`."
        )
    return warnings


calibrate_heston = Calculation(
    name="calibrations/heston",
    summary="Fit the Heston stock to option quotes",
    request=HestonCalibrationRequest,
    result=HestonCalibrationResult,
    plan=lambda request: SearchRound().plan(range(len(_STARTS)), weight=0.7),
    work=lambda request: 0.1 + 0.1 * len({quote.expiry_months for quote in request.quote_list}),
    charts=charts,
    saves="heston",
)
