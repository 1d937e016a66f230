"""What is known of a group at a date, what happened in a period, and the choices that IFRS 17 leaves open.

Numbers in brackets are paragraphs of the standard.
"""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from dewitt.analyses.held_requests import REQUEST_OR_JOB, HeldRequest, ValuationName, request_of
from dewitt.core.schema import Amount, Fee, Schema, Share
from dewitt.economies.market import Market

CAPITAL_ANALYSIS = "analyses/solvency-capital"
MOST_MONTHS = 2880
MeasurementModel = Literal["general", "variable-fee"]
StepMonths = Literal[1, 3, 6, 12]
SignedAmount = Annotated[float, Field(ge=-1e16, le=1e16)]
ByStep = Annotated[list[Amount], Field(max_length=MOST_MONTHS)]


class AccountingChoices(Schema):
    """Where the standard leaves a choice."""

    coverage_units: Literal["undiscounted", "discounted"] = "undiscounted"
    """Whether later coverage units weigh less in the release of the margin."""
    premium_variances: Literal["future-service", "current-service"] = "future-service"
    """Whether actual less expected premiums go to the margin, or to revenue."""
    risk_adjustment_interest: Literal["in-release", "finance"] = "in-release"
    """Whether interest on the risk adjustment is left in its release, or shown as a finance expense [81]."""
    acquisition_recovery: Literal["equal-parts", "coverage-units"] = "equal-parts"
    """How acquisition costs are spread over the cover that is left once they are paid [B125]."""
    loss_component_run_off: Literal["claims", "coverage-units"] = "claims"
    """What the loss component runs off with: expected claims, expenses and risk, or the cover [52]."""
    finance_expenses: Literal["profit", "split"] = "profit"
    """`split` keeps the effect of current against locked-in rates in other comprehensive income [88(b)]."""
    interim_periods: Literal["period-to-period", "year-to-date"] = "period-to-period"
    """Whether each period builds on the last, or the year so far is measured again as one [B137]."""
    year_end_month: int = Field(12, ge=1, le=12)
    """For `year-to-date`: the financial year's last month. With no dates, years run from the start."""


class ExpectedCashFlows(Schema):
    """An entry for each step, positive whichever way it goes. A list that is short is followed by zeros."""

    premiums: ByStep | None = None
    """Received at each step's start."""
    acquisition: ByStep | None = None
    """Costs of selling the contracts, paid at each step's start."""
    claims: ByStep | None = None
    """Paid at each step's end, without any investment component."""
    expenses: ByStep | None = None
    """Paid at each step's end."""
    investment: ByStep | None = None
    """Investment components, which are repaid whatever happens. Paid at each step's end."""
    claims_at_start: ByStep | None = None
    """Claims that are paid at a step's start, such as an annuity in advance."""
    expenses_at_start: ByStep | None = None
    """Expenses that are paid at a step's start."""
    investment_at_start: ByStep | None = None
    """Investment components that are paid at a step's start."""


class PeriodAmounts(Schema):
    """Totals for one period, positive whichever way they go."""

    premiums: Amount | None = None
    """Received."""
    acquisition: Amount | None = None
    """Costs of selling the contracts."""
    claims: Amount | None = None
    """Without any investment component. For a unit-linked policy, what is paid beyond its account."""
    expenses: Amount | None = None
    """Running costs."""
    investment: Amount | None = None
    """Investment components, such as surrender values and accounts that are paid out."""
    fees: Amount | None = None
    """For a valuation with unit funds: the fees and surrender charges that the insurer takes from them."""


class PaidOnRecognition(Schema):
    """What is paid on the day of recognition, and is not in the valuation."""

    premiums: Amount | None = None
    """A single premium. If left out, the valuation's unit funds are taken to be one."""
    acquisition: Amount = 0.0
    """Costs of selling the contracts."""


