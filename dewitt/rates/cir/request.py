"""The request of `calibrations/cir`."""

from datetime import date
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Date, DecimalRange
from dewitt.fitting import Parameter, check_fixed, require_observations
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import MONTH
from dewitt.tables import YieldHistory, month_numbers
from dewitt.tables.histories import last_in_month

PARAMETERS = (
    Parameter("mean_reversion", 1e-4, 50, 5),
    Parameter("long_run_mean", 1e-5, 0.3, 0.05),
    Parameter("volatility", 1e-4, 1.5, 0.1),
)
_LONG_WEEKEND_DAYS = 5


class RatePath(NamedTuple):
    rows: list[int]
    dates: list[date]
    rates: Array

    def steps(self) -> tuple[Array, Array, Array]:
        """Each step's length in years, and the rates at its ends."""
        days, months = (
            floats(np.diff([day.toordinal() for day in self.dates])),
            np.diff(month_numbers(self.dates)),
        )
        if np.median(days) <= 3:
            # Markets move no more over a weekend than overnight, so trading days share the time equally.
            trading = days <= _LONG_WEEKEND_DAYS
            days[trading] = days[trading].mean()
        monthly = months.min() > 0 and (np.abs(days - 30.44 * months) < 10).mean() > 0.9
        return months * MONTH if monthly else days / 365.25, self.rates[:-1], self.rates[1:]


class CirCalibrationRequest(CalibrationRequest):
    """A history of one yield, which stands for the short rate."""

    history: Annotated[YieldHistory, Referable("yield-history")]
    """The yields. Dates may be daily, weekly, monthly or irregular."""
    tenor_months: float | None = Field(None, gt=0, le=1800)
    """Which of them; the shortest if left out."""
    start_date: Date | None = None
    """The first date to use."""
    end_date: Date | None = None
    """The last date to use."""
    sampling: Literal["every-date", "month-ends"] = "every-date"
    """Which dates to use. Month ends leave out the daily noise that a short yield often has."""
    fixed: dict[str, float] = {}
    """Values at which to hold any of `mean_reversion`, `long_run_mean` and `volatility`."""
    short_rate: Annotated[float, DecimalRange(0, 0.3)] | None = None
    """Today's short rate a year; the last one used if left out."""

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        check_fixed(PARAMETERS, self.fixed)
        _, dates, rates = self.path()
        require_observations("history", len(rates), 12, "rates between start_date and end_date")
        if (wrong := np.flatnonzero(rates < 1e-9)).size:
            raise FieldError(
                "history",
                f"the rate is {rates[wrong[0]]:g} on {dates[wrong[0]]}, and a CIR rate is always above zero. "
                f"Such rates run to {dates[wrong[-1]]}: leave them out with start_date or end_date, take a "
                "longer tenor_months, or fit a Gaussian model with calibrations/term-structure",
            )
        if np.ptp(rates) == 0:
            raise FieldError("history", "the rate never changes, so it has no volatility to fit")
        if self.short_rate is None and rates[-1] > 0.3:
            raise FieldError("short_rate", f"required, because the last rate, {rates[-1]:.0%}, is above 30%")
        return self

    @property
    def tenor(self) -> float:
        return self.tenor_months or self.history.tenors_months[0]

    def path(self) -> RatePath:
        dates, rates = self.history.dates, self.history.array([self.tenor], "tenor_months")[:, 0]
        first, last = self.start_date or date.min, self.end_date or date.max
        used = ~np.isnan(rates) & [first <= day <= last for day in dates]
        rows = last_in_month(dates, used) if self.sampling == "month-ends" else np.flatnonzero(used)
        return RatePath(rows.tolist(), [dates[row] for row in rows], rates[rows])
