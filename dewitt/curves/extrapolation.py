"""What Solvency II's two ways to lead a market curve to an ultimate forward rate have in common."""

import datetime
from typing import Annotated

from pydantic import Field

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import DecimalRange
from dewitt.curves.base import SLACK_YEARS, BaseCurve
from dewitt.curves.bootstrap import BootstrappedCurve
from dewitt.curves.tabulated import DiscountFactorCurve, FlatCurve, ZeroCurve

MarketCurve = FlatCurve | ZeroCurve | DiscountFactorCurve | BootstrappedCurve


class Adjustment(DecimalRange):
    """Adjustments are published in basis points, so that is the likely slip."""

    def _check(self, value: float) -> float:
        if abs(value) >= 1:
            raise ValueError(f"{value:g} looks like basis points: write {value / 1e4:g}")
        return super()._check(value)


class ExtrapolatedCurve(BaseCurve):
    market: Annotated[MarketCurve, Field(discriminator="type"), Referable("curve")]
    """The liquid market: a flat, zero-rates, discount-factors or bootstrap curve."""
    ultimate_forward_rate: Annotated[float, DecimalRange(-0.02, 0.15)]
    """The forward rate that the curve tends to (UFR), compounded annually as EIOPA quotes it."""
    credit_risk_adjustment: Annotated[float, Adjustment(0, 0.01)] = 0.0
    """Taken off the market's par or annual zero rates (CRA); 0.001 is 10 basis points. EIOPA's published
    rates are already net of it."""

    def start_date(self) -> datetime.date | None:
        return self.market.start_date()

    def _require_quoted(self, field: str, years: float) -> None:
        pillars = self.market.pillars()
        if pillars and years > pillars[-1] + SLACK_YEARS:
            raise FieldError(field, f"{years:g} years is past the market's last maturity, {pillars[-1]:g}")
