"""The first-smoothing-point extrapolation, which Solvency II uses from 2027."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.conventions import SAME_TIME
from dewitt.core.errors import FieldError, InputError
from dewitt.core.schema import Rate, Schema, Share
from dewitt.curves import compounding
from dewitt.curves.base import (
    BaseCurve,
    LogDiscount,
    Maturity,
    VolatilityAdjustment,
    require_distinct,
    solved_once,
)
from dewitt.curves.bootstrap import BootstrappedCurve
from dewitt.curves.extrapolation import ExtrapolatedCurve
from dewitt.curves.tabulated import ZeroCurve
from dewitt.numerics.arrays import Array, floats


class LiquidForward(Schema):
    """One of the forward rates whose weighted mean is the last liquid forward rate."""

    years: Maturity
    """The forward rate runs between this maturity and the first smoothing point."""
    weight: Share
    """Its weight. The weights add up to 1."""


class FirstSmoothingPointCurve(ExtrapolatedCurve):
    """The market up to the first smoothing point, then forward rates that tend to the ultimate one."""

    type: Literal["first-smoothing-point"] = "first-smoothing-point"
    first_smoothing_point_years: Maturity
    """Where the extrapolation starts (FSP); 20 for the euro."""
    convergence_speed: float = Field(gt=0, le=1)
    """Speed of convergence a year (alpha), as EIOPA sets it for the currency."""
    liquid_forwards: list[LiquidForward] | None = Field(None, min_length=1, max_length=100)
    """The last liquid maturity before the smoothing point and those after it, with their weights."""
    last_liquid_forward_rate: Rate | None = None
    """The weighted forward rate itself (LLFR), continuously compounded, in place of `liquid_forwards`. It
    is taken as given, with no credit risk adjustment."""
    volatility_adjustment: VolatilityAdjustment = 0.0
    """Added to the annual forward rates up to the smoothing point (VA). Among the liquid forward rates, only
    one that ends there has it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        point = self.first_smoothing_point_years
        self._require_quoted("first_smoothing_point_years", point)
        self._net_market()
        if (self.liquid_forwards is None) == (self.last_liquid_forward_rate is None):
            raise FieldError("liquid_forwards", "give either this or last_liquid_forward_rate")
        if self.liquid_forwards is None:
            return self
        fields = [f"liquid_forwards.{index}.years" for index in range(len(self.liquid_forwards))]
        require_distinct(fields, [forward.years for forward in self.liquid_forwards])
        for field, forward in zip(fields, self.liquid_forwards, strict=True):
            self._require_quoted(field, forward.years)
            if abs(forward.years - point) < SAME_TIME:
                raise FieldError(
                    field,
                    "give the forward rate's other end: for the one that ends at the smoothing point, the "
                    "last liquid maturity before it",
                )
        total = sum(forward.weight for forward in self.liquid_forwards)
        if abs(total - 1) > 1e-6:
            raise FieldError("liquid_forwards", f"the weights add up to {total:g}, not 1")
        return self

    def _net_market(self) -> BaseCurve:
        return _net_of_credit_risk(self) if self.credit_risk_adjustment else self.market

    def liquid_forward(self) -> float:
        if self.liquid_forwards is None:
            return self.last_liquid_forward_rate or 0.0
        years = floats([self.first_smoothing_point_years, *(entry.years for entry in self.liquid_forwards)])
        logs = self._net_market().log_discount(years)
        forwards = (logs[0] - logs[1:]) / (years[1:] - years[0])
        return float(np.average(forwards, weights=[entry.weight for entry in self.liquid_forwards]))

    def basic_log_discount(self, years: Array) -> Array:
        return self._log_discount(years, 0.0)

    def log_discount(self, years: Array) -> Array:
        return self._log_discount(years, math.log1p(self.volatility_adjustment))

    def _log_discount(self, years: Array, added: float) -> Array:
        ultimate, speed = math.log1p(self.ultimate_forward_rate), self.convergence_speed
        point = self.first_smoothing_point_years
        adjusted_weight = sum(entry.weight for entry in self.liquid_forwards or [] if entry.years < point)
        liquid = np.minimum(years, point)
        beyond = years - liquid
        gap = self.liquid_forward() + added * adjusted_weight - ultimate
        fading = gap * np.expm1(-speed * beyond) / speed
        return self._net_market().log_discount(liquid) - added * liquid - ultimate * beyond + fading

    def market_log_discount(self, years: Array) -> Array:
        return self._net_market().log_discount(years)

    def _years_read(self) -> list[float]:
        return [self.first_smoothing_point_years, *(entry.years for entry in self.liquid_forwards or [])]

    def extrapolated_from(self, market: LogDiscount, ultimate_shift: float) -> BaseCurve:
        if self.liquid_forwards is None:
            raise FieldError(
                "last_liquid_forward_rate",
                "a given rate cannot follow the shocked market: give liquid_forwards in its place",
            )
        years = np.union1d(np.arange(1, 12 * self.first_smoothing_point_years) / 12, self._years_read())
        return self._on_market(market, years[np.diff(years, prepend=0) > 2 * SAME_TIME], ultimate_shift)

    def warnings(self, years: float) -> list[str]:
        warnings = self.market.warnings(max(self._years_read())) + self.adjustment_warnings()
        if self.volatility_adjustment and years > self.first_smoothing_point_years:
            warnings.append(
                "The volatility adjustment does not reach a last_liquid_forward_rate that is given."
                if self.liquid_forwards is None
                else "Past the smoothing point, how the volatility adjustment enters the last liquid "
                "forward rate rests on secondary sources. Compare the curve with EIOPA's own."
            )
        return warnings


@solved_once
def _net_of_credit_risk(curve: FirstSmoothingPointCurve) -> BaseCurve:
    """The market built again from lower quotes, or from lower annual zero rates."""
    market, adjustment = curve.market, curve.credit_risk_adjustment
    try:
        if isinstance(market, BootstrappedCurve):
            lowered = market.model_dump()
            for name in ("deposits", "swaps", "bonds"):
                for quote in lowered[name]["quotes"] if lowered[name] else []:
                    quote["rate"] -= adjustment
            return BootstrappedCurve.parse(lowered)
        years = market.pillars() or [1.0]
        rates = compounding.rate(market.log_discount(floats(years)), years, "annual") - adjustment
        between = getattr(market, "interpolation", "log-linear")
        return ZeroCurve.parse(
            {"years": years, "rates": rates.tolist(), "compounding": "annual", "interpolation": between}
        )
    except InputError as error:
        raise FieldError("credit_risk_adjustment", f"the market net of it is refused: {error}") from None
