"""The options of file kind `triangle`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from dewitt.core.schema import Date
from dewitt.readers.layer import DatedFileOptions, Label, SelectingOptions
from dewitt.readers.layer.request import MoneyOptions

Grain = Literal["year", "half-year", "quarter", "month"]
AgeForm = Literal["lags", "months", "calendar-years", "quarters", "half-years"]
GRAIN_MONTHS: dict[Grain, int] = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}


def _year_end(value: Any) -> Any:
    text = str(value).strip()
    return f"{text:0>4}-12-31" if text.isdigit() and len(text) <= 4 else value


class TriangleOptions(SelectingOptions, DatedFileOptions, MoneyOptions):
    """How to read claims triangles."""

    cumulative: bool | None = None
    """True if each amount includes the earlier ones, false if it is an increment. Required unless the file
    says which."""
    column: Label | None = None
    """In the long form, the one column of amounts to read, such as paid or incurred."""
    ages: AgeForm | None = None
    """How the file counts development: lags in origin periods, quarters or half-years (each from 0 or 1),
    months, or calendar years."""
    valuation_date: Annotated[Date, BeforeValidator(_year_end)] | None = None
    """The closing date; later amounts are cut off. A year, or an origin's number, stands for its end."""
    grain: Grain | None = None
    """Shorter periods are added up to this one. By default they are kept, and payments by claim are added
    up to years."""
    year_end_month: int | None = Field(None, ge=1, le=12)
    """The month in which origin years end, such as 6. A year is named by its end, unless written 2025/26."""
    origin_period: Grain | None = None
    """How long an origin is, where origins are only numbered."""
    development: Literal["across", "down"] | None = None
    """In the wide form, the way in which the ages run."""
    by: Label | None = None
    """Columns, with commas between, each of whose values has a triangle of its own."""
    premium_column: Label | None = None
    """The column of each origin's earned premium. By default, the only one that is named so."""
    repeats: Literal["add", "drop"] | None = None
    """Add up the lines that share an origin and age, or drop those that repeat an earlier one."""
    gaps: Literal["zero"] | None = None
    """A past cell with no amount had no payments."""
    claims_sign: Literal["positive", "negative"] | None = None
    """`negative` if claims are written as outgoings, as accounts have them. By default they are positive."""
