"""The request of `calibrations/hull-white`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError, InputError
from dewitt.core.schema import Correlation
from dewitt.curves.swaps import SwapDates
from dewitt.economies.hull_white.model import HullWhite, HullWhiteFund, MeanReversion
from dewitt.rates.swaption_fit.quotes import SwaptionFitRequest


class HullWhiteCalibrationRequest(SwaptionFitRequest):
    """Today's curve and swaption quotes."""

    dates: SwapDates | None = None
    """The swaps' calendar and day count. If left out, a month is 1/12 of a year."""
    mean_reversion: MeanReversion | None = None
    """Hold the mean reversion a year at this value. If left out it is fitted, from 0 up."""
    days_per_year: Literal[365, 360] = 365
    """The year that the mean reversion and the fitted volatility refer to."""
    funds: list[HullWhiteFund] = Field([], max_length=100)
    """Not fitted: copied into `parameters`, so that the stored economy can value fund-linked contracts."""
    correlation: Correlation | None = None
    """Correlations of the funds' log returns; required with several funds."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mean_reversion is None and self.swap_count < 2:
            raise FieldError(
                "mean_reversion",
                "one expiry and tenor cannot settle two parameters: give this, or more quotes",
            )
        if self.dates:
            self.dates.check(self.initial_curve, self.last_month)
        try:
            self.economy(0.0, 0.0)
        except InputError as error:
            raise FieldError(error.faults[0].field, error.faults[0].message) from None
        return self

    def economy(self, mean_reversion: float, volatility: float) -> HullWhite:
        given = {
            name: getattr(self, name) for name in ("initial_curve", "days_per_year", "funds", "correlation")
        }
        return HullWhite.parse({"mean_reversion": mean_reversion, "volatility": volatility, **given})
