"""The request of `analyses/scenarios`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Rate, Schema
from dewitt.economies import Economy
from dewitt.numerics.simulation import Measure, Simulation

_MOST_EXPORTED_NUMBERS = 1_000_000_000


class ScenariosRequest(Schema):
    """Draws monthly scenarios from an economy, describes and checks them, and writes them to a file."""

    economy: Economy
    """The market model and its state today, or a set of your own to check."""
    measure: Measure
    """A risk-neutral set comes with a martingale report."""
    horizon_months: int = Field(ge=1, le=1500)
    """Length of each path."""
    export: Literal["csv", "parquet"] | None = None
    """Format of the file to download; no file if left out."""
    rate_thresholds: list[Rate] = Field([0.0, -0.01, -0.02, -0.03], max_length=20)
    """Short rates a year whose undershooting is counted."""
    simulation: Simulation = Field(default_factory=lambda: Simulation(paths=10_000))
    """Number of paths, seed and pairing. Control variates play no part here."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        self.economy.require_measure(self.measure)
        numbers = self.drawn().paths * (self.horizon_months + 1) * (2 + self.economy.fund_count)
        if self.export and numbers > _MOST_EXPORTED_NUMBERS:
            raise FieldError(
                "simulation.paths",
                f"the file would hold {numbers:,} numbers, and the most is {_MOST_EXPORTED_NUMBERS:,}. "
                "Export fewer paths at a time, each set with its own seed",
            )
        return self

    def drawn(self) -> Simulation:
        return self.economy.fit_simulation(self.simulation, self.horizon_months)
