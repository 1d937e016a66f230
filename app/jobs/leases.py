"""Workers claim steps under leases. A step's outcome is stored only by the holder of its latest lease."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, bindparam, delete, func, select, update

from app.jobs import lifecycle
from app.jobs.lifecycle import PLAN, Job
from app.settings import Settings
from app.store.database import Database, Now, upsert
from app.store.tables import jobs, parts, workers
from app.versions import build, versions
from dewitt.core.rounds import Cancelled

_FREE = parts.c.free_at.is_not(None) & (parts.c.free_at <= Now())
_ITS_BUILD_RUNS = (
    select(workers).where(workers.c.build == jobs.c.build, workers.c.alive_until > Now()).exists()
)
# A job is left to the build that planned it for as long as that build has a worker.
_NEXT = (
    select(parts.c.job_number, parts.c.position)
    .join(jobs)
    .where(_FREE, (jobs.c.build == bindparam("build")) | ~_ITS_BUILD_RUNS)
    .order_by(parts.c.tier, parts.c.job_number, parts.c.position)
    .limit(1)
)
_THIS = (parts.c.job_number == bindparam("job")) & (parts.c.position == bindparam("at"))
_UNTIL = Now() + bindparam("seconds")
_TAKE = (
    update(parts)
    .where(_THIS, _FREE)
    .values(free_at=_UNTIL, attempts=parts.c.attempts + 1, progress=0)
    .returning(parts.c.attempts, parts.c.payload)
)
_RENEW = update(parts).where(_THIS, parts.c.token == bindparam("held")).values(free_at=_UNTIL)


@dataclass(frozen=True)
class Lease:
    job: Job
    position: int
    token: str
    seconds: float
    payload: bytes | None


def claim(database: Database, settings: Settings, worker: str) -> Lease | None:
    """The next step that is free, if there is one."""
    while True:
        with database.read() as connection:
            step = connection.execute(_NEXT, {"build": build()}).first()
        if step is None:
            return None
        with database.write(durable=False) as connection:
            lease = _take(connection, settings, worker, step.job_number, step.position)
        if lease is not None:
            return lease


def _take(
    connection: Connection, settings: Settings, worker: str, number: int, position: int
) -> Lease | None:
    """None if another worker was first, or if the job had to be failed or planned again."""
    job = lifecycle.lock(connection, number)
    if job is None or job.status not in lifecycle.UNFINISHED:
        return None
    if job.build != build():
        _plan_again(connection, job)
        return None
    return hold(connection, settings, worker, job, position)


def hold(connection: Connection, settings: Settings, worker: str, job: Job, position: int) -> Lease | None:
    """Leases a step of a job that this transaction has locked or made."""
    token, seconds = secrets.token_hex(16), settings.lease_seconds
    step = {"job": job.number, "at": position, "seconds": seconds, "token": token, "worker": worker}
    taken = connection.execute(_TAKE, step).first()
    if taken is None:
        return None
    if taken.attempts > settings.max_attempts:
        detail = (
            f"a part of this job was started {settings.max_attempts} times, and each time its worker died or "
            "fell silent. The usual cause is too little memory: see the workers' logs"
        )
        lifecycle.end(connection, job, "failed", error={"code": "worker-lost", "detail": detail})
        return None
    if worker not in job.workers:
        started = job.started_at or datetime.now(UTC)
        lifecycle.change(
            connection, job, status="running", started_at=started, workers=[*job.workers, worker]
        )
    return Lease(job, position, token, seconds, taken.payload)


def _plan_again(connection: Connection, job: Job) -> None:
    notes = job.notes
    if job.status == "running":
        note = (
            f"Dewitt {job.versions['dewitt']} (build {job.build}) began this job. Dewitt "
            f"{versions()['dewitt']} (build {build()}) planned it again from the stored request, and used "
            "none of the earlier work."
        )
        notes = [*notes, note]
    lifecycle.drop_parts(connection, job)
    lifecycle.add_step(connection, job.number, PLAN)
    fresh = dict.fromkeys(("progress", "round_start", "round_weight", "parts_total", "parts_done"), 0)
    lifecycle.change(connection, job, build=build(), versions=versions(), notes=notes, workers=[], **fresh)


@contextmanager
def holding(
    database: Database, lease: Lease, *, ends_job: bool = False, **values: Any
) -> Iterator[tuple[Connection, Job]]:
    """A transaction that renews the lease and sets `values` on its step. Raises Cancelled if it was lost."""
    with database.write(durable=ends_job) as connection:
        job = lifecycle.lock(connection, lease.job.number)
        step = {"job": lease.job.number, "at": lease.position, "held": lease.token, "seconds": lease.seconds}
        if job is None or not connection.execute(_RENEW, {**step, **values}).rowcount:
            raise Cancelled
        yield connection, job


def release(connection: Connection, worker_prefix: str, *, blamed: bool) -> None:
    """Frees the steps of workers known to be gone. Unless `blamed`, that attempt does not count."""
    held = (parts.c.free_at > 0) & parts.c.worker.startswith(worker_prefix, autoescape=True)
    theirs = select(jobs.c.number).where(jobs.c.number.in_(select(parts.c.job_number).where(held)))
    connection.execute(theirs.order_by(jobs.c.number).with_for_update())
    attempts = parts.c.attempts - (0 if blamed else 1)
    connection.execute(update(parts).where(held).values(free_at=0, token=None, attempts=attempts))
    connection.execute(delete(workers).where(workers.c.name.startswith(worker_prefix, autoescape=True)))


def free_steps(connection: Connection, at_most: int | None = None) -> int:
    free = select(parts.c.position).where(_FREE).limit(at_most).subquery()
    return connection.scalar(select(func.count()).select_from(free)) or 0


def announce(connection: Connection, name: str, seconds: float) -> None:
    """Says that a worker of this build is alive for so much longer."""
    values = {"build": build(), "alive_until": Now() + seconds}
    statement = upsert(connection, workers).values(name=name, **values)
    connection.execute(statement.on_conflict_do_update(index_elements=["name"], set_=values))
    connection.execute(delete(workers).where(workers.c.alive_until < Now() - 3600))


def live_workers(connection: Connection, prefix: str = "") -> int:
    named = workers.c.name.startswith(prefix, autoescape=True)
    return connection.scalar(select(func.count()).where(named, workers.c.alive_until > Now())) or 0
