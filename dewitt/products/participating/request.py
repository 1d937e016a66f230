"""The request of `valuations/participating`."""

import math
from itertools import product
from typing import Annotated, Self

from pydantic import Field, model_validator

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import Fee, Schema
from dewitt.numerics.simulation import Simulation
from dewitt.products.participating.cell import Cell
from dewitt.products.participating.in_market import CohortInMarket
from dewitt.products.participating.result import ParticipatingResult
from dewitt.products.participating.terms import GuaranteedGrowth, Term

_MOST_CELLS = 2000
# Quantiles keep a few numbers for each path and year.
_MOST_PATH_YEARS = 5_000_000


class ParticipatingGrid(Schema):
    """Every combination of these is valued on the same scenarios. One left out is as in the contract."""

    ages: list[Annotated[float, Field(ge=0, le=120)]] | None = Field(None, min_length=1, max_length=121)
    """Exact ages today."""
    terms_years: list[Term] | None = Field(None, min_length=1, max_length=100)
    """Years from issue to maturity."""
    guaranteed_growths: list[GuaranteedGrowth] | None = Field(None, min_length=1, max_length=100)
    """Least growth of the benefit in a year."""
    spreads: list[Fee] | None = Field(None, min_length=1, max_length=100)
    """Yearly deductions from the fund's return."""


class ParticipatingRequest(CohortInMarket):
    """Finds a participating endowment's fair premium, or its shadow reserve at a given premium."""

    grid: ParticipatingGrid | None = None
    """Further ages, terms, guarantees and spreads to value beside the contract."""
    simulation: Simulation = Field(default_factory=Simulation)
    """Number of risk-neutral paths, seed and variance reduction."""
    real_world_paths: int | None = Field(None, ge=0, le=2_500_000)
    """Independent paths for the real-world figures; 0 leaves those out. If left out, `simulation.paths` up to
    100,000, and fewer beyond 49 years."""

    @model_validator(mode="after")
    def _runs_fit(self) -> Self:
        self._check_grid()
        self.economy.require_measure("risk-neutral")
        self.fitted_simulation()
        most = _MOST_PATH_YEARS // (self.years_left + 1)
        if self.real_world_paths:
            self.economy.require_measure("real-world")
            if not 4 <= self.real_world_paths <= most:
                raise FieldError("real_world_paths", f"over this term give 4 to {most:,}, or 0 for none")
        return self

    def holding(self, result: ParticipatingResult) -> Effect:
        assert result.fair_premium_split
        return self.holding_premium(result.fair_premium_split)

    def _check_grid(self) -> None:
        if self.grid is None:
            return
        contract = self.contract
        if (size := math.prod(len(values) for _, values in self.grid if values)) > _MOST_CELLS:
            raise FieldError("grid", f"it has {size:,} cells: ask for at most {_MOST_CELLS:,} at a time")
        for index, term in enumerate(self.grid.terms_years or []):
            if 12 * term <= self.elapsed.months:
                raise FieldError(
                    f"grid.terms_years.{index}",
                    f"a term counts from issue, and {self.elapsed.months / 12:.4g} years have passed",
                )
        for index, spread in enumerate(self.grid.spreads or []):
            if spread < contract.expense_spread:
                raise FieldError(
                    f"grid.spreads.{index}",
                    f"it includes contract.expense_spread, so it is at least {contract.expense_spread:g}",
                )
        self.survival(self.insured.age, self.longest_years)
        for index, age in enumerate(self.grid.ages or []):
            try:
                self.survival(age, self.longest_years)
                self._spared_so_far(age)
            except FieldError as error:
                raise FieldError(f"grid.ages.{index}", error.message) from None

    @property
    def longest_years(self) -> int:
        terms = [self.contract.term_years, *((self.grid and self.grid.terms_years) or [])]
        return max(terms) - self.elapsed.months // 12

    def fitted_simulation(self) -> Simulation:
        return self.economy.fit_simulation(self.simulation, self.months(self.longest_years))

    def real_world_simulation(self) -> Simulation | None:
        """None if it was not asked for, or if the economy has no real-world measure."""
        paths = self.real_world_paths
        if paths is None:
            paths = min(self.simulation.paths, 100_000, _MOST_PATH_YEARS // (self.years_left + 1))
        if not paths or self.why_no_real_world():
            return None
        return Simulation(paths=paths, seed=self.simulation.seed, antithetic=False)

    def why_no_real_world(self) -> str | None:
        try:
            self.economy.require_measure("real-world")
        except FieldError as error:
            return str(error)
        return None

    def cells(self) -> list[Cell]:
        """The contract itself, and then the grid."""
        cells, contract, grid = [self.cell()], self.contract, self.grid
        if grid is None:
            return cells
        contracts = [
            contract.model_copy(update={"term_years": term, "guaranteed_growth": growth, "spread": spread})
            for term, growth, spread in product(
                grid.terms_years or [contract.term_years],
                grid.guaranteed_growths or [contract.guaranteed_growth],
                grid.spreads or [contract.spread],
            )
        ]
        for age in grid.ages or [self.insured.age]:
            cells += self.cells_at(age, contracts)
        return cells
