"""Risk measures of a sample of losses, with their standard errors. A larger loss is worse."""

import copy
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from dewitt.core.errors import CalculationError
from dewitt.core.schema import Estimate, Schema
from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES
from dewitt.risk.measures import (
    ConditionalTailExpectation,
    NamedMeasure,
    RiskFigure,
    RiskMeasure,
    ValueAtRisk,
)

# Where each loss's antithetic twin is.
#   blocks    block after block of a simulation, each cut to the lanes that count (`Tally.lanes`)
#   adjacent  at places 2i and 2i + 1
#   halves    at places i and i + n/2
Pairing = Literal["none", "blocks", "adjacent", "halves"]

_FEWEST_BEYOND_QUANTILE = 10
_MOST_WEIGHT_ON_ONE_LOSS = 0.025
_INTERVAL_SCORE = 1.96


class QuantileTable(Schema):
    """Quantiles of one quantity."""

    level: list[float]
    """Probability of not exceeding the value."""
    value: list[float]
    """The quantile, in the quantity's unit."""
    std_error: list[float]
    """Its standard error; 0 when nothing was sampled."""


def _rank(level: float, size: int) -> int:
    """The quantile's place in the sorted sample. In doubles, 100 times 0.07 is a little above 7."""
    return min(max(math.ceil(level * size * (1 - 1e-14)), 1), size) - 1


def quantiles(samples: ArrayLike, levels: Sequence[float], axis: int = 0) -> Array:
    """Quantiles along `axis`, as value at risk defines them. The result's first axis is the level."""
    values = np.moveaxis(np.asarray(samples, dtype=np.float64), axis, 0)
    ranks = [_rank(level, len(values)) for level in levels]
    return (np.partition(values, ranks[0], axis=0) if len(set(ranks)) == 1 else np.sort(values, axis=0))[
        ranks
    ]


