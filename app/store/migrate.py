"""Brings a database to this version's tables."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.exc import OperationalError

from app.store.builds import LaterDatabase
from app.store.database import Database

_MIGRATION_LOCK = 1671
_DEADLOCK = "40P01"


def alembic_config() -> Config:
    package = Path(__file__).parents[1]
    # A wheel carries the migrations inside the package; a checkout has them beside it.
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parent / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def migrate(database: Database, tries: int = 5) -> None:
    """One transaction, so a failed or repeated migration loses nothing."""
    try:
        _upgrade(database)
    except OperationalError as error:
        # Running workers lock the same tables in another order.
        if tries == 1 or getattr(error.orig, "sqlstate", None) != _DEADLOCK:
            raise
        migrate(database, tries - 1)


def _upgrade(database: Database) -> None:
    config = alembic_config()
    with database.write(bulk=True) as connection:
        if not database.is_sqlite:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        current = MigrationContext.configure(connection).get_current_revision()
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        if current is not None and current not in known:
            raise LaterDatabase.at(current)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
