"""The request of `valuations/interest-sensitive-life`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import (
    DecimalRange,
    Schema,
    require_length,
)
from dewitt.economies import Economy
from dewitt.numerics.simulation import Measure, Simulation
from dewitt.products.interest_sensitive_life.terms import InterestSensitiveContract

# Risk measures keep a number a path for each floor and cap, and sort the paths for each pair of them.
_MOST_KEPT = 25_000_000
_MOST_SORTED = 200_000_000


class InterestSensitiveConventions(Schema):
    """How credits are discounted and risk is measured."""

    discounting: Literal["payment", "maturity"] = "payment"
    """Each credit is paid, and discounted, at its own period's end (`payment`) or at maturity."""
    risk_measures: Literal["empirical", "cornish-fisher", "none"] = "empirical"
    """From the sorted paths, or from four moments. `none` leaves them out, and keeps no paths."""


class InterestSensitiveLifeRequest(Schema):
    """Values an interest-sensitive life policy, for one floor and cap or a grid of them."""

    contract: InterestSensitiveContract
    """The policy."""
    economy: Economy
    """The market and the fund behind the policy, with its weights and their rebalancing."""
    measure: Measure = "risk-neutral"
    """The fund's drift. `risk-neutral` gives market values; `real-world` takes the economy's own drift."""
    conventions: InterestSensitiveConventions = Field(default_factory=InterestSensitiveConventions)
    """Discounting and the kind of risk measure."""
    level: Annotated[float, DecimalRange(0.5, 0.999999)] = 0.95
    """Confidence level of the value at risk and the expected shortfall."""
    simulation: Simulation = Field(default_factory=Simulation)
    """Number of paths, seed and variance reduction."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        contract = self.contract
        self.economy.require_measure(self.measure)
        require_length(
            "contract.allocation", contract.allocation, self.economy.fund_count, "fund of the economy"
        )
        cells = len(contract.floors) * len(contract.caps)
        most = min(_MOST_KEPT // (len(contract.bounds) + 1), _MOST_SORTED // cells)
        if self.fitted_simulation().paths > most and self.conventions.risk_measures != "none":
            raise FieldError(
                "simulation.paths",
                f"risk measures keep every path, so these floors and caps allow at most {most:,}. "
                "Use fewer paths or a smaller grid, or set conventions.risk_measures to none",
            )
        return self

    def fitted_simulation(self) -> Simulation:
        return self.economy.fit_simulation(self.simulation, self.contract.term_months)

    def allocation(self) -> list[float]:
        return self.contract.allocation or [1.0] + [0.0] * (self.economy.fund_count - 1)
