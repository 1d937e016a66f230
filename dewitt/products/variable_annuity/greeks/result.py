"""One sensitivity, as a result lists it."""

from dewitt.core.schema import Estimate, Schema
from dewitt.products.variable_annuity.greeks.request import GreekKind


class AnnuityGreek(Schema):
    """Slopes of the present values. Multiply by a move, such as 0.01, for the change that it causes."""

    greek: GreekKind
    """Delta is for a unit relative rise of a fund; rho and vega are for a unit rise of a yearly rate. Gamma
    is the second derivative in delta's move. Theta is the gain a year while markets stand still."""
    moved: str
    """The fund, the maturity, the economy's field, or time."""
    fee_income: Estimate
    """The slope of `fee_income`."""
    guarantee_cost: Estimate
    """The slope of `guarantee_cost`."""
    expenses: Estimate
    """The slope of `expenses`."""
    net_value: Estimate
    """The slope of `net_value`."""
