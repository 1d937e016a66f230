"""Named, versioned parameters."""

from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from app.api import schemas
from app.api.bodies import json_body
from app.api.inputs import CallerName, IdempotencyKey, Served
from app.api.reading import read
from app.api.stored import Listing, Ref, view
from app.api.waiting import json_response
from app.offload import tasks
from app.store import blobs, items
from app.store.database import Database

router = APIRouter(prefix="/v1/parameter-sets", tags=["Parameter sets"])


@router.post("", status_code=201, response_model=schemas.ParameterSet)
async def create_parameter_set(
    request: Request, service: Served, caller: CallerName, idempotency_key: IdempotencyKey = None
) -> Response:
    """The parameters are checked, and stored with their defaults and references written out."""
    async with json_body(request) as body:
        item, _ = await service.offload.run(
            tasks.store_parameter_set, body, caller=caller, key=idempotency_key
        )
    database = service.database
    document = await read(database, lambda connection: _document(database, connection, item), small=False)
    return json_response(document, 201, {"Location": f"{router.prefix}/{quote(item.ref, '@')}"})


def _document(database: Database, connection: Connection, item: items.Item) -> blobs.Body:
    summary = schemas.ParameterSetSummary(**view(item)).model_dump_json().encode()
    return blobs.between(summary[:-1] + b',"parameters":', items.body(database, connection, item), b"}")


@router.get("", response_model=schemas.ParameterSetPage)
def list_parameter_sets(service: Served, listing: Listing) -> Any:
    """Every version, newest first, and then the papers' sets."""
    return listing.page(service, "parameter-set")


@router.get("/{ref}", response_model=schemas.ParameterSet)
def get_parameter_set(service: Served, ref: Ref) -> Response:
    """The parameters, with the job, data and software that made them."""
    with service.database.read() as connection:
        item = items.get(connection, "parameter-set", ref)
        return json_response(_document(service.database, connection, item))


@router.delete("/{ref}", status_code=204)
def delete_parameter_set(service: Served, ref: Ref) -> None:
    """One version, if no job refers to it. It needs the role `admin`."""
    with service.database.write() as connection:
        items.remove(connection, "parameter-set", ref)
