"""Datasets and parameter sets: named, versioned, and never changed."""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import accumulate
from typing import Any, Literal

from sqlalchemy import Connection, Text, cast, func, insert, select, update

from app.errors import Conflict, NotFound
from app.store import blobs
from app.store.database import Database
from app.store.retries import Origin
from app.store.tables import items, job_items, jobs
from app.versions import FORMAT_VERSION
from dewitt.core.errors import InputError
from dewitt.core.references import built_in_sets, split_reference
from dewitt.core.schema import suggestion

Category = Literal["dataset", "parameter-set"]
ROUTES = {"dataset": "/v1/datasets", "parameter-set": "/v1/parameter-sets"}
_PAGE_BYTES = 2_000_000


@dataclass(frozen=True)
class Item:
    """A row of `items`, or a built-in set, which has no number."""

    category: Category
    name: str
    version: int
    kind: str
    content_hash: str
    description: str | None = None
    number: int | None = None
    format_version: int = FORMAT_VERSION
    created_at: datetime | None = None
    created_by: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    job_number: int | None = None
    deleted: bool = False
    idempotency_key: str | None = None
    body_hash: str | None = None

    @property
    def ref(self) -> str:
        return f"{self.name}@{self.version}"

    def pin(self) -> dict[str, str]:
        return {"ref": self.ref, "category": self.category, "kind": self.kind, "sha256": self.content_hash}


class Content:
    """An item's JSON, and for a dataset the file that it was read from, ready to store."""

    def __init__(self, document: bytes, original: bytes | None = None) -> None:
        self.hash = hashlib.sha256(document).hexdigest()
        self.blobs = {"content": blobs.pack(document)}
        if original is not None:
            self.blobs["original"] = blobs.pack(original)
        self.is_bulky = any(len(packed) > 1 for packed in self.blobs.values())


def compact(data: Any) -> bytes:
    return json.dumps(data, separators=(",", ":"), allow_nan=False).encode()


def built_ins() -> dict[str, Item]:
    return {
        name: Item(
            "parameter-set",
            name,
            1,
            found.kind,
            hashlib.sha256(compact(found.parameters)).hexdigest(),
            found.description,
        )
        for name, found in built_in_sets().items()
    }


def content(connection: Connection, item: Item, allowance: blobs.Allowance | None = None) -> bytes:
    if item.number is None:
        return compact(built_in_sets()[item.name].parameters)
    return blobs.get(connection, blobs.of_item(item.number), "content", allowance)


def body(database: Database, connection: Connection, item: Item) -> blobs.Body:
    if item.number is None:
        return content(connection, item)
    return blobs.body(database, connection, blobs.of_item(item.number), "content")


def _find(connection: Connection, category: Category, name: str, version: int | None) -> Item | None:
    query = select(items).filter_by(name=name, category=category, deleted=False)
    if version is not None:
        query = query.where(items.c.version == version)
    row = connection.execute(query.order_by(items.c.version.desc()).limit(1)).first()
    if row is not None:
        return Item(**row._asdict())
    # A user's set comes first, so that a built-in one added later cannot change what a name means.
    if category == "parameter-set" and name in built_in_sets() and version in (None, 1):
        return built_ins()[name]
    return None


def matches(connection: Connection, reference: str, categories: Sequence[Category]) -> list[Item]:
    """What a reference names in each category. Raises ValueError if that is nothing."""
    name, version = split_reference(reference)
    found = [item for category in categories if (item := _find(connection, category, name, version))]
    if found:
        return found
    if latest := [item for category in categories if (item := _find(connection, category, name, None))]:
        raise ValueError(f"'{name}' has no version {version}; its latest is {latest[0].ref}")
    names = select(items.c.name).where(items.c.category.in_(categories), ~items.c.deleted).distinct()
    known = [
        *connection.scalars(names.limit(1000)),
        *(built_in_sets() if "parameter-set" in categories else []),
    ]
    hint = suggestion(name, known)
    routes = " and ".join(f"GET {ROUTES[category]}" for category in categories)
    raise ValueError(f"nothing is stored as '{name}'; {hint if hint.endswith('?') else f'see {routes}'}")


def get(connection: Connection, category: Category, reference: str) -> Item:
    try:
        return matches(connection, reference, [category])[0]
    except ValueError as error:
        raise NotFound(str(error)) from None


