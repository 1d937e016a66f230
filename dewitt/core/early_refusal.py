"""Makes every list and dictionary of a model stop at its first few faults.

Pydantic either builds an error for each bad entry, which for a million entries takes gigabytes, or stops at
the very first. Here it stops at the first, and is then asked again about the entries that follow.
"""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, cast, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError, core_schema

MOST_FAULTS_A_LIST = 10
_KNOWN_ERRORS = frozenset(get_args(core_schema.ErrorType))
_INNER_SCHEMAS = ("schema", "items_schema", "values_schema", "lax_schema", "strict_schema", "python_schema")


def stop_early(schema: Any) -> None:
    """Changes a model's core schema in place. A second call changes nothing more."""
    if isinstance(schema, list | tuple):
        for entry in schema:
            stop_early(entry)
    if not isinstance(schema, dict) or schema.get("fail_fast"):
        return
    if schema.get("type") == "model-fields":
        for field in schema["fields"].values():
            stop_early(field)
    for key in (*_INNER_SCHEMAS, "choices", "steps"):
        inner = schema.get(key)
        stop_early(list(inner.values()) if key == "choices" and isinstance(inner, dict) else inner)
    if schema.get("type") in ("list", "dict", "tuple"):
        container = {**schema, "fail_fast": True}
        if schema["type"] != "tuple":
            name = container.pop("ref", None)
            container = {**core_schema.no_info_wrap_validator_function(_check, container, ref=name)}
        schema.clear()
        schema.update(container)


def _check(entries: Any, validate: Callable[[Any], Any]) -> Any:
    try:
        return validate(entries)
    except ValidationError as error:
        if not isinstance(entries, list | tuple | Mapping):
            raise
        latest = error.errors(include_url=False)
    found = list(latest)
    while latest and latest[0]["loc"] and len(found) < MOST_FAULTS_A_LIST:
        latest = _next_faults(entries, latest[0]["loc"][0], validate)
        found += latest
    raise ValidationError.from_exception_data("entries", [_raised_again(fault) for fault in found])


def _next_faults(entries: Any, after: Any, validate: Callable[[Any], Any]) -> list[ErrorDetails]:
    """Those of the next bad entry. What is said of the remainder as a whole, such as its length, is void."""
    if isinstance(entries, Mapping):
        start = next((at for at, key in enumerate(entries, 1) if key == after), len(entries))
        shift, rest = 0, dict(islice(entries.items(), start, None))
    else:
        shift, rest = after + 1, entries[after + 1 :]
    try:
        validate(rest)
    except ValidationError as error:
        faults = [fault for fault in error.errors(include_url=False) if fault["loc"]]
        for fault in faults if shift else ():
            fault["loc"] = (int(fault["loc"][0]) + shift, *fault["loc"][1:])
        return faults
    return []


def _raised_again(fault: ErrorDetails) -> InitErrorDetails:
    details = cast(Any, {key: value for key, value in fault.items() if key != "msg"})
    if fault["type"] not in _KNOWN_ERRORS:
        details["type"] = PydanticCustomError(fault["type"], fault["msg"], fault.get("ctx"))
    return details
