"""The request of `valuations/swaption`."""

from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from dewitt.core.editing import CachingSchema, edited, within_field
from dewitt.core.effects import BaseShock, Effect, effect_within
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.curves import Curve
from dewitt.curves.base import BaseCurve
from dewitt.curves.shock import CurveShock
from dewitt.curves.swaps import ForwardSwaps, SwapDates, forward_swaps
from dewitt.economies.hull_white.model import HullWhite
from dewitt.economies.market import AnyMarket, InlineMarket, Market, rate_model
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Simulation
from dewitt.products.swaption.terms import Swaption
from dewitt.rates.base import RateModel
from dewitt.rates.cir.forward_measure import CirModel
from dewitt.rates.gaussian.core import as_gaussian

Method = Literal["closed-form", "quadrature", "forward-measure", "risk-neutral"]
SIMULATED = ("forward-measure", "risk-neutral")


def _usual_method(market: AnyMarket, model: RateModel) -> Method:
    if isinstance(market, HullWhite) or isinstance(model, CirModel):
        return "closed-form"
    return "risk-neutral" if model.why_not_gaussian else "quadrature"


class SwaptionRequest(CachingSchema):
    """A European swaption and a model of rates."""

    swaption: Swaption
    """The contract."""
    economy: Annotated[InlineMarket, Referable("economy", "rates", "cir", "curve")] | None = None
    """Any economy, which stands for its rates, or any model of rates. Give this or `rates`."""
    rates: Market | None = None
    """The same, under the name that other products use."""
    initial_curve: Curve | None = None
    """Today's curve, for an economy that has none of its own. The rates are then fitted to it."""
    dates: SwapDates | None = None
    """A calendar and day count, for the closed form only. If left out, a month is 1/12 of a year."""
    method: Method | None = None
    """If left out, `closed-form` for hull-white and CIR, `quadrature` for other Gaussian rates, and otherwise
    `risk-neutral`, which simulates paths. `forward-measure` draws Gaussian factors at expiry."""
    simulation: Simulation | None = Field(None, validate_default=True)
    """For the two simulated methods; 100,000 paths if left out."""

    @field_validator("simulation")
    @classmethod
    def _draw_seed(cls, simulation: Simulation | None, info: ValidationInfo) -> Simulation | None:
        method, market = info.data.get("method"), info.data.get("economy") or info.data.get("rates")
        if simulation or not market:
            return simulation
        with suppress(FieldError):
            method = method or _usual_method(market, rate_model(market))
        return Simulation() if method in SIMULATED else None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.economy is None) == (self.rates is None):
            raise FieldError("economy", "give either this or `rates`, and not both")
        given = getattr(self, self.market_field)
        if self.initial_curve and (isinstance(given, BaseCurve) or given.curve):
            raise FieldError("initial_curve", "the economy has a curve of its own: give only one")
        model, field = rate_model(given, self.market_field), self.market_field
        if model.why_no_future:
            raise FieldError(
                field, f"the swap's value at expiry is needed, and these rates {model.why_no_future}"
            )
        if self.method in ("quadrature", "forward-measure"):
            as_gaussian(model, "method", f"'{self.method}'", "Leave the method out")
        if self.method == "closed-form" and (usual := _usual_method(self.market, model)) != "closed-form":
            raise FieldError("method", f"only hull-white has a closed form, and CIR: use {usual}")
        if self.dates:
            if self.chosen_method != "closed-form" or not isinstance(self.market, HullWhite):
                raise FieldError(
                    "dates", "they need hull-white's closed form; the other methods count months"
                )
            self.dates.check(self.market.initial_curve, self.months)
        return self

    @property
    def market_field(self) -> str:
        return "economy" if self.economy else "rates"

    @cached_property
    def _market(self) -> AnyMarket:
        given = getattr(self, self.market_field)
        if self.initial_curve is None:
            return given
        with within_field(self.market_field):
            return edited(given, given.on_curve(self.initial_curve).edits)

    @property
    def market(self) -> AnyMarket:
        """On `initial_curve`, if that is given."""
        return self._market

    @cached_property
    def _model(self) -> RateModel:
        return rate_model(self.market, self.market_field)

    def rate_model(self) -> RateModel:
        return self._model

    @property
    def chosen_method(self) -> Method:
        return self.method or _usual_method(self.market, self.rate_model())

    def effect_of(self, shock: BaseShock) -> Effect:
        if self.initial_curve is None:
            return effect_within(self, shock)
        if isinstance(shock, CurveShock):
            return self.initial_curve.effect_of(shock).at("initial_curve")
        return self.market.effect_of(shock).at(self.market_field)

    def solved_for(self) -> list[str]:
        return ["swaption.strike"] if self.swaption.strike is None else []

    def holding(self, result: Any) -> Effect:
        return Effect.of({"swaption.strike": result.strike})

    @property
    def months(self) -> int:
        return self.swaption.expiry_months + self.swaption.tenor_months

    def swap(self) -> ForwardSwaps:
        def model_prices(years: Array) -> Array:
            return self.rate_model().bond_prices(self.months)[whole_months(years)]

        option = self.swaption
        terms = [(option.expiry_months, option.tenor_months, option.strike)]
        curve = self.rate_model().curve
        discount = curve.discount if curve else model_prices
        return forward_swaps(discount, terms, option.payments_per_year, self.dates)


def whole_months(years: Array) -> Any:
    return np.rint(12 * years).astype(np.int64)
