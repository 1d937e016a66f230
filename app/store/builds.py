"""Which builds have used the database, in order, so that no job goes to an older one.

Builds are ordered by version, and those of one version by when each first migrated or served the database.
Builds with the same source, which differ only in their numerical packages, rank alike.
"""

import re
from typing import Any

from sqlalchemy import ColumnElement, Connection, exc, func, select, text, tuple_

import dewitt
from app.errors import Unavailable
from app.store.database import Database, upsert
from app.store.outages import OUTAGES
from app.store.tables import REVISION, builds
from app.versions import source

_REVISION = text("SELECT version_num FROM alembic_version")


class LaterDatabase(Unavailable):
    @classmethod
    def at(cls, revision: str) -> "LaterDatabase":
        return cls(f"the database (revision {revision}) is from a later Dewitt; upgrade this one")


def require_revision(database: Database) -> None:
    """Raises Unavailable unless the tables are those that this build knows."""
    try:
        with database.read() as connection:
            revision = connection.scalar(_REVISION) or ""
    except OUTAGES:
        raise
    except exc.DBAPIError:
        revision = ""
    if revision > REVISION:
        raise LaterDatabase.at(revision)
    if revision < REVISION:
        raise Unavailable(f"the database is not yet at revision {REVISION}; run `dewitt migrate`")


def _sortable_version() -> str:
    numbers = re.findall(r"\d+", re.split(r"[^\d.]", dewitt.__version__)[0])
    return ".".join(number.zfill(5) for number in [*numbers, "0", "0"][:3])


def register(connection: Connection) -> None:
    row = {"source": source(), "version": _sortable_version()}
    if not is_registered(connection):
        connection.execute(upsert(connection, builds).values(row).on_conflict_do_nothing())


def register_if_later(connection: Connection) -> None:
    """For a worker, whose arrival says nothing of its age. Only a higher version does."""
    if _sortable_version() > (connection.scalar(select(func.max(builds.c.version))) or "~"):
        register(connection)


def is_registered(connection: Connection) -> bool:
    return connection.scalar(select(builds.c.number).filter_by(source=source())) is not None


def is_no_older(first: ColumnElement[Any], second: ColumnElement[Any]) -> ColumnElement[bool]:
    """Of two hashes of source. A build that is not registered is comparable only with itself."""
    one, other = builds.alias(), builds.alias()
    is_later = tuple_(one.c.version, one.c.number) > tuple_(other.c.version, other.c.number)
    later = select(one.c.number).where(one.c.source == first, other.c.source == second, is_later)
    return (first == second) | later.correlate_except(one, other).exists()
