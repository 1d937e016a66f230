"""The request of `analyses/movement`."""

from typing import Annotated

from pydantic import Field

from dewitt.analyses.held_requests import HeldRequest, ValuationName
from dewitt.core.editing import CachingSchema
from dewitt.core.schema import MethodChecked


class MovementRequest(CachingSchema, MethodChecked):
    """Explains the change in net value between two requests of one valuation, step by step."""

    calculation: ValuationName
    """The valuation, such as `valuations/life-portfolio`."""
    opening: HeldRequest
    """Its request at the earlier date, or `{"job": "ID"}` for that of a stored job."""
    closing: HeldRequest
    """The same at the later date."""
    order: list[Annotated[str, Field(max_length=200)]] = Field([], max_length=100)
    """Names of steps to take first, in this order. The others follow in the usual one: time passing, exits,
    new policies, data changes, fund returns, curve, volatility, spreads, and then each assumption."""
