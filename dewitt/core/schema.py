"""What every request and result is made of."""

import difflib
from collections.abc import Callable, Mapping, Sequence, Sized
from datetime import date
from functools import cache
from itertools import islice
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from dewitt.core.early_refusal import stop_early
from dewitt.core.errors import FieldError, InputError, validation_error

_MOST_UNKNOWN_FIELDS = 100


def _admits_bool(annotation: Any) -> bool:
    return annotation in (bool, Any) or any(map(_admits_bool, get_args(annotation)))


def _holds_bool(value: Any) -> bool:
    if not isinstance(value, list):
        return isinstance(value, bool)
    types = set(map(type, value))
    return bool in types or (list in types and any(map(_holds_bool, value)))


def suggestion(word: str, known: Sequence[str], noun: str = "fields") -> str:
    close = difflib.get_close_matches(word.strip().lower(), known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"the {noun} are {', '.join(known)}"


@cache
def _fields_as_spelt(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


class Schema(BaseModel):
    """Frozen data, checked when it is built. Unknown fields, NaN and infinity are refused."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        schema = handler(source)
        stop_early(handler.resolve_ref_schema(schema))
        return schema

    @model_validator(mode="before")
    @classmethod
    def _refuse_slips(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields, faults = _fields_as_spelt(cls), {}
        for key, value in islice(data.items(), len(fields) + _MOST_UNKNOWN_FIELDS):
            if key not in fields:
                faults[str(key)] = f"unknown field; {suggestion(str(key)[:100], list(fields))}"
            elif _holds_bool(value) and not _admits_bool(fields[key].annotation):
                faults[key] = "true and false are not accepted here"
        if faults:
            raise validation_error(((key,), text) for key, text in faults.items())
        return data

    def __eq__(self, other: object) -> bool:
        """By fields alone: what a model has worked out and kept may hold arrays."""
        names = type(self).model_fields
        return type(other) is type(self) and all(getattr(self, own) == getattr(other, own) for own in names)

    @classmethod
    def parse(cls, data: Any, context: Any = None) -> Self:
        """Builds the model from JSON-like data, or raises InputError naming each field at fault."""
        try:
            return cls.model_validate(data, context=context)
        except ValidationError as error:
            raise InputError.from_validation(error, data) from None


_METHOD_CHECKS: dict[type, Callable[[Any], object]] = {}


class MethodChecked(Schema):
    """A request with faults that only its method can find, such as bond prices that explode.

    It knows nothing of that method. Its calculation adds the check, which runs after the request's own.
    """

    @classmethod
    def also_check(cls, check: Callable[[Any], object]) -> None:
        _METHOD_CHECKS[cls] = check

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        def checked(request: Any) -> Any:
            if check := _METHOD_CHECKS.get(cls):
                check(request)
            return request

        # A validator declared here would run before those of the subclass.
        schema = super().__get_pydantic_core_schema__(source, handler)
        return core_schema.no_info_after_validator_function(checked, schema)


class Estimate(Schema):
    """A figure and its sampling error."""

    value: float
    """The figure, in the unit of the field that holds it."""
    std_error: float
    """Its standard error; 0 when nothing was simulated."""


class Result(Schema):
    """What every calculation returns."""

    warnings: list[str]
    """What a reader should know before relying on the figures."""


class OutputFile(Schema):
    """A large output. A result that has any lists them under `files`."""

    name: str
    """Download it from `/v1/jobs/{id}/files/{name}`; `dewitt run --output` writes it under this name."""
    description: str
    """What it holds."""


class DecimalRange:
    """Marks a number written as a decimal. One that looks like a percentage is refused as such."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def _check(self, value: float) -> float:
        if self.low <= value <= self.high:
            return value
        message = f"{value:g} is outside the accepted range, {self.low:g} to {self.high:g}"
        if self.low <= value / 100 <= self.high:
            message += f". It looks like a percentage: for {value:g}% write {value / 100:g}"
        raise ValueError(message)

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_after_validator_function(self._check, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {**handler(schema), "minimum": self.low, "maximum": self.high}


Rate = Annotated[float, DecimalRange(-0.3, 0.3)]
Fee = Annotated[float, DecimalRange(0, 0.25)]
Share = Annotated[float, DecimalRange(0, 1)]
# 1 is left out because it is far more often 1% than everything.
Proportion = Annotated[float, DecimalRange(0, 0.999)]
Volatility = Annotated[float, DecimalRange(0, 1.5)]
Amount = Annotated[float, Field(ge=0, le=1e15)]

# Tells `Annotated[X, Tag("<one>")] | Annotated[list[X], Tag("<list>")]` apart, for one error and not two.
ONE_OR_LIST = Discriminator(
    lambda value: "<list>" if isinstance(value, list | tuple | np.ndarray) else "<one>"
)


def _check_correlation(rows: list[list[float]]) -> list[list[float]]:
    if any(len(row) != len(rows) for row in rows):
        raise ValueError(f"a correlation matrix must be square: give {len(rows)} numbers in every row")
    matrix = np.array(rows)
    if np.abs(np.diag(matrix) - 1).max() > 1e-9:
        raise ValueError("a correlation matrix must have 1 on its diagonal")
    i, j = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
    if abs(matrix[i, j] - matrix[j, i]) > 1e-9:
        raise ValueError(
            f"a correlation matrix must be symmetric, but [{i}][{j}] is {matrix[i, j]:g} "
            f"and [{j}][{i}] is {matrix[j, i]:g}"
        )
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -1e-10:
        shrink = np.floor(1e4 / (1 - smallest)) / 1e4
        raise ValueError(
            f"the matrix is not positive semi-definite (its smallest eigenvalue is {smallest:.3g}), so no "
            "variables can have these correlations together. Check the entries and their signs; "
            f"multiplying every off-diagonal entry by {shrink:g} would make it valid"
        )
    return rows


Correlation = Annotated[
    list[list[Annotated[float, DecimalRange(-1, 1)]]],
    Field(min_length=1, max_length=100),
    AfterValidator(_check_correlation),
]


def require_length(field: str, values: Sized | None, count: int, each: str) -> None:
    """Refuses a list that does not hold one entry for each of `count` things."""
    if values is not None and len(values) != count:
        raise FieldError(field, f"give one entry for each {each}: {count}, not {len(values)}")


def require_correlation(matrix: Sized | None, count: int, each: str) -> None:
    if matrix is None and count > 1:
        raise FieldError(
            "correlation", f"required with more than one {each}: give a {count} by {count} matrix"
        )
    require_length("correlation", matrix, count, each)


def _iso_date(value: Any) -> Any:
    if isinstance(value, date):
        return value
    try:
        return date.fromisoformat(value.strip().removesuffix("T00:00:00"))
    except (AttributeError, ValueError):
        raise ValueError(
            f"{str(value)[:40]!r} is not a date written as YYYY-MM-DD, such as 2026-12-31"
        ) from None


# Pydantic alone would read a bare number as seconds since 1970.
Date = Annotated[date, BeforeValidator(_iso_date)]


SeriesLabel = Annotated[str, Field(max_length=200)]
