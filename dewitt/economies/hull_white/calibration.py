"""`calibrations/hull-white`: mean reversion and volatility from swaption quotes."""

from typing import NamedTuple

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.errors import InputError
from dewitt.core.rounds import Checkpoint
from dewitt.curves.swaps import ForwardSwaps, forward_swaps
from dewitt.curves.volatility import implied_volatility, time_value
from dewitt.economies.hull_white.model import (
    FASTEST_REVERSION,
    HIGHEST_VOLATILITY,
)
from dewitt.economies.hull_white.report import charts
from dewitt.economies.hull_white.request import HullWhiteCalibrationRequest
from dewitt.economies.hull_white.result import HullWhiteCalibrationResult, HullWhiteQuoteFit
from dewitt.numerics.arrays import Array, floats
from dewitt.rates.gaussian.hull_white import ShortRate
from dewitt.rates.gaussian.swaptions import swaption_prices

_STARTING_REVERSIONS = (0.0, 0.1, 1.0)


def _market(request: HullWhiteCalibrationRequest) -> tuple[ForwardSwaps, Array]:
    """The swaps and the quotes' prices."""
    quotes, convention = request.swaptions.quotes, request.swaptions.convention
    terms = [(quote.expiry_months, quote.tenor_months, quote.strike) for quote in quotes]
    swaps = forward_swaps(request.initial_curve.discount, terms, request.payments_per_year, request.dates)
    prices = []
    for index, quote in enumerate(quotes):
        forward, strike = swaps.forwards[index], swaps.strikes[index]
        field, name = (
            f"swaptions.quotes[{index}]",
            f"{quote.expiry_months:g} into {quote.tenor_months} months",
        )
        if convention == "black" and min(forward, strike) <= 0:
            raise InputError.at(
                field,
                f"Black's formula needs positive rates, but {name} has a forward rate of {forward:.3%} and "
                f"a strike of {strike:.3%}. Use normal volatilities",
            )
        spread = quote.volatility * np.sqrt(swaps.expiries[index])
        prices.append(swaps.annuities[index] * time_value(convention, forward, strike, spread))
        if not prices[-1] > 1e-10 * swaps.annuities[index]:
            raise InputError.at(
                field, f"{name} has practically no time value to fit. Check its strike and its volatility"
            )
    return swaps, floats(prices)


def _model_prices(request: HullWhiteCalibrationRequest, swaps: ForwardSwaps, parameters: Array) -> Array:
    rate = ShortRate.quoted(parameters[0], parameters[1], request.days_per_year)
    return swaption_prices(rate, swaps, swaps.sides_out_of_the_money)


class _Fit(NamedTuple):
    parameters: Array  # mean reversion and volatility
    cost: float
    converged: bool


def _fit(request: HullWhiteCalibrationRequest, checkpoint: Checkpoint) -> _Fit:
    from scipy.optimize import least_squares

    swaps, market = _market(request)
    scale = market if request.objective == "relative-price" else market.mean()
    done = 0.0

    def errors(parameters: Array) -> Array:
        checkpoint(done)
        return (_model_prices(request, swaps, parameters) - market) / scale

    def search(start: Array, free: slice) -> _Fit:
        def point(values: Array) -> Array:
            return np.concatenate([start[: 2 - len(values)], values])

        bounds = floats([[0, 1e-7], [FASTEST_REVERSION, HIGHEST_VOLATILITY]])[:, free]
        # This method lands on a bound, where the default one only comes close.
        options = {"method": "dogbox", "x_scale": floats([0.1, 0.01])[free], "ftol": 1e-12, "gtol": 1e-12}
        fit = least_squares(lambda values: errors(point(values)), start[free], bounds=bounds, **options)
        return _Fit(point(fit.x), float(fit.cost), bool(fit.success))

    def fit_volatility(reversion: float) -> _Fit:
        # Near the money a price is nearly proportional to the volatility.
        trial = _model_prices(request, swaps, floats([reversion, 0.01]))
        guess = 0.01 * market.sum() / max(trial.sum(), 1e-300)
        return search(floats([reversion, np.clip(guess, 1e-5, HIGHEST_VOLATILITY / 2)]), slice(1, 2))

    if request.mean_reversion is not None:
        return fit_volatility(request.mean_reversion)
    start = min(map(fit_volatility, _STARTING_REVERSIONS), key=lambda fit: fit.cost)
    done = 0.5
    return search(start.parameters, slice(0, 2))


def _quote_fits(request: HullWhiteCalibrationRequest, parameters: Array) -> list[HullWhiteQuoteFit]:
    swaps, market = _market(request)
    model, fits = _model_prices(request, swaps, parameters), []
    for index, quote in enumerate(request.swaptions.quotes):
        option = swaps.forwards[index], swaps.strikes[index], swaps.expiries[index]
        implied = implied_volatility(
            request.swaptions.convention, model[index] / swaps.annuities[index], *option
        )
        fits.append(
            HullWhiteQuoteFit(
                expiry_months=quote.expiry_months,
                tenor_months=quote.tenor_months,
                strike=swaps.strikes[index],
                market_volatility=quote.volatility,
                model_volatility=implied,
                volatility_error=None if implied is None else implied - quote.volatility,
                market_price=market[index],
                model_price=model[index],
                relative_price_error=model[index] / market[index] - 1,
            )
        )
    return fits


def _calibrate(request: HullWhiteCalibrationRequest, checkpoint: Checkpoint) -> HullWhiteCalibrationResult:
    fit = _fit(request, checkpoint)
    reversion, volatility = fit.parameters
    converged, cause = fit.converged, "the search ran out of steps"
    if volatility > 0.999 * HIGHEST_VOLATILITY or (
        request.mean_reversion is None and reversion > 0.999 * FASTEST_REVERSION
    ):
        converged, cause = False, "a parameter ran to its upper limit; check the quotes' convention and units"
    warnings = request.convergence_warnings(converged, cause)
    if request.mean_reversion is None and reversion == 0:
        warnings.append("The mean reversion is at its lower bound, 0: the quotes do not fall off with term.")
    quotes = _quote_fits(request, fit.parameters)
    relative = floats([quote.relative_price_error for quote in quotes])
    if missed := np.count_nonzero(np.abs(relative) > 0.25):
        worst = quotes[np.abs(relative).argmax()]
        warnings.append(
            f"The model misses {missed} of {len(quotes)} prices by more than 25%, and that of "
            f"{worst.expiry_months:g} into {worst.tenor_months} months by {worst.relative_price_error:+.0%}. "
            "Check those quotes, or fit only the ones that matter to the contracts."
        )
    scale = floats([quote.market_price for quote in quotes]) if request.objective == "price" else 1.0
    gaps = [abs(quote.volatility_error) for quote in quotes if quote.volatility_error is not None]
    return HullWhiteCalibrationResult(
        parameters=request.economy(reversion, volatility),
        converged=converged,
        convention=request.swaptions.convention,
        sum_of_squares=np.sum((relative * scale) ** 2),
        mean_absolute_error=sum(gaps) / len(gaps) if len(gaps) == len(quotes) else None,
        quotes=quotes,
        warnings=warnings + request.initial_curve.warnings(request.last_month / 12),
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
