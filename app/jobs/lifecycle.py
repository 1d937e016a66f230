"""A job's row, from acceptance to its end. Whoever changes a job or its parts locks the job first."""

import logging
import uuid
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Literal

from sqlalchemy import Connection, Row, bindparam, delete, func, insert, select, update

from app import logs
from app.errors import Conflict, NotFound, TooManyJobs
from app.jobs import earlier
from app.jobs.requests import Resolved
from app.store import blobs
from app.store.counters import count_job
from app.store.retries import Origin
from app.store.tables import items, job_items, job_links, jobs, parts, pieces
from app.versions import FORMAT_VERSION, build, source, versions

Job = Row[Any]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")
# The positions of the two steps that are not parts of a plan.
PLAN, COMBINE = -2, -1

_log = logging.getLogger(__name__)
# Built once: building a statement takes several times as long as running it.
_CREATE = insert(jobs).returning(jobs)
_ADD_STEP = insert(parts)
_DROP_LEFTOVERS = delete(pieces).where(
    pieces.c.owner == bindparam("job"),
    pieces.c.name != "request",
    pieces.c.name != "result",
    ~pieces.c.name.startswith(bindparam("files")),
)
_BY_ID = select(jobs).where(jobs.c.id == bindparam("id"))
_LOCK = select(jobs).where(jobs.c.number == bindparam("number")).with_for_update()
_CHANGE = update(jobs).where(jobs.c.number == bindparam("job"))
_DROP_PARTS = delete(parts).where(parts.c.job_number == bindparam("job"))
_UNFINISHED_COUNT = select(func.count()).where(
    # The concatenation keeps the planner on the short index of statuses, not the long one of callers.
    jobs.c.status.in_(UNFINISHED),
    jobs.c.requested_by + "" == bindparam("caller"),
)

# One that made a parameter set is that set's provenance.
_IS_NEEDED = (
    select(items.c.number).where(items.c.job_number == jobs.c.number).exists()
    | select(job_links.c.job_number).where(job_links.c.earlier_number == jobs.c.number).exists()
)


def get(connection: Connection, job_id: str) -> Job:
    job = connection.execute(_BY_ID, {"id": job_id}).first() if job_id.isprintable() else None
    if job is None:
        raise NotFound(f"there is no job {job_id[:60]!r}; GET /v1/jobs lists them")
    return job


def lock(connection: Connection, number: int) -> Job | None:
    return connection.execute(_LOCK, {"number": number}).first()


def change(connection: Connection, job: Job, **values: Any) -> None:
    connection.execute(_CHANGE, {"job": job.number, **values})


def earlier_attempt(connection: Connection, origin: Origin) -> Job | None:
    """The job that this idempotency key has already started."""
    if origin.idempotency_key is None:
        return None
    same_key = (jobs.c.requested_by == origin.caller) & (jobs.c.idempotency_key == origin.idempotency_key)
    job = connection.execute(select(jobs).where(same_key)).first()
    if job is not None:
        origin.require_same_call(job.body_hash, f"started job {job.id}")
    return job


def add_step(connection: Connection, number: int, position: int) -> None:
    row = {"job_number": number, "position": position, "tier": 0, "due_at": 0, "attempts": 0, "progress": 0}
    connection.execute(_ADD_STEP, row)


def drop_parts(connection: Connection, job: Job) -> None:
    """Workers on them find their leases gone, and stop."""
    connection.execute(_DROP_PARTS, {"job": job.number})


