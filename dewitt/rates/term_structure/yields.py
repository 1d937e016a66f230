"""What a request says about the yields to filter: which of them, and the factors' first state."""

import calendar
from datetime import date
from typing import Annotated

import numpy as np
from pydantic import Field, Tag

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError
from dewitt.core.schema import ONE_OR_LIST, Date, Schema, require_length
from dewitt.fitting import Parameter
from dewitt.numerics.arrays import floats
from dewitt.rates.gaussian.model import Factor
from dewitt.rates.term_structure.panel import Panel, Prior
from dewitt.tables import YieldHistory, month_numbers
from dewitt.tables.histories import last_in_month

MAX_TENOR, MAX_MONTHS = 600, 2400
# A last period of fewer days than this is a part month.
SHORTEST_MONTH = 22
# A deviation of 10% a year: the first month's yields then all but settle the factors.
_VAGUE_VARIANCE = 0.01
_Variance = Annotated[float, Field(ge=0, le=1)]


class InitialFactorState(Schema):
    """The factors in the first month of the yields, before that month's yields are seen."""

    mean: list[Factor] = Field(min_length=1, max_length=10)
    """Each factor's mean, as a rate a year (x 1|0)."""
    variance: Annotated[
        Annotated[_Variance, Tag("<one>")] | Annotated[list[_Variance], Tag("<list>")], ONE_OR_LIST
    ]
    """One variance for all factors, or one for each (the diagonal of P 1|0). 4e-6 is 20 basis points."""


class FilteringRequest(CalibrationRequest):
    """A calibration that runs a model of rates over a history of yields."""

    tenors_months: list[Annotated[int, Field(ge=1, le=MAX_TENOR)]] | None = Field(
        None, min_length=1, max_length=MAX_TENOR
    )
    """The yields to use. If left out: every tenor of the history that is whole months, up to 50 years."""
    initial_state: InitialFactorState | None = None
    """If left out, each factor starts with mean 0 and variance 0.01, which says next to nothing."""
    start_date: Date | None = None
    """Yields before this date are left out."""
    end_date: Date | None = None
    """Yields after this date are left out. The result is in the state of the last month that remains."""

    def prior(self, factors: int) -> Prior:
        state = self.initial_state or InitialFactorState(mean=[0.0] * factors, variance=_VAGUE_VARIANCE)
        require_length("initial_state.mean", state.mean, factors, "factor")
        if isinstance(state.variance, list):
            require_length("initial_state.variance", state.variance, factors, "factor")
        return Prior(floats(state.mean), np.eye(factors) * state.variance)

    def panel_of(self, history: YieldHistory, field: str) -> Panel:
        """Each month's last curve. A month that has none is a row of gaps."""
        tenors = sorted(self.tenors_months or _usable_tenors(history))
        if not tenors:
            raise FieldError(field, f"none of its tenors is a whole number of months up to {MAX_TENOR}")
        if len(set(tenors)) < len(tenors):
            raise FieldError("tenors_months", "a tenor is listed twice; list each once")
        yields = history.array(tenors)
        first, last = self.start_date or date.min, self.end_date or date.max
        wanted = np.array([first <= day <= last for day in history.dates])
        if not wanted.any():
            raise FieldError(
                "start_date" if self.start_date else "end_date",
                f"no yields remain: the history runs from {history.dates[0]} to {history.dates[-1]}",
            )
        rows = last_in_month(history.dates, wanted & np.isfinite(yields).any(axis=1))
        if not len(rows):
            raise FieldError(field, "it has no yields at these tenors and dates")
        if len(rows) > 1 and not (np.fmax.reduce(yields[rows]) > np.fmin.reduce(yields[rows])).any():
            raise FieldError(field, "no yield ever changes, so there is nothing to fit. Check the file")
        months = month_numbers(history.dates)[rows]
        if (span := months[-1] - months[0] + 1) > MAX_MONTHS:
            raise FieldError(field, f"it spans {span} months, and the limit is {MAX_MONTHS}: set start_date")
        grid = np.full((span, len(tenors)), np.nan)
        grid[months - months[0]] = yields[rows]
        known = {month: history.dates[row] for month, row in zip(months.tolist(), rows, strict=True)}
        dates = [known.get(month) or _month_end(month) for month in range(months[0], months[-1] + 1)]
        return Panel(dates, np.array(tenors, dtype=np.int64), grid)

    def yield_warnings(self, history: YieldHistory, panel: Panel) -> list[str]:
        warnings = []
        if self.tenors_months is None and (left_out := len(history.tenors_months) - len(panel.tenors)):
            warnings.append(
                f"{left_out} of the history's tenors are left out: the model takes whole months up to "
                f"{MAX_TENOR}."
            )
        if empty := len(panel.dates) - panel.months_with(1):
            warnings.append(f"{empty} months have no yields. The filter forecasts across them.")
        if ends_in_part_month(panel.dates):
            days = (panel.dates[-1] - panel.dates[-2]).days
            warnings.append(
                f"The last curve, of {panel.dates[-1]}, comes {days} days after the one before, and counts "
                "as a month's step. To stop at a month's end, set end_date."
            )
        return warnings


def ends_in_part_month(dates: list[date]) -> bool:
    return len(dates) > 1 and (dates[-1] - dates[-2]).days < SHORTEST_MONTH


def _usable_tenors(history: YieldHistory) -> list[int]:
    return [int(tenor) for tenor in history.tenors_months if tenor == int(tenor) and tenor <= MAX_TENOR]


def _month_end(month_number: int) -> date:
    year, month = divmod(month_number, 12)
    return date(year, month + 1, calendar.monthrange(year, month + 1)[1])


NOISE_VARIANCE = Parameter("noise_variance", 1e-10, 1e-2)
