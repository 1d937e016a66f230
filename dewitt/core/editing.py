"""Changes to frozen requests, by dotted path. What a change does not touch is shared, never copied."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import Any, Self, TypeVar

from pydantic import BaseModel

from dewitt.core.errors import FieldError, Location
from dewitt.core.schema import Schema, suggestion


class CachingSchema(Schema):
    """It keeps what it works out in cached properties named with a `_`. A changed copy starts afresh."""

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        for name in [name for name in copy.__dict__ if name.startswith("_")]:
            del copy.__dict__[name]
        return copy


CachingT = TypeVar("CachingT", bound=CachingSchema)
SchemaT = TypeVar("SchemaT", bound=Schema)
BuiltT = TypeVar("BuiltT")


def once_a_request(build: Callable[[CachingT], BuiltT]) -> Callable[[CachingT], BuiltT]:
    """Keeps what a function makes of a request for as long as the request lives."""
    name = f"_{build.__module__}.{build.__qualname__}"

    @wraps(build)
    def kept(request: CachingT) -> BuiltT:
        if name not in request.__dict__:
            request.__dict__[name] = build(request)
        return request.__dict__[name]

    return kept


def split_path(path: str) -> Location:
    """`economy.volatility[0]` and `economy.volatility.0` are the same path."""
    keys = re.sub(r"\[(\d{1,9})\]", r".\1", path.strip()).split(".")
    if not all(re.fullmatch(r"\w+", key, re.ASCII) for key in keys) or len(keys) > 20:
        raise ValueError(f"{path[:100]!r} is not a field's path, such as 'economy.volatility[0]'")
    return tuple(int(key) if key.isdigit() else key for key in keys)


def path_text(path: Location) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")


def opened(node: Any) -> Any:
    """A model's fields, a mapping or a list, as a container that may be changed."""
    if isinstance(node, BaseModel):
        return {name: getattr(node, name) for name in type(node).model_fields}
    if isinstance(node, Mapping):
        return dict(node)
    return list(node) if isinstance(node, list | tuple) else node


def value_at(node: Any, path: Location) -> Any:
    for key in path:
        node = getattr(node, str(key)) if isinstance(node, BaseModel) else node[key]
    return node


def with_value(node: Any, path: Location, value: Any, _above: Location = ()) -> Any:
    """Data to be validated again. Raises ValueError if the path leads nowhere."""
    if not path:
        return value
    key, where = path[0], path_text(_above) or "the request"
    container: Any = {} if node is None and isinstance(key, str) else opened(node)
    if isinstance(container, list) and isinstance(key, int):
        if key >= len(container):
            raise ValueError(f"{where} has {len(container)} entries, counted from 0, so none is number {key}")
        child = container[key]
    elif isinstance(container, dict) and isinstance(key, str):
        if isinstance(node, BaseModel) and key not in (fields := list(type(node).model_fields)):
            raise ValueError(f"{where} has no field '{key}'; {suggestion(key, fields)}")
        child = getattr(node, key) if isinstance(node, BaseModel) else container.get(key)
    else:
        raise ValueError(f"{where} has no part {key!r}: give a new value for the whole of it")
    container[key] = with_value(child, path[1:], value, (*_above, key))
    return container


def edited(model: SchemaT, edits: Iterable[tuple[Location, Any]], context: Any = None) -> SchemaT:
    """The model with these values, checked again."""
    data: Any = model
    for path, value in edits:
        data = with_value(data, path, value)
    return model if data is model else model.parse(data, context)


def models_in(node: Any, path: Location = ()) -> Iterator[tuple[Location, BaseModel]]:
    """Every model within a request and its place, each before those that it holds."""
    if isinstance(node, BaseModel):
        yield path, node
        for name in type(node).model_fields:
            yield from models_in(getattr(node, name), (*path, name))
    elif isinstance(node, list) and node and isinstance(node[0], BaseModel):
        for index, entry in enumerate(node):
            yield from models_in(entry, (*path, index))


@contextmanager
def within_field(field: str) -> Iterator[None]:
    """A FieldError from the model under `field` names its place from the model above."""
    try:
        yield
    except FieldError as error:
        raise FieldError(f"{field}.{error.field}", error.message) from None
