"""An economy's rate factors and volatilities today, from the fields that it names."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

from dewitt.core.editing import edited, path_text, value_at
from dewitt.core.effects import Effect
from dewitt.core.errors import Location
from dewitt.core.schema import Schema
from dewitt.core.shocks import VolatilityShock

ModelT = TypeVar("ModelT", bound=Schema)


@runtime_checkable
class Reverting(Protocol):
    """The owner of a volatility that returns to a long-run level."""

    def kept_a_month(self) -> float:
        """The share of a gap to that level that a month leaves."""
        ...

    def long_run_after(self, shock: VolatilityShock) -> Effect: ...


class RiskFactor(NamedTuple):
    """A yearly rate or volatility. The economy may hold a volatility as its square."""

    path: Location
    squared: bool = False

    def level(self, economy: Schema) -> float:
        held = value_at(economy, self.path)
        return held**0.5 if self.squared else held

    def held_as(self, level: float) -> float:
        return level * abs(level) if self.squared else level

    def moved(self, economy: ModelT, by: float) -> ModelT:
        """Raises InputError if the economy does not allow the new level."""
        return edited(economy, [(self.path, self.held_as(self.level(economy) + by))])

    def effect_of(self, economy: Schema, shock: VolatilityShock) -> Effect:
        today = Effect([(self.path, self.held_as(shock.volatility(self.level(economy))))])
        owner = value_at(economy, self.path[:-1])
        if not isinstance(owner, Reverting) or (kept := abs(owner.kept_a_month())) >= 1:
            return today
        if shock.lasting:
            return today + owner.long_run_after(shock).at(*self.path[:-1])
        half_life = math.log(0.5) / math.log(max(kept, 1e-300))
        fades = (
            f"The shock to {path_text(('economy', *self.path))} fades, with a half-life of {half_life:.3g} "
            "months. Set lasting to true to move its long-run level too."
        )
        return today + Effect(warnings=[fades])


def _expand(node: Any, keys: list[str], path: Location = ()) -> Iterator[Location]:
    if node is None:
        return
    if not keys:
        yield path
    elif keys[0] != "*":
        yield from _expand(getattr(node, keys[0]), keys[1:], (*path, keys[0]))
    elif isinstance(node, list):
        for index, entry in enumerate(node):
            yield from _expand(entry, keys[1:], (*path, index))
    else:
        yield from _expand(node, keys[1:], path)


def find_factors(economy: Schema, patterns: Sequence[str]) -> list[RiskFactor]:
    paths = [path for pattern in patterns for path in _expand(economy, pattern.split("."))]
    return [RiskFactor(path, str(path[-1]).endswith("variance")) for path in paths]
