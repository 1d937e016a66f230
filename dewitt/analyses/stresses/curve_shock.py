"""The shock to interest rates."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.editing import models_in, value_at
from dewitt.core.errors import Location
from dewitt.core.schema import DecimalRange, Rate, Schema, require_length
from dewitt.core.shocks import BaseShock, Edit, changed
from dewitt.curves.base import SAME_TIME, BaseCurve
from dewitt.economies.adjustments import CURVE_YEARS, AdjustableValuation, require_rising
from dewitt.numerics.arrays import Array

_LONGEST_MONTHS = 2400
# Far out, a model's own curve can run away. The shocked curve ends before its forward rate passes this.
_WILDEST_FORWARD = 0.25
# Gaussian models with no curve, and the fields whose common shift is a parallel shift of theirs.
_SHORT_RATES = {
    "RegimeSwitching": ["short_rate"],
    "MarketRegime": ["long_run_rate"],
}


class CurveShock(BaseShock):
    """Today's zero rates change: first by the factors, then by the shift. Fund values stay as they are."""

    needs: ClassVar[str] = "curve that can be moved in this way. Change the rate model's fields under `edits`"

    type: Literal["curve"] = "curve"
    shift: Rate = 0.0
    """Is added to every zero rate."""
    years: list[Annotated[float, Field(gt=0, le=200)]] = Field([], max_length=1000)
    """The maturities of `factors`, rising."""
    factors: list[Annotated[float, DecimalRange(0, 10)]] = Field([], max_length=1000)
    """Multiply the zero rates, linearly between the maturities and flat outside. Negative rates stay."""
    smallest_rise: Annotated[float, DecimalRange(0, 0.3)] | None = None
    """Every rate ends at least this far above where it was."""
    compounding: Literal["continuous", "annual"] = "continuous"
    """Of the rates that are shocked. Solvency II shocks annual ones."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_length("factors", self.factors, len(self.years), "maturity in years")
        require_rising("years", self.years)
        return self

    def shocked(self, years: Array, zero_rates: Array) -> Array:
        """Both the rates given and those returned are continuously compounded."""
        annual = self.compounding == "annual"
        before = np.expm1(zero_rates) if annual else zero_rates
        factors = np.interp(years, self.years, self.factors) if self.years else 1.0
        after = np.where(before > 0, before * factors, before) + self.shift
        if self.smallest_rise is not None:
            after = np.maximum(after, before + self.smallest_rise)
        return np.log1p(after) if annual else after

    def edits(self, request: Schema) -> Iterator[Edit]:
        if isinstance(request, AdjustableValuation):
            yield ("adjustments", "zero_rate_shifts"), self._scenario_shifts(request)
        elif not any(getattr(model, "type", "") == "scenario-file" for _, model in models_in(request)):
            yield from (
                list(self._curves(request)) or list(self._fitted(request)) or self._short_rates(request)
            )

    def _scenario_shifts(self, request: AdjustableValuation) -> dict[str, Any]:
        """Such a valuation moves its scenarios themselves, so any economy will do."""
        years, rates = _zero_rates(request.economy.bond_prices(_LONGEST_MONTHS))
        earlier = request.adjustments_so_far().zero_rate_shifts
        shifts = self.shocked(years, rates + (earlier.at(years) if earlier else 0)) - rates
        return {"years": years.tolist(), "shifts": shifts.tolist()}

    def _zero_curve(self, years: Array, rates: Array) -> dict[str, Any]:
        shocked = self.shocked(years, rates).tolist()
        return {"type": "zero-rates", "years": years.tolist(), "rates": shocked, "compounding": "continuous"}

    def _curves(self, request: Schema) -> Iterator[Edit]:
        outer: Location | None = None
        for path, curve in models_in(request):
            if not isinstance(curve, BaseCurve) or (outer and path[: len(outer)] == outer):
                continue
            outer = path
            years = np.union1d(CURVE_YEARS[1 : _LONGEST_MONTHS + 1], curve.pillars()[:2500])
            years = years[np.diff(years, prepend=0) > 2 * SAME_TIME]
            yield path, self._zero_curve(years, -curve.log_discount(years) / years)
            # The new curve has no calendar, so the request takes over its date.
            if curve.start_date() and getattr(request, "valuation_date", True) is None:
                yield ("valuation_date",), curve.start_date()

    def _fitted(self, request: Schema) -> Iterator[Edit]:
        """A model that can take an initial curve is given its own, shocked."""
        for path, model in models_in(request):
            if "initial_curve" in type(model).model_fields:
                source = model if hasattr(model, "bond_prices") else value_at(model, ("economy",))
                yield (
                    (*path, "initial_curve"),
                    self._zero_curve(*_zero_rates(source.bond_prices(_LONGEST_MONTHS))),
                )
                if getattr(model, "rate", None) is not None:
                    yield (*path, "rate"), None
                yield from (((*path, name), None) for name in getattr(model, "replaced_by_curve", ()))
                return

    def _short_rates(self, request: Schema) -> Iterator[Edit]:
        if self.years or self.smallest_rise is not None or self.compounding != "continuous":
            return
        yield from changed(request, _SHORT_RATES, lambda held: held + self.shift)


def _zero_rates(prices: Array) -> tuple[Array, Array]:
    """From monthly bond prices that start at time 0."""
    with np.errstate(all="ignore"):
        logs = np.log(prices)
        tame = np.abs(12 * np.diff(logs)) <= _WILDEST_FORWARD
    # The first ten years always count: rates that high today are the user's own.
    months = len(tame) if tame[120:].all() else 120 + int(tame[120:].argmin())
    years = CURVE_YEARS[1 : months + 1]
    return years, -logs[1 : months + 1] / years
