"""The result of `analyses/yield-curve`."""

import datetime

from dewitt.core.schema import Result, Schema
from dewitt.curves.compounding import Compounding


class YieldCurvePoint(Schema):
    """The curve at one maturity. Rates are decimals a year."""

    years: float
    """The maturity in years."""
    date: datetime.date | None
    """The maturity's date, if dates were asked for."""
    discount_factor: float
    """Today's price of 1 due then."""
    spot_rate: float
    """The zero rate to then."""
    forward_rate: float
    """The forward rate from the previous point, or from today, to then."""
    par_rate: float
    """The coupon rate of a bond that is due then and costs par."""


class YieldCurveResult(Result):
    """A curve in the forms that people quote."""

    compounding: Compounding
    """How the spot and forward rates compound."""
    convergence_speed: float | None
    """An extrapolated curve's speed of convergence a year (alpha), as given or as solved."""
    last_liquid_forward_rate: float | None
    """That of a first-smoothing-point curve, continuously compounded."""
    points: list[YieldCurvePoint]
    """The curve by maturity."""
