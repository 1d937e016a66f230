"""Connections and transactions, alike on SQLite and PostgreSQL."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Double, NullPool, Table, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from dewitt.core.errors import InputError

# The database cannot be reached just now. Nothing is wrong with the work, so it is tried again.
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
_PASSING_SQLITE = ("BUSY", "LOCKED", "FULL", "IOERR", "CANTOPEN", "NOMEM", "PROTOCOL")
# Connections, sessions ended or made read-only by a failover, deadlocks, resources, locks, shutdown, disks.
_PASSING_POSTGRESQL = ("08", "25P03", "25006", "40", "53", "55P03", "57", "58")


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


class Database:
    """`pooled=False` suits a process that forks, whose children must not inherit connections."""

    def __init__(self, address: str, *, pooled: bool = True) -> None:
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
        self.is_sqlite = url.get_backend_name() == "sqlite"
        pool: dict[str, Any] = {"pool_size": 10, "max_overflow": 20} if pooled else {"poolclass": NullPool}
        if self.is_sqlite:
            # Its connections cost little, and threads that queue to write must not use them up.
            pool |= {"max_overflow": -1} if pooled else {}
            Path(url.database).parent.mkdir(parents=True, exist_ok=True)
            options = {"timeout": 30, "isolation_level": None}
            self.engine = create_engine(url, connect_args=options, hide_parameters=True, **pool)
            event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            self.engine = create_engine(
                url.set(drivername="postgresql+psycopg"),
                connect_args={"connect_timeout": 3},
                pool_pre_ping=pooled,
                hide_parameters=True,
                **pool,
            )
            event.listen(self.engine, "connect", _prepare_postgresql)
        event.listen(self.engine, "handle_error", _classify)
        # SQLite makes a second writer sleep and poll; threads of one process can queue for less.
        self._writer = threading.Lock() if self.is_sqlite else nullcontext()

    def read(self) -> Connection:
        connection = self.engine.connect()
        return connection if self.is_sqlite else connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Connection]:
        """One transaction. On SQLite it holds the write lock throughout, which stands for row locks.

        Unless `durable`, it does not wait for the disk, so a power cut may undo it, whole. That suits what
        would only be done again.
        """
        with self.engine.connect() as connection:
            with self._writer, connection.begin():
                if self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                elif not durable:
                    connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
                yield connection
            if self.is_sqlite and durable:
                _flush_log(connection)

    def close(self) -> None:
        self.engine.dispose()


def _classify(context: ExceptionContext) -> Exception | None:
    """The drivers' classes do not say whether waiting can help. Their codes do."""
    error, cause = context.sqlalchemy_exception, context.original_exception
    if not isinstance(error, exc.DBAPIError) or context.is_pre_ping:
        return None
    if isinstance(cause, sqlite3.Error):
        passes = getattr(cause, "sqlite_errorname", "").removeprefix("SQLITE_").startswith(_PASSING_SQLITE)
    elif code := getattr(cause, "sqlstate", None):
        passes = code.startswith(_PASSING_POSTGRESQL)
    else:
        return None
    if (passes or context.is_disconnect) == isinstance(error, OUTAGES):
        return None
    kind = exc.DatabaseError if isinstance(error, OUTAGES) else exc.OperationalError
    return kind(error.statement, None, cause)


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
    record.info["log"] = connection.execute("PRAGMA database_list").fetchone()[2] + "-wal"


def _prepare_postgresql(connection: Any, record: Any) -> None:
    # Otherwise a worker that froze or lost its network in mid-transaction would keep its job locked.
    connection.execute("SET idle_in_transaction_session_timeout = '20s'")
    connection.commit()
