"""The result of `valuations/participating-projection`."""

from dewitt.core.schema import Estimate, Result
from dewitt.nesting.result import OneYearFall, ProjectionSummary, RegressionCheck
from dewitt.products.participating.result import ParticipatingPremiumSplit
from dewitt.risk.fan import FanRow


class ParticipatingProjectionResult(Result):
    """Amounts for the whole cohort. A year's follow its deaths, bonus and lapses, and precede its premium;
    those of the last year follow the maturity payments, so its reserves are zero."""

    one_year_capital: Estimate
    """The fall in own funds over the first year, discounted to today, at the request's `level`."""
    own_funds_today: Estimate
    """The augmented account less the shadow reserve."""
    shadow_reserve_today: Estimate
    """The market value of benefits, future bonuses, surrenders and `expenses`, less premiums."""
    premium: ParticipatingPremiumSplit
    """One life's yearly premium, as given or as found."""
    one_year_fall: OneYearFall
    """The distribution behind `one_year_capital`."""
    shadow_reserve: list[FanRow]
    """By year."""
    policy_reserve: list[FanRow]
    """The value of the benefits then guaranteed less the credited premiums, by year."""
    augmented_account: list[FanRow]
    """The account with all premiums and only the expense spread, by year."""
    own_funds: list[FanRow]
    """The augmented account less the shadow reserve, by year."""
    reserve_gap: list[FanRow]
    """The shadow reserve less the policy reserve, by year."""
    regression_check: RegressionCheck | None = None
    """The regression's error against exact inner runs. Absent if nothing was fitted."""
    simulation: ProjectionSummary
    """What was simulated."""
