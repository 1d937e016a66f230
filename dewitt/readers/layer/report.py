"""What the user is told: how the file was read, or why it was not."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from dewitt.core.errors import Fault, InputError
from dewitt.core.facts import MOST_DOUBTS, Facts
from dewitt.core.schema import Schema
from dewitt.readers.kind import Reading, Skipped

SchemaT = TypeVar("SchemaT", bound=Schema)
FAULTS_SHOWN = 10
MOST_WARNINGS = 1000


def listed(items: Iterable[object], most: int = 8) -> str:
    """A list short enough for a message."""
    texts = [str(item)[:60] for item in items]
    if len(texts) <= most:
        return ", ".join(texts)
    return f"{', '.join(texts[: most - 1])} ... {texts[-1]} ({len(texts):,} in all)"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:40]}...")


def refuse(message: str, option: str = "file") -> InputError:
    """The error to raise. It is blamed on the option that would settle it, if there is one."""
    return InputError.at(option, message)


class BadCell(NamedTuple):
    """A cell, or with no `column` a whole line, that cannot be used."""

    line: int
    column: str
    cause: str

    def __str__(self) -> str:
        return f"line {self.line}{f', column {quoted(self.column)}' if self.column else ''}: {self.cause}"


def refuse_cells(cells: Sequence[BadCell], count: int | None = None) -> InputError:
    """Names the first few of `count` bad cells."""
    faults = [Fault("file", str(cell)) for cell in cells[:FAULTS_SHOWN]]
    if more := (count or len(cells)) - len(faults):
        faults.append(Fault("file", f"and {more:,} more"))
    return InputError(*faults)


def validated(table: type[SchemaT], fields: Mapping[str, Any]) -> SchemaT:
    """Builds a table. What its own checks find is blamed on the file, not on a field of the upload."""
    try:
        return table.parse(fields)
    except InputError as error:
        raise InputError(*(Fault("file", str(fault)) for fault in error.faults[:FAULTS_SHOWN])) from None


@dataclass
class Report:
    """Gathers the account of one reading as it goes."""

    choices: dict[str, str] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The warnings that results repeat, by the part that they bear on; None is the whole table.
    doubts: dict[str | None, list[str]] = field(default_factory=dict)
    date: datetime.date | None = None
    currency: str | None = None
    source: str | None = None

    def choose(self, option: str, value: object, grounds: str = "") -> None:
        self.choices[option] = f"{value} ({grounds})" if grounds else str(value)

    def skip(self, noun: str, items: Iterable[object], why: str) -> None:
        """Lists lines, columns or sheets that were left out, if there are any."""
        if found := list(items):
            self.skipped.append(
                Skipped(
                    what=f"{noun}{'s' * (len(found) > 1 and noun[-1] != 's')} {listed(found, 20)}", why=why
                )
            )

    def warn(self, message: str, *, part: str | None = None, repeat: bool = True) -> None:
        """Results that rest on the table, or on that `part` of it, repeat the warning.

        Set `repeat` false for what changes no figure, and for what a calculation finds by itself.
        """
        if len(self.warnings) < MOST_WARNINGS and message not in self.warnings:
            self.warnings.append(message)
        if repeat and message not in self.doubts.setdefault(part, []):
            self.doubts[part].append(message)

    def override(self, *, currency: str | None = None, day: datetime.date | None = None) -> None:
        """What the user gave wins over what the file states."""
        for noun, given, said in (("currency", currency, self.currency), ("date", day, self.date)):
            if given and said and given != said:
                self.warn(f"The {noun} was taken as {given}, but the file says {said}.")
        self.currency, self.date = currency or self.currency, day or self.date

    def facts(self) -> Facts:
        return Facts(
            date=self.date,
            currency=self.currency,
            source=self.source and self.source[:300],
            doubts=self.doubts.get(None, [])[:MOST_DOUBTS],
            part_doubts={part: doubts for part, doubts in self.doubts.items() if part is not None},
        )

    def reading(self, rows: int, span: str, units: str | None = None) -> Reading:
        return Reading(
            rows=rows,
            range=span,
            units=units,
            choices=self.choices,
            skipped=self.skipped,
            warnings=self.warnings,
            facts=self.facts(),
        )
