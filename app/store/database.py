"""Connections and transactions, alike on SQLite and PostgreSQL."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Double, NullPool, Table, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app.errors import Unavailable
from app.store.outages import classify
from dewitt.core.errors import InputError

# For `RETURNING`.
_OLDEST_SQLITE = (3, 35)
_BULK_SECONDS = 600
# For one transaction only, since behind PgBouncer a connection is not ours for longer. Without the timeout,
# a worker that froze or lost its network in mid-transaction would keep its job locked.
_SET_TIMEOUT = "SELECT set_config('idle_in_transaction_session_timeout', '20s', true)"
_SET_TIMEOUT_AND_HURRY = f"{_SET_TIMEOUT}, set_config('synchronous_commit', 'off', true)"


class Now(FunctionElement[float]):
    """Seconds since 1970 on the database's clock, the only one that all machines share."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _sqlite_now(element: Now, compiler: Any, **options: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _postgresql_now(element: Now, compiler: Any, **options: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that takes `on_conflict_do_update`."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def _parse(address: str) -> URL:
    try:
        url = make_url(address)
    except (exc.ArgumentError, ValueError):
        url = None
    if (
        url is None
        or url.get_backend_name() not in ("sqlite", "postgresql", "postgres")
        or not url.database
        or url.database == ":memory:"
    ):
        raise InputError.at("DEWITT_DATABASE_URL", "give postgresql://USER@HOST/NAME or sqlite:///FILE")
    if "@" in (url.host or ""):
        raise InputError.at(
            "DEWITT_DATABASE_URL", "write an @ in the password as %40, or give the password in PGPASSWORD"
        )
    if url.get_backend_name() == "sqlite" and sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise Unavailable(
            f"Dewitt needs SQLite {'.'.join(map(str, _OLDEST_SQLITE))} or later, and this Python has "
            f"{sqlite3.sqlite_version}. Use a Python with a later one, or set DEWITT_DATABASE_URL to a "
            "PostgreSQL database"
        )
    return url


class Database:
    """It holds at most `connections` to PostgreSQL.

    `pooled=False` suits a process that forks, whose children must not inherit connections.
    """

    def __init__(self, address: str, *, pooled: bool = True, connections: int = 10) -> None:
        url = _parse(address)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        # SQLite's connections cost little, and threads that queue to write must not use them up.
        limits = {"pool_size": connections, "max_overflow": -1 if self.is_sqlite else 0, "pool_timeout": 6}
        pool: dict[str, Any] = {**limits} if pooled else {"poolclass": NullPool}
        if self.is_sqlite:
            Path(str(url.database)).parent.mkdir(parents=True, exist_ok=True)
            options = {"timeout": 30, "isolation_level": None}
            self.engine = create_engine(url, connect_args=options, hide_parameters=True, **pool)
            event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            from app.store.deadlines import Connector

            url = url.set(drivername="postgresql+psycopg")
            self.engine = create_engine(url, pool_pre_ping=pooled, hide_parameters=True, **pool)
            event.listen(self.engine, "do_connect", Connector().connect)
        event.listen(self.engine, "handle_error", classify)
        # SQLite makes a second writer sleep and poll; threads of one process can queue for less.
        self._writer = threading.Lock() if self.is_sqlite else nullcontext()

    def read(self) -> Connection:
        connection = self.engine.connect()
        return connection if self.is_sqlite else connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def write(self, *, durable: bool = True, bulk: bool = False) -> Iterator[Connection]:
        """One transaction. On SQLite it holds the write lock throughout, which stands for row locks.

        Unless `durable`, it does not wait for the disk, so a power cut may undo it, whole. That suits what
        would only be done again. If `bulk`, a statement may take minutes, as long as the server is alive.
        """
        with self.engine.connect() as connection:
            with self._writer, self._patient(connection, bulk), connection.begin():
                setting_up = _SET_TIMEOUT if durable else _SET_TIMEOUT_AND_HURRY
                connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else setting_up)
                yield connection
            if self.is_sqlite and durable:
                _flush_log(connection)

    @contextmanager
    def _patient(self, connection: Connection, bulk: bool) -> Iterator[None]:
        if self.is_sqlite or not bulk:
            yield
            return
        driver: Any = connection.connection.driver_connection
        usual, driver.patience = driver.patience, _BULK_SECONDS
        try:
            yield
        finally:
            driver.patience = usual

    def close(self) -> None:
        self.engine.dispose()


def _flush_log(connection: Connection) -> None:
    """What `synchronous = FULL` would do, but outside the write lock, so that writers share the wait."""
    try:
        with Path(connection.info["log"]).open("r+b") as log:
            getattr(os, "fdatasync", os.fsync)(log.fileno())
    except FileNotFoundError:
        pass  # a file system that allows no log, where SQLite has waited for the disk itself
    except OSError as error:
        raise exc.OperationalError(None, None, error) from error


def _prepare_sqlite(connection: Any, record: Any) -> None:
    for pragma in ("journal_mode = WAL", "synchronous = NORMAL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
    # Or the log would keep the size of the largest upload.
    connection.execute(f"PRAGMA journal_size_limit = {1 << 24}")
    record.info["log"] = connection.execute("PRAGMA database_list").fetchone()[2] + "-wal"
