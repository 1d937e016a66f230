"""The request of `calibrations/equity`."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.economies.market_history import Returns, ReturnSource
from dewitt.economies.mixed_fund.request import MONTHS_NEEDED, MarketRequest, variance_parameters
from dewitt.fitting import Parameter, check_fixed, correlation_parameters, require_observations
from dewitt.rates.term_structure.panel import Panel


class EquityCalibrationRequest(MarketRequest):
    """Fits EGARCH variances, prices of risk and a correlation to the indices' monthly excess returns."""

    indices: list[ReturnSource] = Field(min_length=1, max_length=10)
    """The indices. The likelihood covers the months in which all of them have a return."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        count = len(self.indices)
        known = [
            each
            for at in range(count)
            for each in (risk_price_parameter(at), *variance_parameters(f"[{at}]"))
        ]
        check_fixed(known + correlation_parameters(count), self.fixed)
        returns = np.column_stack([series.values for series in self.returns(self.panel())])
        returns = returns[np.isfinite(returns).all(axis=1)]
        what = "months with a return of every index, within the dates of the yields"
        require_observations("indices", len(returns), max(MONTHS_NEEDED, 12 * count), what)
        if count > 1 and not (np.ptp(returns, axis=0).all() and np.linalg.cond(np.corrcoef(returns.T)) < 1e4):
            raise FieldError("indices", "one index repeats another, or is a mix of the others: leave it out")
        return self

    def returns(self, panel: Panel) -> list[Returns]:
        return [source.on(panel, f"indices.{at}") for at, source in enumerate(self.indices)]


def risk_price_parameter(index: int) -> Parameter:
    return Parameter(f"risk_price[{index}]", -2, 2, 0.3)
