"""The option and its swap."""

from typing import Literal

from pydantic import Field

from dewitt.core.schema import Rate, Schema
from dewitt.curves.dates import PaymentsPerYear


class Swaption(Schema):
    """The right to enter a swap that starts at expiry."""

    side: Literal["payer", "receiver"]
    """Whether the holder would pay the fixed rate or receive it."""
    expiry_months: int = Field(ge=1, le=1200)
    """Months to the option's expiry (T)."""
    tenor_months: int = Field(ge=1, le=1200)
    """Length of the swap in months."""
    strike: Rate | None = None
    """The fixed rate a year; at the money if left out."""
    payments_per_year: PaymentsPerYear = 1
    """Payments a year on the fixed leg. An odd period comes first."""
    notional: float = Field(1.0, gt=0, le=1e15)
    """The swap's principal, in currency."""
