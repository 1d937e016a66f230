"""The file of a life book's values by row."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from dewitt.core.rounds import Piece
from dewitt.core.schema import OutputFile
from dewitt.numerics.csv_rows import CsvRows
from dewitt.products.life_portfolio.book import Book
from dewitt.products.life_portfolio.kernel import KINDS
from dewitt.products.life_portfolio.projection import SIGNS, Projected

VALUES_FILE = OutputFile(
    name="policies.csv", description="Each row's present values, times its count, and one policy's premium."
)
_HEADER = ("id", "product", "status", "count", "premium", *KINDS, "net_value")
_STATUSES = ("in_force", "future_sale")
_ROWS_A_PIECE = 20_000


def values_file(book: Book, projected: Projected) -> Iterator[Piece]:
    columns, ids, products = book.columns, book.columns.texts["id"], book.columns.texts["product"]
    writer = cache(lambda: CsvRows(ids.values, products.values, _STATUSES))

    def written(rows: slice) -> bytes:
        values = projected.values[rows]
        cells = [ids.codes[rows], products.codes[rows], columns["duration_months"][rows] <= 0]
        numbers = [columns["count"][rows], projected.premiums[rows], values, values @ SIGNS]
        return writer().rows(np.column_stack(cells), np.column_stack(numbers))

    yield Piece(VALUES_FILE.name, ",".join(_HEADER).encode() + b"\r\n")
    for first in range(0, len(columns), _ROWS_A_PIECE):
        yield Piece(VALUES_FILE.name, partial(written, slice(first, first + _ROWS_A_PIECE)))
