"""The request of `valuations/swaption`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Schema
from dewitt.curves import Curve
from dewitt.curves.swaps import ForwardSwaps, SwapDates, forward_swaps
from dewitt.economies.hull_white.model import HullWhite
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import Simulation
from dewitt.products.swaption.terms import Swaption
from dewitt.rates.gaussian.model import NelsonSiegelRates, VasicekRates
from dewitt.rates.gaussian.not_for_valuation import refuse_forecast_model
from dewitt.rates.gaussian.short_rate import ShortRateModel

Method = Literal["closed-form", "quadrature", "forward-measure", "risk-neutral"]
SIMULATED = ("forward-measure", "risk-neutral")


class SwaptionRequest(Schema):
    """A European swaption and a model of rates."""

    swaption: Swaption
    """The contract."""
    economy: Annotated[
        HullWhite | MixedFund | VasicekRates | NelsonSiegelRates,
        Field(discriminator="type"),
        BeforeValidator(refuse_forecast_model),
        Referable("economy", "rates"),
    ]
    """A hull-white or mixed-fund economy, or vasicek or dtafns rates alone."""
    initial_curve: Curve | None = None
    """Today's curve, for an economy that has none of its own. The rates are then fitted to it."""
    dates: SwapDates | None = None
    """A calendar and day count, for the closed form only. If left out, a month is 1/12 of a year."""
    method: Method | None = None
    """If left out, `closed-form` for hull-white and otherwise `quadrature`. The other two simulate: the
    factors at expiry under the forward measure, or whole risk-neutral paths."""
    simulation: Simulation | None = None
    """For the two simulated methods; 100,000 paths if left out."""

    @model_validator(mode="before")
    @classmethod
    def _draw_seed(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and data.get("method") in SIMULATED and data.get("simulation") is None:
            return {**data, "simulation": {}}
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.initial_curve and getattr(self.economy, "initial_curve", None):
            raise FieldError("initial_curve", "the economy has a curve of its own: give only one")
        if not isinstance(rates := self.rates, HullWhite):
            if rates.floor is not None:
                raise FieldError(
                    "economy.floor" if rates is self.economy else "economy.rates.floor",
                    "the swap's value at expiry is known only for rates without a floor: leave it out",
                )
            if self.method == "closed-form":
                raise FieldError("method", "only hull-white has a closed form: use quadrature")
        if self.dates:
            if self.chosen_method != "closed-form" or self.curve is None:
                raise FieldError(
                    "dates", "they need hull-white's closed form; the other methods count months"
                )
            self.dates.check(self.curve, self.months)
        return self

    @property
    def rates(self) -> HullWhite | VasicekRates | NelsonSiegelRates:
        return self.economy.rates if isinstance(self.economy, MixedFund) else self.economy

    @property
    def curve(self) -> Curve | None:
        return self.initial_curve or getattr(self.economy, "initial_curve", None)

    @property
    def chosen_method(self) -> Method:
        return self.method or ("closed-form" if isinstance(self.economy, HullWhite) else "quadrature")

    @property
    def months(self) -> int:
        return self.swaption.expiry_months + self.swaption.tenor_months

    def short_rate_model(self) -> ShortRateModel:
        if isinstance(rates := self.rates, HullWhite):
            return rates.short_rate_model()
        return ShortRateModel(rates.affine(), floats(rates.factors), self.curve)

    def swap(self) -> ForwardSwaps:
        def model_prices(years: Array) -> Array:
            return self.short_rate_model().bond_prices(self.months)[whole_months(years)]

        option = self.swaption
        terms = [(option.expiry_months, option.tenor_months, option.strike)]
        discount = self.curve.discount if self.curve else model_prices
        return forward_swaps(discount, terms, option.payments_per_year, self.dates)


def whole_months(years: Array) -> Any:
    return np.rint(12 * years).astype(np.int64)
