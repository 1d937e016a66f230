"""Swaption quotes as prices on today's curve, and a model's prices beside them."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.conventions import PaymentsPerYear
from dewitt.core.errors import FieldError, InputError
from dewitt.core.references import Referable
from dewitt.core.schema import Schema
from dewitt.curves import Curve
from dewitt.curves.swaps import SwapDates, forward_swaps
from dewitt.curves.volatility import implied_volatility, time_value
from dewitt.numerics.arrays import Array, floats
from dewitt.tables import SwaptionVolatilities

_MOST_PAYMENTS = 1_000_000
# Beyond these, a normal volatility or a Black one is more likely a slip than a market.
_LEAST_USUAL_MOVE, _MOST_USUAL_MOVE, _LEAST_USUAL_BLACK = 0.001, 0.025, 0.04


class SwaptionFitRequest(CalibrationRequest):
    initial_curve: Curve
    """Today's curve. It both discounts and projects."""
    swaptions: Annotated[SwaptionVolatilities, Referable("swaption-volatilities")]
    """The quotes to fit. Their time to expiry counts 365 days a year."""
    payments_per_year: PaymentsPerYear = 1
    """Payments a year on the swaps' fixed legs."""
    objective: Literal["relative-price", "price"] = "relative-price"
    """Whose squares are minimised: the price errors over the market prices, or the errors themselves."""

    @model_validator(mode="after")
    def _not_too_many_payments(self) -> Self:
        if len(self.swaptions.quotes) * self.most_payments > _MOST_PAYMENTS:
            most = _MOST_PAYMENTS // self.most_payments
            raise FieldError("swaptions.quotes", f"with swaps this long, give at most {most} quotes")
        return self

    @property
    def most_payments(self) -> int:
        return max(quote.tenor_months for quote in self.swaptions.quotes) * self.payments_per_year // 12 + 3

    @property
    def last_month(self) -> float:
        return max(quote.expiry_months + quote.tenor_months for quote in self.swaptions.quotes)

    @property
    def swap_count(self) -> int:
        """A smile tells a Gaussian model no more than one quote of the same swap."""
        return len({(quote.expiry_months, quote.tenor_months) for quote in self.swaptions.quotes})


class SwaptionQuoteFit(Schema):
    """One quote beside the model. Prices are for a notional of 1, on the side that is out of the money."""

    expiry_months: float
    """Months to the option's expiry."""
    tenor_months: int
    """Length of the swap in months."""
    strike: float
    """The fixed rate a year; the forward swap rate for a quote at the money."""
    market_volatility: float
    """The quote, a decimal a year."""
    model_volatility: float | None
    """The volatility of the model's price, in the quotes' convention; null if none gives that price."""
    volatility_error: float | None
    """The model's volatility less the market's."""
    market_price: float
    """The price that the quote stands for."""
    model_price: float
    """The fitted model's price."""
    relative_price_error: float
    """The model's price over the market's, less 1."""
    shift: float | None = None
    """Of both volatilities, if they are shifted Black ones."""


