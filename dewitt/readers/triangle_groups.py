"""Tells a table's triangles apart by its columns of labels, and knows a list of payments by claim."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dewitt.numerics.arrays import Integers
from dewitt.readers.layer import Table, listed
from dewitt.readers.layer.report import quoted
from dewitt.readers.triangle_blocks import pieces
from dewitt.readers.triangle_request import TriangleOptions

_CLAIM = r"(claim|schaden)(id|no|nr|num|number|ref|reference|key)?"
_SEGMENT = r".*(line|lob|class|segment|company|product|business|peril|coverage|currency|type|measure|kind).*"
_NO_PAYMENT = re.compile(r"(?i)(void|cancel|revers|reject|recover|salvage|subrogat|(case )?reserv)\w*")
_MOST_LABEL_COLUMNS = 30


@dataclass(frozen=True)
class Groups:
    """`codes` gives each row's position among the `names`."""

    names: list[list[str]]
    codes: Integers
    # The columns that were used to tell rows apart.
    columns: list[int]
    # Whether the rows are single claims or payments, to be added up; and if it is known, each one's claim.
    is_list: bool = False
    claims: Integers | None = None


def _crossed(first: Integers, second: Integers) -> Integers:
    """The distinct pairs, numbered from 0."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _filled_down(table: Table, column: int) -> tuple[list[str], Integers]:
    """A label over several rows is written once, in the first."""
    texts, codes = table.distinct(column)
    if "" not in texts:
        return texts, codes
    written = np.where(codes != texts.index(""), np.arange(len(codes)), 0)
    return texts, codes[np.maximum.accumulate(written)]


def _sections(table: Table) -> tuple[list[str], Integers]:
    """A line of words within a table heads the rows under it."""
    others = np.setdiff1d(np.arange(table.header + 1, table.rows[-1]), table.rows)
    words = {row: list(filter(None, table.sheet.row(row, 50))) for row in others.tolist()}
    headings = {row: cells[0] for row, cells in words.items() if len(cells) == 1}
    texts = [table.title.rpartition("\n")[2], *headings.values()]
    return texts, np.searchsorted(list(headings), table.rows)


def _names_claims(table: Table, column: int, origins: Integers) -> bool:
    """A claim belongs to one origin, whereas a line of business has many."""
    codes = table.distinct(column)[1]
    return bool(_crossed(codes, origins).max() <= 1.05 * codes.max() + 1e-9 and codes.max() > 0)


def _groups(
    labels: dict[int, tuple[list[str], Integers]], rows: int, is_heading: bool
) -> tuple[list[list[str]], Integers]:
    codes = np.zeros(rows, np.int64)
    for _, own in labels.values():
        codes = _crossed(codes, own)
    firsts = np.unique(codes, return_index=True)[1]
    names = [
        [
            piece
            for texts, own in labels.values()
            for piece in (
                pieces(texts[own[row]]) * is_heading or [re.sub("[/#]", " ", texts[own[row]])[:60] or "blank"]
            )
        ]
        for row in firsts
    ]
    return names, codes


def _separating(labels: dict[int, tuple[list[str], Integers]], places: Integers) -> tuple[list[int], bool]:
    """The fewest columns that tell apart the rows of one place, and whether they do it for all rows."""
    chosen: list[int] = []
    while places.max() + 1 < len(places):
        refined = {
            column: _crossed(places, codes) for column, (_, codes) in labels.items() if column not in chosen
        }
        best = max(refined, key=lambda column: refined[column].max(), default=None)
        if best is None or refined[best].max() == places.max():
            break
        places = refined[best]
        chosen.append(best)
    return sorted(chosen), places.max() + 1 == len(places)


def find_groups(
    table: Table,
    options: TriangleOptions,
    origins: Integers,
    ages: Integers,
    axes: Sequence[int],
    numeric: Sequence[int],
    *,
    is_list: bool = False,
    is_wide: bool = False,
) -> Groups:
    """`axes` are the columns of origins and ages, and `numeric` those that may hold amounts."""
    others = [column for column in range(len(table.names)) if column not in axes]
    worded = [column for column in others if column not in numeric][:_MOST_LABEL_COLUMNS]
    claim_like = [
        column for column in others if re.fullmatch(_CLAIM, table.keys[column]) and list(numeric) != [column]
    ]
    claim_like = [column for column in claim_like if table.names[column] != options.column]
    identifiers = [column for column in {*claim_like, *worded} if _names_claims(table, column, origins)]
    claim = next((column for column in claim_like if column in identifiers), None)
    read = _filled_down if is_wide else Table.distinct
    labels = {column: read(table, column) for column in worded if column not in identifiers}
    if is_wide:
        labels = {column: _filled_down(table, column) for column in worded} | {-1: _sections(table)}
    is_list = is_list or claim is not None or options.repeats == "add"
    chosen, are_apart = ([], True) if is_list else _separating(labels, _crossed(origins, ages))
    if not are_apart and identifiers and not is_wide:
        chosen, is_list, claim = [], True, min(identifiers)
    if options.by:
        chosen = [table.require(name.strip(), option="by") for name in options.by.split(",")]
        labels |= {column: read(table, column) for column in chosen}
    if is_list:
        _warn_of_segments(
            table,
            {column: labels[column][0] for column in labels if column not in chosen and column >= 0},
            options,
        )
    if named := [table.label(column) for column in chosen if column >= 0]:
        table.report.choose("by", ",".join(named), "as given" if options.by else "they tell the rows apart")
    names, codes = _groups({column: labels[column] for column in chosen}, len(table), is_wide)
    claims = None if claim is None or is_wide else table.distinct(claim)[1]
    columns = [column for column in (*chosen, claim) if column is not None and column >= 0]
    return Groups(names, codes, columns, is_list, claims)


def _warn_of_segments(table: Table, values: dict[int, list[str]], options: TriangleOptions) -> None:
    for column, texts in values.items():
        is_telling = re.fullmatch(_SEGMENT, table.keys[column]) or any(map(_NO_PAYMENT.fullmatch, texts[:50]))
        if len(texts) > 1 and is_telling and not options.by:
            name = table.names[column]
            table.report.warn(
                f"The rows were added up whatever their {quoted(name)}: {listed(texts, 5)}. For a triangle "
                f"each, set by={name}."
            )
