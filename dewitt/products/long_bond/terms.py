"""The payments that are valued."""

from pydantic import Field

from dewitt.core.schema import Schema

LONGEST_YEARS = 300


class LongCashFlow(Schema):
    """A payment that is certain."""

    year: int = Field(ge=0, le=LONGEST_YEARS)
    """Whole years from today."""
    amount: float = Field(ge=-1e15, le=1e15)
    """Paid out, in currency; negative if received."""
