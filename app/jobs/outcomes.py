"""Stores what a step produced: a partial result, a new round of parts, files, or the job's end."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, func, insert, select, update

from app.jobs import leases, lifecycle
from app.jobs.leases import Lease
from app.jobs.lifecycle import COMBINE, Job
from app.store import blobs, items
from app.store.database import Database
from app.store.retries import Origin
from app.store.tables import jobs, parts, pieces
from dewitt.core import records
from dewitt.core.errors import InputError
from dewitt.core.rounds import Piece, Plan
from dewitt.core.schema import Result

# Steps are served by tier, then by age of job. A job's later parts sink, so a huge job holds up no small one.
_PARTS_A_TIER = 4
_OF_JOB = parts.c.job_number == bindparam("job")
_UNDER_WAY = select(func.sum(parts.c.progress)).where(_OF_JOB, parts.c.due_at > 0)
_FINISH_PART = (
    update(parts).where(_OF_JOB, parts.c.position == bindparam("at")).values(due_at=None, token=None)
)


def report_progress(database: Database, lease: Lease, share: float) -> None:
    """For a part, `share` is of that part; for another step, of all that the job has left."""
    with leases.holding(database, lease, progress=share) as (connection, job):
        if lease.position >= 0:
            _count_progress(connection, job, job.parts_done)
        else:
            done = job.round_start + job.round_weight
            lifecycle.change(connection, job, progress=_onwards(job, done + (1 - done) * share))


def _onwards(job: Job, progress: float) -> float:
    """Progress never goes back, and only a job that has succeeded shows 1."""
    return max(job.progress, min(progress, 0.999))


def _count_progress(connection: Connection, job: Job, done: int) -> None:
    share = (done + (connection.scalar(_UNDER_WAY, {"job": job.number}) or 0)) / job.parts_total
    progress = _onwards(job, job.round_start + job.round_weight * share)
    lifecycle.change(connection, job, parts_done=done, progress=progress)


def store_partial(database: Database, lease: Lease, partial: bytes) -> None:
    with leases.holding(database, lease) as (connection, job):
        connection.execute(_FINISH_PART, {"job": job.number, "at": lease.position, "partial": partial})
        _count_progress(connection, job, job.parts_done + 1)
        if job.parts_done + 1 == job.parts_total:
            lifecycle.add_step(connection, job.number, COMBINE)


def store_plan(database: Database, lease: Lease, plan: Plan, share_done: float) -> None:
    """`share_done` is what this step has itself done of the job's remainder."""
    shared = blobs.pack(records.encode(plan.shared))
    fresh = {"job_number": lease.job.number, "due_at": 0, "attempts": 0, "progress": 0}
    rows = [
        {**fresh, "position": position, "tier": position // _PARTS_A_TIER, "payload": records.encode(part)}
        for position, part in enumerate(plan.parts)
    ]
    with leases.holding(database, lease, bulk=True) as (connection, job):
        lifecycle.drop_parts(connection, job)
        connection.execute(insert(parts), rows)
        blobs.remove(connection, blobs.of_job(job.number), pieces.c.name == "shared")
        blobs.put(connection, blobs.of_job(job.number), "shared", shared)
        left = (1 - job.round_start - job.round_weight) * (1 - share_done)
        counts = {"parts_total": len(rows), "parts_done": 0}
        lifecycle.change(connection, job, round_start=1 - left, round_weight=left * plan.weight, **counts)


class Files:
    """Writes a step's files under its lease's token, so that those of a lost attempt are never served."""

    def __init__(self, database: Database, lease: Lease) -> None:
        self._database, self._lease = database, lease
        self._written: Counter[str] = Counter()
        self.digests: dict[str, Any] = defaultdict(hashlib.sha256)

    def discard(self) -> None:
        """Only the last round's files are kept, whichever steps the rounds ran in."""
        if self._written:
            with leases.holding(self._database, self._lease, bulk=True) as (connection, job):
                own = pieces.c.name.startswith(f"{self._lease.token}/")
                blobs.remove(connection, blobs.of_job(job.number), own)
            self._written.clear()
            self.digests.clear()

    def write(self, piece: Piece) -> None:
        packed = blobs.pack(piece.data)
        with leases.holding(self._database, self._lease) as (connection, job):
            name = f"{self._lease.token}/{piece.file}"
            blobs.put(connection, blobs.of_job(job.number), name, packed, self._written[piece.file])
        self._written[piece.file] += len(packed)
        self.digests[piece.file].update(piece.data)


def store_result(
    database: Database, lease: Lease, result: Result, files: Files, save: tuple[str, str] | None
) -> None:
    """`save` is the name and kind of the parameter set that the result's `parameters` become."""
    document = result.model_dump_json().encode()
    digest = hashlib.sha256(document)
    for name in sorted(files.digests):
        digest.update(files.digests[name].digest())
    packed = blobs.pack(document)
    with leases.holding(database, lease, ends_job=True) as (connection, job):
        blobs.put(connection, blobs.of_job(job.number), "result", packed)
        saved = _save(connection, job, result, *save) if save else {}
        lifecycle.end(
            connection, job, "succeeded", lease.token, progress=1.0, result_hash=digest.hexdigest(), **saved
        )


def _save(connection: Connection, job: Job, result: Result, name: str, kind: str) -> dict[str, Any]:
    if job.rerun_of and (
        job.expected_hash or connection.scalar(select(jobs.c.saved_as).filter_by(id=job.rerun_of))
    ):
        return {"notes": [*job.notes, f"A rerun of a finished fit stores no new version of '{name}'."]}
    fit = result.model_dump(mode="json", include={"parameters", "converged", "warnings"})
    details = {"job": job.id, "data": job.references, "versions": job.versions, "warnings": fit["warnings"]}
    try:
        item = items.add(
            connection,
            "parameter-set",
            name,
            kind,
            items.Content(items.compact(fit["parameters"])),
            origin=Origin(job.requested_by),
            details={**details, "converged": fit["converged"]},
            description=f"Fitted by {job.calculation}.",
            job_number=job.number,
        )
    except InputError as error:
        return {"notes": [*job.notes, f"The fit was not saved: {error.faults[0].message}."]}
    return {"saved_as": item.ref}


def store_failure(database: Database, lease: Lease, error: Mapping[str, Any]) -> None:
    with leases.holding(database, lease, ends_job=True) as (connection, job):
        lifecycle.end(connection, job, "failed", error=error)
