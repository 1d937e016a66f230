"""The request of `calibrations/regime-switching`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, Rate, Volatility
from dewitt.curves import ZeroCurve
from dewitt.economies.regime_switching.series import (
    RegimeIndexSeries,
    RegimeMortalitySeries,
    RegimeRateSeries,
    Timeline,
)

_MOST_REGIMES = 6


class RegimeSwitchingCalibrationRequest(CalibrationRequest):
    """One, two or three histories. They are fitted together, with one chain of regimes behind them all."""

    rates: RegimeRateSeries | None = None
    """The interest rate."""
    index: RegimeIndexSeries | None = None
    """The index or fund."""
    mortality: RegimeMortalitySeries | None = None
    """A cohort's mortality."""
    start_date: Date | None = None
    """Leave out changes that end before this month."""
    end_date: Date | None = None
    """Leave out changes that end after this month."""
    regimes: int | None = Field(None, ge=1, le=_MOST_REGIMES)
    """The number of regimes. If left out, `criterion` chooses it."""
    max_regimes: int = Field(3, ge=1, le=_MOST_REGIMES)
    """The most that `criterion` may choose."""
    criterion: Literal["aic", "bic"] = "bic"
    """The lowest value wins. `bic` asks more of a further regime."""
    starts: int = Field(8, ge=1, le=100)
    """Starting points of the EM algorithm for each number of regimes."""
    short_rate: Rate | None = None
    """Today's short rate a year; the history's last if left out. Without `rates` it is held constant."""
    equity_volatility: Volatility | None = None
    """Without `index`: the fund's volatility a year in every regime."""
    anchor: bool = True
    """Give `parameters` the last observed curve as their `initial_curve`, so that they reprice it. That needs
    a history of several tenors, and no `short_rate` of your own."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.rates or self.index or self.mortality):
            raise FieldError("index", "give at least one of `index`, `rates` and `mortality`")
        if self.rates is None and self.short_rate is None:
            raise FieldError(
                "short_rate",
                "required without `rates`, so that the fitted economy can be priced with: a constant rate "
                "a year, such as 0.03. It plays no part in the fit",
            )
        if (self.index is None) == (self.equity_volatility is None):
            raise FieldError(
                "equity_volatility",
                "it is fitted to `index`, so leave it out"
                if self.index
                else "required without `index`, so that the fitted economy can be priced with: a volatility "
                "a year, such as 0.15. It plays no part in the fit",
            )
        if self.start_date and self.end_date and self.start_date > self.end_date:
            raise FieldError("end_date", f"it lies before start_date, {self.start_date}")
        self.timeline()
        return self

    def timeline(self) -> Timeline:
        sources = (self.index, self.rates, self.mortality)
        return Timeline(
            [source.moves().between(self.start_date, self.end_date) for source in sources if source]
        )

    def last_curve(self) -> ZeroCurve | None:
        """Of the last month in which the rate is fitted."""
        if self.rates is None or self.short_rate is not None:
            return None
        return self.rates.curve_in(int(self.rates.moves().between(self.start_date, self.end_date).months[-1]))

    def regime_counts(self) -> list[int]:
        return [self.regimes] if self.regimes else list(range(1, self.max_regimes + 1))
