"""How a model, an assumption or a contract says what a shock does to it.

It defines `effect_of(shock)`, and answers for all that it holds. One that defines nothing is looked through,
to its fields. One that a shock should reach, but cannot, raises FieldError.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self, runtime_checkable

from pydantic import BaseModel

from dewitt.core.editing import split_path, value_at
from dewitt.core.errors import Location
from dewitt.core.schema import Schema

Edit = tuple[Location, Any]


class BaseShock(Schema):
    # Completes "the request has no ...".
    needs: ClassVar[str]

    def beside(self, others: Sequence["BaseShock"]) -> Self:
        """The shock as it acts among those of one stress."""
        return self


class StandIn(NamedTuple):
    """A shock that could not be written into the fields that it is about. A later edit of one undoes it."""

    about: Sequence[Location]
    # Takes the model that declared it, as it is by then.
    undo: Callable[[Any], "Effect"]
    place: Location = ()

    def is_replaced_by(self, path: Location) -> bool:
        return any(overlap(path, (*self.place, *own)) for own in self.about)

    def undone(self, request: Schema) -> "Effect":
        return self.undo(value_at(request, self.place)).at(*self.place)


def overlap(first: Location, second: Location) -> bool:
    """Whether one field is the other, or holds it."""
    return first[: len(second)] == second[: len(first)]


@dataclass(frozen=True)
class Effect:
    """New values for fields, by their paths from the model that gives them. They are made in order."""

    edits: list[Edit] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stand_ins: list[StandIn] = field(default_factory=list)

    @classmethod
    def of(cls, changes: Mapping[str, Any], *warnings: str) -> Self:
        """A key is a field or a path, such as `contract.account_value`."""
        return cls([(split_path(path), value) for path, value in changes.items()], list(warnings))

    def __add__(self, other: "Effect") -> "Effect":
        return Effect(
            self.edits + other.edits, self.warnings + other.warnings, self.stand_ins + other.stand_ins
        )

    def at(self, *place: str | int) -> "Effect":
        """As seen from a model that holds this one under `place`."""
        return replace(
            self,
            edits=[((*place, *path), value) for path, value in self.edits],
            stand_ins=[each._replace(place=(*place, *each.place)) for each in self.stand_ins],
        )


@runtime_checkable
class Exposed(Protocol):
    def effect_of(self, shock: BaseShock) -> Effect:
        """An empty effect says that the shock does not reach it, nor anything that it holds."""
        ...


@runtime_checkable
class GuardsEdits(Protocol):
    """A request in which an edit can move what a contract fixes."""

    def before_edits(self, paths: Sequence[Location]) -> Effect:
        """What to pin first, or to warn of."""
        ...


@runtime_checkable
class Solves(Protocol):
    """A request that can leave a term to be solved for, such as a fair premium."""

    def solved_for(self) -> list[str]:
        """The fields that this request leaves to be solved for."""
        ...

    def holding(self, result: Any) -> Effect:
        """Writes into the request what its `result` found for them."""
        ...


def effect_on(node: Any, shock: BaseShock) -> Effect:
    if isinstance(node, BaseModel):
        return node.effect_of(shock) if isinstance(node, Exposed) else effect_within(node, shock)
    entries = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    found = Effect()
    for key, entry in entries:
        if not isinstance(entry, BaseModel | list | dict | None):
            break  # a list of numbers can be long
        found += effect_on(entry, shock).at(key)
    return found


def effect_within(model: BaseModel, shock: BaseShock, skipping: Sequence[str] = ()) -> Effect:
    """What the model's fields declare."""
    names = [name for name in type(model).model_fields if name not in skipping]
    return sum((effect_on(getattr(model, name), shock).at(name) for name in names), Effect())
