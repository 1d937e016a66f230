"""Workers claim steps under leases. A step's outcome is stored only by the holder of its latest lease."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, bindparam, delete, func, literal, select, update

from app.jobs import lifecycle
from app.jobs.lifecycle import PLAN, Job
from app.settings import Settings
from app.store import builds
from app.store.database import Database, Now, upsert
from app.store.tables import jobs, parts, workers
from app.versions import build, source, versions
from dewitt.core.rounds import Cancelled

_PAUSE_SECONDS = 2
_FREE = parts.c.due_at.is_not(None) & (parts.c.due_at <= Now())
# Workers of revision 0001 still announce themselves, though they can see no step.
_ALIVE = workers.c.source.is_not(None) & (workers.c.alive_until > Now())
_ITS_BUILD_RUNS = select(workers).where(workers.c.build == jobs.c.build, _ALIVE).exists()
_MAY_RUN = jobs.c.source.is_(None) | builds.is_no_older(bindparam("own_source"), jobs.c.source)
# A job is left to the build that planned it for as long as that build has a worker.
_FOR_THIS_BUILD = _FREE & ((jobs.c.build == bindparam("build")) | (~_ITS_BUILD_RUNS & _MAY_RUN))
_NEXT = (
    select(parts.c.job_number, parts.c.position)
    .join(jobs)
    .where(_FOR_THIS_BUILD)
    .order_by(parts.c.tier, parts.c.job_number, parts.c.position)
    .limit(1)
)
_THIS = (parts.c.job_number == bindparam("job")) & (parts.c.position == bindparam("at"))
_UNTIL = Now() + bindparam("seconds")
_TAKE = (
    update(parts)
    .where(_THIS, _FREE)
    .values(due_at=_UNTIL, attempts=parts.c.attempts + 1, progress=0)
    .returning(parts.c.attempts, parts.c.payload)
)
_RENEW = update(parts).where(_THIS, parts.c.token == bindparam("held")).values(due_at=_UNTIL)


@dataclass(frozen=True)
class Lease:
    job: Job
    position: int
    token: str
    seconds: float
    payload: bytes | None


def _this_build() -> dict[str, str]:
    return {"build": build(), "own_source": source()}


def claim(database: Database, settings: Settings, worker: str) -> Lease | None:
    """The next step that is free, if there is one."""
    builds.require_revision(database)
    while True:
        with database.read() as connection:
            step = connection.execute(_NEXT, _this_build()).first()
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
        # Asked again under the lock, since a later build may just have taken the job over.
        if connection.scalar(select(jobs.c.number).where(jobs.c.number == number, _MAY_RUN), _this_build()):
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
    then = f"Dewitt {job.versions['dewitt']} (build {job.build})"
    now, notes = f"Dewitt {versions()['dewitt']} (build {build()})", list(job.notes)
    if job.status == "running":
        notes.append(
            f"{then} began this job. {now} planned it again from the stored request, and used none of the "
            "earlier work."
        )
    elif job.source != source():
        notes.append(f"{then} accepted this job, and {now} took it over.")
    lifecycle.drop_parts(connection, job)
    lifecycle.add_step(connection, job.number, PLAN)
    fresh = dict.fromkeys(("progress", "round_start", "round_weight", "parts_total", "parts_done"), 0)
    software = {"build": build(), "source": source(), "versions": versions()}
    lifecycle.change(connection, job, notes=notes, workers=[], **software, **fresh)


@contextmanager
def holding(
    database: Database, lease: Lease, *, ends_job: bool = False, bulk: bool = False, **values: Any
) -> Iterator[tuple[Connection, Job]]:
    """A transaction that renews the lease and sets `values` on its step. Raises Cancelled if it was lost."""
    with database.write(durable=ends_job, bulk=bulk or ends_job) as connection:
        job = lifecycle.lock(connection, lease.job.number)
        step = {"job": lease.job.number, "at": lease.position, "held": lease.token, "seconds": lease.seconds}
        if job is None or not connection.execute(_RENEW, {**step, **values}).rowcount:
            raise Cancelled
        yield connection, job


def excuse(database: Database, lease: Lease) -> None:
    """An attempt that an outage spoilt says nothing against its step, so it does not count."""
    with database.write(durable=False) as connection:
        job = lifecycle.lock(connection, lease.job.number)
        if job is not None:
            step = (parts.c.job_number == job.number) & (parts.c.position == lease.position)
            counted = update(parts).where(step, parts.c.attempts > 0)
            connection.execute(counted.values(attempts=parts.c.attempts - 1))
            held = update(parts).where(step, parts.c.token == lease.token)
            connection.execute(held.values(token=None, due_at=Now() + _PAUSE_SECONDS))


def release(connection: Connection, worker_prefix: str, *, blamed: bool) -> None:
    """Frees the steps of workers known to be gone. Unless `blamed`, that attempt does not count."""
    held = parts.c.token.is_not(None) & parts.c.worker.startswith(worker_prefix, autoescape=True)
    theirs = select(jobs.c.number).where(jobs.c.number.in_(select(parts.c.job_number).where(held)))
    connection.execute(theirs.order_by(jobs.c.number).with_for_update())
    attempts = parts.c.attempts - (0 if blamed else 1)
    connection.execute(update(parts).where(held).values(due_at=0, token=None, attempts=attempts))
    connection.execute(delete(workers).where(workers.c.name.startswith(worker_prefix, autoescape=True)))


def free_steps(connection: Connection, at_most: int | None = None) -> int:
    free = select(parts.c.position).where(_FREE).limit(at_most).subquery()
    return connection.scalar(select(func.count()).select_from(free)) or 0


def announce(database: Database, name: str, seconds: float) -> None:
    """Says that a worker of this build is alive for so much longer."""
    builds.require_revision(database)
    with database.write(durable=False) as connection:
        builds.register_if_later(connection)
        values = {"build": build(), "source": source(), "alive_until": Now() + seconds}
        statement = upsert(connection, workers).values(name=name, **values)
        connection.execute(statement.on_conflict_do_update(index_elements=["name"], set_=values))
        connection.execute(delete(workers).where(workers.c.alive_until < Now() - 3600))
        _adopt_steps(connection)


def _adopt_steps(connection: Connection) -> None:
    """Until it is replaced, an API of revision 0001 goes on accepting jobs, and queues them its own way."""
    theirs = parts.c.free_at.is_not(None)
    owners = select(jobs.c.number).where(jobs.c.number.in_(select(parts.c.job_number).where(theirs)))
    if numbers := connection.scalars(owners.limit(500).with_for_update(skip_locked=True)).all():
        adopted = update(parts).where(theirs, parts.c.job_number.in_(numbers))
        connection.execute(adopted.values(due_at=0, free_at=None, token=None))


def live_workers(connection: Connection, prefix: str = "") -> int:
    """Those that may take this build's jobs."""
    named = workers.c.name.startswith(prefix, autoescape=True)
    able = builds.is_no_older(workers.c.source, literal(source()))
    return connection.scalar(select(func.count()).select_from(workers).where(named, _ALIVE, able)) or 0


def has_any_worker(connection: Connection) -> bool:
    return connection.scalar(select(workers.c.name).where(workers.c.alive_until > Now()).limit(1)) is not None
