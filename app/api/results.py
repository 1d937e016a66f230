"""A job's result, in each format, with its report and its files."""

from tempfile import SpooledTemporaryFile
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import HTMLResponse
from sqlalchemy import Connection

from app.api.downloads import Download, attachment, send_file, stream_blob
from app.api.inputs import Served
from app.api.jobs import JobId
from app.api.reading import read
from app.api.waiting import json_response
from app.jobs import lifecycle, views
from app.jobs.lifecycle import Job
from app.jobs.service import Service
from app.offload import tasks
from app.offload.pools import LARGE_BYTES, Task
from app.store import blobs
from app.store.room import temporary_space
from dewitt.core.errors import InputError

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])

# A longer report or workbook waits on disk for its caller.
_HELD_BYTES = 2_000_000
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_OTHER_FORMATS = {
    "text/csv": {"schema": {"type": "string"}},
    _WORKBOOK: {"schema": {"type": "string", "format": "binary"}},
}


async def _written(
    service: Service, job_id: str, task: Task, media_type: str, ending: str | None, **arguments: Any
) -> Response:
    """What a task writes of a job. With an `ending` for its name, it is a file to save."""

    def look(connection: Connection) -> tuple[Job, int]:
        job = lifecycle.get(connection, job_id)
        views.require_success(job)
        return job, sum(
            blobs.count(connection, blobs.of_job(job.number), name) for name in ("request", "result")
        )

    job, pieces = await read(service.database, look, small=False)
    is_large = pieces * blobs.PIECE_BYTES > 2 * LARGE_BYTES
    headers = attachment(f"{job.calculation.partition('/')[2]}-{job.id[:8]}{ending}") if ending else {}
    with temporary_space():
        file = SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115 (the answer closes it)
        await service.offload.run_alone(task, output=file, is_large=is_large, job_id=job.id, **arguments)
        return send_file(file, media_type, headers)


@router.get("/{id}/result", response_model=dict[str, Any], responses={200: {"content": _OTHER_FORMATS}})
async def get_job_result(
    service: Served,
    id: JobId,
    format: Annotated[
        Literal["json", "xlsx", "csv"], Query(description="A workbook holds every table, and the inputs.")
    ] = "json",
    table: Annotated[
        str | None, Query(description="For `csv`: a table such as `cash_flows`; `summary` by default.")
    ] = None,
) -> Response:
    """The result alone. It is 409 until the job has succeeded."""
    if table is not None and format != "csv":
        raise InputError.at("table", "it goes with format=csv", table[:100])
    if format == "xlsx":
        return await _written(service, id, tasks.write_workbook, _WORKBOOK, ".xlsx")
    if format == "csv":
        name = table or "summary"
        return await _written(service, id, tasks.write_table, "text/csv", f"-{name}.csv", name=name)

    def look(connection: Connection) -> blobs.Body:
        return views.body(service.database, connection, lifecycle.get(connection, id), "result")

    return json_response(await read(service.database, look, small=False))


@router.get("/{id}/report", response_class=HTMLResponse)
async def get_job_report(service: Served, id: JobId) -> Response:
    """One self-contained page, to print or to keep: figures, charts, assumptions and provenance."""
    return await _written(service, id, tasks.write_report, "text/html", None)


@router.get("/{id}/files/{name}", response_class=Download)
def get_job_file(
    service: Served, id: JobId, name: Annotated[str, Path(description="A name from the result's `files`.")]
) -> Response:
    """A large output, such as scenarios or values by policy."""
    with service.database.read() as connection:
        job = lifecycle.get(connection, id)
        views.require_success(job)
    missing = f"job {job.id} has no file {name[:100]!r}; its result lists them under `files`"
    return stream_blob(service.database, blobs.of_job(job.number), f"{job.files_token}/{name}", name, missing)
