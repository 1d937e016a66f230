"""Any market as interest rates: a curve, a rate model, or an economy, which stands for its rates."""

import datetime
import math
from collections.abc import Mapping
from typing import Annotated, cast

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field

from dewitt.core.editing import within_field
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.curves import Curve
from dewitt.curves.base import BaseCurve
from dewitt.economies import AnyEconomy, RatesAlone
from dewitt.economies.hull_white.model import HullWhite
from dewitt.numerics.simulation import MONTH
from dewitt.rates.base import CurveModel, RateModel
from dewitt.rates.gaussian.core import as_gaussian
from dewitt.rates.gaussian.hull_white import ShortRate
from dewitt.rates.gaussian.not_for_valuation import refuse_forecast_model
from dewitt.rates.gaussian.step import FACTORS, INTEGRAL
from dewitt.rates.market import BaseMarket

MARKET_KINDS = ("curve", "rates", "cir", "economy")
InlineMarket = Annotated[
    RatesAlone | AnyEconomy, Field(discriminator="type"), BeforeValidator(refuse_forecast_model)
]
Market = Annotated[InlineMarket, Referable(*MARKET_KINDS)]
AnyMarket = BaseMarket | BaseCurve
# For a field that also takes a product's own rates, which have no `type`.
OWN_OR_MARKET = Discriminator(
    lambda rates: (
        "<market>" if ("type" in rates if isinstance(rates, Mapping) else hasattr(rates, "type")) else "<own>"
    )
)


def rate_model(market: AnyMarket, field: str = "rates") -> RateModel:
    """`field` is where the request holds the market, for any FieldError."""
    if isinstance(market, BaseCurve):
        return CurveModel(market)
    with within_field(field):
        return market.rate_model()


def todays_curve(market: AnyMarket, field: str = "rates") -> BaseCurve:
    """For cash flows that are certain."""
    if isinstance(market, BaseCurve):
        return market
    rate_model(market, field)
    return market.todays_curve()


def check_market(
    market: AnyMarket,
    today: datetime.date | None,
    months: int,
    field: str = "rates",
    start: int = 0,
    model: RateModel | None = None,
) -> list[str]:
    """Warnings for payments over so many months, valued today and at `start`. Raises FieldError too."""
    market.require_date(today)
    model = model or rate_model(market, field)
    if start and model.why_no_future:
        raise FieldError(field, f"a value at a later date is needed, and these rates {model.why_no_future}")
    warnings = model.check(field, start, max(months, start, 1))
    return warnings + own_curve_warnings(market, months)


def own_curve_warnings(market: AnyMarket, months: int) -> list[str]:
    """What to know of the prices that a model gives when it is on no curve."""
    return [] if isinstance(market, BaseCurve) or market.curve else market.rate_warnings(months)


def as_hull_white(market: AnyMarket, field: str, needed_by: str) -> HullWhite:
    """Any Gaussian model of one factor is Hull-White's on its own curve, and so is a curve itself."""
    if isinstance(market, HullWhite):
        return market
    step = as_gaussian(rate_model(market, field), field, needed_by).step
    moving = np.flatnonzero(step.covariance[FACTORS, FACTORS].diagonal())
    speed = volatility = 0.0
    if len(moving):
        [at, *others] = moving
        kept, passed_on = step.carry[at, at], np.delete(step.carry[FACTORS, at], at)
        if others or passed_on.any():
            raise FieldError(
                field,
                f"{needed_by} needs every bond's price to follow from one factor, and these rates have "
                "several. Fit hull-white to the same swaptions",
            )
        if kept <= 0:
            raise FieldError(field, "no rate in continuous time reverts fully within a month, as these do")
        speed = -math.log(kept) / MONTH
        unit = ShortRate(speed, 1.0)
        spread = abs(step.carry[INTEGRAL, at]) * math.sqrt(step.covariance[at, at])
        volatility = spread / float(unit.duration(MONTH) * unit.spread(MONTH))
    curve = cast(Curve, todays_curve(market, field))
    return HullWhite.model_construct(initial_curve=curve, mean_reversion=speed, volatility=volatility)
