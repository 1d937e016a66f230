"""`{"ref": "name@3"}` in place of a model or a table, and `{"job": "ID"}` in place of a request.

Whoever parses the request says what they mean.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, reduce
from operator import getitem
from pathlib import Path
from typing import Annotated, Any, cast

from pydantic import AfterValidator, Field, GetCoreSchemaHandler, GetJsonSchemaHandler, ValidationError
from pydantic_core import core_schema

from dewitt.core.editing import opened, split_path, with_value
from dewitt.core.errors import InputError, Location, validation_error
from dewitt.core.facts import Sourced
from dewitt.core.schema import Schema, suggestion

# Takes a reference and the kinds that the field accepts, and gives the data or raises ValueError.
Resolver = Callable[[str, Sequence[str]], Any]
# Two further kinds, asked for by a job's id. The data has that key and, if it is known, `calculation`.
JOB_REQUEST, JOB_RESULT = "request", "result"
_NOT_FOR_VALUATION = {"yield-forecast": "A forecasting benchmark is not arbitrage-free, so it values nothing"}


def _check_name(name: str) -> str:
    if not name[:1].isalnum() or not all(letter.isalnum() or letter in "._-" for letter in name):
        raise ValueError(
            f"{name!r} is not a valid name: start with a letter or digit, and use only letters, digits, "
            "'.', '_' and '-'"
        )
    return name


Name = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_check_name)]


class Reference(Schema):
    """Stands for a stored parameter set or dataset."""

    ref: str = Field(min_length=1, max_length=320)
    """`name@3` for one version, or `name` for the latest. `name@3#part` is one of a file's tables."""
    changes: dict[str, Any] = Field({}, alias="with", max_length=100)
    """New values for fields of what it names, such as `{"initial_curve": {"ref": "june"}}`. A key may be a
    path, such as `rates.volatility`."""


def is_reference(value: Any) -> bool:
    return isinstance(value, Mapping) and "ref" in value


class JobReference(Schema):
    """Stands for a stored job's request, with its seed and the versions that it pinned."""

    job: str = Field(min_length=1, max_length=100)
    """The job's id."""


def is_job(value: Any) -> bool:
    return isinstance(value, Mapping) and "job" in value


def _of_job(value: Any, context: Resolver | None, calculation: str, kind: str) -> Any:
    if value.keys() != {"job"}:
        raise ValueError(f"a job stands for its whole {kind}, so `job` takes no other field beside it")
    job = JobReference.parse(value).job
    try:
        found = (context or in_memory({}))(job, [kind])
    except ValueError as error:
        raise InputError.at("job", str(error)) from None
    if found.get("calculation", calculation) != calculation:
        raise InputError.at("job", f"this job ran {found['calculation']}, and {calculation} is needed here")
    return found[kind]


def job_request(value: Any, context: Resolver | None, calculation: str) -> Any:
    """What `{"job": "ID"}` stands for, still to be parsed."""
    return _of_job(value, context, calculation, JOB_REQUEST)


def job_result(value: Any, context: Resolver | None, calculation: str) -> Any:
    """That job's result, for a request that starts from it."""
    return _of_job(value, context, calculation, JOB_RESULT)


def split_reference(reference: str) -> tuple[str, int | None]:
    """The name, and the version if one is given."""
    name, marked, version = reference.strip().partition("@")
    if marked and not (version.isascii() and version.isdigit() and len(version) < 10):
        raise ValueError(f"{reference!r} is not a reference such as 'name' or 'name@3'")
    return _check_name(name), int(version) if marked else None


def _named(found: Any, name: str) -> Any:
    """Its facts learn its name. The version is left out, so that pinning it changes no warning."""
    if isinstance(found, Sourced) and found.facts:
        return found.model_copy(update={"facts": found.facts.model_copy(update={"name": name})})
    if isinstance(found, Mapping) and found.get("facts"):
        return {**found, "facts": {**opened(found["facts"]), "name": name}}
    return found


def _refuse_hidden_curve(found: Any, changes: Mapping[str, Any]) -> None:
    """An economy's own curve overrules that of its rates, so a change to theirs would do nothing."""
    is_changed = any(split_path(path)[:2] == ("rates", "initial_curve") for path in changes)
    if is_changed and found.get("initial_curve") and opened(found["rates"]).get("initial_curve"):
        raise ValueError(
            "the economy has an initial_curve of its own, which overrules rates.initial_curve: "
            "change initial_curve in its place"
        )


