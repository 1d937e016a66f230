"""The result of `valuations/participating`."""

from dewitt.core.schema import Estimate, Result, Schema
from dewitt.numerics.simulation import SimulationSummary
from dewitt.risk.fan import FanRow


class ParticipatingPremiumSplit(Schema):
    """The parts of one life's yearly premium."""

    credited: Estimate
    """The part that earns bonuses (Pi)."""
    extra: Estimate
    """The rest (Pi*)."""


class ShadowReserveSplit(Schema):
    """Present values for the whole cohort. The shadow reserve is the others less `premiums`."""

    guaranteed_benefits: Estimate
    """Death and maturity benefits as they would be with no further bonus."""
    bonuses: Estimate
    """What future bonuses add to them."""
    surrenders: Estimate | None = None
    """What lapses are paid, bonuses included. Absent with neither lapses nor `expenses`."""
    expenses: Estimate | None = None
    """The request's `expenses`, but not the expense spread. Absent as `surrenders` is."""
    premiums: Estimate
    """Both parts of all premiums, any that is due today included."""


class ParticipatingNetSplit(Schema):
    """For the whole cohort. `net_value` is the first less the others."""

    assets: Estimate
    """The augmented account today."""
    shadow_reserve: Estimate
    """Benefits, surrenders and `expenses`, less premiums."""
    expense_spread: Estimate
    """The present value of what the expense spread takes from the augmented account."""


class ParticipatingRisk(Schema):
    """Figures under the real-world measure. A year's amounts follow its deaths, bonus and lapses, and
    precede its premium."""

    shortfall_probability: Estimate
    """The chance that the augmented account is negative once maturities are paid."""
    expected_shortfall: Estimate | None = None
    """`expected_shortfall_amount` over the yearly premiums of today's cohort; negative."""
    expected_shortfall_amount: Estimate | None = None
    """The mean of that final account where it is negative. Absent if fewer than two paths are."""
    paths: int
    """Number of independent paths."""
    benefit: list[FanRow]
    """The benefit of one life, over the paths with a survivor."""
    account: list[FanRow]
    """The cohort's reference account, which at maturity has not yet paid the survivors."""
    augmented_account: list[FanRow]
    """The cohort's account with all premiums and only the expense spread, after maturities are paid."""
    net_amount_at_risk: list[FanRow]
    """The benefit less a survivor's share of the augmented account and the premium due. It jumps at maturity,
    when that account has paid out."""


class ParticipatingGridCell(Schema):
    """One combination of the grid. If it has no fair premium it has no figures, and a warning says why."""

    age: float
    """Exact age today."""
    term_years: int
    """Years from issue to maturity."""
    guaranteed_growth: float
    """Least growth of the benefit in a year."""
    spread: float
    """Yearly deduction from the fund's return."""
    fair_premium: Estimate | None = None
    """One life's whole yearly premium, if it was solved for."""
    credited_premium: float | None = None
    """The part of it that earns bonuses."""
    shadow_reserve: Estimate | None = None
    """For the whole cohort, if the premium was given."""
    net_value: Estimate | None = None
    """Likewise."""
    non_participating_premium: float | None = None
    """One life's fair yearly premium with no bonus, lapse or expense; new cohorts only."""
    shortfall_probability: float | None = None
    """The real-world chance that the final augmented account is negative."""
    expected_shortfall: float | None = None
    """Its mean where it is, over the cohort's yearly premiums."""


class ParticipatingResult(Result):
    """Values at the valuation date, in the contract's currency."""

    fair_premium: Estimate | None = None
    """One life's whole yearly premium at which the shadow reserve is zero, if it was solved for."""
    fair_premium_split: ParticipatingPremiumSplit | None = None
    """The parts of `fair_premium`."""
    non_participating_premium: Estimate | None = None
    """One life's fair yearly premium for the guaranteed benefits, with no lapse or expense; new cohorts
    only."""
    shadow_reserve: Estimate | None = None
    """For a given premium: the market value of the cohort's benefits, future bonuses, surrenders and
    `expenses`, less premiums."""
    shadow_reserve_per_life: Estimate | None = None
    """The same for each life today."""
    net_value: Estimate | None = None
    """For a given premium: the augmented account less the shadow reserve and the expense spread's cost.
    Positive is a gain to the insurer."""
    net_value_split: ParticipatingNetSplit | None = None
    """The parts of `net_value`."""
    policy_reserve: Estimate
    """The value of the cohort's guaranteed benefits less its credited premiums, if nobody lapses."""
    surrender_value_per_life: float | None = None
    """For a given premium: what a lapse today is paid."""
    shadow_reserve_split: ShadowReserveSplit
    """The parts of the shadow reserve, at the given or the fair premium."""
    real_world: ParticipatingRisk | None = None
    """Shortfalls and yearly quantiles, at the given or the fair premium."""
    grid: list[ParticipatingGridCell]
    """The request's grid: by age, then term, guarantee and spread."""
    simulation: SimulationSummary
    """The risk-neutral paths."""
