"""The pool of local processes that `dewitt serve` runs when there is no broker."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from contextlib import suppress
from functools import partial
from multiprocessing.process import BaseProcess
from multiprocessing.synchronize import BoundedSemaphore

from sqlalchemy.exc import SQLAlchemyError

from app import forking
from app.jobs import leases
from app.jobs.presence import Presence
from app.jobs.warm_up import warm_up
from app.jobs.worker import CONNECTIONS, Worker, machine_name, worker_name
from app.logs import configure_logs
from app.process import prepare_process
from app.settings import Settings
from app.store.database import Database

POOL = "embedded"
_DRAIN_SECONDS = 10
_log = logging.getLogger(__name__)


def _wake(alarm: BoundedSemaphore, steps: int) -> None:
    # The semaphore is full once every worker has a wake-up waiting.
    with suppress(ValueError):
        for _ in range(min(steps, 256)):
            alarm.release()


def _work(settings: Settings, alarm: BoundedSemaphore) -> None:
    forking.leave_signals_to_the_parent()
    draining = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: draining.set())
    prepare_process()
    configure_logs(settings.log_level)
    warm_up()
    database = Database(settings.database, connections=CONNECTIONS + 1)
    worker = Worker(database, settings, worker_name(POOL), partial(_wake, alarm), draining.is_set)
    threading.Thread(target=_stay_with_parent, args=(database, settings), daemon=True).start()
    while not draining.is_set():
        if not worker.run_next():
            alarm.acquire(timeout=1)


def _stay_with_parent(database: Database, settings: Settings) -> None:
    """Announces this worker for as long as the service lives, and ends it when the service dies."""
    parent, presence = multiprocessing.parent_process(), Presence(database, worker_name(POOL))
    while parent is not None and parent.is_alive():
        is_announced = presence.announce(settings.lease_seconds)
        parent.join(min(settings.lease_seconds / 3, 5 if is_announced else 1))
    os._exit(1)


class EmbeddedPool:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._alarm = multiprocessing.get_context("spawn").BoundedSemaphore(max(settings.workers, 1))
        self._processes: list[BaseProcess] = []
        self._stopping = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, name="supervisor", daemon=True)
        self._name = machine_name(POOL)

    def start(self) -> None:
        self._release(self._name, blamed=False)
        self._processes = [self._spawn() for _ in range(self._settings.workers)]
        self._supervisor.start()

    def wake(self, steps: int) -> None:
        _wake(self._alarm, steps)

    def check(self) -> None:
        """There is no broker to check."""

    def stop(self) -> None:
        """Running parts get a few seconds to finish. The rest is taken up at the next start."""
        self._stopping.set()
        if self._supervisor.is_alive():
            self._supervisor.join()
        for process in self._processes:
            process.terminate()
        self.wake(len(self._processes))
        deadline = time.monotonic() + _DRAIN_SECONDS
        try:
            for process in self._processes:
                process.join(max(deadline - time.monotonic(), 0))
        finally:  # also after a second Ctrl-C
            for process in self._processes:
                forking.kill(process)
        with suppress(SQLAlchemyError):
            self._release(self._name, blamed=False)

    def _spawn(self) -> BaseProcess:
        return forking.start(_work, self._settings, self._alarm)

    def _release(self, workers: str, *, blamed: bool) -> None:
        with self._database.write() as connection:
            leases.release(connection, workers, blamed=blamed)

    def _supervise(self) -> None:
        while not self._stopping.wait(0.5):
            with suppress(SQLAlchemyError, OSError):
                for index, process in enumerate(self._processes):
                    if not process.is_alive():
                        _log.warning("a worker ended with code %s; starting another", process.exitcode)
                        forking.kill(process)
                        self._processes[index] = self._spawn()
                        self._release(worker_name(POOL, process.pid), blamed=True)
