"""Model points of plain life insurance, and what makes one unfit to value under any product."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dewitt.core.schema import Amount, DecimalRange, Schema, Share
from dewitt.tables.books import BookTable, RowFault
from dewitt.tables.columns import MOST_LABELS, Columns, Text

OLDEST = 120
MOST_YEARS = 125
Frequency = Literal[1, 2, 3, 4, 6, 12]
Years = Annotated[float, Field(ge=0, le=MOST_YEARS)]
Escalation = Annotated[float, DecimalRange(-0.25, 0.25)]


class ModelPoint(Schema):
    """Policies that are alike. Amounts are those of one policy. A term left out is the product's."""

    id: Text
    """The row's number or name."""
    product: Text | None = None
    """The `name` of one of the request's products. It may be left out if there is only one."""
    sex: Literal["F", "M"] | None = None
    """Needed where mortality or a premium rate depends on it."""
    age_at_issue: float = Field(ge=0, le=OLDEST)
    """Exact age in years."""
    duration_months: float = Field(ge=-1200, le=12 * MOST_YEARS)
    """Months from issue to the valuation date: 0 for a sale on that date, and negative for a later one."""
    count: float = Field(1.0, ge=0, le=1e9)
    """How many policies are in force today, or will be sold."""
    term_years: float | None = Field(None, ge=0, le=1e6)
    """From issue to the end of cover. Whole life ignores it, and an annuity without one is for life."""
    sum_assured: Amount | None = None
    """Paid on death or at maturity."""
    premium: Amount | None = None
    """One payment, such as a month's."""
    annual_premium: Amount | None = None
    """A year's payments together, in place of `premium`."""
    premiums_per_year: Frequency | None = None
    """How often premiums are paid, in advance."""
    premium_years: float | None = Field(None, ge=0, le=1e6)
    """For how long from issue."""
    annual_amount: Amount | None = None
    """What an annuity pays in a year: its first, unless the product's `amount_of` says otherwise."""
    payments_per_year: Frequency | None = None
    """How often an annuity is paid."""
    escalation: Escalation | None = None
    """An annuity's rise on each policy anniversary."""
    guaranteed_years: Years | None = None
    """For how long from issue an annuity is paid even after death."""
    reversion: Share | None = None
    """The share of an annuity that goes on to a second life."""
    second_age_at_issue: float | None = Field(None, ge=0, le=OLDEST)
    """The second life's exact age at issue. That life is alive today."""
    second_sex: Literal["F", "M"] | None = None
    """The second life's sex; needed where mortality depends on it."""
    labels: dict[Text, Text] = Field({}, max_length=MOST_LABELS)
    """Any other columns, to group by and to choose mortality or premium rates by."""
    line: int = Field(0, ge=0, le=10**9)
    """Its line in the file; 0 if it came from none."""


TEXTS = ("id", "product", "sex", "second_sex")
NUMBERS = tuple(name for name in ModelPoint.model_fields if name not in (*TEXTS, "labels", "line"))
FREQUENCIES = ("premiums_per_year", "payments_per_year")
AMOUNTS = ("sum_assured", "premium", "annual_premium", "annual_amount")
_RANGES = {
    **dict.fromkeys(["age_at_issue", "second_age_at_issue"], (0, OLDEST)),
    "duration_months": (-1200, 12 * MOST_YEARS),
    "count": (0, 1e9),
    # Files write 9999 for "for life", which some products accept.
    **dict.fromkeys(["term_years", "premium_years"], (0, 1e6)),
    **dict.fromkeys(AMOUNTS, (0, 1e15)),
    "escalation": (-0.25, 0.25),
    "guaranteed_years": (0, MOST_YEARS),
    "reversion": (0, 1),
}


class ModelPointColumns(Columns):
    """The fields of `ModelPoint`."""

    row = ModelPoint
    text_names = TEXTS
    array_types = {"line": "<i8"} | dict.fromkeys(NUMBERS, "<f8")


class ModelPointTable(BookTable):
    """The model points of a book of plain life insurance."""

    policies: ModelPointColumns
    """The rows that could be read."""


def point_faults(columns: ModelPointColumns) -> Iterator[RowFault]:
    for name in ("age_at_issue", "duration_months", "count"):
        yield RowFault(np.isnan(columns[name]), name, "is missing. If it is zero, write 0")
    for name, (low, high) in _RANGES.items():
        # Most columns that a file lacks hold one value for all rows.
        distinct = columns[name][:1] if columns[name].strides == (0,) else columns[name]
        if not ((distinct < low) | (distinct > high)).any():
            continue
        advice = ". Rates are decimals: 0.02 is 2%" if high <= 1 else ""
        yield RowFault(columns[name] < low, name, f"is below {low:g}{advice}" if low else "is negative")
        yield RowFault(columns[name] > high, name, f"is above {high:g}{advice}")
    for name in FREQUENCIES:
        given = ~np.isnan(columns[name])
        if given.any():
            wrong = given & ~np.isin(columns[name], [1, 2, 3, 4, 6, 12])
            yield RowFault(wrong, name, "is not 1, 2, 3, 4, 6 or 12")
    for name in ("sex", "second_sex"):
        yield RowFault(~columns.texts[name].among("F", "M", ""), name, "is not a sex; write F or M")
    for name in ("age_at_issue", "second_age_at_issue"):
        too_old = columns[name] + columns["duration_months"] / 12 >= OLDEST
        yield RowFault(too_old, name, f"makes the life {OLDEST} or older today")
