"""The request of `calibrations/lognormal-funds`."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Date
from dewitt.curves.base import BaseCurve
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.economies.hull_white.model import HullWhite
from dewitt.economies.market import Market
from dewitt.economies.market_history import JointReturns, ReturnSource, joint_returns
from dewitt.numerics.arrays import Array
from dewitt.tables import YieldHistory, month_numbers
from dewitt.tables.histories import last_in_month

_FEWEST_MONTHS = 24
_USUAL_TENOR = 120


class RateMoves(NamedTuple):
    """One entry for each month of the returns."""

    interest: Array  # at the shortest yield of the month before
    changes: Array  # of the yield that stands for the level of rates


class LognormalFundsRequest(CalibrationRequest):
    """Gives today's rates their funds: volatilities and correlations of monthly log returns."""

    rates: Market
    """A curve, which gives a black-scholes economy; or a hull-white or black-scholes economy, whose funds are
    replaced."""
    funds: list[ReturnSource] = Field(min_length=1, max_length=100)
    """The funds or indices. The fit covers the months in which all of them have a return."""
    yield_history: Annotated[YieldHistory, Referable("yield-history")] | None = None
    """With it, returns count above the shortest yield. That gives each fund a risk premium, and under
    hull-white its correlation with rates."""
    rate_tenor_months: float | None = Field(None, gt=0, le=1800)
    """The yield whose changes stand for those of rates; the nearest to ten years if left out."""
    start_date: Date | None = None
    """Leave out months that end before this date."""
    end_date: Date | None = None
    """Leave out months that end after this date."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if not isinstance(self.rates, BaseCurve | BlackScholes | HullWhite):
            raise FieldError(
                "rates.type",
                "lognormal funds belong to a curve, black-scholes or hull-white. For vasicek or dtafns, use "
                "calibrations/fund",
            )
        if self.rate_tenor_months and not self.yield_history:
            raise FieldError("rate_tenor_months", "it picks a yield of yield_history: give that too")
        self.rate_moves(self.returns())
        return self

    def returns(self) -> JointReturns:
        return joint_returns(
            self.funds, self.start_date, self.end_date, max(_FEWEST_MONTHS, 2 * len(self.funds))
        )

    def rate_moves(self, returns: JointReturns) -> RateMoves | None:
        if (history := self.yield_history) is None:
            return None
        tenor = self.rate_tenor_months or min(history.tenors_months, key=lambda own: abs(own - _USUAL_TENOR))
        yields = history.array([history.tenors_months[0], tenor], "rate_tenor_months")
        rows = last_in_month(history.dates, np.isfinite(yields.sum(axis=1)))
        by_month = dict(zip(month_numbers(history.dates)[rows].tolist(), yields[rows], strict=True))
        first, last = month_numbers(returns.dates)[[0, -1]].tolist()
        if missing := [month for month in range(first - 1, last + 1) if month not in by_month]:
            raise FieldError(
                "yield_history",
                f"it lacks the shortest or the {tenor:g}-month yield in {len(missing)} months of the "
                f"returns, from {missing[0] // 12}-{missing[0] % 12 + 1:02} to {missing[-1] // 12}-"
                f"{missing[-1] % 12 + 1:02}. Set start_date or end_date",
            )
        short, level = np.array([by_month[month] for month in range(first - 1, last + 1)]).T
        if not np.ptp(np.diff(level)):
            raise FieldError("yield_history", f"its {tenor:g}-month yield never varies. Check the file")
        return RateMoves(short[:-1] / 12, np.diff(level))
