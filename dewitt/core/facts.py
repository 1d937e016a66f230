"""What is known of a table or a parameter set besides its numbers. It travels inside the data."""

from pydantic import Field

from dewitt.core.schema import Date, Schema


class Facts(Schema):
    """Where data came from, and what its reader or its calibration doubted."""

    name: str | None = Field(None, max_length=300)
    """The dataset or parameter set, as the request named it."""
    date: Date | None = None
    """The day that the data describe."""
    currency: str | None = Field(None, pattern="^[A-Z]{3}$")
    """As an ISO 4217 code, such as EUR."""
    source: str | None = Field(None, max_length=300)
    """The publisher, or the calibration."""
    doubts: list[str] = Field([], max_length=200)
    """Warnings that results which rest on the data repeat."""


class Sourced(Schema):
    """Data that a reader or a calibration can make."""

    facts: Facts | None = Field(None, exclude_if=lambda facts: facts is None)
    """Where the data came from. Readers and calibrations fill it in."""
