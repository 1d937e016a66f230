"""An economy's rate factors and volatilities today, from the fields that it names."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dewitt.core.editing import value_at, with_value
from dewitt.core.errors import Location
from dewitt.economies.base import BaseEconomy


class RiskFactor(NamedTuple):
    """A yearly rate or volatility. The economy may hold a volatility as its square."""

    path: Location
    squared: bool = False

    def level(self, economy: BaseEconomy) -> float:
        held = value_at(economy, self.path)
        return held**0.5 if self.squared else held

    def held_as(self, level: float) -> float:
        return level * abs(level) if self.squared else level

    def moved(self, economy: BaseEconomy, by: float) -> BaseEconomy:
        """Raises InputError if the economy does not allow the new level."""
        return type(economy).parse(with_value(economy, self.path, self.held_as(self.level(economy) + by)))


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


def _find(economy: BaseEconomy, patterns: Sequence[str]) -> list[RiskFactor]:
    paths = [path for pattern in patterns for path in _expand(economy, pattern.split("."))]
    return [RiskFactor(path, str(path[-1]).endswith("variance")) for path in paths]


def rate_factors(economy: BaseEconomy) -> list[RiskFactor]:
    """There are none under an initial curve: the model is fitted to it, whatever its factors are."""
    return [] if getattr(economy, "initial_curve", None) else _find(economy, economy.rate_factor_fields)


def volatilities(economy: BaseEconomy) -> list[RiskFactor]:
    """Those of funds and indices, not of rates."""
    return _find(economy, economy.volatility_fields)
