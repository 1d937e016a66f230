"""What the valuations of books share: rows written in the request, and rows that were left out."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dewitt.core.rounds import Piece
from dewitt.core.schema import OutputFile
from dewitt.core.spreadsheet import inert
from dewitt.tables.books import BadPolicyRow
from dewitt.tables.columns import Columns

LEFT_OUT_FILE = OutputFile(
    name="left-out.csv", description="The rows that were not valued, by line and cause."
)


def with_bare_list(data: Any) -> Any:
    """A request may give a list of rows in place of their table."""
    if isinstance(data, Mapping) and isinstance(data.get("policies"), list):
        return {**data, "policies": {"policies": data["policies"]}}
    return data


def row_warnings(valued: Columns, left_out: Sequence[BadPolicyRow]) -> list[str]:
    warnings = []
    if left_out:
        warnings.append(
            f"{len(left_out):,} of {len(left_out) + len(valued):,} rows were left out of every figure. "
            f"{LEFT_OUT_FILE.name} lists them; the first is {left_out[0]}."
        )
    if repeats := valued.repeated_ids():
        warnings.append(
            f"The id of an earlier row comes again in {repeats:,} of the rows. Every row is valued."
        )
    return warnings


def left_out_file(left_out: Sequence[BadPolicyRow]) -> Iterator[Piece]:
    if left_out:
        text = io.StringIO()
        csv.writer(text).writerows([("line", "cause"), *((row.line, inert(row.cause)) for row in left_out)])
        yield Piece(LEFT_OUT_FILE.name, text.getvalue().encode(errors="replace"))
