"""A curve after shocks."""

import datetime
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.conventions import SAME_TIME
from dewitt.core.editing import CachingSchema
from dewitt.core.errors import FieldError, InputError
from dewitt.core.references import Referable
from dewitt.curves.base import WILDEST_FORWARD, BaseCurve, LogDiscount, annual_rates
from dewitt.curves.extrapolation import ExtrapolatedCurve, MarketCurve
from dewitt.curves.shock import CurveShock
from dewitt.curves.smith_wilson import SmithWilsonCurve
from dewitt.curves.smoothing_point import FirstSmoothingPointCurve
from dewitt.numerics.arrays import Array

UnshockedCurve = MarketCurve | SmithWilsonCurve | FirstSmoothingPointCurve


def _after(shock: CurveShock, logs: LogDiscount, years: Array) -> Array:
    later = np.maximum(years, SAME_TIME)
    return -years * shock.rates(later, -logs(later) / later)


class ShockedCurve(BaseCurve, CachingSchema):
    """Another curve after one or more shocks. Its volatility adjustment is not shocked."""

    type: Literal["shocked"] = "shocked"
    curve: Annotated[UnshockedCurve, Field(discriminator="type"), Referable("curve")]
    """The curve before the shocks."""
    shocks: list[CurveShock] = Field(min_length=1, max_length=100)
    """They are applied in order."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        with np.errstate(all="ignore"):
            rates = annual_rates(self.log_discount, np.arange(1.0, 201.0))
        if not np.abs(np.log1p(rates)).max() <= WILDEST_FORWARD:
            raise FieldError("shocks", "they take rates beyond 100% a year, up or down. Check their sizes")
        return self

    @cached_property
    def _basic(self) -> LogDiscount:
        curve, logs, ultimate_shift = self.curve, self.curve.basic_log_discount, 0.0
        market = curve.market_log_discount if isinstance(curve, ExtrapolatedCurve) else logs
        for number, shock in enumerate(self.shocks):
            logs, market = partial(_after, shock, logs), partial(_after, shock, market)
            if not shock.extrapolate_again:
                continue
            field = f"shocks.{number}.extrapolate_again"
            if not isinstance(curve, ExtrapolatedCurve):
                raise FieldError(
                    field,
                    f"a curve of the type '{curve.type}' does not say how it was extrapolated. Make it the "
                    "`market` of a first-smoothing-point or smith-wilson curve",
                )
            ultimate_shift += shock.ultimate_forward_rate_shift
            try:
                logs = curve.extrapolated_from(market, ultimate_shift).log_discount
            except (FieldError, InputError) as error:
                raise FieldError(field, f"the curve cannot be extrapolated again: {error}") from None
        return logs

    def basic_log_discount(self, years: Array) -> Array:
        return self._basic(years)

    def log_discount(self, years: Array) -> Array:
        curve = self.curve
        adjustment = annual_rates(curve.log_discount, years) - annual_rates(curve.basic_log_discount, years)
        return -years * np.log1p(annual_rates(self._basic, years) + adjustment)

    def shocked(self, shock: CurveShock) -> dict[str, Any]:
        return {"type": "shocked", "curve": self.curve, "shocks": [*self.shocks, shock], "facts": self.facts}

    def pillars(self) -> list[float]:
        return self.curve.pillars()

    def start_date(self) -> datetime.date | None:
        return self.curve.start_date()

    def warnings(self, years: float) -> list[str]:
        return self.curve.warnings(years) + self.curve.shock_warnings(years)
