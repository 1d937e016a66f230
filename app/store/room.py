"""Whether there is room to write. A full disk still answers every read, so only a write can tell."""

import os
import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import exc

from app.errors import Unavailable
from app.store.database import Database

# More than a usual job writes.
_PROBE_BYTES = 1 << 18
_NO_PRIVILEGE = "42501"
_probing = threading.Lock()


@contextmanager
def temporary_space() -> Iterator[None]:
    """Around any use of temporary files."""
    try:
        yield
    except OSError as error:
        raise Unavailable(
            f"the disk of the service's temporary folder (TMPDIR) is full or cannot be written to "
            f"({os.strerror(error.errno or 0)})"
        ) from None


def check_room(database: Database) -> None:
    """Raises an outage for the database, and Unavailable for the temporary folder."""
    if database.is_sqlite:
        _check_sqlite(Path(str(database.engine.url.database)))
    else:
        _check_postgresql(database)
    with temporary_space():
        _write_a_file(None)


def _write_a_file(folder: Path | None) -> None:
    with tempfile.TemporaryFile(dir=folder) as file:
        file.write(bytes(_PROBE_BYTES))


def _check_postgresql(database: Database) -> None:
    """A temporary table needs new space, where a lasting one might reuse its own, and is not logged."""
    try:
        with database.write(durable=False) as connection:
            connection.exec_driver_sql(
                "CREATE TEMPORARY TABLE room ON COMMIT DROP AS "
                f"SELECT generate_series(1, {_PROBE_BYTES // 32})"
            )
    except exc.DatabaseError as error:
        if isinstance(error, exc.OperationalError) or getattr(error.orig, "sqlstate", "") != _NO_PRIVILEGE:
            raise


def _check_sqlite(file: Path) -> None:
    """On a connection of its own, which does not queue behind a long write: busy is not full."""
    try:
        with _probing, closing(sqlite3.connect(file, timeout=0.2, isolation_level=None)) as connection:
            try:
                _write_a_row(connection, file)
            except (sqlite3.Error, OSError):
                # A write that did not fit leaves the log as large as the room that there was.
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                _write_a_row(connection, file)
    except (sqlite3.Error, OSError) as error:
        raise exc.OperationalError(None, None, error) from error


def _write_a_row(connection: sqlite3.Connection, file: Path) -> None:
    _write_a_file(file.parent)
    with suppress(_Busy):
        _run(connection, "PRAGMA synchronous = NORMAL")
        _run(connection, f"REPLACE INTO pieces VALUES ('room', '', 0, randomblob({_PROBE_BYTES}))")
        _run(connection, "DELETE FROM pieces WHERE owner = 'room'")


class _Busy(Exception):
    pass


def _run(connection: sqlite3.Connection, statement: str) -> None:
    try:
        connection.execute(statement)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise _Busy from None
        raise
