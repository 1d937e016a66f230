"""Assumptions that products share: mortality by sex, how policyholders lapse, and what a policy costs."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import Amount, DecimalRange, Fee, Proportion, Rate, Schema
from dewitt.core.shocks import ExpenseShock, LapseShock
from dewitt.mortality.assumptions import Mortality
from dewitt.numerics.arrays import Array, floats

Moneyness = Annotated[float, DecimalRange(0, 20)]
_MOST_POLICY_YEARS = 125


def by_policy_year(entries: Sequence[float] | Array, years: int) -> Array:
    """One for each of so many years: the last entry goes on, and with none they are 0."""
    return floats(entries if len(entries) else [0.0]).take(np.arange(years), mode="clip")


class MortalityBySex(Schema):
    """One assumption for each sex."""

    female: Mortality
    """For rows whose sex is F."""
    male: Mortality
    """For rows whose sex is M."""


def mortality_form(value: Any) -> str:
    by_sex = isinstance(value, Mapping) and ("female" in value or "male" in value)
    return "<by sex>" if by_sex or isinstance(value, MortalityBySex) else "<one>"


BookMortality = Annotated[
    Annotated[Mortality, Tag("<one>")] | Annotated[MortalityBySex, Tag("<by sex>")],
    Discriminator(mortality_form),
]


class ConstantLapse(Schema):
    """The same share of policies lapses each year."""

    type: Literal["constant"] = "constant"
    annual_rate: Proportion
    """Share of policies that lapse in a year."""

    def effect_of(self, shock: BaseShock) -> Effect:
        if not isinstance(shock, LapseShock):
            return Effect()
        return Effect.of({"annual_rate": shock.rate(self.annual_rate)})

    def rates_by_year(self) -> list[float]:
        return [self.annual_rate]


class PolicyYearLapse(Schema):
    """The share that lapses depends on the policy year."""

    type: Literal["policy-year"] = "policy-year"
    annual_rates: list[Proportion] = Field(min_length=1, max_length=_MOST_POLICY_YEARS)
    """Share of policies that lapse in each year from issue. The last goes on."""

    def effect_of(self, shock: BaseShock) -> Effect:
        if not isinstance(shock, LapseShock):
            return Effect()
        return Effect.of({"annual_rates": list(map(shock.rate, self.annual_rates))})

    def rates_by_year(self) -> list[float]:
        return self.annual_rates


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


Lapse = Annotated[ConstantLapse | DynamicLapse | PolicyYearLapse, Field(discriminator="type")]


class Expenses(Schema):
    """The insurer's costs. A twelfth of a year's is paid for each policy in force at a month's start: at
    that start in a life book, and at the month's end under a variable annuity."""

    annual_amount: Amount = 0.0
    """Cost of one policy for a year, at today's prices."""
    inflation: Rate = 0.0
    """Effective yearly growth of that cost, applied month by month from the valuation date."""
    annual_account_share: Fee = 0.0
    """Trail commission a year, as a share of the account before that month's fee."""
    initial_amount: Amount = Field(0.0, exclude_if=lambda amount: not amount)
    """Cost of selling one policy, paid at issue and not inflated."""
    policy_year_factors: list[Annotated[float, DecimalRange(0, 100)]] = Field(
        [], max_length=_MOST_POLICY_YEARS, exclude_if=lambda factors: not factors
    )
    """Multiply `annual_amount` in each year from issue; the last goes on. `[2, 1]` doubles the first year."""

    def effect_of(self, shock: BaseShock) -> Effect:
        if not isinstance(shock, ExpenseShock):
            return Effect()
        return Effect.of(
            {
                "annual_amount": self.annual_amount * shock.factor,
                "initial_amount": self.initial_amount * shock.factor,
                "annual_account_share": self.annual_account_share * shock.factor,
                "inflation": self.inflation + shock.inflation_shift,
            }
        )
