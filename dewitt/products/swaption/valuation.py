"""`valuations/swaption`: the choice of method, and the result."""

from collections.abc import Iterable

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.errors import CalculationError
from dewitt.core.rounds import Checkpoint, Plan, Round, WholeRound
from dewitt.core.schema import Estimate
from dewitt.curves.base import BaseCurve
from dewitt.curves.swaps import ForwardSwaps
from dewitt.curves.volatility import Convention, implied_volatility, vega
from dewitt.economies.hull_white.model import HullWhite
from dewitt.economies.sampling_limits import discount_warnings
from dewitt.numerics.arrays import Integers
from dewitt.numerics.drawing import PathRange, Totals, merge, split_paths
from dewitt.numerics.linear_gaussian import covariance_root
from dewitt.numerics.lognormal_sums import mean_positive_part
from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.numerics.tally import Sample
from dewitt.products.swaption.report import charts
from dewitt.products.swaption.request import SIMULATED, SwaptionRequest, whole_months
from dewitt.products.swaption.result import SwaptionCashFlow, SwaptionResult
from dewitt.products.swaption.simulation import simulate_payoff
from dewitt.rates.cir.forward_measure import CirModel
from dewitt.rates.gaussian.core import GaussianModel, as_gaussian
from dewitt.rates.gaussian.swaptions import swaption_prices

_ENOUGH_PATHS_ON_EACH_SIDE = 100


def _path_work(request: SwaptionRequest) -> int:
    """In path-months."""
    option = request.swaption
    payoff = 25 + option.tenor_months * option.payments_per_year // 12
    return payoff + option.expiry_months * (request.chosen_method == "risk-neutral")


def _work(request: SwaptionRequest) -> float:
    if request.chosen_method in SIMULATED and request.simulation:
        return 0.06 + 1.5e-8 * request.simulation.paths * _path_work(request)
    # Up to three factors the quadrature's grid stays small.
    factors = len(request.rate_model().today)
    return 0.005 + 2e-5 * _path_work(request) * (1 if factors <= 3 else factors)


def _plan(request: SwaptionRequest) -> Plan:
    if request.chosen_method in SIMULATED and request.simulation:
        return SimulatedRound().plan(split_paths(request.simulation.paths, _path_work(request)))
    return ExactRound().plan([None])


def _swap(request: SwaptionRequest) -> ForwardSwaps:
    with np.errstate(all="ignore"):
        swap = request.swap()
    if not (np.isfinite(swap.values).all() and swap.annuities[0] > 1e-100):
        raise CalculationError(
            "the model's bond prices overflow or vanish over this term. Check the volatilities and mean "
            "reversions, and the units they are written in"
        )
    return swap


def _exact_time_value(request: SwaptionRequest, swap: ForwardSwaps) -> tuple[float, float]:
    """With its error. The side that is out of the money is priced, which keeps a small value's digits."""
    sides = swap.sides_out_of_the_money
    with np.errstate(all="ignore"):
        if request.chosen_method == "closed-form" and isinstance(request.market, HullWhite):
            return float(swaption_prices(request.market.short_rate(), swap, sides)[0]), 0.0
        model, expiry = request.rate_model(), request.swaption.expiry_months
        terms = whole_months(swap.times[0]) - expiry
        if isinstance(model, CirModel):
            return _cir_time_value(model, swap, expiry, terms), 0.0
        gaussian = as_gaussian(model, "method", "quadrature")
        loadings = gaussian.bond_terms(expiry, terms)[1] @ covariance_root(gaussian.forward_law(expiry)[1])
        return mean_positive_part(sides[0] * swap.values[0], loadings)


def _cir_time_value(model: CirModel, swap: ForwardSwaps, expiry: int, terms: Integers) -> float:
    """A receiver is a call on the fixed leg as a bond. A payer has the same time value."""
    if not model.is_random:
        return 0.0
    call = model.bond_call(expiry, terms[1:], -(swap.values[0] / swap.discount[0])[1:])
    if call is None:
        raise CalculationError(
            "the short rate's chi-square law cannot be summed at this volatility and mean. Use the method "
            "risk-neutral"
        )
    return max(call.price - max(-swap.values[0].sum(), 0), 0.0)


