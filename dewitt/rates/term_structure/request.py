"""The request of `calibrations/term-structure`."""

from bisect import bisect_left
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Date, MethodChecked, Schema
from dewitt.fitting import require_observations
from dewitt.rates.term_structure.panel import Panel
from dewitt.rates.term_structure.yields import FilteringRequest
from dewitt.tables import YieldHistory


class OutOfSampleDesign(Schema):
    """Refits the model on all that came before each test window, and scores it on the window."""

    first_test_date: Date
    """The first window begins with the first month on or after this date."""
    window_months: int = Field(12, ge=1, le=1200)
    """Length of each window. A remainder under half as long joins the last one."""
    horizons_months: list[Annotated[int, Field(ge=1, le=120)]] = Field(
        [1, 6, 12], min_length=1, max_length=12
    )
    """How far ahead yields are forecast."""


class TermStructureCalibrationRequest(FilteringRequest, MethodChecked):
    """Fits a Gaussian model of interest rates to a history of zero-coupon yields."""

    model: Literal["dtafns", "vasicek", "dynamic-nelson-siegel"]
    """`dynamic-nelson-siegel` is a forecasting benchmark. It is not arbitrage-free, and values nothing."""
    history: Annotated[YieldHistory, Referable("yield-history")]
    """The yields. Each month's last curve is used, and any yield may be missing."""
    factors: int = Field(3, ge=1, le=4)
    """How many factors `vasicek` has. The other models have three."""
    fixed: dict[str, float] = Field({}, max_length=50)
    """Parameters to hold, named as in the result's `estimates`, such as {"risk_price[0]": 0}."""
    starts: int = Field(6, ge=1, le=32)
    """How many starting points to search from. They are made from the data."""
    out_of_sample: OutOfSampleDesign | None = None
    """Also score the model on yields that it was not fitted to."""
    anchor: bool = False
    """Give `parameters` the last observed curve as their `initial_curve`, so that they reprice it."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if self.model != "vasicek" and self.factors != 3:
            raise FieldError("factors", f"{self.model} has three factors; only vasicek takes another number")
        panel = self.panel()
        if self.anchor and self.model == "dynamic-nelson-siegel":
            raise FieldError("anchor", "a forecasting benchmark prices nothing: leave this out")
        if self.anchor and not panel.last_curve():
            raise FieldError(
                "anchor", f"the yields of {panel.dates[-1]} make no curve: set an earlier end_date"
            )
        self.prior(self.factors)
        least = self.factors + 1
        field = "tenors_months" if self.tenors_months else "history"
        require_observations(field, len(panel.tenors), least, "tenors")
        return self

    def panel(self) -> Panel:
        return self.panel_of(self.history, "history")

    def windows(self, panel: Panel) -> list[tuple[int, int]]:
        """The first month of each test window, and the month after its last."""
        if self.out_of_sample is None:
            return []
        length, end = self.out_of_sample.window_months, len(panel.dates)
        firsts = list(range(bisect_left(panel.dates, self.out_of_sample.first_test_date), end, length))
        if len(firsts) > 1 and end - firsts[-1] < length / 2:
            firsts.pop()
        return list(pairwise([*firsts, end]))
