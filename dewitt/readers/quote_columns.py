"""Finding columns in files of option and swaption quotes."""

import re

from dewitt.readers.layer import Table

DAY_OF_QUOTES = re.compile("(quote|trade|valuation|asof)?date|asof")


def column_like(table: Table, heading: re.Pattern[str]) -> int | None:
    """The first whose name, without case, spaces or a bracketed unit, matches."""
    return next((column for column, name in enumerate(table.keys) if heading.fullmatch(name)), None)
