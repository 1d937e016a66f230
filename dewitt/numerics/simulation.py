"""The settings of a simulation, and its division into parts and blocks."""

from collections.abc import Iterator, Sequence
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from dewitt.core.calculation import Checkpoint, Payload, new_seed
from dewitt.core.errors import CalculationError, FieldError
from dewitt.core.schema import Schema
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import PAIRS, Draws
from dewitt.numerics.tally import MIN_SAMPLES_FOR_CONTROLS, Sample

Measure = Literal["risk-neutral", "real-world"]

# A part's size depends on the request alone, never on the number of workers, or the digits would too.
_TARGET_PARTS = 12
_MIN_PART_WORK = 2_000_000
_MAX_PART_WORK = 100_000_000


class Simulation(Schema):
    """How many paths to draw, and how."""

    paths: int = Field(100_000, ge=4, le=1_000_000_000)
    """Number of paths, antithetic twins included."""
    seed: int = Field(default_factory=new_seed, ge=0, lt=2**63)
    """The same request and seed give the same digits. If left out, one is drawn and stored."""
    antithetic: bool = True
    """Pair each path with its mirror image. `paths` must then be even."""
    control_variates: bool = True
    """Reduce the error by regression on quantities whose mean is known."""

    @model_validator(mode="after")
    def _pairs_are_whole(self) -> Self:
        if self.antithetic and self.paths % 2:
            raise FieldError("paths", f"antithetic paths come in pairs: use {self.paths + 1}")
        return self


class SimulationSummary(Schema):
    """What was simulated."""

    paths: int
    """Number of paths, antithetic twins included."""
    seed: int
    """The seed, as given or as drawn."""
    antithetic: bool
    """Whether paths were paired with their mirror images."""
    controls: int
    """Number of independent control variates used."""

    @classmethod
    def of(cls, simulation: Simulation, sample: Sample) -> Self:
        return cls(
            paths=simulation.paths,
            seed=simulation.seed,
            antithetic=simulation.antithetic,
            controls=sample.controls_used,
        )


def split_paths(paths: int, work_per_path: int) -> list[Payload]:
    """Parts made of whole blocks. Work is counted in path-months."""
    work = min(max(paths * work_per_path / _TARGET_PARTS, _MIN_PART_WORK), _MAX_PART_WORK)
    size = LANES * (int(work / work_per_path / LANES) + 1)
    return [{"first_path": first, "paths": min(size, paths - first)} for first in range(0, paths, size)]


def blocks(
    simulation: Simulation, part: Payload, checkpoint: Checkpoint, stream: int = 0
) -> Iterator[tuple[Draws, int]]:
    """Each block of a part: its random numbers, and how many of its paths count."""
    first, paths = part["first_path"], part["paths"]
    for done in range(0, paths, LANES):
        if done % (16 * LANES) == 0:
            checkpoint(done / paths)
        draws = Draws(simulation.seed, stream, (first + done) // LANES, simulation.antithetic)
        yield draws, min(LANES, paths - done)


def require_finite(sample: Sample) -> Sample:
    if not sample.is_finite:
        raise CalculationError(
            "some simulated paths overflowed, so there is no figure to report. Check the economy's "
            "volatilities, mean reversions and loadings, and the units they are written in"
        )
    return sample


def sampling_warnings(sample: Sample) -> list[str]:
    warnings = []
    if sample.count < MIN_SAMPLES_FOR_CONTROLS:
        warnings.append(
            f"Only {sample.count} independent samples were drawn: the standard errors are rough, and no "
            "control variates were used. Raise simulation.paths to 1000 or more."
        )
    if sample.control_surprise > 7:
        warnings.append(
            f"Quantities with a known mean came out {sample.control_surprise:.0f} standard errors from it. "
            "The outcome depends on paths too rare for this sample, so the standard errors may be too "
            "small. Raise simulation.paths, and check the volatilities."
        )
    return warnings


def merge_tallies(earlier: Sequence[Sample], tallies: Sequence[Payload]) -> list[Sample]:
    """Adds one part's tallies to those of the parts before it."""
    with np.errstate(all="ignore"):
        samples = [Sample(**tally) for tally in tallies]
        if earlier:
            samples = [first.join(second) for first, second in zip(earlier, samples, strict=True)]
    return [require_finite(sample) for sample in samples]


def lanes_by_path(paths: int, antithetic: bool) -> NDArray[np.int64]:
    """The lanes that count in a block of so many paths, in an order that keeps twins side by side."""
    order = np.arange(paths)
    return order // 2 + order % 2 * PAIRS if antithetic else order


MONTH = 1 / 12
# Past this standard deviation of its log, a lognormal's mean comes from paths too rare to sample.
WIDEST_SAMPLED_SPREAD = 2.6
