"""Reading, following, cancelling and repeating jobs."""

import asyncio
import re
import time
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import iterate_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BeforeValidator
from pydantic_core import to_json

from app.api import schemas
from app.api.inputs import (
    PRINTABLE,
    CallerName,
    Cursor,
    IdempotencyKey,
    Limit,
    Served,
    Wait,
    require_known,
)
from app.api.waiting import Seen, answer_post, json_response, read_job, wait_for
from app.jobs import lifecycle, views
from app.jobs.lifecycle import Status
from app.jobs.service import Service
from app.offload import tasks
from app.store import blobs
from dewitt import catalog

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])
JobId = Annotated[str, Path(description="The job's `id`.")]
_KEEP_ALIVE_SECONDS = 15


def _iso_moment(written: str) -> datetime:
    """Pydantic alone would read 20261231 as seconds since 1970."""
    try:
        # In a query, the + of an offset arrives as a space.
        moment = datetime.fromisoformat(re.sub(r"(T\S+) ", r"\1+", written.strip()))
    except ValueError:
        raise ValueError("write a date or a time such as 2026-12-31 or 2026-12-31T17:00:00Z") from None
    if not 1900 < moment.year < 9000:
        raise ValueError("give a time between the years 1900 and 9000")
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


Moment = Annotated[datetime, BeforeValidator(_iso_moment)]


@router.get("", response_model=schemas.JobPage)
def list_jobs(
    service: Served,
    status: Annotated[Status | None, Query(description="Only jobs in this state.")] = None,
    calculation: Annotated[
        str | None, Query(pattern=PRINTABLE, description="Only this `FAMILY/NAME`.")
    ] = None,
    requested_by: Annotated[str | None, Query(pattern=PRINTABLE, description="Only this key's jobs.")] = None,
    created_after: Annotated[Moment | None, Query(description="From this time; UTC by default.")] = None,
    created_before: Annotated[Moment | None, Query(description="Before this time; UTC by default.")] = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> Response:
    """Newest first, without results."""
    require_known("calculation", calculation, catalog.CALCULATIONS, "calculation")
    equal = {"status": status, "calculation": calculation, "requested_by": requested_by}
    with service.database.read() as connection:
        before = int(cursor) if cursor else None
        rows = lifecycle.page(connection, equal, (created_after, created_before), before, limit + 1)
    jobs, next_cursor = rows[:limit], str(rows[limit - 1].number) if len(rows) > limit else None
    return json_response({"items": [views.summary(job) for job in jobs], "next_cursor": next_cursor})


@router.get("/{id}", response_model=schemas.Job)
async def get_job(request: Request, service: Served, id: JobId, wait: Wait) -> Response:
    """Its state, and its result once it has one."""
    seen = await wait_for(request, service, id, wait)
    return json_response(seen.document, headers={} if seen.has_ended else {"Retry-After": "1"})


@router.get("/{id}/request", response_model=dict[str, Any])
def get_job_request(service: Served, id: JobId) -> Response:
    """The request as it was run: defaults and seed filled in, parameter sets written out, datasets pinned."""
    with service.database.read() as connection:
        return json_response(
            views.body(service.database, connection, lifecycle.get(connection, id), "request")
        )


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/{id}/events", response_class=_EventStream)
async def follow_job(service: Served, id: JobId) -> Response:
    """Server-sent events: `progress` at each change, then the ended job under the name of its status."""
    events = _events(service, await read_job(service, id))
    return _EventStream(events, headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"})


async def _events(service: Service, seen: Seen) -> AsyncIterator[bytes]:
    sent, sent_at = None, 0.0
    while not seen.has_ended:
        state = {key: getattr(seen.job, key) for key in ("id", "status", "progress")}
        if state != sent or time.monotonic() - sent_at > _KEEP_ALIVE_SECONDS:
            sent, sent_at = state, time.monotonic()
            yield b"event: progress\ndata: %b\n\n" % to_json(state)
        if service.stopping.is_set():
            return
        await asyncio.sleep(0.2)
        seen = await read_job(service, seen.job.id)
    last = blobs.between(b"event: %b\ndata: " % seen.job.status.encode(), seen.document, b"\n\n")
    async for piece in iterate_in_threadpool([last] if isinstance(last, bytes) else last):
        yield piece


@router.post("/{id}/cancel", response_model=schemas.Job)
def cancel_job(service: Served, id: JobId) -> Response:
    """Its workers stop within about a second."""
    with service.database.write(bulk=True) as connection:
        lifecycle.cancel(connection, id)
        return json_response(views.with_result(service.database, connection, lifecycle.get(connection, id)))


@router.post(
    "/{id}/rerun",
    status_code=202,
    response_model=schemas.Job,
    responses={200: {"model": schemas.Job, "description": "The job ended within `wait`."}},
)
async def rerun_job(
    request: Request,
    service: Served,
    caller: CallerName,
    id: JobId,
    wait: Wait,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """A new job from the stored request, with its seed and versions of data. See its `identical`."""
    accepted = await service.offload.run(tasks.rerun, job_id=id, caller=caller, key=idempotency_key)
    return await answer_post(request, service, accepted, wait)
