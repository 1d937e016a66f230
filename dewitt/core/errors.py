"""The errors that users see, and the translation of Pydantic's into them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from pydantic import ValidationError
from pydantic_core import InitErrorDetails

Location = tuple[str | int, ...]
_MOST_FAULTS_A_VALIDATOR = 100


class DewittError(Exception):
    """An error whose message is written for the user."""


class CalculationError(DewittError):
    """The request was valid, but it has no answer that could be trusted."""


class FieldError(DewittError, ValueError):
    """Raised by a validator to blame a field below the model that it checks."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}")
        self.field = field
        self.message = message


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input."""

    field: str
    message: str
    value: Any = None

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class InputError(DewittError, ValueError):
    """A request or a file was refused."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__("\n".join(map(str, faults)))
        self.faults = faults

    @classmethod
    def at(cls, field: str, message: str, value: Any = None) -> "InputError":
        return cls(Fault(field, message, value))

    @classmethod
    def from_validation(cls, error: ValidationError, data: Any) -> "InputError":
        return cls(*dict.fromkeys(describe(detail, data) for detail in error.errors(include_url=False)))


def validation_error(faults: Iterable[tuple[Location, str]]) -> ValidationError:
    """For a validator that has several fields to blame, each with its own message."""
    details = [
        InitErrorDetails(
            type="value_error",
            loc=tuple(key for key in place if key != ""),
            input=None,
            ctx={"error": ValueError(message)},
        )
        for place, message in islice(faults, _MOST_FAULTS_A_VALIDATOR)
    ]
    return ValidationError.from_exception_data("request", details)


def describe(detail: Mapping[str, Any], data: Any) -> Fault:
    """One of Pydantic's errors, with the field as the user wrote it."""
    location: Location = tuple(detail["loc"])
    context = detail.get("ctx", {})
    cause = context.get("error")
    message = detail["msg"]
    if isinstance(cause, FieldError):
        location += tuple(int(key) if key.isdigit() else key for key in cause.field.split("."))
        message = cause.message
    elif isinstance(cause, ValueError):
        message = str(cause)
    elif detail["type"] == "missing":
        message = "this field is required"
    elif detail["type"] in ("model_type", "model_attributes_type", "dict_type"):
        message = "should be an object, written {...}"
    elif detail["type"] == "union_tag_not_found":
        location += ("type",)
        message = "this field is required: it says which kind of object this is"
    elif detail["type"] == "union_tag_invalid":
        location += ("type",)
        message = f"'{context['tag']}' is not a known type; use one of {context['expected_tags']}"
    else:
        message = message.replace("Input should", "should")
        if isinstance(detail.get("input"), str | int | float):
            message += f", not {repr(detail['input'])[:60]}"
    field, value = _follow(location, data)
    return Fault(field, message, value)


def _follow(location: Sequence[str | int], data: Any) -> tuple[str, Any]:
    """The dotted path and its scalar value, without the union tags that Pydantic puts in a location."""
    path, tag_skipped = "", False
    for key in location:
        # A union within a union repeats the tag, but a field may also be named as its object's type is.
        is_tag = isinstance(data, Mapping) and key == data.get("type") and not (tag_skipped and key in data)
        if is_tag or (isinstance(key, str) and key.startswith("<")):
            tag_skipped = tag_skipped or is_tag
            continue
        tag_skipped = False
        path += f"[{key}]" if isinstance(key, int) else f".{key}"
        try:
            data = data[key]
        except (LookupError, TypeError):
            data = None
    if isinstance(data, float) and data - data != 0:
        data = repr(data)  # JSON cannot carry NaN or infinity back
    return path.lstrip("."), data if isinstance(data, str | int | float) else None
