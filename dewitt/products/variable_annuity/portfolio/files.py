"""The files of a book's valuation: the values by policy, and the rows left out."""

from collections.abc import Iterator, Sequence

import numpy as np

from dewitt.core.rounds import Piece
from dewitt.core.schema import OutputFile
from dewitt.numerics.arrays import Array
from dewitt.numerics.csv_rows import CsvRows
from dewitt.numerics.many_means import ManyMeans
from dewitt.products.books import left_out_file
from dewitt.products.variable_annuity.engine.ledger import HEADLINE_ROWS, Headlines
from dewitt.products.variable_annuity.portfolio.rows import InForce

VALUES_FILE = OutputFile(
    name="policies.csv",
    description="Each row's present values, times its weight, with their standard errors.",
)
_ROWS_A_PIECE = 10_000


def with_errors(means: ManyMeans) -> Array:
    """[policy or group, headline, value or standard error]."""
    return np.stack([means.cell_means, means.std_errors], axis=-1).reshape(-1, HEADLINE_ROWS, 2)


def _values_file(valued: InForce, runs: Sequence[ManyMeans]) -> Iterator[Piece]:
    """In the file's own order."""
    columns, ids, products = valued.columns, valued.columns.texts["id"], valued.columns.texts["product"]
    values = np.empty((len(columns), 2 * HEADLINE_ROWS))
    values[valued.order] = np.concatenate([with_errors(run) for run in runs]).reshape(values.shape)
    names = [f"{name}{suffix}" for name in Headlines._fields for suffix in ("", "_std_error")]
    header = ",".join(["id", "product", "weight", "account_value", *names])
    yield Piece(VALUES_FILE.name, header.encode() + b"\r\n")
    writer = CsvRows(ids.values, products.values)
    for first in range(0, len(columns), _ROWS_A_PIECE):
        rows = slice(first, first + _ROWS_A_PIECE)
        cells = np.column_stack([ids.codes[rows], products.codes[rows]])
        numbers = [columns["weight"][rows], columns["fund_values"][rows].sum(axis=1), values[rows]]
        yield Piece(VALUES_FILE.name, writer.rows(cells, np.column_stack(numbers)))


def write_files(rows: InForce, runs: Sequence[ManyMeans]) -> Iterator[Piece]:
    yield from _values_file(rows, runs)
    yield from left_out_file(rows.left_out)
