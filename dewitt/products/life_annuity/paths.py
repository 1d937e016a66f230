"""Joint paths of interest and mortality, in batches of blocks, and their tally."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from dewitt.core.calculation import Checkpoint, Payload
from dewitt.mortality.lee_carter.hazard import Hazard
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.jit import LANES
from dewitt.numerics.linear_gaussian import block_normals
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import Simulation, blocks, merge_tallies
from dewitt.numerics.tally import Sample, Tally
from dewitt.products.life_annuity.pricer import AnnuityPricer
from dewitt.risk import Pairing

_BLOCKS_IN_BATCH = 16
_MORTALITY_STREAM = 1


class Outcomes(NamedTuple):
    """Rows of one number a path, as `Tally` takes them. `kept` is stored whole, for quantiles."""

    controls: Sequence[Array]
    figures: Sequence[Array]
    cells: Sequence[Array] = ()
    kept: Array | None = None


def run_part(
    simulation: Simulation, part: Payload, checkpoint: Checkpoint, draw: Callable[[list[Draws]], Outcomes]
) -> Payload:
    tally, kept = None, []
    pending = blocks(simulation, part, checkpoint)
    while batch := list(islice(pending, _BLOCKS_IN_BATCH)):
        with np.errstate(over="ignore", invalid="ignore"):
            found = draw([draws for draws, _ in batch])
        controls = found.controls if simulation.control_variates else ()
        groups = [np.reshape(rows, (len(rows), len(batch), LANES)) for rows in (controls, *found[1:3])]
        tally = tally or Tally(len(controls), len(found.figures), len(found.cells), simulation.antithetic)
        for place, (_, paths) in enumerate(batch):
            tally.controls[:], tally.figures[:], tally.cells[:] = (rows[:, place] for rows in groups)
            tally.add(paths)
        if found.kept is not None:
            whole = (len(batch) - 1) * LANES
            kept += [found.kept[:whole], found.kept[whole + tally.lanes(batch[-1][1])]]
    assert tally is not None
    return {"tally": tally.partial(), "kept": np.concatenate([[], *kept])}


def merge_parts(simulation: Simulation, partials: Iterable[Payload]) -> tuple[Sample, Array]:
    """The tally, and the numbers that were kept."""
    samples: list[Sample] = []
    kept = []
    for partial in partials:
        samples = merge_tallies(samples, [partial["tally"]])
        kept.append(partial["kept"])
    return samples[0], np.concatenate(kept)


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

    def survival(self, hazard: Hazard, start: int) -> Array:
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


def readings(hazard: Hazard, start: int) -> Integers:
    """The months in which the index is read."""
    return start + 12 * np.arange(hazard.years)
