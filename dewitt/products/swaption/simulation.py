"""The swaption by simulation: of the factors at expiry, or of whole risk-neutral paths."""

from collections.abc import Callable

import numpy as np

from dewitt.core.rounds import Checkpoint
from dewitt.economies.hull_white.model import HullWhite, HullWhiteFund
from dewitt.economies.mixed_fund.egarch import Egarch
from dewitt.economies.mixed_fund.model import Fund, MixedFund
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, Totals, simulate
from dewitt.numerics.linear_gaussian import covariance_root
from dewitt.numerics.random import Draws, draw_normals, normal_buffer
from dewitt.numerics.tally import Rows
from dewitt.products.swaption.request import SwaptionRequest, whole_months
from dewitt.rates.gaussian.short_rate import ShortRateModel

# A block's factors at expiry [factor, lane], and its discount factors.
_Sampler = Callable[[Draws], tuple[Array, Array | float]]


def _forward_measure(model: ShortRateModel, expiry: int) -> _Sampler:
    mean, covariance = model.forward_law(expiry)
    root, buffer = covariance_root(covariance), normal_buffer(len(mean))
    discount = model.bond_prices(expiry)[-1]

    def sample(draws: Draws) -> tuple[Array, float]:
        draw_normals(draws, 0, buffer)
        return mean[:, None] + root @ buffer.normals[:, 0], discount

    return sample


def _risk_neutral(request: SwaptionRequest, factors: int) -> _Sampler:
    """Uses the economy's own generator, with one idle fund in place of any it has."""
    economy: HullWhite | MixedFund
    if isinstance(rates := request.rates, HullWhite):
        economy = rates.model_copy(update={"funds": [HullWhiteFund(volatility=0)], "correlation": None})
    else:
        still = Egarch(volatility=0.01, constant=0, asymmetry=0, magnitude=0, persistence=1)
        fund = Fund(monthly_intercept=0, rate_loadings=[0] * factors, basis_variance=still)
        economy = MixedFund(rates=rates, funds=[fund], initial_curve=request.curve)
    expiry = request.swaption.expiry_months
    generator = economy.generator("risk-neutral", expiry, record=[expiry])

    def sample(draws: Draws) -> tuple[Array, Array]:
        block = generator.draw(draws)
        return block.states[0, :factors], block.discount[expiry]

    return sample


def simulate_payoff(request: SwaptionRequest, part: PathRange, checkpoint: Checkpoint) -> Totals:
    """The one figure is the discounted payoff for a notional of 1, and the control is the swap itself.

    What is added up is the number of paths on which the option is exercised.
    """
    assert request.simulation is not None
    model, swap, expiry = request.short_rate_model(), request.swap(), request.swaption.expiry_months
    months = whole_months(swap.times[0])
    values = swap.values[0] * (1 if request.swaption.side == "payer" else -1)
    amounts = values / model.bond_prices(request.months)[months]
    a, b = model.bond_terms(expiry, months - expiry)
    forward = request.method == "forward-measure"
    sample = _forward_measure(model, expiry) if forward else _risk_neutral(request, len(model.factors))
    controls = int(request.simulation.control_variates)

    def value(batch: Batch) -> Outcomes:
        factors, discount = sample(batch.draws[0])
        swaps = discount * (amounts @ np.exp(a[:, None] - b @ factors))[None]
        rows = Rows(swaps[:controls] - values.sum(), np.maximum(swaps, 0))
        return Outcomes([rows], added=[np.count_nonzero(batch.counted(swaps) > 0)])

    return simulate(request.simulation.draws(), part, value, checkpoint)
