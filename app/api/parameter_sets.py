"""Named, versioned parameters."""

from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Response
from pydantic import create_model
from pydantic_core import from_json

from app.api import schemas
from app.api.inputs import CallerName, JsonBody, Served
from app.api.stored import Listing, Ref, view
from app.jobs.requests import StoredReferences
from app.store import items
from app.versions import versions
from dewitt import catalog
from dewitt.core.schema import Schema

router = APIRouter(prefix="/v1/parameter-sets", tags=["Parameter sets"])


@router.post("", status_code=201, response_model=schemas.ParameterSet)
def create_parameter_set(service: Served, caller: CallerName, body: JsonBody, response: Response) -> Any:
    """The parameters are checked, and stored with their defaults and references written out."""
    new = schemas.NewParameterSet.parse(body)
    typed = create_model("Parameters", __base__=Schema, parameters=catalog.parameter_type(new.kind))
    references = StoredReferences(service.database)
    parameters = typed.parse({"parameters": new.parameters}, references).model_dump(mode="json")["parameters"]
    details = {"data": [item.pin() for item in references.found.values()], "versions": versions()}
    content = items.Content(items.compact(parameters))
    with service.database.write() as connection:
        item = items.add(
            connection,
            "parameter-set",
            new.name,
            new.kind,
            content,
            created_by=caller,
            details=details,
            description=new.description,
        )
    response.headers["Location"] = f"{router.prefix}/{quote(item.ref, '@')}"
    return {**view(item), "parameters": parameters}


@router.get("", response_model=schemas.ParameterSetPage)
def list_parameter_sets(service: Served, listing: Listing) -> Any:
    """Every version, newest first, and then the papers' sets."""
    return listing.page(service, "parameter-set")


@router.get("/{ref}", response_model=schemas.ParameterSet)
def get_parameter_set(service: Served, ref: Ref) -> Any:
    """The parameters, with the job, data and software that made them."""
    with service.database.read() as connection:
        item = items.get(connection, "parameter-set", ref)
        return {**view(item), "parameters": from_json(items.content(connection, item))}


@router.delete("/{ref}", status_code=204)
def delete_parameter_set(service: Served, ref: Ref) -> None:
    """One version, if no job refers to it. It needs the role `admin`."""
    with service.database.write() as connection:
        items.remove(connection, "parameter-set", ref)
