"""Finds the figures and tables in any result or request, from its shape alone.

An estimate is a figure, another scalar is a fact, a list of objects is a table, and lists of equal length
in one object are the columns of a table. So a product declares its tables by how it shapes its result.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import BaseModel

Cell = str | float | int | bool | None
# A list this short reads better on one line than as a table.
_SHORT_LIST = 8


class Figure(NamedTuple):
    """`std_error` is None for a plain fact."""

    path: str
    value: Cell
    std_error: float | None = None


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[str]
    rows: list[list[Cell]]

    def without_zero_errors(self) -> "Table":
        """For people: where nothing was simulated, a column of zero errors is only clutter."""
        kept = [
            at
            for at, column in enumerate(self.columns)
            if not column.endswith(".std_error") or any(row[at] for row in self.rows)
        ]
        return Table(
            self.name, [self.columns[at] for at in kept], [[row[at] for at in kept] for row in self.rows]
        )


@dataclass
class Layout:
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> Table:
        rows: list[list[Cell]] = [list(figure) for figure in self.figures]
        rows += [["warning", warning, None] for warning in self.warnings]
        return Table("summary", ["field", "value", "std_error"], rows)

    def all_tables(self) -> list[Table]:
        return [self.summary(), *self.tables]


def lay_out(document: Mapping[str, Any]) -> Layout:
    layout = Layout(warnings=list(document.get("warnings", [])))
    _add_object(layout, "", {key: value for key, value in document.items() if key != "warnings"})
    return layout


def for_people(document: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """Without the fields that are marked as only for programs, such as a later job's opening state."""
    marks = {name: each.json_schema_extra for name, each in model.model_fields.items()}
    hidden = [name for name, mark in marks.items() if isinstance(mark, dict) and mark.get("x-for-programs")]
    shown = {name: value for name, value in document.items() if name not in hidden}
    # A calibration's parameters keep its warnings, for the valuations that use them.
    if isinstance(fitted := shown.get("parameters"), Mapping) and (facts := fitted.get("facts")):
        shown["parameters"] = {**fitted, "facts": {**facts, "doubts": []}}
    return shown


def _is_estimate(value: Any) -> bool:
    return isinstance(value, Mapping) and value.keys() == {"value", "std_error"}


def _is_flat(values: list[Any]) -> bool:
    return not any(isinstance(value, Mapping | list) for value in values)


def _join(path: str, key: str | int) -> str:
    return f"{path}.{key}" if path else str(key)


def _add_object(layout: Layout, path: str, fields: Mapping[str, Any]) -> None:
    columns: dict[int, dict[str, list[Any]]] = defaultdict(dict)
    for key, value in fields.items():
        if _is_estimate(value):
            layout.figures.append(Figure(_join(path, key), value["value"], value["std_error"]))
        elif isinstance(value, Mapping):
            _add_object(layout, _join(path, key), value)
        elif not isinstance(value, list):
            layout.figures += [] if value is None else [Figure(_join(path, key), value)]
        elif value and all(isinstance(entry, Mapping) and "request" in entry for entry in value):
            # A whole request does not fit in a row.
            for at, entry in enumerate(value):
                _add_object(layout, f"{_join(path, key)}[{at}]", entry)
        elif any(isinstance(entry, Mapping) and not _is_estimate(entry) for entry in value):
            _add_rows(layout, _join(path, key), value)
        elif len(value) <= _SHORT_LIST and _is_flat(value):
            layout.figures += [Figure(f"{_join(path, key)}[{at}]", entry) for at, entry in enumerate(value)]
        else:
            columns[len(value)][key] = value
    for group in columns.values():
        name = path if path and len(columns) == 1 and len(group) > 1 else _join(path, next(iter(group)))
        _add_rows(
            layout, name, [dict(zip(group, row, strict=True)) for row in zip(*group.values(), strict=True)]
        )


def _add_rows(layout: Layout, name: str, records: list[Any]) -> None:
    """Lists of objects within the rows become one further table each, keyed by the row's number."""
    nested: dict[str, list[Any]] = defaultdict(list)
    rows = []
    for number, record in enumerate(records, 1):
        cells = {}
        for column, value in _cells("", record):
            if isinstance(value, list):
                owner = {f"{name.rpartition('.')[2]}_row": number}
                nested[column] += [{**owner, **entry} for entry in value if entry is not None]
            else:
                cells[column] = value
        rows.append(cells)
    filled = {column for cells in rows for column, value in cells.items() if value is not None}
    columns = [column for column in dict.fromkeys(key for cells in rows for key in cells) if column in filled]
    if columns:
        layout.tables.append(
            Table(name, columns, [[cells.get(column) for column in columns] for cells in rows])
        )
    for column, entries in nested.items():
        _add_rows(layout, f"{name}.{column}", entries)


def _cells(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if _is_estimate(value):
        yield path, value["value"]
        yield _join(path, "std_error"), value["std_error"]
    elif isinstance(value, Mapping):
        for key, entry in value.items():
            yield from _cells(_join(path, key), entry)
    elif not isinstance(value, list) or any(isinstance(e, Mapping) and not _is_estimate(e) for e in value):
        yield path, value
    elif value and all(isinstance(entry, str) for entry in value):
        yield path, "; ".join(value)
    else:
        for at, entry in enumerate(value):
            yield from _cells(f"{path}[{at}]", entry)
