"""The result of `valuations/swaption`."""

from dewitt.core.schema import Estimate, Result, Schema
from dewitt.numerics.simulation import SimulationSummary
from dewitt.products.swaption.request import Method


class SwaptionCashFlow(Schema):
    """One payment of the fixed leg, if the option is exercised."""

    years: float
    """Years from today."""
    amount: float
    """The fixed payment, in currency."""
    present_value: float
    """Its value today."""


class SwaptionResult(Result):
    """A swaption's price, and the volatilities that markets would quote for it."""

    price: Estimate
    """Today's value to the holder, in currency."""
    normal_volatility: Estimate | None
    """Implied normal (Bachelier) volatility a year; null if the option has no time value."""
    black_volatility: Estimate | None
    """Implied Black volatility a year; null if none gives the price, as with a rate at or below zero."""
    swap_value: float
    """Today's value to the holder of the swap itself, in currency."""
    forward_rate: float
    """The forward swap rate a year."""
    strike: float
    """The fixed rate a year."""
    annuity: float
    """Today's value of the fixed leg at a rate of 1, for a notional of 1."""
    method: Method
    """The method used."""
    fixed_leg: list[SwaptionCashFlow]
    """The swap's fixed payments."""
    simulation: SimulationSummary | None
    """What was simulated, if anything."""
