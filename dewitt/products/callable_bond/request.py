"""The request of `valuations/callable-bond`."""

import datetime
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import ONE_OR_LIST, DecimalRange, Rate, Schema
from dewitt.curves.dates import CalendarDate
from dewitt.economies.hull_white.model import HullWhite
from dewitt.products.callable_bond.terms import Bond

Method = Literal["convolution", "tree"]
# The largest standard deviation of a log bond price that the methods' grids are made for.
_WIDEST_SPREAD = 10.0
USUAL_TREE_STEPS = 1800


class CallableBondRequest(Schema):
    """Bonds that the issuer may redeem early, and Hull-White rates."""

    valuation_date: CalendarDate | None = None
    """Today, for bonds with dates; the curve's own date if left out. Settlement is on this day."""
    bonds: Annotated[
        Annotated[Bond, Tag("<one>")]
        | Annotated[list[Bond], Field(min_length=1, max_length=10_000), Tag("<list>")],
        ONE_OR_LIST,
    ]
    """One bond, or a list."""
    economy: Annotated[HullWhite, Referable("economy")]
    """A hull-white economy; it needs no funds."""
    credit_spread: Rate = 0.0
    """Added to the short rate, continuously compounded, for each bond that has no spread of its own."""
    rate_shift: Annotated[float, DecimalRange(1e-4, 0.02)] = 0.001
    """The parallel move of continuously compounded rates, up and down, behind duration and convexity."""
    method: Method = "convolution"
    """`convolution` integrates from one call date to the next; `tree` is the trinomial tree."""
    tree_steps: int = Field(USUAL_TREE_STEPS, ge=10, le=20_000)
    """The tree's time steps from today to maturity, roughly: each payment and call gets a date."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.economy.initial_curve.require_date(self.valuation_date)
        for index, bond in enumerate(self.bond_list):
            if bond.issue_date is None or bond.maturity_date is None:
                continue
            field = f"bonds.{index}" if isinstance(self.bonds, list) else "bonds"
            if self.today is None:
                raise FieldError("valuation_date", "required for a bond with dates")
            if bond.maturity_date <= self.today:
                raise FieldError(
                    f"{field}.maturity_date",
                    f"the bond is already redeemed: it matures on {bond.maturity_date}, and the valuation "
                    f"date is {self.today}. Leave it out",
                )
            if bond.issue_date > self.today:
                raise FieldError(
                    f"{field}.issue_date", f"the bond is not yet issued on the valuation date, {self.today}"
                )
        rate, years = self.economy.short_rate(), np.linspace(0, self.longest_years, 25)
        if (rate.spread(years) * rate.duration(years[-1] - years)).max() > _WIDEST_SPREAD:
            raise FieldError(
                "economy.volatility",
                "with this volatility and mean reversion, bond prices spread too widely over "
                f"{years[-1]:.0f} years to be valued. The volatility is absolute: 0.008 is 80 basis points",
            )
        return self

    @property
    def bond_list(self) -> list[Bond]:
        return self.bonds if isinstance(self.bonds, list) else [self.bonds]

    @property
    def today(self) -> datetime.date | None:
        return self.valuation_date or self.economy.initial_curve.start_date()

    @property
    def longest_years(self) -> float:
        return max(bond.years_left(self.today) for bond in self.bond_list)
