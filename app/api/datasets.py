"""Uploads."""

from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api import schemas
from app.api.bodies import uploaded_file
from app.api.downloads import Download, stream_blob
from app.api.inputs import PRINTABLE, CallerName, IdempotencyKey, Served
from app.api.stored import Listing, Ref, view
from app.api.waiting import json_response
from app.offload import tasks
from app.store import blobs, items
from app.storing import Upload
from dewitt import catalog
from dewitt.core.references import Name

router = APIRouter(prefix="/v1/datasets", tags=["Datasets"])
# Its query holds the options of the file's kind, which that kind checks.
upload_router = APIRouter(prefix="/v1/datasets", tags=["Datasets"])


@upload_router.post("", status_code=201, response_model=schemas.Dataset)
async def upload_dataset(
    request: Request,
    response: Response,
    service: Served,
    caller: CallerName,
    kind: Annotated[
        str, Query(description="What the file holds.", json_schema_extra={"enum": [*catalog.FILE_KINDS]})
    ],
    name: Annotated[Name, Query(description="Uploading a name again makes its next version.")],
    description: Annotated[
        str | None, Query(max_length=2000, pattern=PRINTABLE, description="Where the file comes from.")
    ] = None,
    idempotency_key: IdempotencyKey = None,
) -> Any:
    """Send the file as it is, as the body or as a form's one file. The answer says how it was read."""
    options = {
        key: value
        for key, value in request.query_params.items()
        if key not in ("kind", "name", "description")
    }
    (await run_in_threadpool(catalog.file_kind, kind)).options.parse(options)
    upload = Upload(kind, name, description, options)
    async with uploaded_file(request) as file:
        item, _ = await service.offload.run_alone(
            tasks.store_upload, file, upload=upload, caller=caller, key=idempotency_key
        )
    response.headers["Location"] = f"{router.prefix}/{quote(item.ref, '@')}"
    return view(item)


@router.get("", response_model=schemas.DatasetPage)
def list_datasets(service: Served, listing: Listing) -> Any:
    """Every version, newest first."""
    return listing.page(service, "dataset")


@router.get("/{ref}", response_model=schemas.Dataset)
def get_dataset(service: Served, ref: Ref) -> Any:
    """How the file was read."""
    with service.database.read() as connection:
        return view(items.get(connection, "dataset", ref))


@router.get("/{ref}/table", response_model=dict[str, Any])
def get_dataset_table(service: Served, ref: Ref) -> Response:
    """What a reference to the dataset stands for."""
    with service.database.read() as connection:
        return json_response(items.body(service.database, connection, items.get(connection, "dataset", ref)))


@router.get("/{ref}/file", response_class=Download)
def get_dataset_file(service: Served, ref: Ref) -> Response:
    """The original bytes."""
    with service.database.read() as connection:
        item = items.get(connection, "dataset", ref)
    owner = blobs.of_item(item.number or 0)
    return stream_blob(
        service.database, owner, "original", f"{item.name}-v{item.version}", f"{ref} was deleted"
    )


@router.delete("/{ref}", status_code=204)
def delete_dataset(service: Served, ref: Ref) -> None:
    """One version, if no job refers to it. It needs the role `admin`."""
    with service.database.write(bulk=True) as connection:
        items.remove(connection, "dataset", ref)
