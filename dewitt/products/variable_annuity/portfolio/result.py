"""The result of `valuations/variable-annuity-portfolio`."""

from dewitt.core.schema import Date, Estimate, OutputFile, Schema
from dewitt.products.variable_annuity.result import AnnuityValues


class AnnuityGroupTotal(Schema):
    """The policies that share the values of the `group_by` columns."""

    group: dict[str, str]
    """Those values, by column."""
    policies: int
    """Number of rows."""
    account_value: float
    """Their accounts today, times their weights, before any adjustment."""
    fee_income: Estimate
    """Their part of the book's `fee_income`."""
    guarantee_cost: Estimate
    """Their part of `guarantee_cost`."""
    expenses: Estimate
    """Their part of `expenses`."""
    net_value: Estimate
    """Their part of `net_value`."""


class AnnuityPortfolioResult(AnnuityValues):
    """Present values at the valuation date for the whole book, in its currency."""

    conditional_tail_expectation: Estimate
    """The mean loss beyond `value_at_risk`. A path's loss is its present value of guarantees and expenses
    less fee income, under the request's measure."""
    value_at_risk: Estimate
    """The quantile of that loss at `level`."""
    level: float
    """The level of both."""
    valuation_date: Date
    """The date of the policies' state."""
    policies_valued: int
    """Number of rows in the figures."""
    policies_left_out: int
    """Number of bad rows that were skipped. `left-out.csv` lists them."""
    account_value: float
    """All accounts today, times their weights, before any adjustment."""
    groups: list[AnnuityGroupTotal]
    """Totals by the columns of `group_by`. They add up to the book's."""
    files: list[OutputFile]
    """The values by policy, and any rows left out."""
