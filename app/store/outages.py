"""Tells the database's errors that waiting can mend from the rest, and says what is being waited for."""

import sqlite3

from sqlalchemy import exc
from sqlalchemy.engine import ExceptionContext

# The database cannot be used just now. Nothing is wrong with the work, so it is tried again.
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)

_FULL = "the database's disk is full"
_UNWRITABLE = "the database's disk is full or cannot be written to"
_READ_ONLY = "the database is read-only"
_BUSY = "the database is too busy"
_UNREACHABLE = "the database cannot be reached"
# By the start of SQLite's name for an error, or of PostgreSQL's code.
_CAUSES = {
    "SQLITE_FULL": _FULL,
    "SQLITE_IOERR": _UNWRITABLE,
    "SQLITE_READONLY": "the database's file or its disk is read-only",
    "SQLITE_CANTOPEN": "the database's file cannot be opened: its disk may be full or unwritable",
    "SQLITE_BUSY": _BUSY,
    "SQLITE_LOCKED": _BUSY,
    "SQLITE_PROTOCOL": _BUSY,
    "SQLITE_NOMEM": "the database is out of memory",
    "53100": _FULL,
    "53200": "the database is out of memory",
    "53300": "the database has no connection to spare (max_connections)",
    "53": _BUSY,
    "58": _UNWRITABLE,
    # As after a failover.
    "25006": _READ_ONLY,
    # Deadlocks and locks.
    "40": _BUSY,
    "55P03": _BUSY,
    # Connections, sessions that the server ended, and its shutdown.
    "08": _UNREACHABLE,
    "25P03": _UNREACHABLE,
    "57": _UNREACHABLE,
}


def _cause(error: BaseException | None) -> str | None:
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or ""
    # PostgreSQL files its own trouble with a data file under privileges, or under internal errors.
    if code in ("42501", "XX000") and any(words in str(error) for words in ('file "', "write to file")):
        return _UNWRITABLE
    return next((cause for start, cause in _CAUSES.items() if code.startswith(start)), None)


def explain(outage: BaseException) -> str:
    """For callers, so it names no host or file."""
    original = getattr(outage, "orig", None)
    if isinstance(outage, exc.TimeoutError):
        return _BUSY
    if isinstance(original, OSError):
        return f"{_UNWRITABLE} ({original.strerror})"
    return _cause(original) or _UNREACHABLE


def advice(outage: BaseException) -> str:
    return f"{explain(outage)}; nothing accepted is lost. Try again, with the same Idempotency-Key"


def for_the_log(outage: BaseException) -> str:
    return f"{explain(outage)}: {' '.join(str(getattr(outage, 'orig', outage)).split())}"


def classify(context: ExceptionContext) -> Exception | None:
    """The drivers' classes do not say whether waiting can help. Their codes do."""
    error, original = context.sqlalchemy_exception, context.original_exception
    if not isinstance(error, exc.DBAPIError) or context.is_pre_ping:
        return None
    if not isinstance(original, sqlite3.Error) and not getattr(original, "sqlstate", None):
        return None
    cause = _cause(original)
    if cause and "read-only" in cause:
        # A connection stays read-only after its file, or its address, has become writable.
        context.is_disconnect = True
    if bool(cause or context.is_disconnect) == isinstance(error, OUTAGES):
        return None
    kind = exc.DatabaseError if isinstance(error, OUTAGES) else exc.OperationalError
    return kind(error.statement, None, original)
