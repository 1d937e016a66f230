"""All that the next period needs to know of a group. A result ends with it; a request may start from it."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dewitt.analyses.ifrs_17.terms import (
    MOST_MONTHS,
    AccountingChoices,
    MeasurementModel,
    PaidOnRecognition,
    SignedAmount,
    StepMonths,
)
from dewitt.core.errors import FieldError
from dewitt.core.schema import Amount, Date, Fee, Rate, Schema
from dewitt.curves import DiscountFactorCurve, FlatCurve, ZeroCurve

# Reports and the terminal leave out a field of a result that has this mark.
FOR_PROGRAMS: dict[str, Any] = {"x-for-programs": True}
Amounts = Annotated[list[SignedAmount], Field(max_length=2 * MOST_MONTHS)]
# Premiums, acquisition costs, claims, expenses, investment components and fees.
ByKind = Annotated[list[SignedAmount], Field(min_length=6, max_length=6)]


class GroupBasis(Schema):
    """What stays the same for the group's whole life."""

    model: MeasurementModel
    """The measurement model."""
    choices: AccountingChoices
    """The accounting choices."""
    accretion_rate: Rate | None
    """The margin's own yearly rate of interest, if it has one."""
    step_months: StepMonths
    """The time between entries of the cash flows."""
    calculation: str | None = Field(max_length=100)
    """The valuation that gives the cash flows; null if they are given."""


class GroupCashFlows(Schema):
    """By step, as in a request."""

    premiums: Amounts = []
    """At each step's start."""
    acquisition: Amounts = []
    """At each step's start."""
    claims: Amounts = []
    """At each step's end."""
    expenses: Amounts = []
    """At each step's end."""
    investment: Amounts = []
    """At each step's end."""
    fees: Amounts = []
    """What the insurer takes from unit funds. It is no cash flow between it and the policyholders."""
    claims_at_start: Amounts = []
    """At each step's start."""
    expenses_at_start: Amounts = []
    """At each step's start."""
    investment_at_start: Amounts = []
    """At each step's start."""


class RunningCurve(Schema):
    """A curve of an earlier day, whose forward rates are used from here on."""

    curve: Annotated[FlatCurve | ZeroCurve | DiscountFactorCurve, Field(discriminator="type")]
    """As it stood on that day."""
    months_gone: int = Field(ge=0, le=100_000)
    """Since then."""


class GroupBalances(Schema):
    """A group's balances and estimates at one date."""

    margin: Amount
    """The contractual service margin."""
    loss_component: Amount
    """The part of the liability that has been recognised as a loss."""
    risk_adjustment: Amount
    """For non-financial risk."""
    present_value: SignedAmount
    """Of outflows less inflows, at current rates."""
    claims_value: SignedAmount | None
    """The present value of claims and expenses, if it is known."""
    acquisition_to_recover: Amount
    """Acquisition costs that have been paid, and are not yet in revenue."""
    unit_funds: SignedAmount
    """A valuation's unit funds, without any premium that is still to be counted."""
    is_new: bool
    """Whether its recognition is still to be reported, with the first period."""
    current_rates: RunningCurve | None
    """They measure the liability."""
    locked_rates: RunningCurve | None
    """In the general model they measure all that changes the margin."""
    coverage_units: Annotated[list[Amount], Field(max_length=MOST_MONTHS)]
    """Still to come, by step."""
    cash_flows: GroupCashFlows
    """Those that are expected."""

    @model_validator(mode="after")
    def _is_not_both(self) -> Self:
        if self.margin and self.loss_component:
            raise FieldError("loss_component", "a group has a margin or a loss component, and never both")
        return self


class Happened(Schema):
    """What happened in one or more periods. Lists by kind are in the order of a request's `actual`."""

    months: int = Field(ge=1, le=120)
    """Their length."""
    actual: ByKind
    """What was received and paid."""
    due_change: ByKind
    """What `due` added to the expected amounts."""
    market_change: GroupCashFlows
    """What `after_markets` added to the cash flows."""
    coverage_units: Annotated[list[Amount], Field(max_length=120)]
    """Those that were served, by step."""
    risk_released: SignedAmount
    """The risk adjustment that expired."""
    underlying_return: SignedAmount
    """On the underlying items."""
    hedged_change: SignedAmount
    """The hedged rise in the liability."""


class YearSoFar(Schema):
    """For measuring the year to date again."""

    opening: GroupBalances
    """At the financial year's start."""
    happened: Happened
    """Since then."""


class GroupMethods(Schema):
    """How the last date was measured, for the next to follow."""

    has_given_value: bool = False
    """Whether `outflows_value` was given."""
    has_given_units: bool = False
    """Whether coverage units were given. If not, they are a valuation's policies in force."""
    cost_of_capital: Fee | None = None
    """The rate at which the valuation's own capital gave the risk adjustment, if it did."""
    risk_run_off: Amounts = []
    """If capital gave the risk adjustment: the share of it that is expected to be left after each year."""
    paid_on_recognition: PaidOnRecognition | None = None
    """With a valuation, until the first period has reported it."""
    seed: int | None = Field(None, ge=0, lt=2**64)
    """Of a valuation that simulates. Every date uses the same."""
    rows: int | None = Field(None, ge=0)
    """How many the valuation had."""


class GroupState(Schema):
    """Where a group stands. Give it as `opening` to go on from there."""

    date: Date | None
    """If it is known."""
    months_gone: int = Field(ge=0, le=100_000)
    """Since the group's first job started."""
    basis: GroupBasis
    """It cannot be changed."""
    methods: GroupMethods
    """How the estimates were made."""
    balances: GroupBalances
    """With the estimates."""
    year_so_far: YearSoFar | None
    """Under `year-to-date`, within a financial year."""
