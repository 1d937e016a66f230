"""Connections to PostgreSQL that give up on a silent server.

A frozen server still acknowledges packets and runs none of its own timeouts, so only our clock can tell.
"""

import time
from collections.abc import Callable, Generator
from typing import Any

import psycopg

# A statement that has been silent this long is either slow or lost. A second connection tells which.
_DOUBT_SECONDS = 2.0
_PROBE_SECONDS = 2.0
PATIENCE_SECONDS = 7.0
# Calls that have queued behind the one that found the server silent are refused without a wait of their own.
_REFUSING_SECONDS = 1.0
_OPTIONS = {
    "connect_timeout": 3,
    # Behind PgBouncer the next transaction may reach another server process, which has prepared nothing.
    "prepare_threshold": None,
}


class WatchedConnection(psycopg.Connection[Any]):
    patience = PATIENCE_SECONDS
    server_answers: Callable[[], bool] | None = None

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """The driver resumes an exchange ten times a second, with nothing if the socket is not ready."""
        heard = reassured = time.monotonic()
        try:
            wanted = next(exchange)
            while True:
                ready, now = (yield wanted), time.monotonic()
                if ready:
                    heard = reassured = now
                elif now - heard > self.patience:
                    self._give_up(heard)
                elif self.server_answers and now - reassured > _DOUBT_SECONDS:
                    if not self.server_answers():
                        self._give_up(heard)
                    reassured = time.monotonic()
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value

    def _give_up(self, heard: float) -> None:
        self.pgconn.finish()
        raise psycopg.OperationalError(f"the server gave no answer for {time.monotonic() - heard:.0f} s")


class Connector:
    """Makes one engine's connections."""

    def __init__(self) -> None:
        self._refusing_until = 0.0

    def connect(self, _dialect: Any, _record: Any, arguments: Any, options: Any) -> WatchedConnection:
        def server_answers() -> bool:
            try:
                with self._open(arguments, {**options, "autocommit": True}) as probe:
                    probe.patience = _PROBE_SECONDS
                    probe.execute("SELECT 1")
            except psycopg.Error:
                self._refuse_for_a_moment()
                return False
            return True

        connection = self._open(arguments, options)
        connection.server_answers = server_answers
        return connection

    def _open(self, arguments: Any, options: Any) -> WatchedConnection:
        if time.monotonic() < self._refusing_until:
            raise psycopg.OperationalError("the server gave no answer a moment ago")
        try:
            return WatchedConnection.connect(*arguments, **{**options, **_OPTIONS})
        except psycopg.errors.ConnectionTimeout:
            self._refuse_for_a_moment()
            raise

    def _refuse_for_a_moment(self) -> None:
        if time.monotonic() >= self._refusing_until:
            self._refusing_until = time.monotonic() + _REFUSING_SECONDS
