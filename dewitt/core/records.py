"""Typed records, and their storage as bytes. Nothing is pickled.

The bytes are one line of JSON, followed by the contents of any arrays. In the JSON an object has one key,
which says what it stands for.
"""

import json
import math
import sys
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, dataclass_transform

import numpy as np

from dewitt.core.schema import Schema


@dataclass_transform(frozen_default=True, eq_default=False)
class Record:
    """A frozen dataclass that can be stored. Define it at the top level of a module.

    Its fields may hold records, schemas, named tuples, arrays of numbers, dates, JSON's own values, and
    lists, tuples and dictionaries of these.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclass(frozen=True, eq=False)(cls)


def encode(record: object) -> bytes:
    arrays: list[bytes] = []

    def written(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list):
            return [written(entry) for entry in value]
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            # The order in memory is kept, because the last digit of a sum can depend on it.
            arrays.append(value.tobytes("A"))
            return {"array": [value.dtype.str, value.shape, "F" if value.flags.fnc else "C"]}
        if isinstance(value, dict):
            return {"dict": [[written(key), written(entry)] for key, entry in value.items()]}
        if type(value) is tuple:
            return {"tuple": written(list(value))}
        if type(value) is date:
            return {"date": value.toordinal()}
        kind = type(value)
        if not _is_storable(kind):
            raise TypeError(f"a record cannot hold a {kind.__name__}")
        if isinstance(value, Schema):
            content = [value.model_dump_json()]
        elif isinstance(value, tuple):
            content = list(value)
        else:
            content = [getattr(value, field.name) for field in fields(value)]
        return {"typed": [kind.__module__, kind.__qualname__, written(content)]}

    return b"".join([json.dumps(written(record)).encode(), b"\n", *arrays])


def decode(content: bytes) -> Any:
    """The module of each record must have been imported: stored bytes never cause an import."""
    offset = content.index(b"\n") + 1

    def read(tagged: dict[str, Any]) -> Any:
        nonlocal offset
        [(tag, value)] = tagged.items()
        match tag:
            case "array":
                dtype, shape, order = value
                flat = np.frombuffer(content, dtype, math.prod(shape), offset)
                offset += flat.nbytes
                return flat.copy().reshape(shape, order=order)
            case "dict":
                return dict(value)
            case "tuple":
                return tuple(value)
            case "date":
                return date.fromordinal(value)
        module, name, entries = value
        kind = vars(sys.modules[module]).get(name) if module in sys.modules else None
        if not isinstance(kind, type) or not _is_storable(kind):
            raise TypeError(f"{module}.{name} is not a known record")
        return kind.model_validate(json.loads(entries[0])) if issubclass(kind, Schema) else kind(*entries)

    return json.loads(content[:offset], object_hook=read)


def _is_storable(kind: type) -> bool:
    return issubclass(kind, Record | Schema) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))
