"""The result of `valuations/variable-annuity-projection`."""

from dewitt.core.schema import Estimate, OutputFile, Result
from dewitt.nesting.result import OneYearFall, ProjectionSummary, RegressionCheck
from dewitt.risk.fan import FanRow


class VariableAnnuityProjectionResult(Result):
    """Amounts for one policy in force today, or for a book. A year counts only what is still in force.

    The tables run to the last whole year before the policy ends, and at least to year 1.
    """

    one_year_capital: Estimate
    """The fall over the first year in the net value plus that year's net cash flow, discounted to today, at
    the request's `level`."""
    guarantee_capital: Estimate
    """The same for the guarantees alone: the rise in their cost, with that year's claims."""
    guarantee_cost_today: Estimate
    """The market value of what the insurer adds to the account under all guarantees."""
    net_value_today: Estimate
    """The market value of fee income less guarantees and expenses; positive is a gain to the insurer."""
    one_year_fall: OneYearFall
    """The distribution behind `one_year_capital`."""
    guarantee_loss: OneYearFall
    """The distribution behind `guarantee_capital`."""
    guarantee_cost: list[FanRow]
    """The market value of the claims still to come, by year."""
    net_value: list[FanRow]
    """The market value of all cash flows still to come, by year."""
    account_value: list[FanRow]
    """The account of a policy that is still in force, or the sum of a book's, by year."""
    in_force: list[FanRow]
    """The share of policies in force, by year."""
    regression_check: RegressionCheck | None = None
    """The regression's error against exact inner runs. Absent if nothing was fitted."""
    simulation: ProjectionSummary
    """What was simulated."""
    policies_valued: int | None = None
    """For a book: the number of rows."""
    files: list[OutputFile] = []
    """Any rows that were left out."""
