"""Carries the facts of a request's data to its result, and a calibration's to its parameters."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cache
from typing import Any, NamedTuple, TypeVar, get_args

from dewitt.core.calibration import CalibrationResult
from dewitt.core.editing import path_text
from dewitt.core.errors import Location
from dewitt.core.facts import MOST_DOUBTS, Facts, Sourced
from dewitt.core.schema import Result, Schema

ResultT = TypeVar("ResultT", bound=Result)
# A longer list is the rows of a table, and a row has no facts of its own.
_LONGEST_LIST = 1000
_ORIGINS = re.compile(r"^(From [^:]+: )+")


class _Found(NamedTuple):
    path: Location
    model: Schema
    holder: Schema


class _Data(NamedTuple):
    label: str  # its name, or else its field
    facts: Facts
    doubts: list[str]  # those that bear on this request


def _holds_models(annotation: Any) -> bool:
    is_model = isinstance(annotation, type) and issubclass(annotation, Schema)
    return is_model or any(map(_holds_models, get_args(annotation)))


@cache
def _model_fields(model: type[Schema]) -> list[str]:
    """A field of no declared type holds another calculation's request, whose own result speaks for it."""
    fields = model.model_fields.items()
    return [name for name, field in fields if name != "facts" and _holds_models(field.annotation)]


def _walk(node: Any, path: Location, holder: Schema) -> Iterator[_Found]:
    if isinstance(node, Schema):
        yield _Found(path, node, holder)
        for name in _model_fields(type(node)):
            yield from _walk(getattr(node, name), (*path, name), node)
    elif isinstance(node, list | tuple | dict) and len(node) <= _LONGEST_LIST:
        for key, entry in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _walk(entry, (*path, key), holder)


def _data(found: Iterable[_Found]) -> Iterator[_Data]:
    for path, model, holder in found:
        if isinstance(model, Sourced) and (facts := model.facts):
            used = model.parts_used(holder) if facts.part_doubts else None
            parts = [part for part in facts.part_doubts if used is None or part in used]
            doubts = [*facts.doubts, *(doubt for part in parts for doubt in facts.part_doubts[part])]
            yield _Data(f"'{facts.name}'" if facts.name else path_text(path), facts, doubts)


def _labels(pairs: Iterable[tuple[Any, str]]) -> dict[Any, str]:
    """For each value, the labels that have it, as words."""
    groups: dict[Any, dict[str, None]] = defaultdict(dict)
    for value, label in pairs:
        if value is not None:
            groups[value][label] = None
    return {value: " and ".join(labels) for value, labels in groups.items()}


def _doubts(data: list[_Data], said: list[str]) -> list[str]:
    doubts = _labels((doubt, each.label) for each in data for doubt in each.doubts)
    told, warnings = set(said), []
    # A parameter set may both hold a curve and repeat that curve's doubts. The curve speaks first.
    for doubt in sorted(doubts, key=lambda doubt: bool(_ORIGINS.match(doubt))):
        if (own_words := _ORIGINS.sub("", doubt)) not in told:
            told.add(own_words)
            warnings.append(f"From {doubts[doubt]}: {doubt}")
    return warnings


def _dates(data: list[_Data], today: date | None) -> list[str]:
    dated = _labels((each.facts.date, each.label) for each in data)
    if today is not None:
        return [
            f"The date of {labels} is {day}, but the valuation's is {today}. The data are used as they "
            f"stand, as if they were those of {today}."
            for day, labels in dated.items()
            if day != today
        ]
    listing = "; ".join(f"{day} for {labels}" for day, labels in dated.items())
    return [f"The data have different dates, and are used as if of one day: {listing}."] * (len(dated) > 1)


def _currencies(data: list[_Data]) -> list[str]:
    named = _labels((each.facts.currency, each.label) for each in data)
    listing = "; ".join(f"{currency} for {labels}" for currency, labels in named.items())
    return [f"The data are in different currencies, and nothing is converted: {listing}."] * (len(named) > 1)


def _valuation_date(found: list[_Found]) -> date | None:
    """The request's own, or else that of its swap's dates, its policies or its quotes."""
    stated = (
        getattr(each.model, "valuation_date", None) for each in sorted(found, key=lambda each: len(each.path))
    )
    return next((day for day in stated if isinstance(day, date)), None)


def _date_of_fit(request: Schema, result: Result, found: list[_Found], data: list[_Data]) -> date | None:
    if last := getattr(result, "last_date", None):
        return last
    end = getattr(request, "end_date", None) or date.max
    sourced = [each.model for each in found if isinstance(each.model, Sourced)]
    histories = [model for model in sourced if model.sets_today] or sourced
    ends = [day for model in histories if (day := model.last_observed(end))]
    quoted = [each.facts.date for each in data if each.facts.date]
    return min(ends, default=None) or _valuation_date(found) or max(quoted, default=None)


def with_facts(request: Schema, result: ResultT, calculation: str) -> ResultT:
    """The result with what its data's facts call for, each said once."""
    found = list(_walk(request, (), request))
    data = list(_data(found))
    if data:
        clashes = _dates(data, _valuation_date(found)) + _currencies(data)
        warnings = list(dict.fromkeys(result.warnings + clashes))
        result = result.model_copy(update={"warnings": warnings + _doubts(data, warnings)})
    if isinstance(result, CalibrationResult) and isinstance(result.parameters, Sourced):
        currencies = {each.facts.currency for each in data} - {None}
        facts = Facts(
            name=getattr(request, "save_as", None),
            date=_date_of_fit(request, result, found, data),
            currency=currencies.pop() if len(currencies) == 1 else None,
            source=calculation,
            doubts=result.warnings[:MOST_DOUBTS],
        )
        return result.model_copy(update={"parameters": result.parameters.model_copy(update={"facts": facts})})
    return result
