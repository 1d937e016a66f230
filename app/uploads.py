"""Reads an uploaded file and stores it as a dataset."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping

from app.errors import TooLarge
from app.settings import MEGABYTE, Settings
from app.store import items
from app.store.database import Database
from app.versions import versions
from dewitt import catalog
from dewitt.core.errors import InputError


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
    database: Database,
    settings: Settings,
    content: bytes,
    *,
    kind: str,
    name: str,
    description: str | None,
    options: Mapping[str, str],
    caller: str,
) -> items.Item:
    check_unpacked_size(content, settings.max_unpacked_mb)
    table, reading = catalog.file_kind(kind)(content, **options)
    details = {
        "options": dict(options),
        "reading": reading.model_dump(mode="json"),
        "file_bytes": len(content),
        "file_sha256": hashlib.sha256(content).hexdigest(),
        "versions": versions(),
    }
    # The table is stored as it was read today, so a later reader cannot change a job's data.
    stored = items.Content(table.model_dump_json().encode(), content)
    with database.write() as connection:
        return items.add(
            connection,
            "dataset",
            name,
            kind,
            stored,
            created_by=caller,
            details=details,
            description=description,
        )
