"""Picks one triangle out of an upload that holds many."""

from collections.abc import Mapping
from typing import Any

from dewitt.core.editing import opened
from dewitt.core.references import Referable
from dewitt.tables.triangle import ClaimsHeld, TriangleSet

_NAMES_SHOWN = 12


def _pieces(name: str) -> set[str]:
    return {" ".join(piece.casefold().split()) for piece in name.split("/")}


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(f"#{name}" for name in names[:_NAMES_SHOWN]) + more


class TrianglePart(Referable):
    """`#motor` is enough for `#motor/paid` in a field that wants paid claims."""

    def __init__(self, wanted: ClaimsHeld) -> None:
        super().__init__("triangle")
        self._wanted = wanted

    def adapted(self, found: Any, part: str | None) -> Any:
        whole = opened(found) if isinstance(found, TriangleSet) else found
        if not isinstance(whole, Mapping) or not isinstance(whole.get("parts"), Mapping):
            return super().adapted(found, part)
        return whole["parts"][self._name(whole["parts"], part)]

    def _name(self, parts: Mapping[str, Any], part: str | None) -> str:
        if part is not None and part in parts:
            return part
        asked = _pieces(part) if part else set()
        names = [name for name in parts if asked <= _pieces(name)]
        if not names:
            close = [name for name in parts if asked & _pieces(name)] or list(parts)
            raise ValueError(f"this upload has no triangle '{part}'; it has {_some(close)}")
        fitting = [name for name in names if opened(parts[name]).get("holds") == self._wanted]
        if len(names) > 1 and len(fitting) != 1:
            raise ValueError(
                f"this names {len(names):,} triangles. End it with one of {_some(fitting or names)}"
            )
        return (fitting or names)[0]
