"""Runs the steps of jobs. The embedded pool, the quick lane and Celery all work through this."""

import errno
import logging
import os
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache
from typing import Any

from sqlalchemy import bindparam, select
from sqlalchemy.exc import SQLAlchemyError

from app import logs
from app.errors import Unavailable
from app.jobs import leases, outcomes, requests
from app.jobs.leases import Lease
from app.jobs.lifecycle import COMBINE
from app.settings import Settings
from app.store import blobs
from app.store.database import Database
from app.store.outages import OUTAGES, for_the_log
from app.store.tables import parts
from dewitt import catalog
from dewitt.core import records
from dewitt.core.calculation import Calculation, finite_figures
from dewitt.core.errors import DewittError, InputError
from dewitt.core.rounds import Cancelled, Plan, Round
from dewitt.core.schema import Schema

_log = logging.getLogger(__name__)
_HEARTBEAT_SECONDS = 0.5
_INSISTING_SECONDS = 60
_MOST_FAULTS = 100
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
# One for its step and one for its heartbeat.
CONNECTIONS = 2
_PARTIAL = select(parts.c.partial).filter_by(job_number=bindparam("job"), position=bindparam("at"))


def machine_name(pool: str) -> str:
    """What the names of this machine's workers start with."""
    return f"{pool}/{socket.gethostname()[:100]}/"


def worker_name(pool: str, process: int | None = None) -> str:
    return f"{machine_name(pool)}{process or os.getpid()}/"


class _Running:
    """A step under way. The heartbeat reads `share` and sets `lost`."""

    def __init__(self, lease: Lease, is_quick: bool) -> None:
        self.lease = lease
        self.is_quick = is_quick
        self.share = 0.0
        self.lost = False
        self.met_outage = False
        self.started = time.monotonic()

    def checkpoint(self, share: float) -> None:
        if self.lost:
            raise Cancelled
        self.share = share


