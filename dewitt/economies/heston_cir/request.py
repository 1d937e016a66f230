"""The request of `calibrations/heston`."""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, Rate, Schema
from dewitt.curves import Curve
from dewitt.curves.volatility import implied_volatility, time_value
from dewitt.fitting import Parameter, check_fixed, require_observations
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import MONTH

LIMITS = (
    Parameter("variance", 1e-6, 2.25, 0.05),
    Parameter("mean_reversion", 1e-3, 50, 2),
    Parameter("long_run_variance", 1e-6, 2.25, 0.05),
    Parameter("variance_volatility", 1e-3, 5, 0.5),
    Parameter("correlation", -0.999, 0.999, 0.5),
)
_MOST_EXPIRIES = 100
# Below this share of the forward, a time value is smaller than the pricing's own error.
_LEAST_TIME_VALUE = 1e-7
_Price = Annotated[float, Field(ge=1e-9, le=1e12)]


class HestonQuote(Schema):
    """A European option, quoted by price or by implied volatility."""

    expiry_months: float = Field(ge=0.03, le=600)
    """Time to expiry; it may be fractional."""
    strike: _Price
    """In the unit of `spot`."""
    option: Literal["call", "put"] = "call"
    """Which option a `price` is for."""
    price: _Price | None = None
    """Its price today."""
    implied_volatility: Annotated[float, DecimalRange(0.001, 3)] | None = None
    """In place of `price`: its Black-Scholes volatility a year."""
    weight: float = Field(1.0, ge=1e-6, le=1e6)
    """Multiplies this quote's term in the objective."""

    @model_validator(mode="after")
    def _one_quotation(self) -> Self:
        if (self.price is None) == (self.implied_volatility is None):
            raise FieldError("price", "give either `price` or `implied_volatility`")
        return self


class Surface(NamedTuple):
    """One entry for each quote. Strikes are shares of the forward, and values of the discounted forward."""

    years: Array
    strikes: Array
    discounted_forwards: Array
    intrinsic_values: Array
    time_values: Array
    volatilities: Array


class HestonCalibrationRequest(CalibrationRequest):
    """One day's quotes of options on one stock or index."""

    spot: _Price
    """The stock's price today."""
    rate: Rate | None = None
    """Risk-free rate a year, continuously compounded."""
    initial_curve: Curve | None = None
    """In place of `rate`: today's discount curve."""
    dividend_yield: Rate = 0.0
    """Dividends a year as a share of the price, paid continuously."""
    quotes: list[HestonQuote] = Field(min_length=1, max_length=2000)
    """The options."""
    objective: Literal["volatility", "price", "relative-price"] = "volatility"
    """What is minimised: squared price errors over vega, which are close to errors of implied volatility;
    squared price errors; or absolute errors over the prices, as in Hsuan's thesis."""
    fixed: dict[str, float] = {}
    """Values at which to hold any of the five parameters, by their names in `parameters`."""
    risk_premium: Rate | None = None
    """Not fitted: copied into `parameters`, so that the stored stock has a real-world drift."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.rate is None) == (self.initial_curve is None):
            raise FieldError("rate", "give either `rate` or `initial_curve`")
        check_fixed(LIMITS, self.fixed)
        distinct = {(quote.expiry_months, quote.strike) for quote in self.quotes}
        require_observations("quotes", len(distinct), len(LIMITS) - len(self.fixed), "different options")
        if (expiries := len({expiry for expiry, _ in distinct})) > _MOST_EXPIRIES:
            raise FieldError(
                "quotes", f"they have {expiries} expiries; at most {_MOST_EXPIRIES} are accepted"
            )
        self.surface()
        return self

    def surface(self) -> Surface:
        years = floats([quote.expiry_months for quote in self.quotes]) * MONTH
        discount = (
            self.initial_curve.discount(years) if self.initial_curve else np.exp(-(self.rate or 0.0) * years)
        )
        discounted = self.spot * np.exp(-self.dividend_yield * years)
        strikes = floats([quote.strike for quote in self.quotes]) * discount / discounted
        signs = floats([1 if quote.option == "put" else -1 for quote in self.quotes])
        intrinsic = np.maximum(signs * (strikes - 1), 0)
        quoted = [
            _value_and_volatility(at, quote, years[at], strikes[at], discounted[at], intrinsic[at])
            for at, quote in enumerate(self.quotes)
        ]
        return Surface(years, strikes, discounted, intrinsic, *floats(quoted).T)


def _value_and_volatility(
    at: int, quote: HestonQuote, years: float, strike: float, discounted: float, intrinsic: float
) -> tuple[float, float]:
    cure = "Check `spot`, the rates and whether it is a call or a put, or leave the quote out"
    if not 1e-3 < strike < 1e3:
        raise FieldError(
            f"quotes.{at}.strike", f"it is {strike:.3g} times the forward. Use the unit of `spot`"
        )
    if quote.price is None:
        volatility = quote.implied_volatility or 0.0
        value = time_value("black", 1.0, strike, volatility * math.sqrt(years))
        if not _LEAST_TIME_VALUE < value < 0.999 * min(strike, 1):
            message = (
                "at this strike and volatility the option's price says nothing of the model. Leave it out"
            )
            raise FieldError(f"quotes.{at}.implied_volatility", message)
        return value, volatility
    value = quote.price / discounted - intrinsic
    if value <= _LEAST_TIME_VALUE:
        least = discounted * intrinsic
        raise FieldError(
            f"quotes.{at}.price", f"it leaves no time value above the least price, {least:.6g}. {cure}"
        )
    implied = implied_volatility("black", value, 1.0, strike, years)
    if implied is None or implied > 3 or value >= 0.999 * min(strike, 1):
        raise FieldError(f"quotes.{at}.price", f"no plausible volatility gives so high a price. {cure}")
    return value, implied
