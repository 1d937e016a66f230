"""Answers that a browser saves as files."""

from collections.abc import Iterator
from typing import IO

from fastapi.responses import StreamingResponse

from app.errors import NotFound
from app.reports.exports import safe_filename
from app.store import blobs
from app.store.database import Database


class Download(StreamingResponse):
    media_type = "application/octet-stream"


def attachment(filename: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{safe_filename(filename)}"'}


def send_file(file: IO[bytes], media_type: str, headers: dict[str, str]) -> StreamingResponse:
    """Of a file that has just been written. It is closed afterwards."""

    def pieces() -> Iterator[bytes]:
        with file:
            while piece := file.read(blobs.PIECE_BYTES):
                yield piece

    length = {"Content-Length": str(file.tell())}
    file.seek(0)
    return StreamingResponse(pieces(), headers=headers | length, media_type=media_type)


def stream_blob(database: Database, owner: str, name: str, filename: str, missing: str) -> Download:
    with database.read() as connection:
        total = blobs.count(connection, owner, name) if name.isprintable() else 0
    if not total:
        raise NotFound(missing)
    is_csv = filename.endswith(".csv")
    content = blobs.stream(database, owner, name, total)
    return Download(content, headers=attachment(filename), media_type="text/csv" if is_csv else None)
