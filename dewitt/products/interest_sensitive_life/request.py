"""The request of `valuations/interest-sensitive-life`."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, Schema, require_length
from dewitt.core.shocks import MassLapseShock
from dewitt.economies import Economy
from dewitt.economies.exposure import effect_when_invested
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.life import Survival
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Measure, Simulation
from dewitt.products.in_force import Elapsed, PolicyAdjustments, PolicyAssumptions
from dewitt.products.interest_sensitive_life.terms import InterestSensitiveContract

# Risk measures keep a number a path for each floor and cap, and sort the paths for each pair of them.
_MOST_KEPT = 25_000_000
_MOST_SORTED = 200_000_000


class InterestSensitiveConventions(Schema):
    """How credits are discounted and risk is measured."""

    discounting: Literal["payment", "maturity"] = "payment"
    """Each credit is paid, and discounted, at its own period's end (`payment`), or with the premium:
    at maturity, or on an earlier death or lapse."""
    risk_measures: Literal["empirical", "cornish-fisher", "none"] = "empirical"
    """From the sorted paths, or from four moments. `none` leaves them out, and keeps no paths."""


class InterestSensitiveLifeRequest(PolicyAssumptions):
    """Values an interest-sensitive life policy, for one floor and cap or a grid of them."""

    contract: InterestSensitiveContract
    """The policy."""
    insured: Insured | None = None
    """The life; nobody dies if left out."""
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
    adjustments: PolicyAdjustments | None = None
    """A mass lapse at the valuation date; none if left out."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        contract = self.contract
        self.economy.require_measure(self.measure)
        self.economy.require_date(self.valuation_date)
        self._check_state()
        self.survival()
        self.lapse_rates(1)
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

    def _check_state(self) -> None:
        contract, elapsed = self.contract, self.elapsed
        if self.months_left < 1:
            raise FieldError(
                "contract.issue_date" if contract.issue_date else "contract.months_elapsed",
                f"the policy has matured: term_months ({contract.term_months}) counts from issue, and "
                f"{elapsed.months} have passed",
            )
        if elapsed.is_part_way and contract.return_so_far is None:
            raise FieldError(
                "contract.return_so_far",
                "required part-way through a crediting period: the fund's return since it began, such as "
                "0.02 for 2%",
            )
        accrues = self.conventions.discounting == "maturity" and elapsed.months >= contract.period_months
        if accrues and contract.accrued_interest is None:
            raise FieldError(
                "contract.accrued_interest",
                "required where credits are paid at maturity: the sum of those made so far",
            )
        if contract.accrued_interest and not accrues:
            raise FieldError(
                "contract.accrued_interest",
                "nothing has been credited yet: leave it out, or give months_elapsed"
                if elapsed.months < contract.period_months
                else "past credits were paid when they were made. If they are held until maturity, set "
                "conventions.discounting to 'maturity'",
            )
        if contract.death_benefit is not None and self.insured is None:
            raise FieldError("insured", "required with contract.death_benefit: the life's age and mortality")

    @cached_property
    def _elapsed(self) -> Elapsed:
        return self.contract.elapsed(self.valuation_date, self.contract.period_months)

    @property
    def elapsed(self) -> Elapsed:
        return self._elapsed

    @property
    def months_left(self) -> int:
        return self.contract.term_months - self.elapsed.months

    @property
    def periods_left(self) -> int:
        """The current one included."""
        return -(-self.months_left // self.contract.period_months)

    @property
    def growth_so_far(self) -> float:
        return 1 + (self.contract.return_so_far or 0.0)

    def survival(self) -> Survival:
        if self.insured is None:
            return Survival(np.ones(self.months_left), [])
        return self.insured.survival(self.months_left, self.valuation_date, self.elapsed.months)

    def effect_of(self, shock: BaseShock) -> Effect:
        if isinstance(shock, MassLapseShock):
            earlier = (self.adjustments or PolicyAdjustments()).mass_lapse
            return Effect.of({"adjustments.mass_lapse": shock.after(earlier)})
        return effect_when_invested(self, self.economy, shock, self._fund_after)

    def _fund_after(self, factors: Array) -> Effect:
        """The move counts in this period's return, and the holdings drift."""
        values = factors * self.allocation()
        growth = float(values.sum()) / sum(self.allocation())
        drifted = {"allocation": (values / values.sum()).tolist()} if self.contract.allocation else {}
        return Effect.of({"return_so_far": self.growth_so_far * growth - 1, **drifted}).at("contract")

    def fitted_simulation(self) -> Simulation:
        return self.economy.fit_simulation(self.simulation, self.months_left)

    def allocation(self) -> list[float]:
        return self.contract.allocation or [1.0] + [0.0] * (self.economy.fund_count - 1)
