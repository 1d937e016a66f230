"""A job as clients see it. A stored result is passed on as it is, so no later version can alter it."""

from typing import Any, Literal

from pydantic_core import to_json
from sqlalchemy import Connection

from app.errors import Conflict
from app.jobs.lifecycle import UNFINISHED, Job
from app.store import blobs
from app.store.database import Database

_COLUMNS = ("id", "calculation", "status", "progress", "created_at", "started_at", "finished_at")


def summary(job: Job) -> dict[str, Any]:
    actions = ["request", "events", "cancel" if job.status in UNFINISHED else "rerun"]
    if job.status == "succeeded":
        actions += ["result", "report"]
    links = {"self": f"/v1/jobs/{job.id}", **{action: f"/v1/jobs/{job.id}/{action}" for action in actions}}
    if job.saved_as:
        links["parameter_set"] = f"/v1/parameter-sets/{job.saved_as}"
    return {
        **{column: getattr(job, column) for column in _COLUMNS},
        "error": job.error and {"errors": [], **job.error},
        "notes": job.notes,
        "saved_as": job.saved_as,
        "rerun_of": job.rerun_of,
        "identical": job.result_hash == job.expected_hash if job.result_hash and job.expected_hash else None,
        "provenance": {
            "requested_by": job.requested_by or None,
            "seed": job.seed,
            "references": job.references,
            "jobs": job.earlier_jobs or [],
            "versions": job.versions,
            "format_version": job.format_version,
            "result_sha256": job.result_hash,
            "workers": len(job.workers),
        },
        "links": links,
    }


def request(connection: Connection, job: Job, allowance: blobs.Allowance | None = None) -> bytes:
    return blobs.get(connection, blobs.of_job(job.number), "request", allowance)


def require_success(job: Job) -> None:
    if job.status != "succeeded":
        cause = f": {job.error['detail']}" if job.error else ""
        raise Conflict(f"job {job.id} has no result, because its status is '{job.status}'{cause}")


def result(connection: Connection, job: Job) -> bytes:
    require_success(job)
    return blobs.get(connection, blobs.of_job(job.number), "result")


def body(
    database: Database, connection: Connection, job: Job, name: Literal["request", "result"]
) -> blobs.Body:
    if name == "result":
        require_success(job)
    return blobs.body(database, connection, blobs.of_job(job.number), name)


def with_result(database: Database, connection: Connection, job: Job) -> blobs.Body:
    """As JSON. The result is spliced in, since parsing a large one would hold up every other request."""
    stored = body(database, connection, job, "result") if job.status == "succeeded" else b"null"
    return blobs.between(to_json(summary(job))[:-1] + b',"result":', stored, b"}")
