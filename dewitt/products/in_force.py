"""What interest-sensitive and participating policies share: the time since issue, lapses and expenses."""

from datetime import date
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.conventions import add_months
from dewitt.core.editing import CachingSchema
from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, DecimalRange, Proportion, Schema
from dewitt.numerics.arrays import Array
from dewitt.products.assumptions import ConstantLapse, DynamicLapse, Expenses, PolicyYearLapse, by_policy_year

ReturnSoFar = Annotated[float, DecimalRange(-0.999999, 20)]
# Dynamic lapses are read, so that they can be refused with the cause.
_AnyLapse = Annotated[ConstantLapse | PolicyYearLapse | DynamicLapse, Field(discriminator="type")]
_LIKELY_RETURN = 0.5


class Elapsed(NamedTuple):
    """The time since issue, on the scenarios' grid of months."""

    months: int
    # Whether today is past the first day of a crediting period or policy year, if only by days.
    is_part_way: bool
    warnings: list[str]

    @property
    def is_at_issue(self) -> bool:
        return not (self.months or self.is_part_way)


class IssuedContract(Schema):
    """A contract that may have been issued before today."""

    months_elapsed: int = Field(0, ge=0, le=1200)
    """Whole months from issue to the valuation date; 0 for a new policy."""
    issue_date: Date | None = None
    """In place of `months_elapsed`. It needs the request's `valuation_date`."""

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.issue_date and self.months_elapsed:
            raise FieldError("issue_date", "months_elapsed already says when it was issued: leave one out")
        return self

    def elapsed(self, today: date | None, period_months: int) -> Elapsed:
        """A date goes to the nearest month, but never on to a payment that is still to come."""
        if (issued := self.issue_date) is None:
            return Elapsed(self.months_elapsed, self.months_elapsed % period_months > 0, [])
        if today is None:
            raise FieldError("valuation_date", "required with contract.issue_date, as 2026-12-31")
        if issued > today:
            raise FieldError("contract.issue_date", f"it is after the valuation date, {today}")
        months = 12 * (today.year - issued.year) + today.month - issued.month
        months -= add_months(issued, months) > today
        days = (today - add_months(issued, months)).days
        if not days:
            return Elapsed(months, months % period_months > 0, [])
        if days > 15 and (months + 1) % period_months:
            months += 1
        days = (today - add_months(issued, months)).days
        moved = (
            f"Scenarios move in whole months, so the policy counts as {months} months old, and its payments "
            f"are valued as if they came {abs(days)} days {'later' if days > 0 else 'sooner'} than they do."
        )
        return Elapsed(months, True, [moved])


class PolicyAdjustments(Schema):
    """Sudden changes at the valuation date. The typed shocks of `analyses/stresses` set them."""

    mass_lapse: Proportion = 0.0
    """Share of policies that lapse at once, and are paid today's surrender value."""


class PolicyAssumptions(CachingSchema):
    """The fields of a request that say when it is valued, how policies lapse, and what they cost."""

    valuation_date: Date | None = None
    """The date of the market and of the policy's state; required with mortality improvement."""
    lapse: _AnyLapse | None = None
    """Surrenders, at a `constant` rate or by `policy-year`; none if left out."""
    expenses: Expenses | None = None
    """The insurer's costs, paid at each month's end for policies in force at its start; none if left out."""

    def lapse_rates(self, years: int) -> Array:
        """By policy year from issue."""
        if isinstance(self.lapse, DynamicLapse):
            raise FieldError(
                "lapse.type",
                "dynamic lapses follow the holder's own account over a guarantee, and this policy has no "
                "such account: use 'constant' or 'policy-year'",
            )
        return by_policy_year(self.lapse.rates_by_year() if self.lapse else [], years)

    def monthly_costs(self, elapsed: Elapsed, months: int) -> Array:
        """Of one policy, in each month from today. The share of the account is left to the product."""
        expenses, month = self.expenses or Expenses(), np.arange(months)
        year = (elapsed.months + month) // 12
        factors = by_policy_year(expenses.policy_year_factors or [1.0], year[-1] + 1)[year]
        return expenses.annual_amount / 12 * factors * (1 + expenses.inflation) ** (month / 12)

    def initial_cost(self, elapsed: Elapsed) -> float:
        return self.expenses.initial_amount if self.expenses and elapsed.is_at_issue else 0.0


def return_warnings(field: str, so_far: float | None) -> list[str]:
    if so_far is None or so_far <= _LIKELY_RETURN:
        return []
    return [f"contract.{field} is {so_far:.0%}. It is a decimal return, not a growth factor: 0.02 is 2%."]
