"""The types of fields that name a valuation and hold its request, or a stored job that stands for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import AfterValidator, ValidationInfo, WithJsonSchema

from dewitt import catalog
from dewitt.core.errors import InputError, validation_error
from dewitt.core.references import JobReference, is_job, job_request
from dewitt.core.schema import suggestion


@contextmanager
def blamed_on(*field: str | int, after: str = "") -> Iterator[None]:
    """Turns the faults of a nested request into those of the field that holds it, or that changed it."""
    try:
        yield
    except InputError as error:
        raise validation_error(
            (field, f"{after}, {fault}") if after else ((*field, fault.field), fault.message)
            for fault in error.faults
        ) from None


def _valuations() -> list[str]:
    return [name for name in catalog.CALCULATIONS if name.startswith("valuations/")]


def _is_a_valuation(name: str) -> str:
    if name not in _valuations():
        word = name[:100] if "/" in name else f"valuations/{name[:100]}"
        raise ValueError(
            f"'{name[:100]}' is not a valuation; {suggestion(word, _valuations(), 'valuations')}"
        )
    return name


ValuationName = Annotated[
    str, AfterValidator(_is_a_valuation), WithJsonSchema({"type": "string", "enum": _valuations()})
]


def request_of(calculation: str | None = None, optional: bool = False) -> AfterValidator:
    """Parses a request of this calculation, or else of the one in the earlier field `calculation`."""

    def parsed(data: Any, info: ValidationInfo) -> Any:
        name = calculation or info.data.get("calculation")
        if name is None or (data is None and optional):
            return data
        request = catalog.calculation(name).request
        with blamed_on():
            if is_job(data):
                data = job_request(data, info.context, name)
            return data if isinstance(data, request) else request.parse(data, info.context)

    return AfterValidator(parsed)


_OBJECT = {"type": "object", "additionalProperties": True}
# For `Annotated[Any, request_of(...), REQUEST_OR_JOB]`.
REQUEST_OR_JOB = WithJsonSchema({**_OBJECT, "properties": JobReference.model_json_schema()["properties"]})
HeldRequest = Annotated[Any, request_of(), REQUEST_OR_JOB]
OptionalHeldRequest = Annotated[Any, request_of(optional=True), REQUEST_OR_JOB]
