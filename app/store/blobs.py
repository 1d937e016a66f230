"""Bytes of any size in the database: compressed, and in pieces."""

import zlib
from collections.abc import Iterator
from itertools import chain

from sqlalchemy import ColumnElement, Connection, bindparam, delete, insert, select

from app.store.database import Database
from app.store.tables import pieces

PIECE_BYTES = 1 << 20
_INSERT = insert(pieces)
_READ = (
    select(pieces.c.data)
    .where(pieces.c.owner == bindparam("owner"), pieces.c.name == bindparam("name"))
    .order_by(pieces.c.position)
)
_PIECE = _READ.where(pieces.c.position == bindparam("position"))


# Whole if it is short, or else piece by piece.
Body = bytes | Iterator[bytes]


class Bulky(Exception):
    """More was stored than the reader has allowed for."""


class Allowance:
    """How many more bytes may be read for one call."""

    def __init__(self, size: int) -> None:
        self._left = size

    def read(self, connection: Connection, owner: str, name: str) -> bytes:
        query = _READ.limit(self._left // PIECE_BYTES + 1)
        content = b"".join(map(zlib.decompress, connection.scalars(query, {"owner": owner, "name": name})))
        self._left -= len(content)
        if self._left < 0:
            raise Bulky
        return content


def of_job(number: int) -> str:
    return f"job/{number}"


def of_item(number: int) -> str:
    return f"item/{number}"


def pack(content: bytes) -> list[bytes]:
    """Apart from `put`, so that nobody compresses while holding a lock."""
    view = memoryview(content)
    return [zlib.compress(view[at : at + PIECE_BYTES], 1) for at in range(0, len(view) or 1, PIECE_BYTES)]


def put(connection: Connection, owner: str, name: str, packed: list[bytes], first: int = 0) -> None:
    for position, data in enumerate(packed, first):
        connection.execute(_INSERT, {"owner": owner, "name": name, "position": position, "data": data})


def get(connection: Connection, owner: str, name: str, allowance: Allowance | None = None) -> bytes:
    """Empty if there is none."""
    if allowance is not None:
        return allowance.read(connection, owner, name)
    return b"".join(map(zlib.decompress, connection.scalars(_READ, {"owner": owner, "name": name})))


def body(database: Database, connection: Connection, owner: str, name: str) -> Body:
    """For what was put in one go, so that only its last piece is short."""
    first = connection.scalar(_PIECE, {"owner": owner, "name": name, "position": 0})
    content = zlib.decompress(first) if first else b""
    if len(content) < PIECE_BYTES:
        return content
    return stream(database, owner, name, count(connection, owner, name))


def between(before: bytes, middle: Body, after: bytes) -> Body:
    return before + middle + after if isinstance(middle, bytes) else chain([before], middle, [after])


def count(connection: Connection, owner: str, name: str) -> int:
    query = _READ.with_only_columns(pieces.c.position)
    return len(connection.scalars(query, {"owner": owner, "name": name}).all())


def stream(database: Database, owner: str, name: str, total: int) -> Iterator[bytes]:
    """Holds one piece at a time, and no connection between two."""
    for position in range(total):
        with database.read() as connection:
            data = connection.scalars(_PIECE, {"owner": owner, "name": name, "position": position}).one()
        yield zlib.decompress(data)


def remove(connection: Connection, owner: str, *conditions: ColumnElement[bool]) -> None:
    connection.execute(delete(pieces).where(pieces.c.owner == owner, *conditions))
