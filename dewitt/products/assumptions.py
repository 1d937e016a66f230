"""Assumptions that products share: how policyholders lapse, and what a policy costs to run."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import Amount, DecimalRange, Fee, Proportion, Rate, Schema
from dewitt.core.shocks import ExpenseShock, LapseShock

Moneyness = Annotated[float, DecimalRange(0, 20)]


class ConstantLapse(Schema):
    """The same share of policies lapses each year."""

    type: Literal["constant"] = "constant"
    annual_rate: Proportion
    """Share of policies that lapse in a year."""

    def effect_of(self, shock: BaseShock) -> Effect:
        if not isinstance(shock, LapseShock):
            return Effect()
        return Effect.of({"annual_rate": shock.rate(self.annual_rate)})


class DynamicLapse(Schema):
    """Lapses rise linearly with moneyness: the account over the living guarantee, or else over the
    death guarantee, at the start of the month. With no guarantee they are at `max_rate`."""

    type: Literal["dynamic"] = "dynamic"
    min_rate: Proportion
    """Share that lapses in a year at `low_moneyness` and below (gamma1)."""
    max_rate: Proportion
    """Share that lapses in a year at `high_moneyness` and above (gamma2)."""
    low_moneyness: Moneyness
    """Account over guarantee below which lapses stop falling (delta1)."""
    high_moneyness: Moneyness
    """Account over guarantee above which lapses stop rising (delta2)."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_rate < self.min_rate:
            raise FieldError("max_rate", f"it must be at least min_rate ({self.min_rate:g})")
        if self.high_moneyness < self.low_moneyness + 1e-9:
            raise FieldError("high_moneyness", f"it must be above low_moneyness ({self.low_moneyness:g})")
        return self

    def effect_of(self, shock: BaseShock) -> Effect:
        if not isinstance(shock, LapseShock):
            return Effect()
        return Effect.of({"min_rate": shock.rate(self.min_rate), "max_rate": shock.rate(self.max_rate)})


Lapse = Annotated[ConstantLapse | DynamicLapse, Field(discriminator="type")]


class Expenses(Schema):
    """The insurer's costs. A twelfth is paid at each month's end for policies in force at its start."""

    annual_amount: Amount = 0.0
    """Cost of one policy for a year, at today's prices."""
    inflation: Rate = 0.0
    """Effective yearly growth of that cost, applied month by month from the valuation date."""
    annual_account_share: Fee = 0.0
    """Trail commission a year, as a share of the account before that month's fee."""

    def effect_of(self, shock: BaseShock) -> Effect:
        if not isinstance(shock, ExpenseShock):
            return Effect()
        return Effect.of(
            {
                "annual_amount": self.annual_amount * shock.factor,
                "annual_account_share": self.annual_account_share * shock.factor,
                "inflation": self.inflation + shock.inflation_shift,
            }
        )
