"""Holds an answer until a job ends, without holding a thread or a connection."""

import asyncio
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json
from sqlalchemy import Connection

from app.api.reading import read
from app.jobs import lifecycle, views
from app.jobs.lifecycle import Job
from app.jobs.service import Service
from app.offload.pools import Outcome
from app.store.blobs import Body


def json_response(document: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    if isinstance(document, Iterator):
        return StreamingResponse(document, status, headers, "application/json")
    content = document if isinstance(document, bytes) else to_json(document)
    return Response(content, status, headers, "application/json")


class Seen(NamedTuple):
    """A job's row, and the job as a client gets it."""

    job: Job
    document: Body

    @property
    def has_ended(self) -> bool:
        return self.job.status not in lifecycle.UNFINISHED


async def read_job(service: Service, job_id: str, is_quick: bool = False) -> Seen:
    def look(connection: Connection) -> Seen:
        job = lifecycle.get(connection, job_id)
        return Seen(job, views.with_result(service.database, connection, job))

    return await read(service.database, look, small=is_quick)


def _pause(job: Job) -> float:
    """Polls take time from the workers, so they are rare until the job nears its end."""
    age = max((datetime.now(UTC) - job.created_at).total_seconds(), 0)
    left = age * (1 - job.progress) / max(job.progress, 0.2)
    return min(max(min(left / 3, age / 10), age / 100, 0.008), 0.5)


async def wait_for(
    request: Request,
    service: Service,
    job_id: str,
    seconds: float,
    finished: asyncio.Future[None] | None = None,
) -> Seen:
    request.state.job_id = job_id
    deadline = time.monotonic() + seconds
    if finished is not None and seconds:
        await asyncio.wait([finished], timeout=min(seconds, 1))
    while True:
        seen, left = await read_job(service, job_id, finished is not None), deadline - time.monotonic()
        if seen.has_ended or left <= 0 or service.stopping.is_set():
            return seen
        await asyncio.sleep(min(_pause(seen.job), left))


async def answer_post(request: Request, service: Service, accepted: Outcome, seconds: float) -> Response:
    """`accepted` holds the job's id, and has work going on if the job is in the quick lane."""
    if accepted.finished is None:
        service.runner.wake(1)
    seen = await wait_for(request, service, accepted.value, seconds, accepted.finished)
    location = {"Location": f"/v1/jobs/{seen.job.id}"}
    if seconds and seen.has_ended:
        return json_response(seen.document, 200, location)
    return json_response(seen.document, 202, {**location, "Retry-After": "1"})