class Worker:
    """`wake(n)` tells other workers that n steps have become free. Threads may share one worker.

    Once `is_leaving`, it finishes its steps but waits out no outage.
    """

    def __init__(
        self,
        database: Database,
        settings: Settings,
        name: str,
        wake: Callable[[int], None],
        is_leaving: Callable[[], bool] = lambda: False,
    ) -> None:
        self.name = name
        self._is_leaving = is_leaving
        self._spoilt: deque[Lease] = deque()
        self._database, self._settings, self._wake = database, settings, wake
        self._running: set[_Running] = set()
        self._stopped = threading.Event()
        # Few, because a request can hold a whole book of policies.
        self._request = lru_cache(maxsize=2)(self._read_request)
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()

    def stop(self) -> None:
        """Abandons the running steps at their next checkpoint."""
        self._stopped.set()
        for running in self._running.copy():
            running.lost = True

    def run_next(self) -> bool:
        """False if there was nothing to do, or no database to ask."""
        try:
            lease = leases.claim(self._database, self._settings, self.name)
        except OUTAGES as error:
            _log.warning("%s", for_the_log(error))
            return False
        except Unavailable:
            return False  # the tables are another build's; whoever announces this worker says so
        if lease is not None:
            self.run(lease)
        return lease is not None

    def run(self, lease: Lease, request: Schema | None = None) -> None:
        """The quick lane passes the request that it has just checked, and runs the whole job itself."""
        running = _Running(lease, is_quick=request is not None)
        self._running.add(running)
        job_id, request_id = logs.job_id.set(lease.job.id), logs.request_id.set(lease.job.request_id)
        try:
            self._run_or_fail(running, request)
        except Cancelled:
            _log.debug("a step was cancelled, or taken over by another worker")
            if running.met_outage:
                self._spoilt.append(lease)
        except OUTAGES as error:
            _log.warning("a step will run again, because %s", for_the_log(error))
            self._spoilt.append(lease)
        except OSError as error:
            _log.warning("a step will run again, because this worker's disk is full or unwritable: %s", error)
            self._spoilt.append(lease)
        finally:
            self._running.discard(running)
            logs.job_id.reset(job_id)
            logs.request_id.reset(request_id)

    def _run_or_fail(self, running: _Running, request: Schema | None) -> None:
        lease = running.lease
        try:
            calculation = catalog.calculation(lease.job.calculation)
            request = request or self._request(lease.job.id, lease.job.number, calculation.name)
            with finite_figures():
                if lease.payload is None:
                    self._steer(running, calculation, request)
                else:
                    part = records.decode(lease.payload)
                    partial = calculation.run(request, self._round(lease), part, running.checkpoint)
                    self._insist(outcomes.store_partial, running, records.encode(partial))
        except (Cancelled, *OUTAGES):
            raise
        except Exception as error:
            # A kernel's first run writes to the cache.
            if isinstance(error, OSError) and error.errno in _NO_ROOM:
                raise
            self._insist(outcomes.store_failure, running, _describe(error))

    def _steer(self, running: _Running, calculation: Calculation[Any, Any], request: Any) -> None:
        """Plans or combines. A round of one part is run here too, which saves a trip through the queue."""
        lease, files = running.lease, outcomes.Files(self._database, running.lease)
        if lease.position == COMBINE:
            outcome = calculation.conclude(request, self._round(lease), self._partials(running), files.write)
        else:
            outcome = calculation.plan(request)
        while isinstance(outcome, Plan) and (len(outcome.parts) <= 1 or running.is_quick):
            files.discard()
            partials = _run_round(running, calculation, request, outcome)
            outcome = calculation.conclude(request, outcome.shared, partials, files.write)
        if isinstance(outcome, Plan):
            self._insist(outcomes.store_plan, running, outcome, running.share)
            self._wake(len(outcome.parts))
        else:
            self._insist(outcomes.store_result, running, outcome, files, calculation.wanted_set(request))

    def _insist(self, store: Callable[..., None], running: _Running, *arguments: Any) -> None:
        """Finished work is worth waiting out a restart of the database for."""
        deadline = time.monotonic() + _INSISTING_SECONDS
        while True:
            try:
                return store(self._database, running.lease, *arguments)
            except OUTAGES as error:
                if not running.met_outage:
                    _log.warning("finished work is held, because %s", for_the_log(error))
                running.met_outage = True
                if time.monotonic() > deadline or self._is_leaving() or self._stopped.wait(1):
                    raise

    def _read_request(self, job_id: str, number: int, calculation: str) -> Schema:
        with self._database.read() as connection:
            document = blobs.get(connection, blobs.of_job(number), "request")
        return requests.reopen(self._database, catalog.calculation(calculation), document)

    def _round(self, lease: Lease) -> Round[Any, Any, Any]:
        with self._database.read() as connection:
            content = blobs.get(connection, blobs.of_job(lease.job.number), "shared")
        if not content:
            raise Cancelled
        return records.decode(content)

    def _partials(self, running: _Running) -> Iterator[Any]:
        job = running.lease.job
        for position in range(job.parts_total):
            with self._database.read() as connection:
                content = connection.scalar(_PARTIAL, {"job": job.number, "at": position})
            if content is None or running.lost:
                raise Cancelled
            yield records.decode(content)

    def _beat(self) -> None:
        interval = min(_HEARTBEAT_SECONDS, self._settings.lease_seconds / 4)
        while not self._stopped.wait(interval):
            for running in self._running.copy():
                if time.monotonic() - running.started < interval:
                    continue
                try:
                    outcomes.report_progress(self._database, running.lease, running.share)
                except Cancelled:
                    running.lost = True
                except Exception as error:  # this thread must outlive any fault, or every lease would lapse
                    running.met_outage = True
                    _log.warning("a lease could not be renewed: %s", for_the_log(error))
            with suppress(SQLAlchemyError):
                while self._spoilt:
                    leases.excuse(self._database, self._spoilt[0])
                    self._spoilt.popleft()


def _run_round(running: _Running, calculation: Calculation[Any, Any], request: Any, plan: Plan) -> list[Any]:
    start, length = running.share, (1 - running.share) * plan.weight
    partials: list[Any] = []

    def checkpoint(share: float) -> None:
        running.checkpoint(start + length * (len(partials) + share) / len(plan.parts))

    for part in plan.parts:
        partials.append(calculation.run(request, plan.shared, part, checkpoint))
    running.checkpoint(start + length)
    return partials


def _describe(error: Exception) -> dict[str, Any]:
    if isinstance(error, InputError):
        faults = error.faults[:_MOST_FAULTS]
        detail = str(InputError(*faults))
        return {"code": "invalid-request", "detail": detail, "errors": [asdict(fault) for fault in faults]}
    if isinstance(error, DewittError):
        return {"code": "no-result", "detail": str(error)}
    _log.error("a job failed unexpectedly", exc_info=error)
    if isinstance(error, MemoryError):
        return {"code": "out-of-memory", "detail": "a worker ran out of memory; ask for less in one job"}
    detail = (
        f"an unexpected {type(error).__name__} ended this job; the workers' log has it under the job's id"
    )
    return {"code": "internal-error", "detail": detail}
