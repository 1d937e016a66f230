"""The markets behind each Greek."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from dewitt.core.editing import edited, path_text
from dewitt.core.errors import FieldError, InputError
from dewitt.economies.adjustments import CURVE_YEARS
from dewitt.economies.risk_factors import RiskFactor
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import MONTH
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.market import Opening
from dewitt.products.variable_annuity.greeks.request import USUAL_KINDS, GreekKind, GreekSettings


class Bump(NamedTuple):
    """A Greek is the value at `up` less that at `down`, over `span`.

    With a `middle`, it is the second difference over `span`.
    """

    greek: GreekKind
    moved: str
    up: Opening
    down: Opening
    span: float
    middle: Opening | None = None

    @property
    def openings(self) -> list[Opening]:
        return [self.up, self.down, self.middle] if self.middle else [self.up, self.down]


_Move = tuple[str, float, Callable[[float], Opening]]


def _fund_moves(settings: GreekSettings, book: Book, base: Opening) -> list[_Move]:
    """One for each fund, and then one for all together. Delta and gamma share the markets that they give."""

    def move_funds(exposure: Array, by: float) -> Opening:
        return base._replace(fund_factors=base.fund_factors * (1 + by * exposure))

    exposures = book.blends.T if settings.delta_funds == "economy" else np.eye(len(book.blends))
    named = {f"{settings.delta_funds} fund {number}": each for number, each in enumerate(exposures, 1)}
    named["all funds"] = np.ones(len(book.blends))
    return [(name, settings.fund_shock, cache(partial(move_funds, each))) for name, each in named.items()]


def _moves(kind: GreekKind, settings: GreekSettings, book: Book, base: Opening) -> Iterator[_Move]:
    """Of rates and volatilities."""

    def move_curve(shape: Array, by: float) -> Opening:
        def move(years: Array) -> Array:
            return np.interp(years, CURVE_YEARS, by * shape)

        economy = edited(base.economy, base.economy.after_bond_returns(move).edits)
        factors = base.fund_factors * (1 + book.blends @ (base.economy.bond_returns(move) - 1))
        return Opening(economy, factors, base.rate_shifts + by * shape, base.mass_lapse)

    def move_field(factor: RiskFactor, by: float) -> Opening:
        return base._replace(economy=factor.moved(base.economy, by))

    if kind == "rho":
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


def _slope(kind: GreekKind, settings: GreekSettings, base: Opening, moving: _Move) -> Bump:
    """A field at the edge of its range, such as a volatility of 0, gets a one-sided difference."""
    moved, shock, move = moving
    up = _allowed(move, shock)
    down = _allowed(move, -shock) if settings.difference == "central" or not up else None
    if not (up or down):
        raise FieldError("greeks", f"{moved} cannot move by {shock:g} either way: use a smaller shock")
    return Bump(kind, moved, up or base, down or base, shock * (2 if up and down else 1))


def bumps(settings: GreekSettings, book: Book, base: Opening) -> list[Bump]:
    found = []
    *each_fund, all_funds = _fund_moves(settings, book, base)
    for kind in dict.fromkeys(settings.kinds or USUAL_KINDS):
        if kind == "theta":
            # Its noise is that of each payment's last month, which only fresh hedges take out.
            today = base._replace(hedged_monthly=True)
            found.append(Bump(kind, "time", today._replace(still_months=1), today, MONTH))
        elif kind == "gamma":
            # Gammas do not add up, so the funds also move together.
            for moved, shock, move in [*each_fund, all_funds] if len(each_fund) > 1 else each_fund:
                found.append(Bump(kind, moved, move(shock), move(-shock), shock**2, base))
        else:
            moves = each_fund if kind == "delta" else list(_moves(kind, settings, book, base))
            if settings.kinds and not moves:
                lacks = "volatility to move" if kind == "vega" else "rate factors that move today's curve"
                raise FieldError(
                    "greeks.kinds", f"this economy has no {lacks}, so it has no {kind}: leave it out"
                )
            found += [_slope(kind, settings, base, move) for move in moves]
    return found
