"""The result of `valuations/life-annuity`."""

from dewitt.core.schema import Estimate, Result, Schema
from dewitt.numerics.simulation import SimulationSummary
from dewitt.products.life_annuity.request import LifeAnnuityMethod


class LifeAnnuityYear(Schema):
    """The payments for one year from today."""

    year: int
    """1 is the first. A payment on an anniversary belongs to the year that it pays for."""
    expected_payments: float
    """Allowing for survival."""
    present_value: float
    """Their value today."""


class LifeAnnuityQuantile(Schema):
    """A quantile of the annuity rate at the horizon."""

    level: float
    """The probability of not exceeding it."""
    annuity: Estimate
    """The annuity rate, for each 1 a year."""


class LifeAnnuityResult(Result):
    """A life annuity's value, and its annuity rate at the horizon. All are risk-neutral."""

    value: Estimate
    """Today's value of all the payments, allowing for death before they start."""
    annuity: Estimate
    """The mean annuity rate at the horizon: the value then of the remaining payments, for each 1 of
    `annual_amount`, if every life has survived. It is not discounted to today, and paths are not weighted by
    survival."""
    horizon_years: float
    """The date of `annuity` and `quantiles`, in years from today."""
    age_at_horizon: float
    """The insured's exact age then."""
    method: LifeAnnuityMethod
    """How the figures were found."""
    quantiles: list[LifeAnnuityQuantile]
    """Of the annuity rate at the horizon."""
    cash_flows: list[LifeAnnuityYear]
    """Expected payments by year."""
    simulation: SimulationSummary | None
    """What was simulated, if anything."""
