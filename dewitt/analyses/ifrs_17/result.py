"""The result of `analyses/ifrs-17`. Liabilities and expenses are positive."""

from pydantic import Field

from dewitt.analyses.ifrs_17.state import FOR_PROGRAMS, GroupState
from dewitt.analyses.ifrs_17.terms import AccountingChoices, MeasurementModel
from dewitt.core.schema import Date, Estimate, Result, Schema


class GroupRecognition(Schema):
    """The group on its first day, before any premium is received."""

    present_value: float
    """Of outflows less inflows."""
    risk_adjustment: float
    """For non-financial risk."""
    fulfilment_cash_flows: float
    """The two together."""
    margin: float
    """The contractual service margin: the profit that is still to be earned."""
    loss: float
    """Of an onerous group. It is in the first period's service expenses."""
    confidence_level: float | None
    """Of a risk adjustment from the cost of capital: the chance that it covers the whole run-off."""


class ReconciliationLine(Schema):
    """One line from the opening liability to the closing one, which is the sum of all those above it."""

    line: str
    """What it is."""
    present_value: float
    """Of the future cash flows."""
    risk_adjustment: float
    """For non-financial risk."""
    margin: float
    """The contractual service margin."""
    total: float
    """The liability."""


class PeriodAccounts(Schema):
    """One period's profit, and the balances at its end."""

    period: str
    """Its last day, or else its number and the time since the start."""
    revenue: float
    """Insurance revenue."""
    service_expenses: float
    """Insurance service expenses, with losses on onerous contracts and their reversals."""
    service_result: float
    """Revenue less service expenses."""
    finance_expenses: float
    """Insurance finance expenses in profit or loss."""
    profit: float
    """The service result less finance expenses. It leaves out the return on assets."""
    margin: float
    """The closing contractual service margin."""
    loss_component: float
    """The closing loss component. It is a part of the liability, and no addition to it."""
    risk_adjustment: float
    """The closing risk adjustment."""
    present_value: float
    """The closing present value of outflows less inflows."""
    liability: float
    """Present value, risk adjustment and margin together. Below 0 it is an asset."""
    claims_expected: float
    """In revenue: the claims and expenses that were expected."""
    risk_released: float
    """In revenue: the risk adjustment that expired."""
    margin_released: float
    """In revenue: the margin that was earned."""
    acquisition_recovered: float
    """In revenue and in service expenses."""
    loss_component_used: float
    """Taken off both revenue and service expenses."""
    premium_variance: float | None
    """In revenue, if that is the choice: actual less expected premiums."""
    claims_incurred: float
    """In service expenses: the actual claims and expenses."""
    losses: float
    """In service expenses: losses on onerous contracts, less their reversals."""
    accretion: float
    """In finance expenses: interest on the margin."""
    future_service_gain: float
    """What changed for future service. It went to the margin or the loss component."""
    net_cash: float
    """Premiums received less all that was paid."""
    other_comprehensive_expenses: float | None
    """Finance expenses outside profit or loss, if that is the choice."""
    current_less_locked: float | None
    """In the general model: the closing present value at current rates, less that at locked-in rates."""
    variable_fee_change: float | None
    """In the variable fee approach: the return on the underlying items less the rise in the obligation."""
    confidence_level: float | None
    """Of a risk adjustment from the cost of capital: the chance that it covers the whole run-off."""
    margin_std_error: float | None
    """From simulation, if there was any."""
    profit_std_error: float | None
    """From simulation, if there was any."""
    months: int
    """Its length."""
    reconciliation: list[ReconciliationLine]
    """The liability from opening to closing, by component, as paragraph 101 asks."""


class Ifrs17Result(Result):
    """The accounts of one group of insurance contracts."""

    revenue: Estimate
    """Insurance revenue, in all these periods."""
    service_expenses: Estimate
    """Claims, expenses and losses on onerous contracts, in all these periods."""
    finance_expenses: Estimate
    """Interest and the effect of markets, in all these periods."""
    profit: Estimate
    """Revenue less both kinds of expenses, before the return on assets."""
    liability: Estimate
    """At the last period's end. Below 0 it is an asset."""
    margin: Estimate
    """The part of it that is profit still to be earned."""
    risk_adjustment: Estimate
    """The part that pays for bearing non-financial risk."""
    loss_component: Estimate
    """The part that has been recognised as a loss."""
    model: MeasurementModel
    """The measurement model."""
    closing_date: Date | None
    """The last period's last day, if it is known."""
    recognition: GroupRecognition | None
    """If the group was recognised in this job."""
    choices: AccountingChoices
    """The accounting choices that were applied."""
    periods: list[PeriodAccounts]
    """Each period's profit and closing balances, and then the parts of its revenue and expenses."""
    closing_state: GroupState = Field(json_schema_extra=FOR_PROGRAMS)
    """What a later job needs to go on from here."""
