"""The request of `valuations/callable-bond`."""

import datetime
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from dewitt.core.conventions import CalendarDate
from dewitt.core.editing import CachingSchema
from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import DecimalRange, Rate
from dewitt.curves.base import BaseCurve, Maturity
from dewitt.economies.hull_white.model import HullWhite
from dewitt.economies.market import InlineMarket, as_hull_white, todays_curve
from dewitt.products.callable_bond.terms import payment_day, settlement_day
from dewitt.rates.gaussian.hull_white import ShortRate
from dewitt.tables.bonds import Bond, BondList, BondPortfolio, SettlementDays
from dewitt.tables.credit import Currency

Method = Literal["convolution", "tree"]
# The largest standard deviation of a log bond price that the methods' grids are made for.
_WIDEST_SPREAD = 10.0
USUAL_TREE_STEPS = 1800
_HIGHEST_HELD_SPREAD = 0.3
_USUAL_KEY_RATES = [1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0]


def _form_of(bonds: Any) -> str:
    if isinstance(bonds, BondPortfolio) or (isinstance(bonds, Mapping) and "holdings" in bonds):
        return "<table>"
    return "<list>" if isinstance(bonds, list | tuple) else "<one>"


class CallableBondRequest(CachingSchema):
    """Bonds, with any calls and puts, and interest rates."""

    valuation_date: CalendarDate | None = None
    """Today, for bonds with dates; the curve's own date if left out."""
    bonds: Annotated[
        Annotated[Bond, Tag("<one>")]
        | Annotated[BondList, Tag("<list>")]
        | Annotated[BondPortfolio, Tag("<table>")],
        Discriminator(_form_of),
        Referable("bonds"),
    ]
    """One bond, a list, or a file of them."""
    economy: Annotated[InlineMarket, Referable("economy", "rates", "cir", "curve")]
    """For calls and puts: a hull-white economy, other Gaussian rates of one factor, or a curve alone. For
    bonds without them, any market."""
    credit_spread: Rate = 0.0
    """Added to the short rate, continuously compounded, for each bond that has no spread of its own."""
    rate_shift: Annotated[float, DecimalRange(1e-4, 0.02)] = 0.001
    """The parallel move of continuously compounded rates, up and down, behind duration and convexity."""
    method: Method = "convolution"
    """`convolution` integrates from one call date to the next; `tree` is the trinomial tree."""
    tree_steps: int = Field(USUAL_TREE_STEPS, ge=10, le=20_000)
    """The tree's time steps from today to maturity, roughly: each payment and call gets a date."""
    settlement_days: SettlementDays = 0
    """Business days until the day that prices are for, for each bond with dates that has none of its own."""
    key_rate_years: Annotated[list[Maturity], Field(max_length=30)] | None = None
    """The maturities of key-rate durations, rising. If left out: 1, 2, 3, 5, 7, 10, 15, 20 and 30 years for
    bonds with a `face_amount`, and otherwise none."""
    currency: Currency | None = None
    """Of the totals, and of any bond that names none. If left out, the one that the bonds name."""
    exchange_rates: Annotated[
        dict[Currency, Annotated[float, Field(ge=1e-9, le=1e9)]], Field(max_length=200)
    ] = {}
    """What one unit of each other currency is worth in `currency`, such as `{"USD": 0.92}`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.curve.require_date(self.valuation_date)
        for index, bond in enumerate(self.bond_list):
            self._check_bond(index, bond)
        if any(later < earlier + 0.01 for earlier, later in pairwise(self.key_rates)):
            raise FieldError("key_rate_years", "each must be above the one before it")
        if self.exchange_rates and self.currency is None:
            raise FieldError("currency", "required with exchange_rates: give the currency that they lead to")
        if self.exchange_rates.get(self.currency or "", 1) != 1:
            raise FieldError(f"exchange_rates.{self.currency}", "this is `currency` itself, so it is worth 1")
        rate, years = self.short_rate, np.linspace(0, self.longest_years, 25)
        if (rate.spread(years) * rate.duration(years[-1] - years)).max() > _WIDEST_SPREAD:
            raise FieldError(
                "economy.volatility",
                "with this volatility and mean reversion, bond prices spread too widely over "
                f"{years[-1]:.0f} years to be valued. The volatility is absolute: 0.008 is 80 basis points",
            )
        return self

    def _check_bond(self, index: int, bond: Bond) -> None:
        field, today = self.place_of(index), self.today
        # The rows of a file are easier to find by name.
        named = f"{bond.name} " if bond.name and isinstance(self.bonds, BondPortfolio) else ""
        if (bond.face_amount is not None) != self.has_holdings:
            raise FieldError(f"{field}.face_amount", "give it for every bond or for none; 0 holds nothing")
        if self.method == "tree" and bond.notice_days and (bond.calls or bond.puts):
            raise FieldError(f"{field}.notice_days", "the tree has no period of notice: use convolution")
        if bond.issue_date is None or bond.maturity_date is None:
            return
        if today is None:
            raise FieldError("valuation_date", "required for a bond with dates")
        if min(bond.maturity_date, payment_day(bond, bond.maturity_date)) <= today:
            raise FieldError(
                f"{field}.maturity_date",
                f"the bond {named}is already redeemed: it matures on {bond.maturity_date}, and the valuation "
                f"date is {today}. Leave it out",
            )
        if bond.issue_date > today and bond.issue_date > settlement_day(bond, today, self.settlement_days):
            raise FieldError(
                f"{field}.issue_date", f"the bond {named}is not yet issued on the valuation date, {today}"
            )

    def place_of(self, index: int) -> str:
        if isinstance(self.bonds, BondPortfolio):
            return f"bonds.holdings.{index}"
        return f"bonds.{index}" if isinstance(self.bonds, list) else "bonds"

    def spread_of(self, bond: Bond) -> float:
        return self.credit_spread if bond.credit_spread is None else bond.credit_spread

    def solved_for(self) -> list[str]:
        is_quoted = any(bond.market_clean_price for bond in self.bond_list)
        return ["the spread of each bond with a market_clean_price"] * is_quoted

    def holding(self, result: Any) -> Effect:
        """A bond whose spread is beyond any `credit_spread` trades on its recovery, and keeps its price."""
        held: dict[str, float | None] = {}
        for index, value in enumerate(result.bonds):
            if (spread := value.option_adjusted_spread) is not None and spread <= _HIGHEST_HELD_SPREAD:
                place = self.place_of(index)
                held |= {f"{place}.credit_spread": spread, f"{place}.market_clean_price": None}
        return Effect.of(held)

    @cached_property
    def _hull_white(self) -> HullWhite:
        """Payments that are certain need only today's curve, which every market has."""
        has_rights = any(bond.calls or bond.puts for bond in self.bond_list)
        market = self.economy if has_rights else todays_curve(self.economy, "economy")
        return as_hull_white(market, "economy", "the callable bond's roll-back")

    @property
    def curve(self) -> BaseCurve:
        return self._hull_white.initial_curve

    @property
    def short_rate(self) -> ShortRate:
        return self._hull_white.short_rate()

    @property
    def has_holdings(self) -> bool:
        return self.bond_list[0].face_amount is not None

    @property
    def key_rates(self) -> list[float]:
        if self.key_rate_years is None:
            return _USUAL_KEY_RATES if self.has_holdings else []
        return self.key_rate_years

    @property
    def bond_list(self) -> list[Bond]:
        if isinstance(self.bonds, BondPortfolio):
            return self.bonds.holdings
        return self.bonds if isinstance(self.bonds, list) else [self.bonds]

    @property
    def today(self) -> datetime.date | None:
        return self.valuation_date or self.curve.start_date()

    @property
    def longest_years(self) -> float:
        today = self.today
        return max(bond.term - bond.age_on(today) for bond in self.bond_list)
