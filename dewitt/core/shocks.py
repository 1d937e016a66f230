"""What a shock is: it finds what it applies to in a request, and says which fields it changes."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Protocol, runtime_checkable

from dewitt.core.editing import models_in
from dewitt.core.errors import Location
from dewitt.core.schema import DecimalRange, Schema

Edit = tuple[Location, Any]
Factor = Annotated[float, DecimalRange(0, 10)]


def changed(
    request: Schema, fields: Mapping[str, list[str]], change: Callable[[float], float]
) -> Iterator[Edit]:
    """`fields` are by the name of their model's class, so that no product need be imported."""
    for path, model in models_in(request):
        for name in fields.get(type(model).__name__, []):
            held = getattr(model, name)
            if held is not None:
                yield (*path, name), list(map(change, held)) if isinstance(held, list) else change(held)


class BaseShock(Schema):
    # Completes "the request has no ...".
    needs: ClassVar[str]

    def edits(self, request: Schema) -> Iterator[Edit]:
        raise NotImplementedError


@runtime_checkable
class WarnsOfShocks(Protocol):
    """A request on which some shock does less, or more, than its name says."""

    def shock_warnings(self, shock: str) -> list[str]:
        """`shock` is the shock's `type`."""
        ...
