"""The files of a book's valuation: the values by policy, and the rows left out."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dewitt.core.rounds import Piece
from dewitt.core.schema import OutputFile
from dewitt.core.spreadsheet import inert
from dewitt.numerics.arrays import Array
from dewitt.numerics.many_means import ManyMeans
from dewitt.products.variable_annuity.engine.ledger import HEADLINE_ROWS, Headlines
from dewitt.products.variable_annuity.portfolio.rows import InForce

VALUES_FILE = OutputFile(
    name="policies.csv",
    description="Each row's present values, times its weight, with their standard errors.",
)
LEFT_OUT_FILE = OutputFile(
    name="left-out.csv", description="The rows that were not valued, by line and cause."
)
_ROWS_A_PIECE = 10_000


def with_errors(means: ManyMeans) -> Array:
    """[policy or group, headline, value or standard error]."""
    return np.stack([means.cell_means, means.std_errors], axis=-1).reshape(-1, HEADLINE_ROWS, 2)


def _policy_rows(valued: InForce, runs: Sequence[ManyMeans]) -> Iterator[Iterable[Sequence[Any]]]:
    """In the file's own order."""
    columns = valued.columns
    values = np.empty((len(columns), 2 * HEADLINE_ROWS))
    values[valued.order] = np.concatenate([with_errors(run) for run in runs]).reshape(values.shape)
    names = [f"{name}{suffix}" for name in Headlines._fields for suffix in ("", "_std_error")]
    yield [["id", "product", "weight", "account_value", *names]]
    for first in range(0, len(columns), _ROWS_A_PIECE):
        rows = slice(first, first + _ROWS_A_PIECE)
        texts = [map(inert, columns.texts[name].rows(rows)) for name in ("id", "product")]
        numbers = [columns["weight"][rows], columns["fund_values"][rows].sum(axis=1), *values[rows].T]
        yield zip(*texts, *(column.tolist() for column in numbers), strict=True)


def _csv(name: str, batches: Iterable[Iterable[Sequence[Any]]]) -> Iterator[Piece]:
    for rows in batches:
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        yield Piece(name, text.getvalue().encode(errors="replace"))


def write_files(rows: InForce, runs: Sequence[ManyMeans]) -> Iterator[Piece]:
    yield from _csv(VALUES_FILE.name, _policy_rows(rows, runs))
    if rows.left_out:
        lines: list[Sequence[Any]] = [(row.line, inert(row.cause)) for row in rows.left_out]
        yield from _csv(LEFT_OUT_FILE.name, [[("line", "cause"), *lines]])
