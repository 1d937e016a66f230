"""Tables and the progress bar in a terminal."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from app.reports.layout import lay_out
from app.reports.numbers import figure_text, label, table_text

_MOST_ROWS = 40
_MOST_COLUMNS = 14
# A longer text would set the width of a column of numbers.
_LONGEST_VALUE = 40


def _console() -> Console:
    # Users' text is never markup, and a pipe is not folded to 80 columns.
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200)


def print_table(
    title: str | None, columns: Sequence[str], rows: Sequence[Sequence[str]], numbers_from: int | None = None
) -> None:
    console = _console()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for at, column in enumerate(columns):
        is_number = numbers_from is not None and at >= numbers_from
        table.add_column(column, justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    if title:
        console.print(f"\n{title}", style="bold")
    console.print(table)


def print_result(document: Mapping[str, Any]) -> None:
    layout = lay_out(document)
    lines = [[figure.path, *figure_text(figure)] for figure in layout.figures]
    if figures := [line for line in lines if len(line[1]) <= _LONGEST_VALUE]:
        print_table(None, ["", "value", "std error"], figures, 1)
    for path, words, _ in lines:
        if len(words) > _LONGEST_VALUE:
            _console().print(f"\n{path}: {words}")
    for table in (table.without_zero_errors() for table in layout.tables):
        rows = [row[:_MOST_COLUMNS] for row in table_text(table, table.rows[:_MOST_ROWS])]
        headings = [label(column).replace(" ", "\n") for column in table.columns[:_MOST_COLUMNS]]
        print_table(table.name, headings, rows, int(any(isinstance(row[0], str) for row in table.rows)))
        if len(table.rows) > _MOST_ROWS or len(table.columns) > _MOST_COLUMNS:
            print(f"Part of {len(table.rows)} rows by {len(table.columns)} columns; --output has it all.")
    for warning in layout.warnings:
        _console().print(f"\nWarning: {warning}", style="yellow")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None] | None]:
    """On standard error, and only if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share: bar.update(task, completed=share)
