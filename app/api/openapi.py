"""Completes the OpenAPI document with what the catalog knows: typed requests, results and examples."""

import json
from typing import Any, Literal

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, Field, create_model
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from app.api import problems, schemas
from app.storing import NewParameterSet
from dewitt import catalog
from dewitt.core.calculation import Calculation
from dewitt.core.references import Reference

_TEMPLATE = "#/components/schemas/{model}"
_TAGS = {
    "Valuations": "Value a contract in a market.",
    "Calibrations": "Fit a model to data, and store it with `save_as`.",
    "Analyses": "Curves, scenarios, risk measures and stresses.",
    "Jobs": "Every valuation, calibration and analysis is a job.",
    "Datasets": 'Uploaded files. A request names one as `{"ref": "name"}`.',
    "Parameter sets": 'Stored models. A request names one as `{"ref": "name"}`.',
    "Mortality tables": "Built-in tables, named in a request as `soa:2790`.",
    "Operations": "For load balancers and monitoring.",
}
_EXAMPLE_SET = {
    "name": "flat-market",
    "kind": "economy",
    "parameters": {"type": "black-scholes", "rate": 0.02, "volatility": 0.15},
}


class _WithoutFieldTitles(GenerateJsonSchema):
    """Titles only repeat the fields' names, and client generators turn them into clashing classes."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _reference(model: type[BaseModel] | str) -> dict[str, str]:
    return {"$ref": _TEMPLATE.format(model=model if isinstance(model, str) else model.__name__)}


def _json(schema: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"application/json": {"schema": schema, **more}}


def _plain(schema: Any) -> Any:
    """In the forms that client generators understand: one named Reference, and no object as a default."""
    if isinstance(schema, list):
        return [_plain(entry) for entry in schema]
    if not isinstance(schema, dict):
        return schema
    if schema.get("title") == "Reference":
        return _reference(Reference)
    plain = {key: _plain(value) for key, value in schema.items()}
    default = plain.get("default")
    if "description" in plain and default and "{" in (written := json.dumps(default)):
        del plain["default"]
        plain["description"] += f" The default is `{written}`."
    return plain


def _job_type(calculation: Calculation[Any, Any]) -> type[BaseModel]:
    fields: dict[str, Any] = {
        "calculation": (Literal[calculation.name], Field(description="Its catalog name.")),
        "result": (calculation.result | None, Field(description="Set once it has succeeded.")),
    }
    return create_model(
        calculation.result.__name__.removesuffix("Result") + "Job",
        __base__=schemas.JobSummary,
        __doc__=f"A job of `{calculation.name}`.",
        **fields,
    )


def build_document(application: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=application.title,
        version=application.version,
        description=application.description,
        routes=application.routes,
        tags=[{"name": name, "description": text} for name, text in _TAGS.items()],
        separate_input_output_schemas=False,
    )
    calculations = [catalog.calculation(name) for name in catalog.CALCULATIONS]
    job_types = {calculation.name: _job_type(calculation) for calculation in calculations}
    models: list[type[BaseModel]] = [schemas.Problem, NewParameterSet, *job_types.values()]
    models += [calculation.request for calculation in calculations]
    _, typed = models_json_schema(
        [(model, "validation") for model in models],
        ref_template=_TEMPLATE,
        schema_generator=_WithoutFieldTitles,
    )
    components = document["components"]["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        components.pop(unused, None)
    components |= _plain(typed["$defs"]) | {"Reference": Reference.model_json_schema()}
    components["NewParameterSet"]["properties"]["kind"]["enum"] = list(catalog.PARAMETER_KINDS)
    components["Job"] = {
        "description": "One run of a calculation, with its result.",
        "oneOf": [_reference(job) for job in job_types.values()],
        "discriminator": {
            "propertyName": "calculation",
            "mapping": {name: _reference(job)["$ref"] for name, job in job_types.items()},
        },
    }
    document["components"]["schemas"] = dict(sorted(components.items()))

    paths = document["paths"]
    for calculation in calculations:
        paths[f"/v1/{calculation.name}"]["post"] |= _operation(calculation, job_types[calculation.name])
    new_set = _json(_reference(NewParameterSet), example=_EXAMPLE_SET)
    paths["/v1/parameter-sets"]["post"]["requestBody"] = {"required": True, "content": new_set}
    _describe_upload(paths["/v1/datasets"]["post"])
    event = {"type": "object", "properties": {"event": {"type": "string"}, "data": {"type": "string"}}}
    paths["/v1/jobs/{id}/events"]["get"]["responses"]["200"]["content"]["text/event-stream"]["schema"] = event
    problem = {
        "description": "A problem document that names the cause.",
        "content": {problems.MEDIA_TYPE: {"schema": _reference(schemas.Problem)}},
    }
    for path in paths.values():
        for operation in path.values():
            operation["responses"].pop("422", None)
            operation["responses"] |= {"4XX": problem, "5XX": problem}
    return document


def _operation(calculation: Calculation[Any, Any], job: type[BaseModel]) -> dict[str, Any]:
    location = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}
    retry = {
        "Retry-After": {"description": "Seconds until it is worth asking.", "schema": {"type": "integer"}}
    }
    content = _json(_reference(job))
    return {
        "summary": calculation.summary,
        "description": " ".join((calculation.request.__doc__ or "").split()),
        "requestBody": {
            "required": True,
            "content": _json(_reference(calculation.request), example=catalog.example(calculation.name)),
        },
        "responses": {
            "200": {"description": "The job ended within `wait`.", "headers": location, "content": content},
            "202": {"description": "The job is accepted.", "headers": location | retry, "content": content},
        },
    }


def _describe_upload(operation: dict[str, Any]) -> None:
    """Each option of any file kind becomes a query parameter, described for the kinds that take it."""
    options: dict[str, dict[str, list[str]]] = {}
    for name in catalog.FILE_KINDS:
        for option, field in catalog.file_kind(name).options.model_fields.items():
            options.setdefault(option, {}).setdefault(" ".join((field.description or "").split()), []).append(
                name
            )
    for option, meanings in options.items():
        text = "\n\n".join(
            meaning if len(kinds) == len(catalog.FILE_KINDS) else f"For `{'`, `'.join(kinds)}`: {meaning}"
            for meaning, kinds in meanings.items()
        )
        operation["parameters"].append(
            {"name": option, "in": "query", "description": text, "schema": {"type": "string"}}
        )
    file = {"type": "string", "format": "binary"}
    form = {"type": "object", "properties": {"file": file}, "required": ["file"]}
    operation["requestBody"] = {
        "required": True,
        "content": {"application/octet-stream": {"schema": file}, "multipart/form-data": {"schema": form}},
    }
