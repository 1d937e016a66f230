"""`calibrations/heston`: the Heston stock from option quotes, by least squares from several starts."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.optimize import least_squares

from dewitt.core.calculation import Calculation
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Plan, Round, WholeRound
from dewitt.curves.volatility import implied_volatility, vega
from dewitt.economies.heston_cir.fourier import PARAMETERS, Expiry
from dewitt.economies.heston_cir.model import HestonStock
from dewitt.economies.heston_cir.report import charts
from dewitt.economies.heston_cir.request import LIMITS, HestonCalibrationRequest
from dewitt.economies.heston_cir.result import HestonCalibrationResult, HestonQuoteFit
from dewitt.fitting import ParameterEstimate
from dewitt.numerics.arrays import Array, floats

# Mean reversion, volatility of the variance, and correlation.
_STARTS = ((1.5, 0.5, -0.7), (0.3, 0.2, -0.3), (5.0, 1.5, -0.6), (2.0, 0.5, 0.3))
_SEARCH_POINTS, _FINAL_POINTS = 160, 1024
_MOST_STEPS = 300
# An absolute relative error is rounded off within this of zero, so that it has a slope.
_SMOOTHING = 1e-3
_LOW, _HIGH, _SCALE = floats([(each.low, each.high, each.scale) for each in LIMITS]).T


class Descent(Record):
    """Where the least squares from one start ended."""

    values: Array
    cost: float
    converged: bool
    slopes: Array  # [quote, free parameter]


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
        self.free = np.array([name not in request.fixed for name in PARAMETERS])
        self._held = floats([request.fixed.get(name, 0.0) for name in PARAMETERS])
        self._absolute = request.objective == "relative-price"
        self._weights = np.sqrt([quote.weight for quote in request.quotes])
        terms = zip(surface.strikes, surface.years, surface.volatilities, strict=True)
        self._units = {
            # A quote with next to no vega would otherwise outweigh all the rest.
            "volatility": np.maximum([vega("black", 1.0, *each) for each in terms], 1e-4),
            "price": request.spot / surface.discounted_forwards,
            "relative-price": surface.time_values + surface.intrinsic_values,
        }[request.objective]

    def complete(self, free_values: Array) -> Array:
        values = self._held.copy()
        values[self.free] = free_values
        return values

    def time_values(self, values: Array) -> Array:
        found = np.empty(len(self._weights))
        for at, expiry in zip(self._groups, self._expiries, strict=True):
            found[at] = expiry.time_values(values)
        return found

    def errors(self, free_values: Array) -> Array:
        errors = (self.time_values(self.complete(free_values)) - self.surface.time_values) / self._units
        return self._weights * (errors / (errors**2 + _SMOOTHING**2) ** 0.25 if self._absolute else errors)

    def descend(self, start: Array, checkpoint: Checkpoint) -> Descent:
        if not self.free.any():
            return Descent(self._held, 0.0, True, np.zeros((0, 0)))
        calls = 0

        def errors(free_values: Array) -> Array:
            nonlocal calls
            calls += 1
            checkpoint(calls / (calls + 100))
            return self.errors(free_values)

        low, high = _LOW[self.free], _HIGH[self.free]
        found = least_squares(
            errors,
            np.clip(start[self.free], low, high),
            bounds=(low, high),
            x_scale=_SCALE[self.free],
            gtol=1e-14,
            max_nfev=_MOST_STEPS,
        )
        return Descent(self.complete(found.x), found.cost, found.status > 0, found.jac)


class SearchRound(Round[HestonCalibrationRequest, int, Descent]):
    """On a coarse grid. A part is a start's number."""

    def run(self, request: HestonCalibrationRequest, part: int, checkpoint: Checkpoint) -> Descent:
        problem = _Problem(request, _SEARCH_POINTS)
        years, volatilities = problem.surface.years, problem.surface.volatilities
        near, far = (np.median(volatilities[years == end]) ** 2 for end in (years.min(), years.max()))
        speed, volatility, correlation = _STARTS[part]
        return problem.descend(floats([near, speed, far, volatility, correlation]), checkpoint)

    def combine(self, request: HestonCalibrationRequest, partials: Iterable[Descent]) -> Plan:
        return FinalRound(min(partials, key=lambda end: end.cost).values).plan([None])


class FinalRound(WholeRound[HestonCalibrationRequest]):
    start: Array

    def run(
        self, request: HestonCalibrationRequest, part: None, checkpoint: Checkpoint
    ) -> HestonCalibrationResult:
        return _result(request, _Problem(request, _FINAL_POINTS).descend(self.start, checkpoint))


def _result(request: HestonCalibrationRequest, best: Descent) -> HestonCalibrationResult:
    warnings = request.convergence_warnings(best.converged, f"the error still fell after {_MOST_STEPS} steps")
    problem, values = _Problem(request, _FINAL_POINTS), best.values
    quotes, estimates = _quotes(request, problem, values), _estimates(problem, best)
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
        estimates=estimates,
        quotes=quotes,
        warnings=warnings + _warnings(request, estimates, volatility_error),
    )


def _quotes(request: HestonCalibrationRequest, problem: _Problem, values: Array) -> list[HestonQuoteFit]:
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
        for at, quote in enumerate(request.quotes)
    ]


def _estimates(problem: _Problem, end: Descent) -> list[ParameterEstimate]:
    values, margin = end.values, 1e-5 * _SCALE
    conditions = [~problem.free, values <= _LOW + margin, values >= _HIGH - margin]
    status = np.select(conditions, ["fixed", "lower-bound", "upper-bound"], "estimated").astype(object)
    inside, errors = status == "estimated", np.zeros(len(values))
    spare = len(end.slopes) - inside.sum()
    if inside.any():
        slopes = end.slopes[:, inside[problem.free]] * _SCALE[inside]
        _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
        spread = np.linalg.norm(axes / np.maximum(sizes, 1e-14)[:, None], axis=0)
        errors[inside] = spread * _SCALE[inside] * math.sqrt(2 * end.cost / max(spare, 1))
        status[np.flatnonzero(inside)[spread * sizes[0] > 1e6]] = "unidentified"
    return [
        ParameterEstimate(
            name=name, value=value, std_error=error if state == "estimated" and spare else None, status=state
        )
        for name, value, error, state in zip(PARAMETERS, values, errors, status, strict=True)
    ]


def _warnings(
    request: HestonCalibrationRequest, estimates: list[ParameterEstimate], error: float
) -> list[str]:
    expiries = {quote.expiry_months for quote in request.quotes}
    warnings = request.initial_curve.warnings(max(expiries) / 12) if request.initial_curve else []
    if bounded := [each.name for each in estimates if each.status.endswith("bound")]:
        warnings.append(f"On a limit of the search, and so without a standard error: {', '.join(bounded)}.")
    if flat := [each.name for each in estimates if each.status == "unidentified"]:
        warnings.append(f"The quotes do not determine {', '.join(flat)}: other values fit as well.")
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
    work=lambda request: 0.1 + 0.1 * len({quote.expiry_months for quote in request.quotes}),
    charts=charts,
    saves="heston",
)
