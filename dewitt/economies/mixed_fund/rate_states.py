"""The rate factors of a history, which the fits to returns take as known."""

import math
from dataclasses import dataclass

import numpy as np

from dewitt.core.errors import CalculationError
from dewitt.economies.mixed_fund.request import MarketRequest
from dewitt.fitting.likelihood import Likelihood, Parameter
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import MONTH
from dewitt.rates.term_structure.kalman import Filtered, affine_system, log_likelihoods
from dewitt.rates.term_structure.panel import Panel
from dewitt.rates.term_structure.yields import NOISE_VARIANCE


@dataclass(frozen=True)
class RateStates:
    """The smoothed factors on each month of a panel."""

    factors: Array
    # The interest earned in the month up to each date; NaN for the first.
    interest: Array
    noise_variance: float


def rate_states(request: MarketRequest, panel: Panel) -> RateStates:
    model, prior = request.rates.affine(), request.prior(len(request.rates.factors))
    with np.errstate(all="ignore"):
        system = affine_system(model, request.noise_variance or 1e-6, panel.tenors)
    if request.noise_variance is None:
        likelihood = Likelihood(
            lambda point: log_likelihoods(system._replace(noise_variance=np.exp(point)), panel, prior)[0],
            [Parameter("noise_variance", math.log(NOISE_VARIANCE.low), math.log(NOISE_VARIANCE.high))],
        )
        system = system._replace(noise_variance=np.exp(likelihood.maximise([math.log(1e-6)]).point))
    filtered = Filtered.run(system, panel, prior)
    if not (math.isfinite(filtered.log_likelihood) and np.abs(filtered.means).max() < 10):
        raise CalculationError(
            "`rates` cannot account for `yield_history`: its factors run away. Check that the model "
            "belongs to these yields, and their units"
        )
    factors = filtered.smoothed()
    interest = np.r_[np.nan, factors[:-1] @ model.rate_weights * MONTH]
    return RateStates(factors, interest, float(system.noise_variance[0]))
