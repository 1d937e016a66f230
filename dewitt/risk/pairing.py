"""The standard error of the gap between two simulations on the same random numbers."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Simulation
from dewitt.numerics.tally import Sample
from dewitt.risk.sample import LossSample


def tail_shares(losses: LossSample, level: float) -> dict[str, Array]:
    """Each independent draw's share in the error of each tail figure."""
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


class SampleTrace(NamedTuple):
    simulation: Simulation
    sample: Sample
    headlines: Mapping[str, Array]  # each one's weights on the sample's figures
    tails: Mapping[str, Array]  # from `tail_shares`

    def errors(self, other: "SampleTrace") -> dict[str, float]:
        """Of this run's figures less the other's. There are none if the two drew differently."""
        ours, theirs = self.simulation, other.simulation
        if (ours.paths, ours.antithetic) != (theirs.paths, theirs.antithetic):
            return {}
        errors = {
            name: self.sample.difference(other.sample, row).std_error for name, row in self.headlines.items()
        }
        return errors | {
            name: float(np.linalg.norm(own - other.tails[name])) for name, own in self.tails.items()
        }
