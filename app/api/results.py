"""A job's result, in each format, with its report and its files."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import HTMLResponse
from pydantic_core import from_json, to_json

from app.api.downloads import Download, attachment, stream_blob
from app.api.inputs import Served
from app.api.jobs import JobId
from app.api.waiting import json_response
from app.jobs import lifecycle, views
from app.jobs.service import Service
from app.reports.exports import csv_bytes, workbook_bytes
from app.reports.layout import lay_out
from app.reports.report import Record, render_report
from app.store import blobs
from dewitt.core.errors import InputError
from dewitt.core.schema import suggestion

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])


_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_OTHER_FORMATS = {
    "text/csv": {"schema": {"type": "string"}},
    _WORKBOOK: {"schema": {"type": "string", "format": "binary"}},
}


def _record(service: Service, job_id: str) -> Record:
    with service.database.read() as connection:
        job = lifecycle.get(connection, job_id)
        result, request = views.result(connection, job), views.request(connection, job)
    seen = from_json(to_json(views.summary(job)))
    facts = ("calculation", "created_at", "finished_at", "saved_as", "rerun_of", "identical", "notes")
    provenance = {"job": job.id, **{name: seen[name] for name in facts}, **seen["provenance"]}
    return Record(job.calculation, from_json(result), from_json(request), provenance)


@router.get("/{id}/result", response_model=dict[str, Any], responses={200: {"content": _OTHER_FORMATS}})
def get_job_result(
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
    if format == "json":
        with service.database.read() as connection:
            return json_response(views.result(connection, lifecycle.get(connection, id)))
    record = _record(service, id)
    stem = f"{record.calculation.partition('/')[2]}-{id[:8]}"
    if format == "xlsx":
        content = workbook_bytes(record.result, record.request, record.provenance)
        return Response(content, headers=attachment(f"{stem}.xlsx"), media_type=_WORKBOOK)
    tables, name = {found.name: found for found in lay_out(record.result).all_tables()}, table or "summary"
    if name not in tables:
        raise InputError.at(
            "table", f"there is no such table; {suggestion(name, list(tables), 'tables')}", name[:100]
        )
    return Response(csv_bytes(tables[name]), headers=attachment(f"{stem}-{name}.csv"), media_type="text/csv")


@router.get("/{id}/report", response_class=HTMLResponse)
def get_job_report(service: Served, id: JobId) -> Response:
    """One self-contained page, to print or to keep: figures, charts, assumptions and provenance."""
    return HTMLResponse(render_report(_record(service, id)))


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
