"""What is known of a table or a parameter set besides its numbers. It travels inside the data."""

import datetime
from collections.abc import Collection
from typing import ClassVar

from pydantic import Field

from dewitt.core.schema import Date, Schema

MOST_DOUBTS = 200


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
    doubts: list[str] = Field([], max_length=MOST_DOUBTS)
    """Warnings that results which rest on the data repeat."""
    part_doubts: dict[str, list[str]] = Field({}, exclude_if=lambda doubts: not doubts)
    """Those that bear on one series, sex or table only, by its name. Results that use it repeat them."""

    def of_part(self, part: str) -> "Facts":
        """The facts of one of several tables that were read together."""
        doubts = [*self.doubts, *self.part_doubts.get(part, [])]
        return self.model_copy(update={"doubts": doubts[:MOST_DOUBTS], "part_doubts": {}})


class Sourced(Schema):
    """Data that a reader or a calibration can make."""

    # Whether a calibration's today is this history's last date, whatever its other histories reach.
    sets_today: ClassVar[bool] = False

    facts: Facts | None = Field(None, exclude_if=lambda facts: facts is None)
    """Where the data came from. Readers and calibrations fill it in."""

    def parts_used(self, holder: Schema) -> Collection[str] | None:
        """The keys of `part_doubts` that are used by the `holder`, whose field this is. None is all."""
        return None

    def last_observed(self, end: datetime.date) -> datetime.date | None:
        """For a history, its last date up to `end`."""
        return None
