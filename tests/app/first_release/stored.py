"""The database that commit 7c7f421 wrote, and what that commit answered from it."""

import json
import lzma
from pathlib import Path

from alembic import command
from sqlalchemy import JSON, DateTime, MetaData, null, select

from app.store.database import Database
from app.store.migrate import alembic_config
from app.store.tables import Instant

KEY = {"X-API-Key": "dewitt_for-tests"}


def _unpacked(name):
    return lzma.decompress(Path(__file__).with_name(f"{name}.xz").read_bytes())


ANSWERS = json.loads(_unpacked("answers.json"))


def as_sqlite(folder):
    (folder / "first.db").write_bytes(_unpacked("dewitt.db"))
    return f"sqlite:///{folder / 'first.db'}"


def with_first_tables(address):
    database, config = Database(address, pooled=False), alembic_config()
    with database.write() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
    return database


def as_postgresql(folder, address):
    """Row by row, into the tables of that commit."""
    source, tables = Database(as_sqlite(folder), pooled=False), MetaData()
    tables.reflect(source.engine)
    with source.read() as old, with_first_tables(address).write() as new:
        for table in tables.sorted_tables:
            for column in table.columns:
                column.type = Instant() if isinstance(column.type, DateTime) else column.type
            json_columns = [column.name for column in table.columns if isinstance(column.type, JSON)]
            for row in old.execute(select(table)).mappings() if table.name != "alembic_version" else ():
                nulls = {name: null() for name in json_columns if row[name] is None}
                new.execute(table.insert().values({**row, **nulls}))
        for name in ("jobs", "items"):
            new.exec_driver_sql(f"SELECT setval('{name}_number_seq', (SELECT max(number) FROM {name}))")
    return address
