"""What a valuation of annuities returns."""

from dewitt.core.schema import Estimate, Result, Schema
from dewitt.numerics.simulation import Measure, SimulationSummary
from dewitt.products.variable_annuity.greeks.result import AnnuityGreek


class FeeIncomeSplit(Schema):
    """Present values that add up to `fee_income`."""

    guarantee_fees: Estimate
    """Fees that pay for the guarantees."""
    other_fees: Estimate
    """The rest of the insurer's fees. The fund manager's are left out."""
    surrender_charges: Estimate
    """Charges kept from lapsing policies."""


class GuaranteeCostSplit(Schema):
    """Present values that add up to `guarantee_cost`."""

    maturity: Estimate
    """Top-ups at maturity."""
    death: Estimate
    """Top-ups on death."""
    accumulation: Estimate
    """Top-ups of the account at each renewal."""
    income: Estimate
    """The worth of the guaranteed annuity above the account."""
    withdrawal: Estimate
    """Withdrawals, and any balance at maturity, that the account cannot pay."""


class ExpenseSplit(Schema):
    """Present values that add up to `expenses`."""

    per_policy: Estimate
    """The yearly amount for each policy."""
    account_share: Estimate
    """Trail commission."""


class YearlyCashFlow(Schema):
    """Expected amounts in one year from the valuation date, for what is in force today."""

    year: int
    """1 is the first twelve months. The last year may be short."""
    in_force: float
    """Expected number of policies in force at the year's end, before that year's maturities."""
    fees: float
    """The insurer's fees, not discounted."""
    surrender_charges: float
    """Charges on lapses, not discounted."""
    death_claims: float
    """Top-ups on death, not discounted."""
    maturity_claims: float
    """Top-ups at maturity, not discounted."""
    accumulation_claims: float
    """Top-ups at renewals, not discounted."""
    income_claims: float
    """The cost of guaranteed annuities when they are bought, not discounted."""
    withdrawal_claims: float
    """Withdrawals that the insurer pays, not discounted."""
    expenses: float
    """Expenses, not discounted."""
    net: float
    """Income less claims and expenses, not discounted."""
    net_present_value: float
    """The same, discounted along each path. The years add up to `net_value`."""


class AnnuityValues(Result):
    """Present values at the valuation date."""

    fee_income: Estimate
    """The insurer's fees and surrender charges."""
    guarantee_cost: Estimate
    """What the insurer pays under the guarantees, beyond the account."""
    expenses: Estimate
    """The insurer's costs."""
    net_value: Estimate
    """`fee_income` less `guarantee_cost` and `expenses`; positive is a gain to the insurer."""
    fee_income_split: FeeIncomeSplit
    """The parts of `fee_income`."""
    guarantee_cost_split: GuaranteeCostSplit
    """The parts of `guarantee_cost`."""
    expenses_split: ExpenseSplit
    """The parts of `expenses`."""
    cash_flows: list[YearlyCashFlow]
    """Expected cash flows by year, under the request's measure."""
    greeks: list[AnnuityGreek] | None = None
    """The sensitivities that the request's `greeks` asks for."""
    measure: Measure
    """The measure of every expectation above."""
    simulation: SimulationSummary
    """What was simulated."""