class Referable:
    """Marks a field that may be a reference to one of these kinds: `Annotated[Curve, Referable("curve")]`."""

    def __init__(self, *kinds: str) -> None:
        self.kinds = kinds

    def adapted(self, found: Any, part: str | None) -> Any:
        """What the field takes from the data that is named. `part` is what follows a `#`."""
        if part is not None:
            raise ValueError(f"this holds one table, so it has no part '{part}': leave out the '#'")
        return found

    def _resolve(self, value: Any, check: Callable[[Any], Any], info: core_schema.ValidationInfo) -> Any:
        if not is_reference(value):
            return check(value)
        if value.keys() - {"ref", "with"}:
            raise ValueError("a reference takes no other field than `with`, which holds any fields to change")
        reference = Reference.model_validate(value)
        whole, marked, part = reference.ref.partition("#")
        found = (info.context or in_memory({}))(whole, self.kinds)
        found = self.adapted(found, part if marked else None)
        found = _named(found, whole.partition("@")[0] + marked + part)
        for path, changed in reference.changes.items():
            found = with_value(found, split_path(path), changed)
        _refuse_hidden_curve(found, reference.changes)
        try:
            return check(found)
        except ValidationError as error:
            faults = InputError.from_validation(error, found).faults
            raise validation_error(((fault.field,), fault.message) for fault in faults) from None

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.with_info_wrap_validator_function(self._resolve, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        if handler.mode == "serialization":
            return handler(schema)
        return {"anyOf": [handler(schema), Reference.model_json_schema()]}


def _places(data: Any, place: Location, jobs: Mapping[str, Any]) -> Iterator[tuple[Location, str]]:
    if is_reference(data):
        if not data.get("with"):
            yield place, str(data["ref"])
    elif is_job(data) and str(data["job"]) in jobs:
        yield from _places(jobs[data["job"]], place, {})
    elif isinstance(data, Mapping | list):
        for key, value in data.items() if isinstance(data, Mapping) else enumerate(data):
            if isinstance(value, Mapping | list):
                yield from _places(value, (*place, key), jobs)


def pinned(
    request: Schema, given: Any, pins: Mapping[str, str], jobs: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The request written out, except that unchanged references in `pins` stay, under their pinned names.

    `jobs` holds the stored requests that it refers to, by id. They are written out in the same way.
    """
    kept = {}
    for place, reference in _places(given, (), jobs or {}) if pins else ():
        whole, marked, part = reference.partition("#")
        if whole in pins:
            kept[place] = pins[whole] + marked + part
    left_out: dict[Any, Any] = {}
    for place in kept:
        # An entry of a list is dumped and then replaced, since leaving it out would shift the others.
        if isinstance(place[-1], str):
            reduce(lambda branch, key: branch.setdefault(key, {}), place[:-1], left_out)[place[-1]] = True
    document = request.model_dump(mode="json", exclude=left_out)
    for place, reference in kept.items():
        reduce(getitem, place[:-1], cast(Any, document))[place[-1]] = {"ref": reference}
    return document


class BuiltInSet(Schema):
    """A paper's parameters. Its version is always 1: corrected values get a new name."""

    name: Name
    kind: str
    description: str
    parameters: dict[str, Any]


@cache
def built_in_sets() -> dict[str, BuiltInSet]:
    files = sorted((Path(__file__).parent / "parameter_sets").glob("*.json"))
    return {file.stem: BuiltInSet(name=file.stem, **json.loads(file.read_bytes())) for file in files}


def require_kind(reference: str, kind: str, kinds: Sequence[str]) -> None:
    if kind not in kinds:
        why = f". {_NOT_FOR_VALUATION[kind]}" if kind in _NOT_FOR_VALUATION else ""
        if kinds[0] == "economy" and kind in ("curve", "rates", "cir"):
            why = ". It describes interest rates alone, and the returns of funds are needed too"
        needed = "' or '".join(kinds)
        raise ValueError(f"'{reference}' is of kind '{kind}', and this field needs '{needed}'{why}")


def in_memory(data: Mapping[str, Any], how_to_add: str = "Pass it in `data`") -> Resolver:
    """Names stand for the entries of `data`, or else for built-in sets."""

    def resolve(reference: str, kinds: Sequence[str]) -> Any:
        if kinds and kinds[0] in (JOB_REQUEST, JOB_RESULT):
            if reference not in data:
                raise ValueError(
                    f"only the service stores jobs, so '{reference}' is unknown here. Give its {kinds[0]}"
                )
            return {kinds[0]: data[reference]}
        if reference in data:
            return data[reference]
        name, version = split_reference(reference)
        if name in built_in_sets() and version in (None, 1):
            require_kind(reference, built_in_sets()[name].kind, kinds)
            return built_in_sets()[name].parameters
        known = [*data, *(name for name, found in built_in_sets().items() if found.kind in kinds)]
        hint = f"; {suggestion(name, known, 'names')}" if known else ""
        raise ValueError(f"nothing is called '{reference}'. {how_to_add}{hint}")

    return resolve
