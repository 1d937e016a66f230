"""What the routes of datasets and of parameter sets share."""

from typing import Annotated, Any

from fastapi import Depends, Path, Query

from app.api.inputs import PRINTABLE, Cursor, Limit, require_known
from app.jobs.service import Service
from app.store import items
from app.store.items import ROUTES, Category, Item
from dewitt import catalog

Ref = Annotated[str, Path(description="`name@3` for one version, or `name` for the latest.")]


def view(item: Item) -> dict[str, Any]:
    path = f"{ROUTES[item.category]}/{item.ref}"
    links = {"self": path}
    if item.category == "dataset":
        links |= {"table": f"{path}/table", "file": f"{path}/file"}
    elif item.details.get("job"):
        links["job"] = f"/v1/jobs/{item.details['job']}"
    return {
        **{
            field: getattr(item, field)
            for field in ("name", "version", "ref", "kind", "description", "created_at")
        },
        "sha256": item.content_hash,
        "created_by": item.created_by or None,
        "built_in": item.number is None,
        **item.details,
        "links": links,
    }


class _Listing:
    def __init__(
        self,
        kind: Annotated[str | None, Query(pattern=PRINTABLE, description="Only this kind.")] = None,
        name: Annotated[
            str | None, Query(pattern=PRINTABLE, description="Only this name's versions.")
        ] = None,
        limit: Limit = 50,
        cursor: Cursor = None,
    ) -> None:
        self._kind, self._name, self._limit = kind, name, limit
        self._before = int(cursor) if cursor else None

    def page(self, service: Service, category: Category) -> dict[str, Any]:
        if category == "dataset":
            require_known("kind", self._kind, catalog.FILE_KINDS, "file kind")
        else:
            require_known("kind", self._kind, catalog.PARAMETER_KINDS, "parameter kind")
        with service.database.read() as connection:
            found, has_more = items.page(
                connection,
                category,
                kind=self._kind,
                name=self._name,
                before=self._before,
                limit=self._limit,
            )
        next_cursor = str(found[-1].number) if has_more else None
        if category == "parameter-set" and next_cursor is None:
            wanted = (i for i in items.built_ins().values() if self._kind in (None, i.kind))
            found = [*found, *(item for item in wanted if self._name in (None, item.name))]
        return {"items": [view(item) for item in found], "next_cursor": next_cursor}


Listing = Annotated[_Listing, Depends(_Listing)]
