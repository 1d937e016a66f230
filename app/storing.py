"""Checks an uploaded file or posted parameters, and stores them under a name."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import Field, create_model
from sqlalchemy.exc import IntegrityError

from app.errors import TooLarge
from app.jobs.requests import StoredReferences
from app.settings import MEGABYTE, Settings
from app.store import items
from app.store.blobs import Allowance
from app.store.database import Database
from app.store.items import Category, Item
from app.store.retries import Origin
from app.versions import versions
from dewitt import catalog
from dewitt.core.errors import InputError
from dewitt.core.references import Name
from dewitt.core.schema import Schema


class Upload(NamedTuple):
    kind: str
    name: str
    description: str | None
    options: Mapping[str, str]


class NewParameterSet(Schema):
    """Your own parameters. Posting a name again makes its next version."""

    name: Name
    """Letters, digits, `.`, `_` and `-`."""
    kind: str
    """What the parameters describe, which decides the fields that can refer to them."""
    description: str | None = Field(None, max_length=2000)
    """Where they come from."""
    parameters: dict[str, Any]
    """The model, as a request would write it inline."""


def check_unpacked_size(content: bytes, megabytes: float) -> None:
    """A workbook is a zip archive. Its declared sizes are checked, and then that they are true."""
    if not content.startswith(b"PK\x03\x04"):
        return
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > megabytes * MEGABYTE:
                raise TooLarge(f"the workbook unpacks to more than {megabytes:g} MB (DEWITT_MAX_UNPACKED_MB)")
            is_whole = archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError):
        is_whole = False
    if not is_whole:
        raise InputError.at("file", "the workbook is damaged or cut short; save it again")


def store_upload(
    database: Database, settings: Settings, content: bytes, upload: Upload, caller: str, key: str | None
) -> Item:
    file_hash = hashlib.sha256(content).hexdigest()
    origin = Origin.of(caller, key, *upload, file_hash)
    if earlier := _earlier_attempt(database, "dataset", origin):
        return earlier
    check_unpacked_size(content, settings.max_unpacked_mb)
    table, reading = catalog.file_kind(upload.kind)(content, **upload.options)
    details = {
        "options": dict(upload.options),
        "reading": reading.model_dump(mode="json"),
        "file_bytes": len(content),
        "file_sha256": file_hash,
        "versions": versions(),
    }
    # The table is stored as it was read today, so a later reader cannot change a job's data.
    stored = items.Content(table.model_dump_json().encode(), content)
    return _add(database, "dataset", upload, stored, origin, details)


def store_parameter_set(
    database: Database, data: Any, caller: str, key: str | None, allowance: Allowance | None
) -> Item:
    origin = Origin.of(caller, key, data)
    if earlier := _earlier_attempt(database, "parameter-set", origin):
        return earlier
    new = NewParameterSet.parse(data)
    typed = create_model("Parameters", __base__=Schema, parameters=catalog.parameter_type(new.kind))
    references = StoredReferences(database, allowance=allowance)
    parameters = typed.parse({"parameters": new.parameters}, references).model_dump(mode="json")["parameters"]
    details = {"data": [item.pin() for item in references.found.values()], "versions": versions()}
    return _add(database, "parameter-set", new, items.Content(items.compact(parameters)), origin, details)


def _earlier_attempt(database: Database, category: Category, origin: Origin) -> Item | None:
    with database.read() as connection:
        return items.earlier_attempt(connection, category, origin)


def _add(
    database: Database,
    category: Category,
    new: Upload | NewParameterSet,
    stored: items.Content,
    origin: Origin,
    details: Mapping[str, Any],
) -> Item:
    about: dict[str, Any] = {"origin": origin, "details": details, "description": new.description}
    try:
        with database.write(bulk=stored.is_bulky) as connection:
            return items.add(connection, category, new.name, new.kind, stored, **about)
    except IntegrityError:
        # Two calls raced with one key.
        if earlier := _earlier_attempt(database, category, origin):
            return earlier
        raise