class LossSample:
    """Equally likely losses, for any number of measures."""

    def __init__(self, losses: ArrayLike, pairing: Pairing = "none") -> None:
        self.losses: Array = np.asarray(losses, dtype=np.float64).ravel()
        self.size = len(self.losses)
        self.pairing = pairing
        if self.size < 2 or (pairing != "none" and (self.size % 2 or self.size < 4)):
            raise CalculationError("a risk measure needs at least two losses, or two whole antithetic pairs")
        if not np.isfinite(self.losses).all():
            raise CalculationError(
                "some losses are infinite or undefined, so they have no risk measure. Check the request for "
                "extreme values, and the units they are written in"
            )
        self._largest: Array = np.empty(0)

    @property
    def ordered(self) -> Array:
        self._ranked(0)
        return self._largest

    def _ranked(self, rank: int) -> float:
        """The loss of that rank, from 0. One quantile far in the tail needs only the tail sorted."""
        if rank < self.size - len(self._largest):
            tail_only = not len(self._largest) and rank > 0.7 * self.size
            self._largest = np.sort(np.partition(self.losses, rank)[rank:] if tail_only else self.losses)
        return float(self._largest[rank - self.size])

    def shifted(self, amount: float) -> Self:
        """Every loss raised by `amount`, without sorting again."""
        other = copy.copy(self)
        other.losses, other._largest = self.losses + amount, self._largest + amount
        return other

    @cached_property
    def _order(self) -> NDArray[np.intp]:
        return np.argsort(self.losses)

    def independent(self, values: Array) -> Array:
        """One value for each loss becomes one for each independent draw: twins are averaged."""
        if self.pairing == "none":
            return values
        if self.pairing == "adjacent":
            return (values[::2] + values[1::2]) / 2
        whole = self.size // LANES * LANES if self.pairing == "blocks" else 0
        full_blocks = values[:whole].reshape(-1, 2, LANES // 2).mean(axis=1).ravel()
        return np.concatenate([full_blocks, values[whole:].reshape(2, -1).mean(axis=0)])

    def std_error(self, values: Array) -> float:
        """Of the mean of `values`, which hold one number for each loss, in the losses' order."""
        draws = self.independent(values)
        return float(np.std(draws - draws[0], ddof=1)) / math.sqrt(len(draws))

    def mean(self) -> Estimate:
        return Estimate(value=self.losses.mean(), std_error=self.std_error(self.losses))

    def probability_above(self, threshold: float) -> Estimate:
        above = (self.losses > threshold).astype(np.float64)
        return Estimate(value=above.mean(), std_error=self.std_error(above))

    def level_of(self, loss: float) -> float:
        """The share of the sample at or below `loss`."""
        return int(np.searchsorted(self.ordered, loss, side="right")) / self.size

    def _quantile_slope(self, level: float) -> tuple[float, float]:
        """The loss gained for each rank near a quantile, and the sampling error of that quantile's rank."""
        rank = _rank(level, self.size)
        rank_error = math.sqrt(self.size * level * (1 - level))
        if self.pairing != "none" and self._ranked(rank) < self._ranked(self.size - 1):
            above = (self.losses > self._ranked(rank)).astype(np.float64)
            rank_error *= self.std_error(above) * math.sqrt(self.size) / above.std()
        rank_error = max(rank_error, 0.5)
        reach = math.ceil(_INTERVAL_SCORE * rank_error)
        low, high = max(rank - reach, 0), min(rank + reach, self.size - 1)
        return abs(self._ranked(low) - self._ranked(high)) / (high - low), rank_error

    def quantile(self, level: float) -> float:
        return self._ranked(_rank(level, self.size))

    def value_at_risk(self, level: float) -> Estimate:
        """The error is Woodruff's: an interval for the level, carried through the sample's quantiles."""
        slope, rank_error = self._quantile_slope(level)
        return Estimate(value=self.quantile(level), std_error=slope * rank_error)

    def conditional_tail_expectation(self, level: float) -> Estimate:
        return self.measure(ConditionalTailExpectation.model_construct(level=level))

    def weights(self, measure: RiskMeasure) -> Array:
        """What the measure gives to each of the sorted losses. They add up to 1."""
        if isinstance(measure, ValueAtRisk):
            return (np.arange(self.size) == _rank(measure.level, self.size)).astype(np.float64)
        return -np.diff(measure.distortion(np.arange(self.size, -1, -1) / self.size))

    def with_influence(self, measure: RiskMeasure) -> tuple[float, Array]:
        """The measure, and each loss's influence on it up to a constant.

        `std_error` of the influences is the measure's. Influences add up as their measures do.
        """
        # With no loss beyond the quantile, the two short cuts would give an error of zero.
        has_tail = _rank(getattr(measure, "level", 1), self.size) < self.size - 1
        if isinstance(measure, ValueAtRisk) and has_tail:
            slope, value = self._quantile_slope(measure.level)[0], self.quantile(measure.level)
            return value, np.where(self.losses > value, slope * self.size, 0.0)
        if isinstance(measure, ConditionalTailExpectation) and has_tail:
            threshold = self.quantile(measure.level)
            excess = np.maximum(self.losses - threshold, 0) / (1 - measure.level)
            return threshold + float(excess.mean()), excess
        weights, lowest = self.weights(measure), self.ordered[0]
        influence = np.empty(self.size)
        influence[self._order] = np.cumsum(self.size * weights * np.diff(self.ordered, prepend=lowest))
        return float(lowest + np.sum(weights * (self.ordered - lowest))), influence

    def measure(self, measure: RiskMeasure) -> Estimate:
        if isinstance(measure, ValueAtRisk):
            return self.value_at_risk(measure.level)
        value, influence = self.with_influence(measure)
        return Estimate(value=value, std_error=self.std_error(influence))

    def figures(self, measures: Iterable[RiskMeasure]) -> list[RiskFigure]:
        return [measure.figure(self.measure(measure)) for measure in measures]

    def quantile_table(self, levels: Sequence[float]) -> QuantileTable:
        found = [self.value_at_risk(level) for level in levels]
        return QuantileTable(
            level=list(levels),
            value=[each.value for each in found],
            std_error=[each.std_error for each in found],
        )


def value_at_risk(losses: ArrayLike, level: float, pairing: Pairing = "none") -> Estimate:
    return LossSample(losses, pairing).value_at_risk(level)


def conditional_tail_expectation(losses: ArrayLike, level: float, pairing: Pairing = "none") -> Estimate:
    return LossSample(losses, pairing).conditional_tail_expectation(level)


def _log10_size_needed(measure: RiskMeasure) -> float:
    if isinstance(measure, ValueAtRisk):
        return math.log10(_FEWEST_BEYOND_QUANTILE / min(measure.level, 1 - measure.level))
    return brentq(lambda power: measure.distortion(10.0**-power) - _MOST_WEIGHT_ON_ONE_LOSS, 0, 300)


def sample_size_warnings(
    measures: Iterable[RiskMeasure], size: int, field: str = "simulation.paths"
) -> list[str]:
    """One for each measure that rests on too few of `size` losses. `field` is what sets the size."""
    warnings = []
    for measure in measures:
        power = _log10_size_needed(measure)
        if math.log10(size) >= power - 1e-9:
            continue
        if isinstance(measure, ValueAtRisk):
            beyond = size * min(measure.level, 1 - measure.level)
            cause = f"only about {beyond:.2g} of them lie beyond it, so it and its standard error are rough"
        else:
            cause = (
                f"it puts {float(measure.distortion(1 / size)):.0%} of its weight on the largest one, "
                "so it is probably too low, by more than its standard error shows"
            )
        cure = (
            f"It needs {math.ceil(10**power - 1e-3):,} or more (`{field}`)"
            if power <= 9
            else "No practical sample is large enough: choose a milder parameter"
        )
        warnings.append(
            f"The measure {measure.label} cannot be estimated from {size:,} losses: {cause}. {cure}."
        )
    return warnings


def low_level_warnings(measures: Iterable[NamedMeasure]) -> list[str]:
    """Some texts write the 99% measure as the 1% one."""
    return [
        f"The level of {measure.label} is below 0.5, so it describes good outcomes. For the worst "
        f"{100 * measure.parameter:g}% write {1 - measure.parameter:g}."
        for measure in measures
        if getattr(measure, "level", 1) < 0.5
    ]