def next_version(connection: Connection, category: Category, name: str, kind: str, field: str) -> int:
    """Refuses a name that is built in, or that holds another kind."""
    latest = _find(connection, category, name, None)
    if latest is not None and latest.number is None:
        raise InputError.at(field, f"'{name}' is a built-in set; choose another name", name)
    if latest is not None and latest.kind != kind:
        raise InputError.at(
            field, f"'{name}' is of kind '{latest.kind}', not '{kind}'; choose another name", name
        )
    return (
        connection.scalar(select(func.max(items.c.version)).filter_by(name=name, category=category)) or 0
    ) + 1


def earlier_attempt(connection: Connection, category: Category, origin: Origin) -> Item | None:
    """What this idempotency key has already stored."""
    if origin.idempotency_key is None:
        return None
    same_key = {"idempotency_key": origin.idempotency_key, "created_by": origin.caller, "category": category}
    row = connection.execute(select(items).filter_by(**same_key)).first()
    if row is None:
        return None
    origin.require_same_call(row.body_hash, f"stored {row.name}@{row.version}")
    return Item(**row._asdict())


def add(
    connection: Connection,
    category: Category,
    name: str,
    kind: str,
    stored: Content,
    *,
    origin: Origin,
    details: Mapping[str, Any],
    description: str | None = None,
    job_number: int | None = None,
) -> Item:
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(1, zlib.crc32(name.encode()) >> 1)))
    row = {
        "category": category,
        "name": name,
        "version": next_version(connection, category, name, kind, "name"),
        "kind": kind,
        "description": description,
        "content_hash": stored.hash,
        "format_version": FORMAT_VERSION,
        "created_at": datetime.now(UTC),
        "created_by": origin.caller,
        "idempotency_key": origin.idempotency_key,
        "body_hash": origin.body_hash,
        "details": details,
        "job_number": job_number,
        "deleted": False,
    }
    added = connection.execute(insert(items).returning(items), row).one()
    for blob, packed in stored.blobs.items():
        blobs.put(connection, blobs.of_item(added.number), blob, packed)
    return Item(**added._asdict())


def page(
    connection: Connection,
    category: Category,
    *,
    kind: str | None = None,
    name: str | None = None,
    before: int | None = None,
    limit: int,
) -> tuple[list[Item], bool]:
    """Stored items, newest first, and whether more follow. Long accounts of readings make a page shorter."""
    size = func.length(cast(items.c.details, Text))
    query = select(items.c.number, size).where(items.c.category == category, ~items.c.deleted)
    if kind is not None:
        query = query.where(items.c.kind == kind)
    if name is not None:
        query = query.where(items.c.name == name)
    if before is not None:
        query = query.where(items.c.number < before)
    found = connection.execute(query.order_by(items.c.number.desc()).limit(limit + 1)).all()
    sizes_before = accumulate((length for _, length in found), initial=0)
    numbers = [
        row.number for row, used in zip(found[:limit], sizes_before, strict=False) if used < _PAGE_BYTES
    ]
    rows = connection.execute(
        select(items).where(items.c.number.in_(numbers)).order_by(items.c.number.desc())
    )
    return [Item(**row._asdict()) for row in rows], len(found) > len(numbers)


def remove(connection: Connection, category: Category, reference: str) -> None:
    """Deletes one version that no job refers to."""
    item = get(connection, category, reference)
    if item.number is None:
        raise Conflict(f"{item.ref} is built in, and cannot be deleted")
    if "@" not in reference:
        raise InputError.at("ref", f"name the version to delete, such as {item.ref}", reference)
    connection.execute(select(items.c.number).filter_by(number=item.number).with_for_update())
    user = connection.scalar(
        select(jobs.c.id).join(job_items).where(job_items.c.item_number == item.number).limit(1)
    )
    if user is not None:
        raise Conflict(f"{item.ref} cannot be deleted, because job {user} refers to it")
    # The row stays, so that its version is never given to other content.
    emptied = {"deleted": True, "job_number": None, "idempotency_key": None}
    connection.execute(update(items).filter_by(number=item.number).values(emptied))
    blobs.remove(connection, blobs.of_item(item.number))
