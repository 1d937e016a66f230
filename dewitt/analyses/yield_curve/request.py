"""The request of `analyses/yield-curve`."""

import math
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, Schema
from dewitt.curves import Curve
from dewitt.curves.compounding import Compounding
from dewitt.curves.dates import PaymentsPerYear, years_between
from dewitt.curves.extrapolation import ExtrapolatedCurve

_MOST_POINTS, _LONGEST = 2400, 200


class YieldCurveRequest(Schema):
    """A curve, and where to read it."""

    curve: Curve
    """The curve."""
    years: list[Annotated[float, Field(ge=0.001, le=_LONGEST)]] | None = Field(
        None, min_length=1, max_length=_MOST_POINTS
    )
    """Maturities in years, rising. If left out, whole years to the curve's last maturity, to 150 for an
    extrapolated curve, and to 30 for a flat one."""
    dates: list[Date] | None = Field(None, min_length=1, max_length=_MOST_POINTS)
    """Maturities as dates, rising, in place of `years`. A year is 365 days."""
    valuation_date: Date | None = None
    """The day that `dates` count from; the curve's own date if left out."""
    compounding: Compounding = "annual"
    """How the spot and forward rates of the result compound."""
    payments_per_year: PaymentsPerYear = 1
    """Coupons a year of the bonds behind the par rates. An odd period comes first."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.curve.require_date(self.valuation_date)
        if self.years and self.dates:
            raise FieldError("dates", "they take the place of years: give only one of the two")
        field, maturities = "dates" if self.dates else "years", self.maturities()
        for index, (earlier, years) in enumerate(pairwise([0.0, *maturities])):
            if years < earlier + 1e-4:
                before = "the entry before it" if index else "the valuation date"
                raise FieldError(f"{field}.{index}", f"it must come after {before}")
            if years > _LONGEST:
                raise FieldError(f"{field}.{index}", f"it is more than {_LONGEST} years away")
        return self

    def maturities(self) -> list[float]:
        if self.dates:
            today = self.valuation_date or self.curve.start_date()
            if today is None:
                raise FieldError("valuation_date", "required with dates, since the curve has no date")
            return [years_between(today, day) for day in self.dates]
        if self.years:
            return self.years
        last = 150 if isinstance(self.curve, ExtrapolatedCurve) else max(self.curve.pillars(), default=30)
        return [float(year) for year in range(1, math.floor(last + 0.01) + 1)] or [max(last, 0.001)]
