"""The request of `calibrations/fund`."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import require_length
from dewitt.economies.market_history import Returns, ReturnSource
from dewitt.economies.mixed_fund.model import Equity
from dewitt.economies.mixed_fund.request import MONTHS_NEEDED, MarketRequest, variance_parameters
from dewitt.fitting import Parameter, check_fixed, require_observations
from dewitt.rates.term_structure.panel import Panel


class FundCalibrationRequest(MarketRequest):
    """Regresses a fund's monthly excess returns on the rate factors' changes and the indices' returns."""

    fund: ReturnSource
    """The fund. A month is passed over if it lacks a return, or at either end a yield for each factor."""
    equity: Annotated[Equity, Referable("equity")] = Field(default_factory=lambda: Equity(indices=[]))
    """The model of the indices, such as a stored equity calibration; none for a pure bond fund."""
    indices: list[ReturnSource] = Field([], max_length=20)
    """The returns of each index of `equity`, in its order."""
    index_returns: Literal["total", "excess"] = "excess"
    """Whether to regress on the indices' whole log returns, or on those above the short rate."""
    floor_basis_variance: bool = True
    """Floor the fund's own variance at its lowest in the history, which keeps pricing paths stable."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        require_length("indices", self.indices, len(self.equity.indices), "index of `equity`")
        check_fixed(self.coefficients() + variance_parameters(), self.fixed)
        returns = self.returns(self.panel())
        names = [index.name for index in self.equity.indices]
        for at, (name, series) in enumerate(zip(names, returns[1:], strict=True)):
            if series.name != name and series.name in names:
                raise FieldError(
                    f"indices.{at}",
                    f"this is '{series.name}', but `equity` has '{name}' here: keep its order",
                )
        found = np.isfinite([series.values for series in returns]).all(axis=0).sum()
        what = "months with a return of the fund and of every index, and yields at both ends"
        require_observations("fund", found, max(MONTHS_NEEDED, 5 * len(self.coefficients())), what)
        return self

    def returns(self, panel: Panel) -> list[Returns]:
        """The fund's, and then each index's."""
        indices = [source.on(panel, f"indices.{at}") for at, source in enumerate(self.indices)]
        fund = self.fund.on(panel, "fund")
        # Where yields do not show a factor's change, its effect would be taken for basis risk.
        seen = panel.has(len(self.rates.factors))
        fund.values[1:][~(seen[1:] & seen[:-1])] = np.nan
        return [fund, *indices]

    def levels(self) -> list[int]:
        """The factors whose level is a regressor: a Nelson-Siegel bond earns on the curvature."""
        return [2] if self.rates.type == "dtafns" else []

    def coefficients(self) -> list[Parameter]:
        return [
            Parameter("monthly_intercept", -0.5, 0.5, 0.02),
            *(Parameter(f"rate_loadings[{at}]", -1000, 1000, 5) for at in range(len(self.rates.factors))),
            *(Parameter(f"level_loadings[{at}]", -1000, 1000) for at in self.levels()),
            *(Parameter(f"index_loadings[{at}]", -10, 10) for at in range(len(self.indices))),
        ]
