"""What the valuations of books share: rows written in the request, left out, or handed to an analysis."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.core.effects import Effect
from dewitt.core.rounds import Piece
from dewitt.core.schema import OutputFile
from dewitt.core.spreadsheet import inert
from dewitt.core.timeline import Cells, Rows
from dewitt.tables.books import BadPolicyRow, BookTable
from dewitt.tables.columns import Columns, Texts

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


_LABEL = "labels."


def as_rows(columns: Columns, count: str, steps: Mapping[str, str], left_out: int) -> Rows:
    """For an analysis. A row's line in its file is no part of it."""
    words = {**columns.texts, **{_LABEL + name: texts for name, texts in columns.labels.items()}}
    cells = {name: np.array(texts.values, object)[texts.codes] for name, texts in words.items()}
    cells |= {name: array for name, array in columns.arrays.items() if name != "line"}
    return Rows("policies", cells.pop("id"), cells, count, steps, left_out)


def as_table(table: BookTable, kind: type[Columns], ids: NDArray[Any], cells: Cells) -> Effect:
    """The way back. The rows stand at the request's date. None may be skipped, or its value is lost."""
    whole = {**cells, "id": ids, "line": np.zeros(len(ids), np.int64)}
    columns = kind(
        {name: whole[name] for name in kind.array_types},
        {name: Texts.of(whole[name]) for name in kind.text_names},
        {name.removeprefix(_LABEL): Texts.of(own) for name, own in cells.items() if name.startswith(_LABEL)},
    )
    table = table.model_copy(update={"policies": columns, "valuation_date": None, "bad_rows": []})
    return Effect.of({"policies": table, "skip_bad_rows": False})
