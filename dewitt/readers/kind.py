"""A kind of file is one catalog entry: its options, the table it yields, and the function that reads it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from dewitt.core.facts import MOST_DOUBTS, Facts, Sourced
from dewitt.core.schema import Schema

OptionsT = TypeVar("OptionsT", bound=Schema)
TableT = TypeVar("TableT", bound=Schema)


class Skipped(Schema):
    """Something in the file that was left out."""

    what: str
    """The lines, columns or sheets."""
    why: str
    """The cause."""


class Reading(Schema):
    """How a file was understood."""

    rows: int
    """Rows of the table that was read."""
    range: str
    """What they span, such as the first and last dates."""
    units: str | None = None
    """How the file writes its numbers, such as `percent`. Rates in the table are always decimals."""
    choices: dict[str, str] = {}
    """Each decision about format and layout, by the option that would change it, and its grounds."""
    skipped: list[Skipped] = []
    """What was left out, and why."""
    warnings: list[str] = []
    """What looks wrong, though it could be read."""
    parts: list[str] = []
    """The tables of a file that holds several. `name#part` refers to one."""
    facts: Facts | None = None
    """The date, currency, source and doubts that the table carries to every result."""


class ReadFile(NamedTuple, Generic[TableT]):
    table: TableT
    reading: Reading


@dataclass(frozen=True)
class FileKind(Generic[OptionsT, TableT]):
    """`read` raises InputError. Options may arrive as text, from a query string or the command line."""

    name: str
    summary: str
    options: type[OptionsT]
    table: type[TableT]
    read: Callable[[bytes, OptionsT], ReadFile[TableT]]

    def __call__(self, source: bytes | str | os.PathLike[str], /, **options: Any) -> ReadFile[TableT]:
        """Reads a file's bytes, or the file at a path. The table is given the facts of its reading."""
        content = source if isinstance(source, bytes) else Path(source).read_bytes()
        table, reading = self.read(content, self.options.parse(options))
        if reading.facts is None:
            reading = reading.model_copy(update={"facts": Facts(doubts=reading.warnings[:MOST_DOUBTS])})
        if isinstance(table, Sourced) and table.facts is None and reading.facts != Facts():
            table = table.model_copy(update={"facts": reading.facts})
        return ReadFile(table, reading)