class BroughtForward(Schema):
    """The balances of a group that is already on the books of another system."""

    margin: Amount = 0.0
    """The contractual service margin."""
    loss_component: Amount = 0.0
    """At most one of these two is above 0."""
    acquisition_to_recover: Amount = 0.0
    """Acquisition costs that have been paid, and are not yet in revenue."""
    locked_rates: Market | None = None
    """For the general model, where it is required: the curve of the day of recognition."""
    months_since_recognition: int = Field(0, ge=0, le=1200)
    """How far that curve has run."""


class GroupValuation(Schema):
    """One of our valuations of the group's contracts, at one date."""

    calculation: ValuationName
    """Such as `valuations/life-portfolio`."""
    request: HeldRequest
    """Its request, as it would be sent on its own, or `{"job": "ID"}` for that of a stored job."""


class RiskByCostOfCapital(Schema):
    """The risk adjustment is the cost of holding the standard formula's capital for life risks to the end."""

    type: Literal["cost-of-capital"] = "cost-of-capital"
    rate: Fee = 0.06
    """The cost of capital a year."""
    capital: Annotated[Any, request_of(CAPITAL_ANALYSIS, optional=True), REQUEST_OR_JOB] = None
    """A request of `analyses/solvency-capital`, or `{"job": "ID"}`. If left out, the group's valuation at
    this date is its one liability."""
    share: Share = 1.0
    """The part of that capital that is this group's."""


RiskAdjustmentSource = Annotated[
    Annotated[Amount, Tag("<number>")] | Annotated[RiskByCostOfCapital, Tag("<object>")],
    Discriminator(lambda value: "<object>" if isinstance(value, dict | RiskByCostOfCapital) else "<number>"),
]


class AtADate(Schema):
    """What the start and each period's end have in common."""

    valuation: GroupValuation | None = None
    """The group's contracts as they stand at this date, in place of given cash flows and rates."""
    rates: Market | None = None
    """The current curve at this date. At a period's end, the forward rates come true if it is left out."""
    expected: ExpectedCashFlows | None = None
    """The cash flows after this date. At a period's end it holds a change of estimates, for a cause that is
    not financial: a kind that is left out stays as it was, and `[]` is none."""
    outflows_value: SignedAmount | None = None
    """For the variable fee approach: the present value of all outflows, with that of any guarantees, in place
    of the value of those in `expected`."""
    claims_value: Amount | None = None
    """With `outflows_value`: the part that is claims and expenses. A loss component runs off with it."""
    risk_adjustment: RiskAdjustmentSource | None = None
    """An amount, or how to find it. At a period's end, if left out: the cost of capital again where the group
    is valued that way, or else what is not released."""
    coverage_units: ByStep | None = None
    """The cover in each step, such as policies or sums assured in force. A period's list starts with its own
    first step. If left out: the earlier list, or else a valuation's policies in force."""


class AccountingPeriod(AtADate):
    """One period. The fields of a date are those of its end."""

    months: int | None = Field(None, ge=1, le=120)
    """Its length: the time between the valuations, or else one step, if left out."""
    actual: PeriodAmounts = Field(default_factory=PeriodAmounts)
    """What was received and paid. What is left out was as expected."""
    due: PeriodAmounts = Field(default_factory=PeriodAmounts)
    """What was expected for this period once the markets are known, in place of what the cash flows say."""
    after_markets: ExpectedCashFlows | None = None
    """The cash flows from this period's start, after any financial cause has changed them."""
    risk_released: Amount | None = None
    """The risk adjustment that expired. If left out it follows the capital's run-off, or else the cover."""
    underlying_return: SignedAmount | None = None
    """For the variable fee approach: the amount by which the underlying items gained in fair value, after the
    fund manager's fees and before the insurer's."""
    hedged_change: SignedAmount = 0.0
    """For the variable fee approach: the hedged rise in the liability, which goes to finance [B115]."""
    has_ended: bool = False
    """No contract is left at its end, so nothing is to be valued."""
