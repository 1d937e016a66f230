"""What the API holds: the database, the processes that do its work, and the way to wake workers."""

import threading
from contextlib import suppress
from typing import Protocol

from sqlalchemy.exc import SQLAlchemyError

from app import forking
from app.jobs import leases
from app.jobs.embedded import EmbeddedPool
from app.jobs.intake import lane_name
from app.offload.pools import Offload
from app.settings import Settings
from app.store.database import Database


class Runner(Protocol):
    def start(self) -> None: ...
    def wake(self, steps: int) -> None: ...
    def check(self) -> None: ...
    def stop(self) -> None: ...


def _runner(database: Database, settings: Settings) -> Runner:
    if settings.broker_url is None:
        return EmbeddedPool(database, settings)
    from app.jobs.broker import Broker

    return Broker(settings.broker_url)


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database)
        self.runner = _runner(self.database, settings)
        self.offload = Offload(settings, self._free_steps_of)
        self.stopping = threading.Event()

    def start(self) -> None:
        forking.wait_until_loaded()
        self.runner.start()

    def stop(self) -> None:
        self.stopping.set()
        try:
            self.offload.stop()
        finally:
            self.runner.stop()
        self.database.close()

    def _free_steps_of(self, process: int) -> None:
        """The quick jobs of a process that has died go to the workers, and need not wait out their leases."""
        with suppress(SQLAlchemyError), self.database.write() as connection:
            leases.release(connection, lane_name(self.settings, process), blamed=True)
        self.runner.wake(1)
