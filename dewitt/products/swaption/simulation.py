"""The swaption by simulation: of the factors at expiry, or of whole risk-neutral paths."""

from collections.abc import Callable

import numpy as np

from dewitt.core.rounds import Checkpoint
from dewitt.curves.base import BaseCurve
from dewitt.economies.base import GaussianEconomy
from dewitt.economies.hull_white.model import HullWhite, HullWhiteFund
from dewitt.economies.market import AnyMarket
from dewitt.economies.mixed_fund.egarch import Egarch
from dewitt.economies.mixed_fund.model import Fund, MixedFund
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, Totals, simulate
from dewitt.numerics.linear_gaussian import covariance_root
from dewitt.numerics.random import Draws, draw_normals, normal_buffer
from dewitt.numerics.tally import Rows
from dewitt.products.swaption.request import SwaptionRequest, whole_months
from dewitt.rates.base import RateModel
from dewitt.rates.gaussian.core import GaussianModel, as_gaussian
from dewitt.rates.gaussian.model import NelsonSiegelRates, VasicekRates

# A block's bond prices at expiry [term, lane], and its discount factors.
_Sampler = Callable[[Draws], tuple[Array, Array | float]]


def _forward_measure(model: GaussianModel, expiry: int, terms: Integers) -> _Sampler:
    mean, covariance = model.forward_law(expiry)
    root, buffer = covariance_root(covariance), normal_buffer(len(mean))
    discount = model.bond_prices(expiry)[-1]

    def sample(draws: Draws) -> tuple[Array, float]:
        draw_normals(draws, 0, buffer)
        return model.future_bond_prices(expiry, mean[:, None] + root @ buffer.normals[:, 0], terms), discount

    return sample


def _monthly_economy(market: AnyMarket) -> GaussianEconomy | None:
    """The economy whose scenarios have these rates, with one idle fund in place of any it has."""
    if isinstance(market, HullWhite):
        return market.model_copy(update={"funds": [HullWhiteFund(volatility=0)], "correlation": None})
    rates = market.rates if isinstance(market, MixedFund) else market
    if not isinstance(rates, VasicekRates | NelsonSiegelRates) or isinstance(market, BaseCurve):
        return None
    still = Egarch(volatility=0.01, constant=0, asymmetry=0, magnitude=0, persistence=1)
    fund = Fund(monthly_intercept=0, rate_loadings=[0] * len(rates.factors), basis_variance=still)
    return MixedFund(rates=rates, funds=[fund], initial_curve=market.curve)


def _by_scenarios(economy: GaussianEconomy, expiry: int, terms: Integers) -> _Sampler:
    generator, model = economy.generator("risk-neutral", expiry, record=[expiry]), economy.short_rate_model()

    def sample(draws: Draws) -> tuple[Array, Array]:
        block = generator.draw(draws)
        return model.future_bond_prices(expiry, block.states[0], terms), block.discount[expiry]

    return sample


def _by_paths(model: RateModel, expiry: int, terms: Integers) -> _Sampler:
    def sample(draws: Draws) -> tuple[Array, Array]:
        paths = model.paths([draws], np.array([0, expiry]))
        return model.future_bond_prices(expiry, paths.states[1], terms), np.exp(paths.log_discount[1])

    return sample


def simulate_payoff(request: SwaptionRequest, part: PathRange, checkpoint: Checkpoint) -> Totals:
    """The one figure is the discounted payoff for a notional of 1, and the control is the swap itself.

    What is added up is the number of paths on which the option is exercised.
    """
    assert request.simulation is not None
    model, swap, expiry = request.rate_model(), request.swap(), request.swaption.expiry_months
    months = whole_months(swap.times[0])
    values = swap.values[0] * (1 if request.swaption.side == "payer" else -1)
    amounts = values / model.bond_prices(request.months)[months]
    if request.method == "forward-measure":
        sample = _forward_measure(as_gaussian(model, "method", "'forward-measure'"), expiry, months - expiry)
    elif economy := _monthly_economy(request.market):
        sample = _by_scenarios(economy, expiry, months - expiry)
    else:
        sample = _by_paths(model, expiry, months - expiry)
    controls = int(request.simulation.control_variates)

    def value(batch: Batch) -> Outcomes:
        bonds, discount = sample(batch.draws[0])
        swaps = discount * (amounts @ bonds)[None]
        rows = Rows(swaps[:controls] - values.sum(), np.maximum(swaps, 0))
        return Outcomes([rows], added=[np.count_nonzero(batch.counted(swaps) > 0)])

    return simulate(request.simulation.draws(), part, value, checkpoint)
