"""What a request for a projection says about its method and size."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.calculation import new_seed
from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, Schema
from dewitt.economies import require_future_bonds
from dewitt.economies.base import BaseEconomy
from dewitt.numerics.simulation import Simulation

ProjectionMethod = Literal["regression", "nested"]
# Random streams. A valuation uses stream 0; the inner paths and the check add the year to theirs.
OUTER_STREAM, INNER_STREAM, CHECK_STREAM = 1, 1000, 2000
# A model whose pieces draw inner paths of their own adds this for each piece.
STREAMS_A_RUN = 10_000

_MOST_OUTER_VALUES = 3_000_000
# A stream has 2^32 pairs of paths.
_MOST_INNER_PATHS_A_YEAR = 4_000_000_000
_MOST_REGRESSION_PATHS = 1000
_FEWEST_FOR_AN_ERROR = 16


class ProjectionSimulation(Schema):
    """How many paths to draw. Risk-neutral paths come in antithetic pairs, so their numbers are even."""

    outer_paths: int = Field(10_000, ge=100, le=100_000)
    """Independent real-world paths. The same seed gives both methods the same ones."""
    inner_paths: int | None = Field(None, ge=4, le=100_000)
    """Risk-neutral paths from each outer state. If left out, 1,000 for `nested` and 4 for `regression`."""
    first_year_inner_paths: int | None = Field(None, ge=4, le=100_000)
    """The same in year 1, on which the capital rests. If left out, `inner_paths`; for `regression`, at
    least 24."""
    paths_today: int = Field(65_536, ge=1000, le=100_000_000)
    """Risk-neutral paths for today's values."""
    check_states: int = Field(12, ge=4, le=200)
    """For `regression`: outer states a year, from one tail to the other, that are valued again exactly."""
    check_paths: int = Field(2048, ge=100, le=100_000)
    """Risk-neutral paths from each of those states."""
    seed: int = Field(default_factory=new_seed, ge=0, lt=2**63)
    """The same request and seed give the same digits. If left out, one is drawn and stored."""

    @model_validator(mode="after")
    def _pairs_are_whole(self) -> Self:
        for name in ("inner_paths", "first_year_inner_paths", "paths_today", "check_paths"):
            if (paths := getattr(self, name) or 0) % 2:
                raise FieldError(name, f"antithetic paths come in pairs: use {paths + 1}")
        return self


class ProjectionSettings(Schema):
    """The fields that every projection's request has."""

    method: ProjectionMethod = "regression"
    """`nested` values every outer state by its own inner paths. `regression` (least-squares Monte Carlo)
    fits a function of the state to a few paths from each, and reports its error."""
    level: Annotated[float, DecimalRange(0.5, 0.99999)] = 0.995
    """Confidence level of the one-year capital."""
    years: list[Annotated[int, Field(ge=1, le=125)]] | None = Field(None, min_length=1, max_length=125)
    """The years from the valuation date to project to; if left out, all, or for a book the first. Year 1 is
    always included."""
    simulation: ProjectionSimulation = Field(default_factory=ProjectionSimulation)
    """Numbers of paths, and the seed."""

    def inner_paths(self, year: int) -> int:
        nested = self.method == "nested"
        paths = self.simulation.inner_paths or (1000 if nested else 4)
        if year > 1:
            return paths
        return self.simulation.first_year_inner_paths or (paths if nested else max(paths, 24))

    def shared_among(self, runs: int) -> "ProjectionSettings":
        """For so many pieces that draw inner paths of their own: what each draws, for the same in all."""

        def share(paths: int, fewest: int) -> int:
            return max(2 * math.ceil(paths / runs / 2), min(fewest, paths))

        simulation, fewest = self.simulation, 2 if self.method == "regression" else _FEWEST_FOR_AN_ERROR
        shares = {
            "inner_paths": share(self.inner_paths(2), fewest),
            "first_year_inner_paths": share(self.inner_paths(1), fewest),
            "paths_today": share(simulation.paths_today, 2048),
            "check_paths": share(simulation.check_paths, 128),
        }
        return self.model_copy(update={"simulation": simulation.model_copy(update=shares)})

    def projected_years(self, last_year: int) -> list[int]:
        return sorted({1, *(self.years or range(1, last_year + 1))})

    def check_projection(self, economy: BaseEconomy, months: int, last_year: int) -> None:
        simulation = self.simulation
        require_future_bonds(economy)
        economy.require_measure("real-world")
        economy.require_measure("risk-neutral")
        economy.fit_simulation(Simulation(paths=simulation.outer_paths, seed=0, antithetic=False), months)
        for index, year in enumerate(self.years or []):
            if year > last_year:
                raise FieldError(
                    f"years.{index}", f"the contract can be projected to year {last_year} at most"
                )
        count = len(self.projected_years(last_year))
        if simulation.outer_paths * count > _MOST_OUTER_VALUES:
            raise FieldError(
                "simulation.outer_paths",
                f"for {count} years give at most {_MOST_OUTER_VALUES // count:,}, or name fewer in `years`",
            )
        most = _MOST_INNER_PATHS_A_YEAR // simulation.outer_paths
        for name in ("inner_paths", "first_year_inner_paths"):
            paths = getattr(simulation, name) or 0
            if self.method == "regression" and paths > _MOST_REGRESSION_PATHS:
                raise FieldError(
                    f"simulation.{name}",
                    f"regression needs only a few from each state: give at most {_MOST_REGRESSION_PATHS:,}, "
                    "or set method to 'nested'",
                )
            if paths > most:
                raise FieldError(f"simulation.{name}", f"with this many outer paths give at most {most:,}")
