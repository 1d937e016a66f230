"""One task, which works through free steps for a while, and a watch that re-sends lost wake-ups."""

import logging
import os
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any

from celery import signals
from sqlalchemy.exc import SQLAlchemyError

from app.jobs import leases
from app.jobs.broker import MAX_WAITING, TASK, Broker, celery_application
from app.jobs.warm_up import warm_up
from app.jobs.worker import Worker, worker_name
from app.logs import configure_logs
from app.settings import load_settings
from app.store.database import Database
from app.versions import build
from dewitt.core.errors import InputError

# A task ends after this long and its current step, so that SIGTERM is answered soon.
_SLICE_SECONDS = 2
_log = logging.getLogger("app.workers")

try:
    settings = load_settings()
except InputError as error:
    raise SystemExit(str(error)) from None
if settings.broker_url is None:
    raise SystemExit("Set DEWITT_BROKER_URL and DEWITT_DATABASE_URL, as they are for `dewitt serve`.")
_broker_url = settings.broker_url

celery = celery_application(_broker_url)
_stopping = threading.Event()
# Fixed now, so that every child claims to be the code that was loaded, not what is on disk later.
build()


@cache
def _broker(process: int) -> Broker:
    """Keyed by process, because threads and connections do not survive a fork."""
    broker = Broker(_broker_url)
    broker.start()
    return broker


@cache
def _worker(process: int) -> Worker:
    return Worker(Database(settings.database), settings, worker_name("celery"), _broker(process).wake)


def work() -> None:
    worker, deadline = _worker(os.getpid()), time.monotonic() + _SLICE_SECONDS
    while worker.run_next():
        if time.monotonic() > deadline:
            _broker(os.getpid()).wake(1)
            return


def _announce(database: Database, seconds: float) -> int:
    with database.write(durable=False) as connection:
        leases.announce(connection, worker_name("celery"), seconds)
        return leases.free_steps(connection, MAX_WAITING)


def _watch() -> None:
    database = Database(settings.database, pooled=False)
    while not _stopping.is_set():
        try:
            _broker(os.getpid()).wake(_announce(database, settings.lease_seconds))
        except SQLAlchemyError as error:
            _log.warning("the database cannot be read: %s", error)
        _stopping.wait(min(1, settings.lease_seconds / 3))


def _warm_up(**_: Any) -> None:
    """Before the fork, so that every child starts warm, and so does one that replaces a dead one."""
    warm_up()


def _start_watch(**_: Any) -> None:
    threading.Thread(target=_watch, name="watch", daemon=True).start()


def _sign_off(**_: Any) -> None:
    _stopping.set()
    with suppress(SQLAlchemyError):
        _announce(Database(settings.database, pooled=False), 0)


def _configure_logs(**_: Any) -> None:
    configure_logs(settings.log_level)


celery.task(name=TASK)(work)
signals.worker_init.connect(_warm_up)
signals.worker_ready.connect(_start_watch)
signals.worker_shutdown.connect(_sign_off)
signals.setup_logging.connect(_configure_logs)
