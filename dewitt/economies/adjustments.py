"""Sudden changes at the valuation date, which a product applies to any economy's scenarios."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from dewitt.core.editing import CachingSchema
from dewitt.core.errors import FieldError
from dewitt.core.schema import ONE_OR_LIST, DecimalRange, Proportion, Rate, Schema, require_length
from dewitt.economies import Economy
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import MONTH, Measure

# In years, month by month, past the end of any policy and of any annuity that it buys.
CURVE_YEARS = floats(np.arange(3001) * MONTH)
_FundFactor = Annotated[float, DecimalRange(0.001, 10)]
FundFactors = Annotated[
    Annotated[_FundFactor, Tag("<one>")] | Annotated[list[_FundFactor], Field(max_length=100), Tag("<list>")],
    ONE_OR_LIST,
]


def require_rising(field: str, years: list[float]) -> None:
    if (np.diff(years) <= 0).any():
        raise FieldError(field, "list the maturities in rising order, each once")


class ZeroRateShifts(Schema):
    """A move of today's zero curve: linear between the maturities, and flat outside them."""

    years: list[Annotated[float, Field(gt=0, le=250)]] = Field(min_length=1, max_length=3000)
    """Maturities in years, rising."""
    shifts: list[Rate]
    """What is added to the continuously compounded zero rate at each."""

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        require_length("shifts", self.shifts, len(self.years), "maturity")
        require_rising("years", self.years)
        return self

    def at(self, years: Array) -> Array:
        return np.interp(years, self.years, self.shifts)


class OpeningAdjustments(Schema):
    """Sudden changes at the valuation date. The typed shocks of `analyses/stresses` set them."""

    fund_factor: FundFactors = 1.0
    """Multiplies the value of the economy's funds: one factor for all, or one for each."""
    zero_rate_shifts: ZeroRateShifts | None = None
    """Moves every scenario's discounting, fund growth and bond prices. Today's fund values stay."""
    mass_lapse: Proportion = 0.0
    """Share of policies that lapse at once and pay the surrender charge. Empty accounts stay."""


class AdjustableValuation(CachingSchema):
    """A valuation that applies `adjustments` itself, so that shocks to funds, curves and lapses reach it."""

    economy: Economy
    """The market model and its state today."""
    measure: Measure = "risk-neutral"
    """`risk-neutral` gives market-consistent values; `real-world` gives expected discounted cash flows."""
    adjustments: OpeningAdjustments | None = None
    """Sudden changes of funds, rates and lapses at the valuation date; none if left out."""

    def check_market(self) -> None:
        """For a subclass's validator."""
        self.economy.require_measure(self.measure)
        if self.adjustments and isinstance(factors := self.adjustments.fund_factor, list):
            require_length("adjustments.fund_factor", factors, self.economy.fund_count, "fund of the economy")

    def adjustments_so_far(self) -> OpeningAdjustments:
        return self.adjustments or OpeningAdjustments()

    def measure_warnings(self) -> list[str]:
        if self.measure == "risk-neutral":
            return []
        return ["These are real-world expectations of discounted cash flows, not market values."]
