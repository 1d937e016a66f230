"""How numbers and names are written for people. JSON, CSV and workbooks keep every digit."""

import math
import re
from collections.abc import Sequence

from app.reports.layout import Cell, Figure, Table

_SIGNIFICANT = 7


def label(path: str) -> str:
    words = path.replace(".std_error", " ±").replace("_", " ").replace(".", " › ")  # noqa: RUF001
    return re.sub(r"\bscr\b", "SCR", words)


def _decimals(size: float, significant: int) -> int:
    return max(significant - 1 - math.floor(math.log10(size)), 0) if size else 0


def text(value: Cell, decimals: int | None = None) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        # Years and seeds are not amounts.
        return f"{value:,}" if 9999 < abs(value) < 10**12 else str(value)
    places = _decimals(abs(value), _SIGNIFICANT) if decimals is None else decimals
    if value and (places > 11 or abs(value) >= 1e15):
        return f"{value:.3e}"
    written = f"{value:z,.{min(places, 12)}f}"
    return written.rstrip("0").removesuffix(".") if decimals is None and places else written


def figure_text(figure: Figure) -> tuple[str, str]:
    """The value and its standard error, both to the error's second digit."""
    if not figure.std_error or not isinstance(figure.value, float | int):
        return text(figure.value), ""
    places = min(_decimals(figure.std_error, 2), _decimals(abs(figure.value), 9) if figure.value else 12)
    return text(float(figure.value), places), text(figure.std_error, places)


def _column_text(values: Sequence[Cell], significant: int) -> list[str]:
    """One number of decimals for a column, unless that would hide its smaller entries."""
    sizes = sorted(abs(value) for value in values if isinstance(value, float) and value)
    if not sizes or all(size.is_integer() for size in sizes):
        return [text(value, 0) for value in values]
    places = _decimals(sizes[-1], significant)
    if _decimals(sizes[len(sizes) // 5], 2) > places + 2:
        return [
            text(float(f"{value:.{significant}g}") if isinstance(value, float) else value) for value in values
        ]
    places = max(places, _decimals(sizes[len(sizes) // 5], 2))
    while places and all(round(size, places - 1) == size for size in sizes):
        places -= 1
    # Far below the column's largest entry a number is rounding noise; above that, it must not read as 0.
    small = (1e-12 * sizes[-1], 10.0 ** (1 - places) / 2)
    return [
        text(float(f"{value:.2g}"))
        if isinstance(value, float) and small[0] < abs(value) < small[1] and round(value, places) != value
        else text(value, places)
        for value in values
    ]


def table_text(table: Table, rows: Sequence[Sequence[Cell]]) -> list[tuple[str, ...]]:
    columns = [
        _column_text(values, 2 if name.endswith("std_error") else 6)
        for name, values in zip(table.columns, zip(*rows, strict=True), strict=True)
    ]
    return list(zip(*columns, strict=True))
