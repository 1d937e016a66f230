"""What the calibrations of the indices and of a fund both take."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import CalculationError
from dewitt.core.references import Referable
from dewitt.economies.mixed_fund.rate_states import RateStates
from dewitt.fitting import Likelihood, Parameter, require_observations
from dewitt.numerics.simulation import MONTH
from dewitt.rates.gaussian.model import Rates
from dewitt.rates.term_structure.kalman import Filtered, affine_system, log_likelihoods
from dewitt.rates.term_structure.panel import Panel
from dewitt.rates.term_structure.yields import NOISE_VARIANCE, FilteringRequest
from dewitt.tables import YieldHistory


class MarketRequest(FilteringRequest):
    """A calibration to returns, with the short rate and factors of a fitted model of rates taken as known."""

    rates: Annotated[Rates, Referable("rates")]
    """The model of rates, such as a stored term-structure calibration. Its `factors` are filtered anew,
    and its `floor` plays no part in the fit."""
    yield_history: Annotated[YieldHistory, Referable("yield-history")]
    """The yields to filter. Returns count from its second month to its last, which is taken as today."""
    noise_variance: float | None = Field(None, ge=NOISE_VARIANCE.low, le=NOISE_VARIANCE.high)
    """Variance of each observed yield around the model's (h); by maximum likelihood if left out."""
    fixed: dict[str, float] = Field({}, max_length=200)
    """Parameters to hold, named as in the result's `estimates`."""
    starts: int = Field(4, ge=1, le=32)
    """How many starting points to search from. They are made from the data."""

    @model_validator(mode="after")
    def _rates_can_be_filtered(self) -> Self:
        factors = len(self.rates.factors)
        self.prior(factors)
        months = f"months that each have {factors + 1} or more yields"
        require_observations("yield_history", self.panel().months_with(factors + 1), 12, months)
        return self

    def panel(self) -> Panel:
        return self.panel_of(self.yield_history, "yield_history")

    def rate_states(self, panel: Panel) -> RateStates:
        model, prior = self.rates.affine(), self.prior(len(self.rates.factors))
        with np.errstate(all="ignore"):
            system = affine_system(model, self.noise_variance or 1e-6, panel.tenors)
        if self.noise_variance is None:
            likelihood = Likelihood(
                lambda point: log_likelihoods(system._replace(noise_variance=np.exp(point)), panel, prior)[0],
                [Parameter("noise_variance", math.log(NOISE_VARIANCE.low), math.log(NOISE_VARIANCE.high))],
            )
            system = system._replace(noise_variance=np.exp(likelihood.maximise([math.log(1e-6)])["point"]))
        filtered = Filtered.run(system, panel, prior)
        if not (math.isfinite(filtered.log_likelihood) and np.abs(filtered.means).max() < 10):
            raise CalculationError(
                "`rates` cannot account for `yield_history`: its factors run away. Check that the model "
                "belongs to these yields, and their units"
            )
        factors = filtered.smoothed()
        interest = np.r_[np.nan, factors[:-1] @ model.rate_weights * MONTH]
        return RateStates(factors, interest, float(system.noise_variance[0]))

    def rate_warnings(self, panel: Panel, noise_variance: float) -> list[str]:
        warnings = self.yield_warnings(self.yield_history, panel)
        if noise_variance > 0.005**2:
            warnings.append(
                f"The yields lie about {noise_variance**0.5:.2%} from the model's. Check that `rates` was "
                "fitted to them."
            )
        return warnings
