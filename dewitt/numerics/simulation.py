"""The settings of a simulation, and what its result says of it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dewitt.core.calculation import new_seed
from dewitt.core.errors import FieldError
from dewitt.core.schema import Schema
from dewitt.numerics.random import Draws
from dewitt.numerics.tally import MIN_SAMPLES_FOR_CONTROLS, Sample

Measure = Literal["risk-neutral", "real-world"]

MONTH = 1 / 12
# Past this standard deviation of its log, a lognormal's mean comes from paths too rare to sample.
WIDEST_SAMPLED_SPREAD = 2.6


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

    def draws(self, stream: int = 0) -> Draws:
        """Names the random numbers of its first block."""
        return Draws(self.seed, stream, 0, self.antithetic)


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
