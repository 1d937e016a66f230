"""The options that every kind of file takes. Each is needed only where the file itself leaves doubt."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from dewitt.core.schema import Schema

DateOrder = Literal["day-first", "month-first", "year-first"]
Separator = Literal["comma", "semicolon", "tab", "pipe", "space"]
DecimalMark = Literal["point", "comma"]
Label = Annotated[str, Field(min_length=1, max_length=500, coerce_numbers_to_str=True)]
Currency = Annotated[
    str,
    Field(pattern="^[A-Z]{3}$"),
    BeforeValidator(lambda code: code.strip().upper() if isinstance(code, str) else code),
]


class FileOptions(Schema):
    """How a file is written."""

    sheet: Label | None = None
    """A workbook's sheet, by name or by number from 1."""
    encoding: Label | None = None
    """A text file's encoding, such as `utf-8` or `cp1252`."""
    separator: Separator | None = None
    """What stands between the cells of a text file."""
    decimal_mark: DecimalMark | None = None
    """The decimal mark. The other mark, a space or an apostrophe may group thousands."""
    header_line: int | None = Field(None, ge=1)
    """The line that holds the column names, from 1."""


class DatedFileOptions(FileOptions):
    """How a file with dates is written."""

    date_order: DateOrder | None = None
    """How to read a date such as 01/02/03."""


class SelectingOptions(FileOptions):
    """How a file is written that may hold several tables, one under another."""

    where: Label | None = None
    """Keeps only some rows: `COLUMN=VALUE`, or several such with commas between."""


class MoneyOptions(FileOptions):
    """How a file of amounts, prices or rates is written."""

    currency: Currency | None = None
    """The currency, such as `EUR`, if the file does not say. A result that mixes two currencies warns."""