def create(
    connection: Connection, resolved: Resolved, origin: Origin, limit: int, rerun_of: Job | None = None
) -> Job:
    if (connection.scalar(_UNFINISHED_COUNT, {"caller": origin.caller}) or 0) >= limit:
        raise TooManyJobs(
            f"you have {limit} unfinished jobs, which is the limit (DEWITT_MAX_UNFINISHED_JOBS); "
            "wait for some to end, or cancel them"
        )
    row = {
        "id": str(uuid.uuid4()),
        "calculation": resolved.calculation.name,
        "status": "queued",
        "created_at": datetime.now(UTC),
        "requested_by": origin.caller,
        "request_id": logs.request_id.get(),
        "idempotency_key": origin.idempotency_key,
        "body_hash": origin.body_hash,
        "format_version": FORMAT_VERSION,
        "seed": resolved.seed,
        "references": rerun_of.references if rerun_of else resolved.pins(),
        "earlier_jobs": rerun_of.earlier_jobs if rerun_of else resolved.earlier.pins(),
        "versions": versions(),
        "build": build(),
        "source": source(),
        "rerun_of": rerun_of and rerun_of.id,
        "expected_hash": rerun_of and rerun_of.result_hash,
        "notes": [],
        "workers": [],
        **dict.fromkeys(("progress", "round_start", "round_weight", "parts_total", "parts_done"), 0),
    }
    job = connection.execute(_CREATE, row).one()
    blobs.put(connection, blobs.of_job(job.number), "request", blobs.pack(resolved.document))
    used = [item.number for item in resolved.references if item.number is not None]
    if rerun_of is not None:
        used_then = select(job_items.c.item_number).where(job_items.c.job_number == rerun_of.number)
        used = list(connection.scalars(used_then))
    for number in used:
        if connection.scalar(select(items.c.deleted).filter_by(number=number).with_for_update(read=True)):
            raise Conflict("something that this request refers to has just been deleted")
        connection.execute(insert(job_items), {"job_number": job.number, "item_number": number})
    earlier.link(connection, job.number, job.earlier_jobs or [])
    add_step(connection, job.number, PLAN)
    return job


def end(
    connection: Connection, job: Job, status: Status, files_token: str | None = None, **values: Any
) -> None:
    now = datetime.now(UTC)
    change(connection, job, status=status, finished_at=now, files_token=files_token, **values)
    drop_parts(connection, job)
    connection.execute(_DROP_LEFTOVERS, {"job": blobs.of_job(job.number), "files": f"{files_token}/"})
    count_job(connection, job.calculation, status, job.created_at, job.started_at, now)
    fields = {"job_id": job.id, "request_id": job.request_id, "calculation": job.calculation}
    _log.info("job %s", status, extra={"fields": fields})


def cancel(connection: Connection, job_id: str) -> None:
    """Cancelling twice is no error."""
    job = lock(connection, get(connection, job_id).number)
    if job is not None and job.status in UNFINISHED:
        end(connection, job, "cancelled")
    elif job is not None and job.status != "cancelled":
        raise Conflict(f"job {job.id} has already {job.status}, so it cannot be cancelled")


def page(
    connection: Connection,
    equal: Mapping[str, str | None],
    created: tuple[datetime | None, datetime | None],
    before: int | None,
    limit: int,
) -> Sequence[Job]:
    """Newest first. `equal` holds the columns to filter on."""
    query = select(jobs).where(*(jobs.c[name] == value for name, value in equal.items() if value is not None))
    if created[0] is not None:
        query = query.where(jobs.c.created_at >= created[0])
    if created[1] is not None:
        query = query.where(jobs.c.created_at < created[1])
    if before is not None:
        query = query.where(jobs.c.number < before)
    return connection.execute(query.order_by(jobs.c.number.desc()).limit(limit)).all()


def prunable(connection: Connection, before: datetime) -> Sequence[int]:
    """Jobs that ended before a time, and that nothing refers to."""
    return connection.scalars(select(jobs.c.number).where(jobs.c.finished_at < before, ~_IS_NEEDED)).all()


def remove(connection: Connection, numbers: Sequence[int]) -> int:
    """Spares those that have been referred to meanwhile, and says how many it deleted."""
    chosen = select(jobs.c.number).where(jobs.c.number.in_(numbers))
    connection.execute(chosen.order_by(jobs.c.number).with_for_update())
    numbers = connection.scalars(chosen.where(~_IS_NEEDED)).all()
    connection.execute(delete(pieces).where(pieces.c.owner.in_([blobs.of_job(number) for number in numbers])))
    connection.execute(delete(jobs).where(jobs.c.number.in_(numbers)))
    return len(numbers)
