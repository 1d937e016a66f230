"""Gaussian rates that may be fitted to today's curve, by adding a known amount to the short rate."""

import datetime
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Schema
from dewitt.curves import Curve
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import MONTH


class FittableRates(Schema):
    # The fields that set the level of rates, which a curve sets instead.
    replaced_by_curve: ClassVar[tuple[str, ...]]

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

    def unfitted_log_prices(self, months: int) -> Array:
        """Of zero-coupon bonds of 0 to `months` months. A field that the curve replaces counts as 0."""
        raise NotImplementedError

    def log_fit(self, months: int) -> Array:
        """The log of the curve's price over the unfitted model's, for 0 to `months` months."""
        if self.initial_curve is None:
            return np.zeros(months + 1)
        years = floats(MONTH * np.arange(months + 1))
        return self.initial_curve.log_discount(years) - self.unfitted_log_prices(months)

    def bond_prices(self, months: int) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.unfitted_log_prices(months) + self.log_fit(months))

    def require_date(self, today: datetime.date | None) -> None:
        if self.initial_curve is not None:
            self.initial_curve.require_date(today)
