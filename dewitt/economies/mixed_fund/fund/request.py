"""The request of `calibrations/fund`."""

from dataclasses import replace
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

_MONTHS_TO_CORRELATE = 24


def index_of(fund: Returns, indices: list[Returns]) -> int | None:
    """The index whose returns the fund's are, if any."""
    for at, index in enumerate(indices):
        gaps = (fund.values - index.values)[np.isfinite(fund.values + index.values)]
        if len(gaps) >= _MONTHS_TO_CORRELATE and np.abs(gaps).max() < 1e-9:
            return at
    return None


class FundCalibrationRequest(MarketRequest):
    """Regresses each fund's monthly excess returns on the rate factors' changes and the indices' returns."""

    fund: ReturnSource | None = None
    """One fund. A month is passed over if it lacks a return, or at either end a yield for each factor."""
    funds: list[ReturnSource] | None = Field(None, min_length=1, max_length=20)
    """In place of `fund`: several, whose basis risks are then correlated. One may be an index of `indices`.
    Their parameters are named `funds[0].persistence` and so on."""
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
        if (self.fund is None) == (self.funds is None):
            raise FieldError("fund", "give either this or `funds`, and not both")
        require_length("indices", self.indices, len(self.equity.indices), "index of `equity`")
        funds, indices = self.returns(self.panel())
        names = [index.name for index in self.equity.indices]
        for at, (name, series) in enumerate(zip(names, indices, strict=True)):
            if series.name != name and series.name in names:
                raise FieldError(
                    f"indices.{at}",
                    f"this is '{series.name}', but `equity` has '{name}' here: keep its order",
                )
        fitted = [at for at, fund in enumerate(funds) if index_of(fund, indices) is None]
        own = self.coefficients() + variance_parameters()
        check_fixed(
            [replace(each, name=self.prefix(at) + each.name) for at in fitted for each in own], self.fixed
        )
        usable = np.isfinite([funds[at].values + sum(each.values for each in indices) for at in fitted])
        what = "months with a return of the fund and of every index, and yields at both ends"
        for at, months in zip(fitted, usable, strict=True):
            needed = max(MONTHS_NEEDED, 5 * len(self.coefficients()))
            require_observations(self._field(at), months.sum(), needed, what)
        if len(fitted) > 1:
            shared, needed = usable.all(axis=0).sum(), max(_MONTHS_TO_CORRELATE, 3 * len(fitted))
            require_observations("funds", shared, needed, "months with a return of every fund")
        return self

    def _field(self, fund: int) -> str:
        return "fund" if self.fund else f"funds.{fund}"

    def prefix(self, fund: int) -> str:
        """What the names of its parameters start with."""
        return "" if self.fund else f"funds[{fund}]."

    def fixed_of(self, fund: int) -> dict[str, float]:
        prefix = self.prefix(fund)
        return {
            name.removeprefix(prefix): held for name, held in self.fixed.items() if name.startswith(prefix)
        }

    def returns(self, panel: Panel) -> tuple[list[Returns], list[Returns]]:
        """The funds', and the indices'."""
        indices = [source.on(panel, f"indices.{at}") for at, source in enumerate(self.indices)]
        sources = [self.fund] if self.fund else self.funds or []
        funds = [source.on(panel, self._field(at)) for at, source in enumerate(sources)]
        # Where yields do not show a factor's change, its effect would be taken for basis risk.
        seen = panel.has(len(self.rates.factors))
        for fund in funds:
            fund.values[1:][~(seen[1:] & seen[:-1])] = np.nan
        return funds, indices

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
