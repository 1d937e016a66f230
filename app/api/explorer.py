"""The OpenAPI document as the explorer takes it.

The explorer writes out every reference before it opens an operation. Markets hold curves, which hold curves,
so the whole document would keep it busy for minutes. Large types are only named, and stand under Schemas.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

ADDRESS = "/docs/openapi.json"
_PREFIX = "#/components/schemas/"
# The most types that one may hold, counting each time that it is held, and still be written out.
_MOST_HELD = 40


def _held(node: Any) -> Iterator[str]:
    if isinstance(node, dict) and isinstance(node.get("$ref"), str):
        yield node["$ref"].removeprefix(_PREFIX)
    elif isinstance(node, dict | list):
        for entry in node.values() if isinstance(node, dict) else node:
            yield from _held(entry)


def _shortened(node: Any, is_large: Callable[[str], bool]) -> Any:
    if isinstance(node, list):
        return [_shortened(entry, is_large) for entry in node]
    if not isinstance(node, dict):
        return node
    if isinstance(node.get("$ref"), str) and is_large(name := node["$ref"].removeprefix(_PREFIX)):
        words = f"{node.get('description', '')} See {name} under Schemas.".strip()
        return {"type": "object", "title": name, "description": words}
    return {key: _shortened(entry, is_large) for key, entry in node.items()}


def for_the_explorer(document: dict[str, Any]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]

    @cache
    def size(name: str) -> int:
        return 1 + sum(map(size, _held(schemas[name])))

    # A job keeps its result, which is what a reader has come to see.
    short = {
        name: schema if name.endswith("Job") else _shortened(schema, lambda held: size(held) > _MOST_HELD)
        for name, schema in schemas.items()
    }
    return {**document, "components": {**document["components"], "schemas": short}}
