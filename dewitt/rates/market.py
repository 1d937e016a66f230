"""What every set of parameters with interest rates in it offers: its rate model, its curve, its risks."""

import datetime
from contextlib import suppress
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from dewitt.core.editing import split_path
from dewitt.core.effects import BaseShock, Effect, StandIn
from dewitt.core.errors import CalculationError, FieldError, InputError
from dewitt.core.facts import Sourced
from dewitt.core.shocks import VolatilityShock
from dewitt.curves import Curve, ZeroCurve
from dewitt.curves.base import BaseCurve
from dewitt.curves.shock import CurveShock
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import MONTH
from dewitt.rates.base import RateModel

# Far out, a model's own curve can run away. It is tabulated until its forward rate passes this.
_WILDEST_FORWARD = 0.25
# A model's zero rate is far from an observed one beyond this, and implausible in any market below that.
_FAR_FROM_OBSERVED, _LOWEST_ZERO_RATE = 0.0025, -0.015


class BaseMarket(Sourced):
    """A subclass has the field `initial_curve`."""

    # The fields that set the level of rates. Those that a curve replaces must then be left out.
    level_fields: ClassVar[tuple[str, ...]] = ()
    replaced_by_curve: ClassVar[tuple[str, ...]] = ()
    longest_months: ClassVar[int] = 2400

    def rate_model(self) -> RateModel:
        """Raises FieldError, for a field of its own, if its bonds have no known prices."""
        raise NotImplementedError

    def bond_prices(self, months: int) -> Array:
        """Today's zero-coupon prices for 0 to `months` months, without any rate floor."""
        return self.rate_model().bond_prices(months)

    @property
    def curve(self) -> BaseCurve | None:
        """The curve that it is fitted to."""
        return getattr(self, "initial_curve", None)

    @property
    def observed(self) -> BaseCurve | None:
        """The last curve of the history that it was estimated from."""
        return getattr(self, "observed_curve", None)

    def todays_curve(self) -> BaseCurve:
        """The curve that it is fitted to, or else its own, month by month."""
        if self.curve:
            return self.curve
        for months in (self.longest_months, 1200, 600, 240):
            with suppress(CalculationError):
                return tabulated(self.bond_prices(months))
        return tabulated(self.bond_prices(120))

    def require_date(self, today: datetime.date | None) -> None:
        """Refuses a curve of another day."""
        if self.curve:
            self.curve.require_date(today)

    def rate_warnings(self, months: int) -> list[str]:
        """What to know of its rates over so many months."""
        return self.curve.warnings(months * MONTH) if self.curve else self.anchor_warnings(months)

    def anchor_warnings(self, months: int) -> list[str]:
        """For a model that is fitted to no curve, and whose own is not to be believed."""
        if self.curve:
            return []
        cure = "Give it today's curve as initial_curve."
        if self.observed:
            years = floats(self.observed.pillars() or [1.0])
            terms = np.maximum(np.rint(12 * years), 1).astype(np.int64)
            seen = -self.observed.log_discount(floats(terms) * MONTH) / (terms * MONTH)
            own = self._zero_rates(int(terms.max()))[terms - 1]
            if np.abs(own - seen)[at := np.abs(own - seen).argmax()] > _FAR_FROM_OBSERVED:
                return [
                    f"The model's {years[at]:.4g}-year zero rate is {own[at]:.2%}, and that of the last "
                    f"curve that it was fitted to is {seen[at]:.2%}. A fit to history is no pricing basis. "
                    f"{cure}"
                ]
        if months >= 60 and (lowest := self._zero_rates(months)[-1]) < _LOWEST_ZERO_RATE:
            return [
                f"The model prices a bond that pays 1 after {months / 12:.4g} years at "
                f"{np.exp(min(-lowest * months * MONTH, 700)):.3g}, a zero rate of {lowest:.1%}, which no "
                f"market has quoted. {cure}"
            ]
        return []

    def _zero_rates(self, months: int) -> Array:
        with np.errstate(all="ignore"):
            return -np.log(self.bond_prices(months)[1:]) / (MONTH * np.arange(1, months + 1))

    def effect_of(self, shock: BaseShock) -> Effect:
        if isinstance(shock, CurveShock):
            if getattr(self, "initial_curve", None):
                return self.todays_curve().effect_of(shock).at("initial_curve")
            return self.on_curve(self.todays_curve().shocked(shock))
        if isinstance(shock, VolatilityShock) and shock.of == "rates":
            scaled = self.scaled_rate_volatility(shock.factor)
            return scaled + self.held_on_curve() if scaled.edits and not self.curve else scaled
        return Effect()

    def scaled_rate_volatility(self, factor: float) -> Effect:
        """Nothing, if its rates are certain."""
        return Effect()

    def held_on_curve(self) -> Effect:
        """Keeps today's curve where it is, whatever else changes."""
        return self.on_curve(self.todays_curve())

    def on_curve(self, curve: Any) -> Effect:
        """Fits a model that has no curve to this one."""
        if "initial_curve" not in type(self).model_fields:
            raise FieldError("type", "these rates take no initial_curve, so that their curve cannot be set")
        before = {name: getattr(self, name) for name in ("initial_curve", *self.replaced_by_curve)}
        about = [split_path(name) for name in (*self.level_fields, *before)]
        fitted = Effect.of(dict.fromkeys(before) | {"initial_curve": curve})
        return fitted + Effect(stand_ins=[StandIn(about, lambda _: Effect.of(before))])


class FittableRates(BaseMarket):
    """Rates that may be fitted to today's curve."""

    initial_curve: Curve | None = None
    """Today's curve, which the rates then reprice exactly. Without it they imply their own."""

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        for name in self.replaced_by_curve:
            if self.initial_curve is None and getattr(self, name) is None:
                raise FieldError(name, "this field is required, unless initial_curve is given in its place")
            if self.initial_curve is not None and getattr(self, name) is not None:
                raise FieldError(name, "initial_curve takes its place: give only one of the two")
        return self


class EstimatedRates(FittableRates):
    """Rates that a calibration can estimate from a history."""

    observed_curve: Curve | None = Field(None, exclude_if=lambda curve: curve is None)
    """The last curve of that history. A valuation warns if, with no `initial_curve`, the model is far off."""


def tabulated(prices: Array) -> ZeroCurve:
    """From monthly bond prices that start at time 0."""
    with np.errstate(all="ignore"):
        logs = np.log(prices)
        tame = np.abs(12 * np.diff(logs)) <= _WILDEST_FORWARD
    # The first ten years always count: rates that high today are the user's own.
    months = len(tame) if tame[120:].all() else 120 + int(tame[120:].argmin())
    years = MONTH * np.arange(1, months + 1)
    rates = -logs[1 : months + 1] / years
    # It is no input, so the limits on a user's curve do not apply.
    return ZeroCurve.model_construct(years=years.tolist(), rates=rates.tolist(), compounding="continuous")


def observed_curve(tenors_months: ArrayLike, yields: Array) -> ZeroCurve | None:
    """From one date's continuously compounded yields, NaN where missing. One yield is no curve."""
    seen = np.isfinite(yields) & (floats(tenors_months) <= 2400)
    if seen.sum() < 2:
        return None
    curve = {"years": (floats(tenors_months)[seen] / 12).tolist(), "rates": yields[seen].tolist()}
    with suppress(InputError):
        return ZeroCurve.parse(curve | {"compounding": "continuous"})
    return None
