"""Joint paths of interest and mortality, in batches of blocks."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dewitt.core.rounds import Checkpoint
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, Totals, simulate
from dewitt.numerics.jit import LANES
from dewitt.numerics.linear_gaussian import block_normals
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import Simulation
from dewitt.numerics.tally import Rows
from dewitt.products.life_annuity.lives import Payable
from dewitt.products.life_annuity.pricer import AnnuityPricer
from dewitt.risk import Pairing

_BLOCKS_IN_BATCH = 16
_MORTALITY_STREAM = 1


class PathValues(NamedTuple):
    """Rows of one number a path, as a tally takes them. `kept` is stored whole, for quantiles."""

    controls: Sequence[Array]
    figures: Sequence[Array]
    cells: Sequence[Array] = ()
    kept: Array | None = None


Sampler = Callable[[list[Draws]], PathValues]


def run_part(simulation: Simulation, part: PathRange, checkpoint: Checkpoint, draw: Sampler) -> Totals:
    def value(batch: Batch) -> Outcomes:
        found, width = draw(batch.draws), len(batch.draws) * LANES
        groups = (found.controls if simulation.control_variates else (), found.figures, found.cells)
        rows = Rows(*(floats(group).reshape(len(group), width) for group in groups))
        return Outcomes([rows], [np.zeros(0) if found.kept is None else batch.counted(found.kept)])

    return simulate(simulation.draws(), part, value, checkpoint, blocks=_BLOCKS_IN_BATCH)


def pairing(simulation: Simulation) -> Pairing:
    return "blocks" if simulation.antithetic else "none"


class JointPaths:
    """One batch, at month 0, the horizon and the months asked for."""

    def __init__(self, pricer: AnnuityPricer, batch: Sequence[Draws], *months: Integers) -> None:
        self._pricer = pricer
        self._months = np.unique(np.concatenate([[0, pricer.horizon], *months]))
        self._rates = pricer.rates.paths(batch, self._months)
        # The part of the shock that is independent of interest rates.
        self._own = np.zeros_like(self._rates.driver)
        if pricer.volatility:
            years = np.append(pricer.unseen_years, (1 - pricer.correlation**2) * np.diff(self._months) / 12)
            normals = block_normals([draws._replace(stream=_MORTALITY_STREAM) for draws in batch], len(years))
            self._own = np.cumsum(np.sqrt(years)[:, None] * normals, axis=0)
        self._shocks = pricer.volatility * (self._own + pricer.correlation * self._rates.driver)

        at_horizon = self._rows(pricer.horizon)
        self.states, self.own_shock = self._rates.states[at_horizon], self._own[at_horizon]
        self.shock = self._shocks[at_horizon]
        self.bonds = pricer.bonds(self.states)

    def _rows(self, months: Integers | int) -> Integers:
        return np.asarray(np.searchsorted(self._months, months))

    def annuity(self, table: Array) -> Array:
        """The annuity rate at the horizon."""
        return self._pricer.at_horizon(table, self.bonds, self.states, self.shock)

    def discount(self, start: int, ends: Integers) -> Array:
        logs = self._rates.log_discount
        return np.exp(logs[self._rows(ends)] - logs[self._rows(start)])

    def survival(self, hazard: Payable, start: int) -> Array:
        return hazard.realised(self._shocks[self._rows(readings(hazard, start))])

    def shock_controls(self, exposures: Iterable[Array]) -> list[Array]:
        """Of mean zero, provided that the exposures depend on interest rates alone."""
        pricer = self._pricer
        if not (deviation := pricer.deviation(pricer.horizon)):
            return []
        own_variance = pricer.unseen_years + (1 - pricer.correlation**2) * pricer.horizon / 12
        standard, own_mean = self.shock / deviation, self._own.mean(axis=0)
        own = [self.own_shock, own_mean, self.own_shock**2 - own_variance]
        return [standard, (standard**2 - 1) / math.sqrt(2), *(by * row for by in exposures for row in own)]


def readings(hazard: Payable, start: int) -> Integers:
    """The months in which the index is read."""
    return start + 12 * np.arange(hazard.years)
