"""The result of `valuations/callable-bond`."""

from dewitt.core.schema import Estimate, Result, Schema
from dewitt.products.callable_bond.request import Method


class CallableBondValue(Schema):
    """One bond. Amounts are for each 100 of issue price or face value."""

    name: str | None
    """The bond's label."""
    price: Estimate
    """Today's value to the holder, accrued interest included."""
    clean_price: float
    """The price less accrued interest."""
    accrued_interest: float
    """The coupon earned and not yet paid."""
    straight_value: float
    """Today's value of the same bond without calls, accrued interest included."""
    option_value: float
    """The issuer's right to call: the straight value less the price."""
    effective_duration: float
    """The price's relative fall for each unit that all rates rise, in years."""
    effective_convexity: float
    """The price's second derivative in that move, over the price, in years squared."""
    option_adjusted_spread: float | None
    """The whole spread over the curve, continuously compounded, that gives `market_clean_price`."""


class CallableBondResult(Result):
    """The bonds' values."""

    method: Method
    """The method used."""
    bonds: list[CallableBondValue]
    """In the order given."""
