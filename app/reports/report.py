"""The report: one page for any calculation, made from its result's shape and its declared charts."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel

from app.reports.drawing import image_address
from app.reports.layout import Figure, Table, for_people, lay_out
from app.reports.numbers import figure_text, table_text, text
from app.reports.pages import render
from dewitt import catalog
from dewitt.core.errors import InputError

_FIT_HEADLINES = ("converged", "log_likelihood", "aic", "bic")
_MOST_ROWS = 200
_MOST_INPUT_ROWS = 40
# Wider tables are cut into several, so that they can be printed.
_COLUMNS_A_TABLE = 11
_MOST_COLUMNS = 51


class Record(NamedTuple):
    """A finished calculation, as JSON."""

    calculation: str
    result: Mapping[str, Any]
    request: Mapping[str, Any]
    provenance: Mapping[str, Any]


def _models(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models(argument)]


def _meaning(model: type[BaseModel] | None, document: Any, path: str) -> str:
    """The description of the field at a path. In a union, the document's `type` picks the member."""
    models, meaning = [model] if model else [], ""
    for key in re.sub(r"\[\d+]", "", path).split("."):
        tag = document.get("type") if isinstance(document, Mapping) else None
        tagged = [m for m in models if "type" in m.model_fields and m.model_fields["type"].default == tag]
        fields = [m.model_fields[key] for m in tagged or models if key in m.model_fields]
        if not fields:
            return ""
        meaning, models = fields[0].description or "", _models(fields[0].annotation)
        document = document.get(key) if isinstance(document, Mapping) else None
    return " ".join(meaning.replace("`", "").split())


def _figures(figures: list[Figure], model: type[BaseModel] | None, document: Any) -> list[dict[str, Any]]:
    """The entries of a short list share a line."""
    lines: dict[str, dict[str, Any]] = {}
    for figure in figures:
        value, error = figure_text(figure)
        path = re.sub(r"\[\d+]$", "", figure.path)
        line = lines.setdefault(
            path, {"path": path, "values": [], "meaning": _meaning(model, document, path)}
        )
        line["values"].append(value)
        is_headline = path in _FIT_HEADLINES or (figure.std_error is not None and "." not in path)
        line |= {"error": error, "is_headline": is_headline}
    return list(lines.values())


def _table(table: Table, meaning: str, most_rows: int, exact: bool) -> dict[str, Any]:
    table = table.without_zero_errors()
    shown = table.rows[:most_rows]
    rows = [tuple(map(_exactly, row)) for row in shown] if exact else table_text(table, shown)
    width = min(len(table.columns), _MOST_COLUMNS)
    groups = [[0]]
    for at in range(1, width):
        # A standard error stays beside its figure.
        if len(groups[-1]) >= _COLUMNS_A_TABLE and not table.columns[at].endswith("std_error"):
            groups.append([0])
        groups[-1].append(at)
    is_text = [any(isinstance(row[at], str) for row in shown) for at in range(width)]
    return {
        "name": table.name,
        "meaning": meaning,
        "slices": [
            {
                "columns": [(table.columns[at], is_text[at]) for at in group],
                "rows": [[(row[at], is_text[at]) for at in group] for row in rows],
            }
            for group in groups
        ],
        "whole_size": (len(table.rows), len(table.columns))
        if len(shown) < len(table.rows) or width < len(table.columns)
        else None,
    }


def _exactly(value: Any) -> str:
    """An input is shown as it was given, not rounded."""
    return f"{value:.12g}" if isinstance(value, float) else text(value)


def _section(document: Mapping[str, Any], model: type[BaseModel] | None, is_input: bool) -> dict[str, Any]:
    layout = lay_out(document)
    figures = [Figure(f.path, _exactly(f.value)) for f in layout.figures] if is_input else layout.figures
    most_rows = _MOST_INPUT_ROWS if is_input else _MOST_ROWS
    return {
        "figures": _figures(figures, model, document),
        "tables": [_table(t, _meaning(model, document, t.name), most_rows, is_input) for t in layout.tables],
    }


def render_report(record: Record) -> str:
    calculation = catalog.calculation(record.calculation)
    try:
        charts = calculation.charts(calculation.result.parse(record.result))
    except InputError:
        # A result stored by another version keeps its figures and tables, whatever its shape.
        charts = []
    return render(
        "report.html",
        name=calculation.name,
        summary=calculation.summary,
        record=record,
        result=_section(for_people(record.result, calculation.result), calculation.result, False),
        request=_section(record.request, calculation.request, True),
        provenance=_section(record.provenance, None, True),
        charts=[(chart, image_address(chart)) for chart in charts],
    )
