"""The request of `calibrations/heston`."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Discriminator, Tag, model_validator

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Rate
from dewitt.curves import Curve
from dewitt.curves.volatility import implied_volatility, time_value
from dewitt.fitting import Parameter, check_fixed, require_observations
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import MONTH
from dewitt.tables.option_quotes import HestonQuote, OptionList, OptionPrice, OptionQuotes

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
_FORM = Discriminator(lambda quotes: "<table>" if isinstance(quotes, Mapping | OptionQuotes) else "<list>")


class Surface(NamedTuple):
    """An entry for each usable quote. Strikes and values are shares of the forward and the discounted one."""

    quotes: list[HestonQuote]
    years: Array
    strikes: Array
    discounted_forwards: Array
    intrinsic_values: Array
    time_values: Array
    volatilities: Array


class HestonCalibrationRequest(CalibrationRequest):
    """One day's quotes of options on one stock or index."""

    spot: OptionPrice | None = None
    """The stock's price today; required unless a file of quotes has it."""
    rate: Rate | None = None
    """Risk-free rate a year, continuously compounded."""
    initial_curve: Curve | None = None
    """In place of `rate`: today's discount curve."""
    dividend_yield: Rate = 0.0
    """Dividends a year as a share of the price, paid continuously."""
    quotes: Annotated[
        Annotated[OptionList, Tag("<list>")] | Annotated[OptionQuotes, Tag("<table>")],
        _FORM,
        Referable("option-quotes"),
    ]
    """The options: a list, or a file of them."""
    skip_unusable_quotes: bool = False
    """Leave out, with a warning, quotes with next to no time value or an impossible price. Otherwise they are
    refused."""
    objective: Literal["volatility", "price", "relative-price"] = "volatility"
    """What is minimised: squared errors of implied volatility; squared price errors; or absolute errors over
    the prices, as in Hsuan's thesis."""
    fixed: dict[str, float] = {}
    """Values at which to hold any of the five parameters, by their names in `parameters`."""
    risk_premium: Rate | None = None
    """Not fitted: copied into `parameters`, so that the stored stock has a real-world drift."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.rate is None) == (self.initial_curve is None):
            raise FieldError("rate", "give either `rate` or `initial_curve`")
        check_fixed(LIMITS, self.fixed)
        if not self.spot_price:
            raise FieldError("spot", "this field is required, unless a file of quotes has it")
        distinct = {(quote.expiry_months, quote.strike) for quote in self.surface().quotes}
        require_observations(
            "quotes", len(distinct), max(len(LIMITS) - len(self.fixed), 1), "different options"
        )
        if (expiries := len({expiry for expiry, _ in distinct})) > _MOST_EXPIRIES:
            raise FieldError(
                "quotes", f"they have {expiries} expiries; at most {_MOST_EXPIRIES} are accepted"
            )
        return self

    @property
    def quote_list(self) -> list[HestonQuote]:
        return self.quotes.quotes if isinstance(self.quotes, OptionQuotes) else self.quotes

    @property
    def spot_of_file(self) -> float | None:
        return self.quotes.spot if isinstance(self.quotes, OptionQuotes) else None

    @property
    def spot_price(self) -> float:
        return self.spot or self.spot_of_file or 0.0

    def surface(self) -> Surface:
        quotes = self.quote_list
        years = floats([quote.expiry_months for quote in quotes]) * MONTH
        discount = (
            self.initial_curve.discount(years) if self.initial_curve else np.exp(-(self.rate or 0.0) * years)
        )
        discounted = self.spot_price * np.exp(-self.dividend_yield * years)
        strikes = floats([quote.strike for quote in quotes]) * discount / discounted
        signs = floats([1 if quote.option == "put" else -1 for quote in quotes])
        intrinsic = np.maximum(signs * (strikes - 1), 0)
        terms = np.column_stack([years, strikes, discounted, intrinsic])
        quoted = {
            at: found for at, quote in enumerate(quotes) if (found := self._quoted(at, quote, terms[at]))
        }
        values = floats(list(quoted.values())).reshape(-1, 2)
        return Surface([quotes[at] for at in quoted], *terms[list(quoted)].T, *values.T)

    def _quoted(self, at: int, quote: HestonQuote, terms: Array) -> tuple[float, float] | None:
        try:
            return _value_and_volatility(quote, *terms)
        except FieldError as error:
            if self.skip_unusable_quotes:
                return None
            if not isinstance(self.quotes, OptionQuotes):
                raise FieldError(f"quotes.{at}.{error.field}", error.message) from None
            option = f"the {quote.option} at {quote.strike:g} for {quote.expiry_months:.3g} months"
            raise FieldError(
                f"quotes.quotes.{at}.{error.field}",
                f"for {option}, {error.message}. skip_unusable_quotes leaves out all such",
            ) from None


def _value_and_volatility(
    quote: HestonQuote, years: float, strike: float, discounted: float, intrinsic: float
) -> tuple[float, float]:
    cure = "Check `spot`, the rates and whether it is a call or a put, or leave the quote out"
    if not 1e-3 < strike < 1e3:
        raise FieldError("strike", f"it is {strike:.3g} times the forward. Use the unit of `spot`")
    if quote.price is None:
        volatility = quote.implied_volatility or 0.0
        value = time_value("black", 1.0, strike, volatility * math.sqrt(years))
        if not _LEAST_TIME_VALUE < value < 0.999 * min(strike, 1):
            message = (
                "at this strike and volatility the option's price says nothing of the model. Leave it out"
            )
            raise FieldError("implied_volatility", message)
        return value, volatility
    value = quote.price / discounted - intrinsic
    if value <= _LEAST_TIME_VALUE:
        least = discounted * intrinsic
        raise FieldError("price", f"it leaves no time value above the least price, {least:.6g}. {cure}")
    implied = implied_volatility("black", value, 1.0, strike, years)
    if implied is None or implied > 3 or value >= 0.999 * min(strike, 1):
        raise FieldError("price", f"no plausible volatility gives so high a price. {cure}")
    return value, implied
