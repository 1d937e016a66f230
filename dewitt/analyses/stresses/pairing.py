"""The standard error of a change between two runs on the same random numbers.

The annuity's parts keep enough to compare two runs path by path. Any other valuation is repeated on further
seeds, and the spread of its changes is scaled to the full size by the errors that it reports at each size.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dewitt.core.calculation import Payload
from dewitt.core.schema import Schema
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import merge_tallies
from dewitt.numerics.tally import Sample
from dewitt.products.variable_annuity.engine.slices import by_paths
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.simulation import BookTotals, totals_only
from dewitt.products.variable_annuity.report import HEADLINES
from dewitt.products.variable_annuity.request import AnnuityValuation
from dewitt.risk import LossSample

# A figure's value and standard error.
Figure = Sequence[float]


class Trace(NamedTuple):
    """A run's sample, and each independent draw's share in the error of each tail figure."""

    draws: tuple[int, bool]
    sample: Sample
    tails: Mapping[str, Array]

    def errors(self, other: "Trace") -> dict[str, float]:
        """Of this run's figures less the other's. There are none if the two drew differently."""
        if self.draws != other.draws:
            return {}
        errors = {
            name: self.sample.difference(other.sample, row).std_error for name, row in HEADLINES.items()
        }
        return errors | {
            name: float(np.linalg.norm(own - other.tails[name])) for name, own in self.tails.items()
        }


def _tails(losses: LossSample, level: float) -> dict[str, Array]:
    quantile = losses.value_at_risk(level)
    influences = {
        "value_at_risk": (quantile, (losses.losses > quantile.value).astype(np.float64)),
        "conditional_tail_expectation": (
            losses.conditional_tail_expectation(level),
            np.maximum(losses.losses - quantile.value, 0),
        ),
    }
    shares = {}
    for name, (estimate, influence) in influences.items():
        draws = losses.independent(influence)
        draws = draws - draws.mean()
        shares[name] = draws * estimate.std_error / (np.linalg.norm(draws) or 1.0)
    return shares


@dataclass
class Tracer:
    """Watches the first round of an annuity's valuation go by."""

    request: AnnuityValuation
    _samples: list[Sample] = field(default_factory=list)
    _totals: list[Payload] = field(default_factory=list)

    @classmethod
    def of(cls, request: Schema) -> "Tracer | None":
        return cls(request) if isinstance(request, AnnuityValuation) else None

    def watch(self, partials: Iterable[Payload]) -> Iterator[Payload]:
        for partial in partials:
            if isinstance(self.request, AnnuityPortfolioRequest):
                self._totals.append(totals_only(partial))
            else:
                self._samples = merge_tallies(self._samples, partial["tallies"])
            yield partial

    def trace(self) -> Trace:
        simulation = self.request.fitted_simulation()
        draws = (simulation.paths, simulation.antithetic)
        if not isinstance(self.request, AnnuityPortfolioRequest):
            return Trace(draws, self._samples[0], {})
        totals = BookTotals(simulation)
        for siblings in by_paths(self._totals):
            totals.add(list(siblings))
        return Trace(draws, totals.samples[0], _tails(totals.loss_sample(), self.request.level))


def error_from_repeats(
    after: Figure, before: Figure, repeats: Sequence[tuple[Figure, Figure]]
) -> float | None:
    """None if the repeats show nothing: where scenarios are read from a file, the seed changes none."""
    pairs = np.array(repeats).reshape(-1, 2, 2)
    values, errors = pairs[..., 0], pairs[..., 1]
    if len(pairs) < 2 or not errors.any() or not np.ptp(values, axis=0).any():
        return None
    scale = math.hypot(after[1], before[1]) / math.sqrt((errors**2).sum(axis=1).mean())
    return float(np.std(values[:, 0] - values[:, 1], ddof=1)) * scale