class QuotedSwaptions:
    def __init__(self, request: SwaptionFitRequest, dates: SwapDates | None = None) -> None:
        self._request, table = request, request.swaptions
        terms = [(quote.expiry_months, quote.tenor_months, quote.strike) for quote in table.quotes]
        swaps = forward_swaps(request.initial_curve.discount, terms, request.payments_per_year, dates)
        self.swaps = swaps.restruck(floats([quote.strike_offset or 0 for quote in table.quotes]))
        self._shifts = floats([table.shift_of(quote) for quote in table.quotes])
        self.prices = floats([self._price(index) for index in range(len(terms))])
        self._scale = self.prices if request.objective == "relative-price" else self.prices.mean()

    def _shifted(self, index: int) -> tuple[float, float]:
        """The forward rate and the strike, as the quotes' formula takes them."""
        shift = self._shifts[index]
        return self.swaps.forwards[index] + shift, self.swaps.strikes[index] + shift

    def _price(self, index: int) -> float:
        table, swaps = self._request.swaptions, self.swaps
        quote, field = table.quotes[index], f"swaptions.quotes[{index}]"
        name = f"{quote.expiry_months:g} into {quote.tenor_months} months"
        if table.convention == "black" and min(self._shifted(index)) <= 0:
            raise InputError.at(
                field,
                f"Black's formula needs rates above {0 - self._shifts[index]:.2%}, but {name} has a forward "
                f"rate of {swaps.forwards[index]:.3%} and a strike of {swaps.strikes[index]:.3%}. Use normal "
                "volatilities, or check the quotes' `convention` and `shift`",
            )
        spread = quote.volatility * np.sqrt(swaps.expiries[index])
        value = time_value(table.convention, *self._shifted(index), spread)
        if not value > 1e-10:
            raise InputError.at(
                field,
                f"{name} has practically no time value to fit. Check its strike, its volatility and the "
                "quotes' `convention`",
            )
        return swaps.annuities[index] * value

    def errors(self, model_prices: Array) -> Array:
        """The terms whose squares are minimised."""
        return (model_prices - self.prices) / self._scale

    def beside(self, model_prices: Array) -> Iterator[dict[str, Any]]:
        """The fields of each quote's `SwaptionQuoteFit`."""
        table, swaps = self._request.swaptions, self.swaps
        for index, (quote, price) in enumerate(zip(table.quotes, model_prices, strict=True)):
            value, years = price / swaps.annuities[index], swaps.expiries[index]
            implied = implied_volatility(table.convention, value, *self._shifted(index), years)
            yield {
                "expiry_months": quote.expiry_months,
                "tenor_months": quote.tenor_months,
                "strike": swaps.strikes[index],
                "market_volatility": quote.volatility,
                "model_volatility": implied,
                "volatility_error": None if implied is None else implied - quote.volatility,
                "market_price": self.prices[index],
                "model_price": price,
                "relative_price_error": price / self.prices[index] - 1,
                "shift": self._shifts[index] or None,
            }

    def sum_of_squares(self, model_prices: Array) -> float:
        errors = model_prices - self.prices
        errors = errors if self._request.objective == "price" else errors / self.prices
        return float(errors @ errors)

    def convention_doubt(self) -> str | None:
        """Why the quotes look like those of another convention, if they do."""
        table = self._request.swaptions
        quoted, is_black = floats([quote.volatility for quote in table.quotes]), table.convention == "black"
        typical = np.median(quoted)
        move = np.median(quoted * (self.swaps.forwards + self._shifts)) if is_black else typical
        if is_black and typical < _LEAST_USUAL_BLACK:
            advice = "They look like normal ones: check `convention`"
        elif move < _LEAST_USUAL_MOVE:
            advice = (
                f"Check `convention`, {'`shift` ' if is_black else 'whether they are daily, '}and their units"
            )
        elif move > _MOST_USUAL_MOVE:
            advice = (
                f"They may be {'normal ones in percent' if is_black else 'Black ones'}: check `convention`"
            )
        else:
            return None
        return (
            f"{table.convention.title()} volatilities of typically {typical:.3g} move swap rates by "
            f"{1e4 * move:.3g} basis points a year, where 30 to 150 is usual. {advice}"
        )

    def warnings(self, fits: Sequence[SwaptionQuoteFit]) -> list[str]:
        warnings = [f"{doubt}."] if (doubt := self.convention_doubt()) else []
        misses = np.abs([fit.relative_price_error for fit in fits])
        if missed := np.count_nonzero(misses > 0.25):
            worst = fits[int(misses.argmax())]
            warnings.append(
                f"The model misses {missed} of {len(fits)} prices by more than 25%, and that of "
                f"{worst.expiry_months:g} into {worst.tenor_months} months by "
                f"{worst.relative_price_error:+.0%}. Check those quotes, or fit only the ones that matter "
                "to the contracts."
            )
        if self._request.swap_count < len(fits):
            warnings.append(
                "Some swaps are quoted at several strikes. Gaussian rates have next to no smile, so the "
                "fit is a compromise between the strikes."
            )
        return warnings + self._request.initial_curve.warnings(self._request.last_month / 12)


def mean_absolute_error(fits: Sequence[SwaptionQuoteFit]) -> float | None:
    gaps = [abs(fit.volatility_error) for fit in fits if fit.volatility_error is not None]
    return sum(gaps) / len(gaps) if len(gaps) == len(fits) else None
