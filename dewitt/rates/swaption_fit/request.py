"""The request of `calibrations/gaussian-rates`."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.curves.swaps import SwapDates
from dewitt.fitting import check_fixed, require_observations
from dewitt.rates.swaption_fit.families import Family, NelsonSiegelFamily, TwoFactorFamily, VasicekFamily
from dewitt.rates.swaption_fit.quotes import SwaptionFitRequest

_OWN_FACTORS = {"dtafns": 3, "two-factor-hull-white": 2}


class GaussianRatesCalibrationRequest(SwaptionFitRequest):
    """Today's curve, swaption quotes, and a Gaussian model of several factors."""

    model: Literal["dtafns", "vasicek", "two-factor-hull-white"]
    """The model whose risk-neutral reversions, volatilities and correlations are fitted."""
    factors: int | None = Field(None, ge=1, le=3)
    """How many factors `vasicek` has; three if left out."""
    dates: SwapDates | None = None
    """The swaps' calendar and day count. If left out, a month is 1/12 of a year."""
    fixed: dict[str, float] = Field({}, max_length=50)
    """Parameters to hold, named as in the result's `estimates`, such as {"monthly_decay": 0.02}."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if self.factors and self.factors != _OWN_FACTORS.get(self.model, self.factors):
            raise FieldError(
                "factors", f"{self.model} has {_OWN_FACTORS[self.model]}; only vasicek takes another number"
            )
        family = self.family()
        check_fixed(family.parameters, self.fixed)
        free = len(family.parameters) - len(self.fixed)
        require_observations("swaptions", self.swap_count, free, "pairs of expiry and tenor")
        if not np.isfinite(family.step(family.start(0)).covariance).all():
            raise FieldError("fixed", "no factors can have these correlations together")
        if self.dates:
            self.dates.check(self.initial_curve, self.last_month)
        return self

    def family(self) -> Family:
        if self.model == "vasicek":
            return VasicekFamily(self.fixed, self.factors or 3)
        return NelsonSiegelFamily(self.fixed) if self.model == "dtafns" else TwoFactorFamily(self.fixed)
