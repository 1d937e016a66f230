"""The result of `valuations/annuity-option`."""

from typing import Literal

from dewitt.core.schema import Estimate, Result, Schema
from dewitt.numerics.simulation import SimulationSummary
from dewitt.products.annuity_option.request import AnnuityOptionMethod
from dewitt.risk import RiskFigure
from dewitt.risk.fitting import DensityFit
from dewitt.risk.histogram import LossHistogram


class AnnuityOptionPrice(Schema):
    """The option's price at another guaranteed rate."""

    guaranteed_rate: float
    """The yearly annuity for each unit of cash."""
    price: Estimate
    """Today's price."""


class AnnuityOptionLoss(Schema):
    """The loss at maturity for each policy in force today: risk-neutral, and not discounted for interest."""

    method: Literal["quadrature", "sample", "moment-density"]
    """Where the measures come from."""
    mean: Estimate
    """The expected loss."""
    probability_of_no_loss: Estimate
    """The chance that the option ends worthless."""
    measures: list[RiskFigure]
    """Each measure, in the order asked."""
    density: DensityFit | None = None
    """The fitted density and its goodness of fit, if one was used."""
    histogram: LossHistogram | None = None
    """The sampled losses."""


class AnnuityOptionResult(Result):
    """The option's price, for a policy in force today."""

    price: Estimate
    """Today's value of the option on the contract's `cash`."""
    intrinsic_value: float
    """The value of having to choose today: the gain at `forward_annuity`, if any, times `pure_endowment`."""
    pure_endowment: float
    """Today's value of the cash alone, paid if the policy is in force at maturity."""
    forward_annuity: float
    """The annuity rate at maturity that is fair today. The option is at the money if `guaranteed_rate` is
    its reciprocal."""
    method: AnnuityOptionMethod
    """How the price was found."""
    by_guaranteed_rate: list[AnnuityOptionPrice]
    """The price from 70% to 130% of the guaranteed rate."""
    loss: AnnuityOptionLoss | None
    """If it was asked for."""
    simulation: SimulationSummary | None
    """What was simulated, if anything."""
