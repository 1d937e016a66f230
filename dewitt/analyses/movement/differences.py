"""Where two requests differ, and the step that each difference belongs to."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from dewitt.core.editing import models_in, path_text, split_path, value_at
from dewitt.core.effects import BaseShock, effect_on, overlap
from dewitt.core.errors import FieldError, Location
from dewitt.core.schema import Schema
from dewitt.core.shocks import FundValueShock, VolatilityShock
from dewitt.core.timeline import CURVE, FUNDS, TIME, VOLATILITY
from dewitt.curves import FlatCurve
from dewitt.curves.base import BaseCurve
from dewitt.rates.market import BaseMarket

# Every product calls these the same.
ASSUMPTIONS = ("mortality", "lapse", "expenses")
_VOLATILITY_SHOCKS = (VolatilityShock(factor=0.99, lasting=True), VolatilityShock(factor=0.99, of="rates"))


def _same_shape(first: Any, second: Any) -> bool:
    """Whether two lists hold models that can be compared entry by entry."""

    def shape(entries: Any) -> list[Any]:
        return [(type(each), getattr(each, "name", None)) for each in entries]

    are_lists = isinstance(first, list) and isinstance(second, list) and first and second
    return bool(are_lists) and isinstance(first[0], BaseModel) and shape(first) == shape(second)


def _differences(first: Any, second: Any, path: Location, skipped: Sequence[Location]) -> Iterator[Location]:
    """Where data came from is no difference. A curve differs as a whole."""
    if first is second or path in skipped:
        return
    keys: Sequence[Any]
    if isinstance(first, BaseModel) and type(first) is type(second):
        keys = [name for name in type(first).model_fields if name != "facts"]
    elif _same_shape(first, second):
        keys = range(len(first))
    else:
        yield from [path] * bool(first != second)
        return
    inner = (
        found
        for key in keys
        for found in _differences(value_at(first, (key,)), value_at(second, (key,)), (*path, key), skipped)
    )
    yield from [path] * (next(inner, None) is not None) if isinstance(first, BaseCurve) else inner


def _reached(model: BaseModel, shock: BaseShock) -> list[Location]:
    """The fields that the model declares a shock to be about."""
    with suppress(FieldError):
        effect = effect_on(model, shock)
        about = [(*each.place, *path) for each in effect.stand_ins for path in each.about]
        return [path for path, _ in effect.edits] + about
    return []


def _declared(request: Schema) -> Iterator[tuple[str, Location]]:
    for place, model in models_in(request):
        if isinstance(model, BaseCurve):
            yield CURVE, place
        elif isinstance(model, BaseMarket):
            levels = ("initial_curve", "observed_curve", *model.level_fields, *model.replaced_by_curve)
            yield from ((CURVE, (*place, *split_path(name))) for name in levels)
            for shock in _VOLATILITY_SHOCKS:
                yield from ((VOLATILITY, (*place, *path)) for path in _reached(model, shock))
    yield from ((FUNDS, path) for path in _reached(request, FundValueShock(factor=0.99)))


def _own_name(path: Location) -> str:
    """Of a difference that no shock claims: its assumption, or else its field."""
    names = [at for at, key in enumerate(path) if isinstance(key, str)]
    shared = next((key for key in path if key in ASSUMPTIONS), None)
    return str(shared or path_text(path[: names[:2][-1] + 1]))


def sloping_curves(request: Schema) -> list[Location]:
    """Those of its own fields. The same rates at a later date are not what such a curve implied."""
    curves = [(name, value) for name, value in request if isinstance(value, BaseCurve)]
    return [(name,) for name, curve in curves if not isinstance(curve, FlatCurve)]


def steps_of_fields(
    opening: Schema, closing: Schema, clock: Sequence[str], skipped: Sequence[str], whole: Sequence[str]
) -> dict[Location, str]:
    """For each field that differs, its step. Time moves the `clock`. A `whole` field is not looked into."""
    declared = [(TIME, split_path(field)) for field in clock]
    declared += sorted({*_declared(opening), *_declared(closing)}, key=lambda each: (each[0], str(each[1])))
    steps = {}
    paths = [*_differences(opening, closing, (), [split_path(field) for field in (*skipped, *whole)])]
    for path in paths + [(name,) for name in whole if getattr(opening, name) != getattr(closing, name)]:
        values = [value_at(each, path) for each in (opening, closing)]
        # A model of another type brings its own curve and its own volatilities.
        is_other_model = any(isinstance(value, BaseMarket) for value in values)
        claims = (step for step, place in declared if overlap(path, place) and not is_other_model)
        steps[path] = next(claims, None) or _own_name(path)
    return steps
