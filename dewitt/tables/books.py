"""What books of policies have in common: their date, and their rows that cannot be valued."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import Date, Schema
from dewitt.numerics.arrays import Integers
from dewitt.tables.columns import MOST_LABELS, MOST_POLICIES, Columns, Text

ColumnsT = TypeVar("ColumnsT", bound=Columns)
_BAD_ROWS_NAMED = 10


class BadPolicyRow(Schema):
    """A row that cannot be valued."""

    line: int = Field(ge=0)
    """Its line in the file, from 1; 0 if it came from none."""
    cause: str = Field(max_length=2000)
    """What is wrong with it."""

    def __str__(self) -> str:
        return f"line {self.line}: {self.cause}" if self.line else self.cause


class BookTable(Sourced):
    """A subclass adds `policies`, the rows that could be read."""

    valuation_date: Date | None = None
    """The date at which the policies stand, if the file gives it."""
    bad_rows: list[BadPolicyRow] = Field([], max_length=MOST_POLICIES)
    """The rows that could not be read."""
    headings: dict[Text, Text] = Field({}, max_length=5 * MOST_LABELS)
    """The file's own name for each field."""

    def model_dump_json(self, **options: Any) -> str:
        """The form in which a dataset is stored: a long list of policies is packed into columns."""
        return super().model_dump_json(**{"context": "stored", **options})

    def agreed_date(self, given: date | None) -> date | None:
        """Of a request's valuation date and the table's own."""
        own = self.valuation_date
        if own and given and own != given:
            raise FieldError(
                "valuation_date", f"the policies stand at {own}, not {given}: use one date for both"
            )
        return given or own


class RowFault(NamedTuple):
    rows: Any  # a mask
    field: str
    cause: str  # it follows the field's value
    # How a row's value is shown, if not as the field holds it.
    shown: Callable[[int], str] | None = None


class RowFaults:
    """The first fault of each row. It is put into words only on demand: a million rows may have one."""

    def __init__(self, columns: Columns, faults: Iterable[RowFault]) -> None:
        self._columns = columns
        self._faults = [fault for fault in faults if fault.rows.any()]
        self._first = np.full(len(columns) if self._faults else 0, -1)
        for number, fault in reversed(list(enumerate(self._faults))):
            self._first[fault.rows] = number
        self.rows: Integers = np.flatnonzero(self._first >= 0)

    def __iter__(self) -> Iterator[tuple[int, str, str]]:
        """In order: the row, the field at fault, and why."""
        for row in map(int, self.rows):
            _, field, cause, shown = self._faults[self._first[row]]
            yield row, field, f"{shown(row) if shown else self._shown(field, row)} {cause}".strip()

    def _shown(self, field: str, row: int) -> str:
        if field in self._columns.texts:
            return repr(self._columns.texts[field].rows([row])[0][:40])
        value = self._columns[field][row]
        return "the value" if np.isnan(value) else str(value)


def sound_rows(
    table: BookTable, columns: ColumnsT, faults: RowFaults, skip_bad_rows: bool
) -> tuple[ColumnsT, list[BadPolicyRow]]:
    """The rows that a request can value, and those that it leaves out."""
    count, none_left = len(table.bad_rows) + len(faults.rows), len(faults.rows) == len(columns)
    is_refused = none_left or (count > 0 and not skip_bad_rows)
    most = _BAD_ROWS_NAMED if is_refused else None
    bad = table.bad_rows[:most] + [
        BadPolicyRow(line=int(columns["line"][row]), cause=f"policy {columns.id_of(row)!r}, {field}: {cause}")
        for row, field, cause in islice(faults, most)
    ]
    bad.sort(key=lambda row: row.line)
    if is_refused:
        named = "; ".join(map(str, bad[:most])) + "; ..." * (count > _BAD_ROWS_NAMED)
        cure = "No row is left" if none_left else "Mend them, or set skip_bad_rows to true"
        raise FieldError("policies", f"{count:,} of the rows cannot be valued ({named}). {cure}")
    return columns.take(np.delete(np.arange(len(columns)), faults.rows)) if len(faults.rows) else columns, bad
