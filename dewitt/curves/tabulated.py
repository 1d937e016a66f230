"""Curves given outright: one rate, zero rates or discount factors."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from dewitt.core.editing import CachingSchema
from dewitt.core.errors import FieldError
from dewitt.core.schema import ONE_OR_LIST, DecimalRange, Rate, require_length
from dewitt.curves.base import (
    BaseCurve,
    VolatilityAdjustment,
    annual_rates,
    require_distinct,
    require_tame_forwards,
    solved_once,
)
from dewitt.curves.compounding import Compounding, log_discount
from dewitt.curves.interpolation import Interpolant, Interpolation
from dewitt.curves.published import Fading, fading
from dewitt.numerics.arrays import Array, floats

MOST_PILLARS = 5000
# Some currencies that EIOPA publishes yield more than a model's rates may.
ZeroRate = Annotated[float, DecimalRange(-0.3, 0.6)]


class FlatCurve(BaseCurve):
    """One rate for every maturity."""

    type: Literal["flat"] = "flat"
    rate: Rate
    """The rate a year."""
    compounding: Literal["continuous", "annual", "semiannual", "quarterly", "monthly"]
    """How the rate compounds."""
    volatility_adjustment: VolatilityAdjustment = 0.0
    """The part of the annual rate that is a volatility adjustment, which no shock scales."""

    def basic_log_discount(self, years: Array) -> Array:
        return -years * np.log1p(annual_rates(self.log_discount, years) - self.volatility_adjustment)

    def log_discount(self, years: Array) -> Array:
        return log_discount(self.rate, years, self.compounding)


class _Pillars:
    """The maturities above 0, in order."""

    def __init__(self, given: Array, logs: Array) -> None:
        order = np.argsort(given, kind="stable")
        self.given, self.order = given, order[given[order] > 0]
        self.years, self.logs = given[self.order], logs[self.order]


class _TabulatedCurve(BaseCurve, CachingSchema):
    years: list[Annotated[float, Field(ge=0, le=200)]] = Field(min_length=1, max_length=MOST_PILLARS)
    """Maturities in years from the valuation date, in any order."""
    interpolation: Interpolation = "log-linear"
    """`log-linear`: constant forward rates between maturities. `log-cubic`: a natural cubic spline of the
    log discount factor. `linear-zero`: linear in the continuously compounded zero rate."""
    volatility_adjustment: Annotated[
        Annotated[VolatilityAdjustment, Tag("<one>")]
        | Annotated[list[VolatilityAdjustment], Field(max_length=MOST_PILLARS), Tag("<list>")],
        ONE_OR_LIST,
    ] = 0.0
    """The part of the annual zero rates that is a volatility adjustment, which no shock scales: one number,
    or one for each maturity. The rates include it. On a curve as EIOPA publishes it, one number fades past
    the last liquid point."""

    def _logs(self) -> Array:
        raise NotImplementedError

    @cached_property
    def _pillars(self) -> _Pillars:
        return _Pillars(floats(self.years), self._logs())

    def _check(self, field: str, values: list[float]) -> None:
        require_length(field, values, len(self.years), "maturity in years")
        with np.errstate(all="ignore"):
            pillars = self._pillars
            require_distinct("years", pillars.given)
            if isinstance(self.volatility_adjustment, list):
                require_length("volatility_adjustment", self.volatility_adjustment, len(values), "maturity")
            if not len(pillars.order):
                raise FieldError("years", "give at least one maturity above 0")
            require_tame_forwards(field, pillars.order, pillars.years, pillars.logs)

    def pillars(self) -> list[float]:
        return self._pillars.years.tolist()

    @cached_property
    def _interpolant(self) -> Interpolant:
        return Interpolant(self._pillars.years, self._pillars.logs, self.interpolation)

    def log_discount(self, years: Array) -> Array:
        return self._interpolant(years)

    def basic_log_discount(self, years: Array) -> Array:
        if not np.any(self.volatility_adjustment):
            return self.log_discount(years)
        order, pillars = self._pillars.order, self._pillars.years
        found = _fading(self)
        added = (
            found.adjustments
            if found
            else np.broadcast_to(self.volatility_adjustment, len(self.years))[order]
        )
        logs = -pillars * np.log1p(annual_rates(self.log_discount, pillars) - added)
        return Interpolant(pillars, logs, self.interpolation)(years)

    def shock_warnings(self, years: float) -> list[str]:
        found = _fading(self) if np.any(self.volatility_adjustment) else None
        if found is None or years <= found.last_liquid_point:
            return []
        return [
            f"The curve is Smith-Wilson's from {found.last_liquid_point} years on, so its volatility "
            "adjustment is taken to fade from there. One number for each maturity states it exactly."
        ]


@solved_once
def _fading(curve: _TabulatedCurve) -> Fading | None:
    if isinstance(curve.volatility_adjustment, list):
        return None
    pillars = floats(curve.pillars())
    return fading(pillars, annual_rates(curve.log_discount, pillars), curve.volatility_adjustment)


class ZeroCurve(_TabulatedCurve):
    """Zero-coupon (spot) rates by maturity."""

    type: Literal["zero-rates"] = "zero-rates"
    rates: list[ZeroRate] = Field(max_length=MOST_PILLARS)
    """The zero rate a year for each maturity."""
    compounding: Compounding
    """How the rates compound. EIOPA's are `annual`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check("rates", self.rates)
        return self

    def _logs(self) -> Array:
        return log_discount(self.rates, self.years, self.compounding)


class DiscountFactorCurve(_TabulatedCurve):
    """Zero-coupon prices by maturity."""

    type: Literal["discount-factors"] = "discount-factors"
    discount_factors: list[Annotated[float, Field(gt=0)]] = Field(max_length=MOST_PILLARS)
    """Today's price of 1 due at each maturity; above 1 where rates are negative."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check("discount_factors", self.discount_factors)
        if 0 in self.years and self.discount_factors[index := self.years.index(0)] != 1:
            raise FieldError(f"discount_factors.{index}", "the discount factor at 0 years must be 1")
        return self

    def _logs(self) -> Array:
        return np.log(self.discount_factors)
