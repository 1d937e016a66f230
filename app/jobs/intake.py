"""Checks requests and stores them as jobs. Millisecond ones run here too, under leases like any other."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

from pydantic_core import from_json
from sqlalchemy.exc import IntegrityError

from app.errors import Conflict
from app.jobs import leases, lifecycle, requests, views
from app.jobs.embedded import POOL
from app.jobs.lifecycle import PLAN, Job
from app.jobs.worker import Worker, worker_name
from app.settings import Settings
from app.store.blobs import Allowance
from app.store.database import Database
from app.store.retries import Origin
from dewitt import catalog

# More than one, so that a job is computed while another waits for the disk.
_QUICK_THREADS = 2
# Nobody renews the lease of a job that waits for the lane, so a longer queue goes to the workers instead.
QUICK_BACKLOG = 64


class Accepted(NamedTuple):
    job: Job
    # Set for a job in the quick lane, whose end need not be polled for. Any other needs a worker woken.
    finished: Future[None] | None = None


def lane_name(settings: Settings, process: int | None = None) -> str:
    return worker_name("service" if settings.broker_url else POOL, process)


class Intake:
    """Given an allowance, a call raises Bulky rather than read more than that from the database."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self.database, self.settings = database, settings
        self._lane = ThreadPoolExecutor(_QUICK_THREADS, "quick")
        self._in_lane: set[Future[None]] = set()
        self._leaving = threading.Event()
        # The lane runs every part itself, so it has nobody to wake.
        self._worker = Worker(database, settings, lane_name(settings), lambda _: None, self._leaving.is_set)

    def stop(self) -> None:
        """Finishes the jobs in the lane."""
        self._leaving.set()
        self._lane.shutdown()
        self._worker.stop()

    def submit(
        self, name: str, data: Any, caller: str, key: str | None, allowance: Allowance | None = None
    ) -> Accepted:
        return self._accept(name, data, Origin.of(caller, key, name, data), None, allowance)

    def rerun(
        self, job_id: str, caller: str, key: str | None, allowance: Allowance | None = None
    ) -> Accepted:
        with self.database.read() as connection:
            job = lifecycle.get(connection, job_id)
            document = views.request(connection, job, allowance)
        if job.status in lifecycle.UNFINISHED:
            raise Conflict(f"job {job.id} is still {job.status}; rerun it once it has ended")
        origin = Origin.of(caller, key, "rerun", job.id)
        return self._accept(job.calculation, from_json(document), origin, job, allowance)

    def _earlier_attempt(self, origin: Origin) -> Job | None:
        if origin.idempotency_key is None:
            return None
        with self.database.read() as connection:
            return lifecycle.earlier_attempt(connection, origin)

    def _accept(
        self, name: str, data: Any, origin: Origin, rerun_of: Job | None, allowance: Allowance | None
    ) -> Accepted:
        if earlier := self._earlier_attempt(origin):
            return Accepted(earlier)
        settings, calculation = self.settings, catalog.calculation(name)
        resolved = requests.resolve(self.database, settings, calculation, data, bool(rerun_of), allowance)
        is_quick, lease = resolved.is_quick and len(self._in_lane) < QUICK_BACKLOG, None
        try:
            with self.database.write() as connection:
                job = lifecycle.create(connection, resolved, origin, settings.max_unfinished_jobs, rerun_of)
                if is_quick:
                    lease = leases.hold(connection, settings, self._worker.name, job, PLAN)
        except IntegrityError:
            # Two calls raced with one key.
            if earlier := self._earlier_attempt(origin):
                return Accepted(earlier)
            raise
        if lease is not None:
            # If the lane has shut down, the lease lapses and a worker takes the job.
            with suppress(RuntimeError):
                finished = self._lane.submit(self._worker.run, lease, resolved.request)
                self._in_lane.add(finished)
                finished.add_done_callback(self._in_lane.discard)
                return Accepted(job, finished)
        return Accepted(job)
