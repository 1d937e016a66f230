"""A Celery node: one task, which works through free steps for a while, and a watch that re-sends wake-ups."""

import logging
import multiprocessing
import os
import threading
import time
from contextlib import suppress
from typing import Any

from celery import Celery, signals
from sqlalchemy.exc import SQLAlchemyError

from app.errors import Unavailable
from app.jobs import leases
from app.jobs.broker import MAX_WAITING, TASK, Broker, celery_application
from app.jobs.presence import Presence
from app.jobs.warm_up import warm_up
from app.jobs.worker import CONNECTIONS, Worker, worker_name
from app.logs import configure_logs
from app.settings import Settings
from app.store import builds
from app.store.database import Database
from app.versions import build
from dewitt.core.errors import InputError

POOL = "celery"
# A task ends after this long and its current step, so that SIGTERM is answered soon.
_SLICE_SECONDS = 2
_log = logging.getLogger(__name__)


class _Node:
    def __init__(self, settings: Settings, broker_url: str) -> None:
        self._settings, self._broker_url = settings, broker_url
        self._database = Database(settings.database, pooled=False)
        # Shared with the children, and without a lock, which a killed child could take with it.
        self._leaving = multiprocessing.RawValue("b", 0)
        self._watching = threading.Thread(target=self._watch, name="watch", daemon=True)
        self._stopped = threading.Event()
        self._child: tuple[Worker, Broker] | None = None

    def refuse_a_later_database(self) -> None:
        """One that is down, or not yet migrated, is waited for."""
        try:
            builds.require_revision(self._database)
        except builds.LaterDatabase:
            raise
        except (SQLAlchemyError, Unavailable):
            pass

    def _broker(self) -> Broker:
        broker = Broker(self._broker_url)
        broker.start()
        return broker

    def work(self) -> None:
        # Made in the child, because threads and connections do not survive a fork.
        if self._child is None:
            database, broker = Database(self._settings.database, connections=CONNECTIONS), self._broker()
            name = worker_name(POOL)
            self._child = Worker(database, self._settings, name, broker.wake, self._is_leaving), broker
        (worker, broker), deadline = self._child, time.monotonic() + _SLICE_SECONDS
        while not self._is_leaving() and worker.run_next():
            if time.monotonic() > deadline:
                broker.wake(1)
                return

    def _is_leaving(self) -> bool:
        return bool(self._leaving.value)

    def _watch(self) -> None:
        broker, seconds = self._broker(), self._settings.lease_seconds
        database = Database(self._settings.database, connections=1)
        presence = Presence(database, worker_name(POOL))
        while True:
            if presence.announce(seconds):
                with suppress(SQLAlchemyError), database.read() as connection:
                    broker.wake(leases.free_steps(connection, MAX_WAITING))
            if self._stopped.wait(min(1, seconds / 3)):
                presence.announce(0)
                return

    def configure_logs(self, **_: Any) -> None:
        configure_logs(self._settings.log_level)

    def warm_up(self, **_: Any) -> None:
        """Before the fork, so that every child starts warm, and so does one that replaces a dead one."""
        warm_up()

    def start(self, sender: Any, **_: Any) -> None:
        fields = {"processes": sender.controller.concurrency, "build": build(), "process": os.getpid()}
        _log.info("the worker is ready", extra={"fields": fields})
        self._watching.start()

    def leave(self, **_: Any) -> None:
        self._leaving.value = 1

    def sign_off(self, **_: Any) -> None:
        self._stopped.set()
        if self._watching.is_alive():
            self._watching.join(10)


def create_node(settings: Settings) -> Celery:
    if settings.broker_url is None:
        raise InputError.at(
            "", "set DEWITT_BROKER_URL and DEWITT_DATABASE_URL, as they are for `dewitt serve`"
        )
    if settings.workers == 0:
        raise InputError.at("DEWITT_WORKERS", "a worker needs at least one process")
    configure_logs(settings.log_level)
    # Fixed now, so that every child claims to be the code that was loaded, not what is on disk later.
    build()
    node, celery = _Node(settings, settings.broker_url), celery_application(settings.broker_url)
    node.refuse_a_later_database()
    celery.conf.worker_concurrency = settings.workers

    def work() -> None:
        node.work()

    celery.task(name=TASK)(work)
    for signal, receiver in (
        (signals.setup_logging, node.configure_logs),
        (signals.worker_init, node.warm_up),
        (signals.worker_ready, node.start),
        (signals.worker_shutting_down, node.leave),
        (signals.worker_shutdown, node.sign_off),
    ):
        signal.connect(receiver, weak=False)
    return celery