def _implied(convention: Convention, swap: ForwardSwaps, time_value: Estimate) -> Estimate | None:
    option, annuity = (swap.forwards[0], swap.strikes[0], swap.expiries[0]), swap.annuities[0]
    volatility = implied_volatility(convention, time_value.value / annuity, *option)
    if volatility is None:
        return None
    slope = annuity * vega(convention, *option, volatility)
    return Estimate(value=volatility, std_error=time_value.std_error / slope)


def _simulation_warnings(request: SwaptionRequest, sample: Sample, paths: int, exercised: int) -> list[str]:
    warnings = sampling_warnings(sample)
    model = request.rate_model()
    if model.is_random and min(exercised, paths - exercised) < _ENOUGH_PATHS_ON_EACH_SIDE:
        warnings.append(
            f"The option was exercised on {exercised} of {paths} paths, so its time value and standard "
            "error may both be too low. Raise simulation.paths, or use the default method."
        )
    if isinstance(model, GaussianModel):
        warnings += discount_warnings(model, request.months, "The default method does not sample.")
    return warnings


def _market_warnings(request: SwaptionRequest) -> list[str]:
    market, months = request.market, request.months
    warnings = market.warnings(months / 12) if isinstance(market, BaseCurve) else market.rate_warnings(months)
    if not request.rate_model().is_random:
        warnings.append(
            "This market's rates have no volatility, so the swaption has no time value. Give a model of "
            "rates, such as hull-white."
        )
    return warnings


def _result(request: SwaptionRequest, simulated: Totals | None) -> SwaptionResult:
    swap, notional = _swap(request), request.swaption.notional
    swap_value = swap.annuities[0] * (swap.forwards[0] - swap.strikes[0])
    swap_value *= 1 if request.swaption.side == "payer" else -1
    warnings, summary = _market_warnings(request), None
    if simulated and request.simulation:
        [sample], exercised = simulated.samples, int(simulated.added[0])
        price = sample.estimate([1.0])
        time_value = Estimate(value=price.value - max(swap_value, 0), std_error=price.std_error)
        summary = SimulationSummary.of(request.simulation, sample)
        warnings += _simulation_warnings(request, sample, request.simulation.paths, exercised)
    else:
        exact, error = _exact_time_value(request, swap)
        time_value = Estimate(value=exact, std_error=0)
        if error > 1e-9:
            warnings.append(f"The quadrature settled only to about {error:.1g} of the notional.")
        if request.simulation:
            warnings.append(f"simulation was not used: the method is {request.chosen_method}.")
    fixed = notional * swap.strikes[0] * swap.accruals[0]
    return SwaptionResult(
        price=Estimate(
            value=notional * (time_value.value + max(swap_value, 0)),
            std_error=notional * time_value.std_error,
        ),
        normal_volatility=_implied("normal", swap, time_value),
        black_volatility=_implied("black", swap, time_value),
        swap_value=notional * swap_value,
        forward_rate=swap.forwards[0],
        strike=swap.strikes[0],
        annuity=swap.annuities[0],
        method=request.chosen_method,
        fixed_leg=[
            SwaptionCashFlow(years=years, amount=amount, present_value=amount * discount)
            for years, amount, discount in np.c_[swap.times[0], fixed, swap.discount[0]][1:].tolist()
        ],
        simulation=summary,
        warnings=warnings,
    )


class ExactRound(WholeRound[SwaptionRequest]):
    def run(self, request: SwaptionRequest, part: None, checkpoint: Checkpoint) -> SwaptionResult:
        return _result(request, None)


class SimulatedRound(Round[SwaptionRequest, PathRange, Totals]):
    def run(self, request: SwaptionRequest, part: PathRange, checkpoint: Checkpoint) -> Totals:
        _swap(request)
        with np.errstate(all="ignore"):
            return simulate_payoff(request, part, checkpoint)

    def combine(self, request: SwaptionRequest, partials: Iterable[Totals]) -> SwaptionResult:
        return _result(request, merge(partials))


value_swaption = Calculation(
    name="valuations/swaption",
    summary="Value a European payer or receiver swaption",
    request=SwaptionRequest,
    result=SwaptionResult,
    plan=_plan,
    work=_work,
    charts=charts,
)
