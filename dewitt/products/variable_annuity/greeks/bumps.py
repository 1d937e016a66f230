"""The pair of markets behind each Greek."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from dewitt.core.editing import edited, path_text
from dewitt.core.errors import FieldError, InputError
from dewitt.economies.adjustments import CURVE_YEARS
from dewitt.economies.risk_factors import RiskFactor
from dewitt.numerics.arrays import Array
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.market import Opening
from dewitt.products.variable_annuity.greeks.request import GreekKind, GreekSettings


class Bump(NamedTuple):
    """A Greek is the value at `up` less that at `down`, over `span`."""

    greek: GreekKind
    moved: str
    up: Opening
    down: Opening
    span: float


_Move = tuple[str, float, Callable[[float], Opening]]


def _moves(kind: GreekKind, settings: GreekSettings, book: Book, base: Opening) -> Iterator[_Move]:
    def move_funds(exposure: Array, by: float) -> Opening:
        return base._replace(fund_factors=base.fund_factors * (1 + by * exposure))

    def move_curve(shape: Array, by: float) -> Opening:
        def move(years: Array) -> Array:
            return np.interp(years, CURVE_YEARS, by * shape)

        economy = edited(base.economy, base.economy.after_bond_returns(move).edits)
        factors = base.fund_factors * (1 + book.blends @ (base.economy.bond_returns(move) - 1))
        return Opening(economy, factors, base.rate_shifts + by * shape, base.mass_lapse)

    def move_field(factor: RiskFactor, by: float) -> Opening:
        return base._replace(economy=factor.moved(base.economy, by))

    if kind == "delta":
        exposures = book.blends.T if settings.delta_funds == "economy" else np.eye(len(book.blends))
        for number, exposure in enumerate(exposures, 1):
            yield f"{settings.delta_funds} fund {number}", settings.fund_shock, partial(move_funds, exposure)
    elif kind == "rho":
        yield "all maturities", settings.rate_shock, partial(move_curve, np.ones(len(CURVE_YEARS)))
    elif kind == "key-rate-rho":
        keys = settings.key_rate_years
        for key, peak in zip(keys, np.eye(len(keys)), strict=True):
            yield (
                f"{key:g}-year rate",
                settings.rate_shock,
                partial(move_curve, np.interp(CURVE_YEARS, keys, peak)),
            )
    else:
        shock = settings.volatility_shock if kind == "vega" else settings.rate_shock
        for factor in base.economy.volatilities() if kind == "vega" else base.economy.rate_factors():
            yield path_text(("economy", *factor.path)), shock, partial(move_field, factor)


def _allowed(move: Callable[[float], Opening], by: float) -> Opening | None:
    try:
        return move(by)
    except InputError:
        return None


def bumps(settings: GreekSettings, book: Book, base: Opening) -> list[Bump]:
    """A field at the edge of its range, such as a volatility of 0, gets a one-sided difference."""
    found = []
    for kind in dict.fromkeys(settings.kinds or get_args(GreekKind)):
        moves = list(_moves(kind, settings, book, base))
        if settings.kinds and not moves:
            lacks = "volatility to move" if kind == "vega" else "rate factors that move today's curve"
            raise FieldError(
                "greeks.kinds", f"this economy has no {lacks}, so it has no {kind}: leave it out"
            )
        for moved, shock, move in moves:
            up = _allowed(move, shock)
            down = _allowed(move, -shock) if settings.difference == "central" or not up else None
            if not (up or down):
                raise FieldError(
                    "greeks", f"{moved} cannot move by {shock:g} either way: use a smaller shock"
                )
            found.append(Bump(kind, moved, up or base, down or base, shock * (2 if up and down else 1)))
    return found
