"""`{"job": "ID"}`: what a request takes from earlier jobs."""

import hashlib
from collections.abc import Sequence
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, insert, select

from app.errors import Conflict
from app.store import blobs
from app.store.tables import job_links, jobs
from dewitt.core.references import JOB_REQUEST, JOB_RESULT


class EarlierJobs:
    """Reads their requests and results, and remembers what was taken."""

    def __init__(self, allowance: blobs.Allowance | None) -> None:
        self._allowance = allowance
        self._taken: dict[tuple[str, str], dict[str, str]] = {}
        self.requests: dict[str, Any] = {}
        # The datasets and parameter sets that those requests were made from.
        self.references: list[dict[str, str]] = []

    def take(self, connection: Connection, job_id: str, part: str) -> dict[str, Any]:
        job = connection.execute(select(jobs).filter_by(id=job_id)).first() if job_id.isprintable() else None
        if job is None:
            raise ValueError(f"there is no job {job_id[:60]!r}; GET /v1/jobs lists them")
        if part == JOB_RESULT and job.status != "succeeded":
            raise ValueError(f"job {job.id} has no result, because its status is '{job.status}'")
        content = blobs.get(connection, blobs.of_job(job.number), part, self._allowance)
        if not content:
            raise ValueError(f"job {job.id} has just been pruned")
        digest = job.result_hash if part == JOB_RESULT else hashlib.sha256(content).hexdigest()
        pin = {"id": job.id, "calculation": job.calculation, "part": part, "sha256": digest}
        self._taken[job.id, part], document = pin, from_json(content)
        if part == JOB_REQUEST:
            self.requests[job.id] = document
            self.references += job.references
        return {"calculation": job.calculation, part: document}

    def pins(self) -> list[dict[str, str]]:
        return list(self._taken.values())

    def has_dataset(self, reference: str) -> bool:
        return any((pin["category"], pin["ref"]) == ("dataset", reference) for pin in self.references)


def link(connection: Connection, number: int, pins: Sequence[dict[str, str]]) -> None:
    """Keeps these jobs for as long as job `number` is."""
    if not (wanted := {pin["id"] for pin in pins}):
        return
    query = select(jobs.c.number).where(jobs.c.id.in_(wanted)).order_by(jobs.c.number)
    found = connection.scalars(query.with_for_update(read=True, key_share=True)).all()
    if len(found) < len(wanted):
        raise Conflict("a job that this request refers to has just been pruned")
    connection.execute(insert(job_links), [{"job_number": number, "earlier_number": each} for each in found])
