"""What Solvency II's two ways to lead a market curve to an ultimate forward rate have in common."""

import datetime
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import DecimalRange
from dewitt.curves.base import SLACK_YEARS, Adjustment, BaseCurve, LogDiscount
from dewitt.curves.bootstrap import BootstrappedCurve
from dewitt.curves.tabulated import DiscountFactorCurve, FlatCurve, ZeroCurve
from dewitt.numerics.arrays import Array

MarketCurve = FlatCurve | ZeroCurve | DiscountFactorCurve | BootstrappedCurve


class ExtrapolatedCurve(BaseCurve):
    market: Annotated[MarketCurve, Field(discriminator="type"), Referable("curve")]
    """The liquid market: a flat, zero-rates, discount-factors or bootstrap curve."""
    ultimate_forward_rate: Annotated[float, DecimalRange(-0.02, 0.15)]
    """The forward rate that the curve tends to (UFR), compounded annually as EIOPA quotes it."""
    credit_risk_adjustment: Annotated[float, Adjustment(0, 0.01)] = 0.0
    """Taken off the market's par or annual zero rates (CRA); 0.001 is 10 basis points. EIOPA's published
    rates are already net of it."""

    def adjustment_warnings(self) -> list[str]:
        if not np.any(getattr(self.market, "volatility_adjustment", 0.0)):
            return []
        if getattr(self, "volatility_adjustment", 0.0):
            return [
                "The curve's market includes a volatility adjustment, and `volatility_adjustment` adds one "
                "again, so it is counted twice. Give the basic rates as `market`."
            ]
        return [
            "The curve's market includes a volatility adjustment, which is taken for a part of the basic "
            "rates: a shock scales it. Give the basic rates, and state the adjustment beside `market`."
        ]

    def market_log_discount(self, years: Array) -> Array:
        """Of the rates that the extrapolation starts from."""
        return self.basic_log_discount(years)

    def extrapolated_from(self, market: LogDiscount, ultimate_shift: float) -> BaseCurve:
        """The basic curve that the same method makes of other liquid rates."""
        raise NotImplementedError

    def _on_market(self, market: LogDiscount, years: Array, ultimate_shift: float, **changes: Any) -> Self:
        prices = {"years": years.tolist(), "discount_factors": np.exp(market(years)).tolist()}
        changes |= {
            "market": DiscountFactorCurve.parse(prices),
            "ultimate_forward_rate": self.ultimate_forward_rate + ultimate_shift,
            "credit_risk_adjustment": 0.0,
            "volatility_adjustment": 0.0,
        }
        return self.parse(dict(self) | changes)

    def start_date(self) -> datetime.date | None:
        return self.market.start_date()

    def _require_quoted(self, field: str, years: float) -> None:
        pillars = self.market.pillars()
        if pillars and years > pillars[-1] + SLACK_YEARS:
            raise FieldError(field, f"{years:g} years is past the market's last maturity, {pillars[-1]:g}")
