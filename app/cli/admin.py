"""Commands that work on the database directly."""

import sys
from datetime import UTC, datetime, timedelta

from sqlalchemy.exc import DBAPIError

from app.cli.display import print_table
from app.errors import Unavailable
from app.jobs import lifecycle
from app.settings import load_settings
from app.store import builds, keys
from app.store.database import Database
from app.store.migrate import migrate
from app.store.outages import OUTAGES, for_the_log
from dewitt.core.references import Name
from dewitt.core.schema import Schema

_PRUNED_AT_ONCE = 200


class _NewKey(Schema):
    name: Name
    role: keys.Role


def open_database(as_this_build: bool = False) -> Database:
    """The configured database, migrated. `as_this_build` ranks this build after those that have used it."""
    database = Database(load_settings().database, pooled=False)
    try:
        migrate(database)
        if as_this_build:
            with database.write() as connection:
                builds.register(connection)
    except DBAPIError as error:
        cause = for_the_log(error) if isinstance(error, OUTAGES) else str(error.orig).splitlines()[0]
        raise Unavailable(f"cannot open the database {database.engine.url}: {cause}") from None
    return database


def prune(days: int, dry_run: bool) -> None:
    database = open_database()
    with database.read() as connection:
        old = lifecycle.prunable(connection, datetime.now(UTC) - timedelta(days=days))
    if dry_run:
        print(f"Would delete {len(old)} job(s).")
        return
    deleted = 0
    # In short transactions, so that a running service is not held up.
    for first in range(0, len(old), _PRUNED_AT_ONCE):
        with database.write(bulk=True) as connection:
            deleted += lifecycle.remove(connection, old[first : first + _PRUNED_AT_ONCE])
    print(f"Deleted {deleted} job(s).")


def create_key(name: str, role: str) -> None:
    new = _NewKey.parse({"name": name, "role": role})
    with open_database().write() as connection:
        secret = keys.create(connection, new.name, new.role)
    print("Keep this key: it is not shown again. Send it as `Authorization: Bearer KEY`.", file=sys.stderr)
    print(secret)


def list_keys() -> None:
    with open_database().read() as connection:
        rows = [
            [key.name, key.role, f"{key.created_at:%Y-%m-%d}", "revoked" if key.revoked else "active"]
            for key in keys.all_keys(connection)
        ]
    print_table(None, ["name", "role", "made", "state"], rows)


def revoke_key(name: str) -> None:
    with open_database().write() as connection:
        keys.revoke(connection, name)
    print(f"The key '{name}' no longer works.")
