"""The Smith-Wilson curve as a request gives it, and the instruments that it is fitted to."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.conventions import SAME_TIME
from dewitt.core.errors import FieldError
from dewitt.curves import compounding
from dewitt.curves.base import (
    BaseCurve,
    LogDiscount,
    VolatilityAdjustment,
    require_distinct,
    solved_once,
)
from dewitt.curves.bootstrap import BootstrappedCurve
from dewitt.curves.dates import plain_leg
from dewitt.curves.extrapolation import ExtrapolatedCurve
from dewitt.curves.wilson import HIGHEST_ALPHA, Instruments, WilsonCurve, converging_curve
from dewitt.numerics.arrays import Array, floats

_MOST_PAYMENT_TIMES = 400


class SmithWilsonCurve(ExtrapolatedCurve):
    """Smith-Wilson interpolation and extrapolation, as EIOPA applies it."""

    type: Literal["smith-wilson"] = "smith-wilson"
    last_liquid_point_years: float = Field(gt=0, le=150)
    """The longest maturity that is fitted (LLP); 20 for the euro."""
    liquid_years: list[Annotated[float, Field(ge=0.001, le=150)]] | None = Field(
        None, min_length=1, max_length=_MOST_PAYMENT_TIMES
    )
    """The maturities that are fitted. If left out, the market's own up to the last liquid point."""
    payments_per_year: int | None = Field(None, ge=0, le=13)
    """Fit par instruments with this many coupons a year, or zero-coupon bonds if 0. If left out, those of
    a bootstrapped market's swaps or bonds, and otherwise 0."""
    convergence_speed: float | None = Field(None, ge=0.01, le=HIGHEST_ALPHA)
    """Speed of convergence a year (alpha). If left out, the least from 0.05 up that brings the forward rate
    at the convergence point within one basis point of the ultimate one."""
    convergence_point_years: float | None = Field(None, gt=0, le=300)
    """Where that rule applies, from today. If left out, 40 past the last liquid point and at least 60."""
    volatility_adjustment: VolatilityAdjustment = 0.0
    """Added to the annual zero rates up to the last liquid point, which are then extrapolated again (VA)."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        last = self.last_liquid_point_years
        self._require_quoted("last_liquid_point_years", last)
        if self.liquid_years:
            require_distinct([f"liquid_years.{i}" for i in range(len(self.liquid_years))], self.liquid_years)
            if abs(max(self.liquid_years) - last) > SAME_TIME:
                raise FieldError("liquid_years", f"the longest must be the last liquid point, {last:g}")
        if self.convergence_point_years is not None and self.convergence_point_years <= last:
            raise FieldError(
                "convergence_point_years",
                f"it counts from today, so it must lie past the last liquid point, {last:g}. EIOPA's "
                "workbook gives the years between the two",
            )
        _fit(self)
        return self

    @property
    def convergence_point(self) -> float:
        return self.convergence_point_years or max(self.last_liquid_point_years + 40, 60)

    def fitted(self) -> WilsonCurve:
        return _fit(self)

    def log_discount(self, years: Array) -> Array:
        return _fit(self).log_discount(years)

    def basic_log_discount(self, years: Array) -> Array:
        return _fit(self.model_copy(update={"volatility_adjustment": 0.0})).log_discount(years)

    def extrapolated_from(self, market: LogDiscount, ultimate_shift: float) -> BaseCurve:
        years = _up_to(self.last_liquid_point_years, sorted(self.liquid_years or self.market.pillars()))
        return self._on_market(market, years, ultimate_shift, liquid_years=None, payments_per_year=0)

    def warnings(self, years: float) -> list[str]:
        warnings = self.market.warnings(self.last_liquid_point_years) + self.adjustment_warnings()
        gap = self.fitted().forward_gap(self.convergence_point)
        # A published alpha misses the rule by a hair when the rates that it is used with are rounded.
        if gap > 1.1e-4 and years > self.last_liquid_point_years:
            warnings.append(
                f"With a convergence_speed of {self.convergence_speed}, the forward rate at "
                f"{self.convergence_point:g} years is {gap * 1e4:.3g} basis points from the ultimate one. "
                "Leave the speed out to meet EIOPA's rule."
            )
        return warnings


def _up_to(last: float, maturities: list[float]) -> Array:
    """These maturities, or else whole years, as far as `last`, and `last` itself."""
    earlier = [years for years in maturities or range(1, 151) if years < last - 0.01]
    return floats([*earlier, last])


def _zero_coupon_instruments(curve: BaseCurve | WilsonCurve, years: Array, added: float) -> Instruments:
    rates = compounding.rate(curve.log_discount(years), years, "annual") + added
    return Instruments(years, np.eye(len(years)), np.exp(compounding.log_discount(rates, years, "annual")))


def _liquid_instruments(curve: SmithWilsonCurve) -> Instruments:
    market, coupons = curve.market, curve.payments_per_year
    years = _up_to(curve.last_liquid_point_years, sorted(curve.liquid_years or market.pillars()))
    if coupons is None and isinstance(market, BootstrappedCurve) and (par := market.swaps or market.bonds):
        coupons = par.payments_per_year
    legs = [plain_leg(0.0, maturity, coupons or None) for maturity in years]
    times = np.unique(np.concatenate([leg.times for leg in legs]).round(9))
    if len(times) > _MOST_PAYMENT_TIMES:
        raise FieldError(
            "liquid_years",
            f"the fitted instruments pay at {len(times)} different times, and at most {_MOST_PAYMENT_TIMES} "
            "can be fitted. List fewer maturities here",
        )
    if not coupons:
        return _zero_coupon_instruments(market, years, -curve.credit_risk_adjustment)
    flows, discount = np.zeros((len(legs), len(times))), market.discount(times)
    for row, leg in zip(flows, legs, strict=True):
        paid = np.searchsorted(times, leg.times.round(9))
        par_rate = (1 - discount[paid[-1]]) / (leg.accruals @ discount[paid])
        row[paid] = (par_rate - curve.credit_risk_adjustment) * leg.accruals
        row[paid[-1]] += 1
    return Instruments(times, flows, np.ones(len(legs)))


@solved_once
def _fit(curve: SmithWilsonCurve) -> WilsonCurve:
    ultimate = math.log1p(curve.ultimate_forward_rate)

    def through(instruments: Instruments) -> WilsonCurve:
        if curve.convergence_speed is None:
            fit = converging_curve(instruments, ultimate, curve.convergence_point)
        else:
            fit = WilsonCurve(instruments, ultimate, curve.convergence_speed)
        if not fit.is_positive:
            raise FieldError(
                "convergence_speed",
                f"with {fit.alpha:g}, Smith-Wilson gives discount factors at or below zero, as it does when "
                "the last liquid forward rate is far above the ultimate one. Give a higher speed",
            )
        prices = instruments.flows @ np.exp(fit.log_discount(instruments.times))
        if not np.allclose(prices, instruments.prices, rtol=1e-7, atol=0):
            raise FieldError("liquid_years", "the maturities are too close together to fit: list fewer here")
        return fit

    with np.errstate(all="ignore"):
        basic = through(_liquid_instruments(curve))
        if curve.volatility_adjustment == 0:
            return basic
        years = _up_to(curve.last_liquid_point_years, [])
        return through(_zero_coupon_instruments(basic, years, curve.volatility_adjustment))
