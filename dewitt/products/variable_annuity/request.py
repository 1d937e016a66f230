"""What the requests on one policy and on a book have in common."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from dewitt.core.editing import CachingSchema
from dewitt.core.schema import Date, MethodChecked, require_length
from dewitt.economies import Economy, require_future_bonds
from dewitt.economies.adjustments import AdjustableValuation
from dewitt.economies.base import BaseEconomy
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.life import Survival
from dewitt.numerics.simulation import Simulation
from dewitt.products.assumptions import Expenses, Lapse
from dewitt.products.variable_annuity.greeks.request import GreekSettings
from dewitt.products.variable_annuity.terms import Contract, RenewalTerms, months_left, months_of_life


def require_usable_market(economy: BaseEconomy, today: date | None) -> None:
    if not economy.fund_count:
        # An economy of rates alone says here what it lacks.
        economy.require_measure("risk-neutral")
    economy.require_date(today)


def income_shock_warnings(shock: str) -> list[str]:
    """For a request with an income guarantee."""
    if shock != "mortality":
        return []
    return [
        "A mortality shock reaches an income guarantee's guaranteed annuity as well as its market one. "
        "If the contract fixes the guaranteed annuity's table, its longevity risk is understated."
    ]


class AnnuityValuation(AdjustableValuation, MethodChecked):
    """A subclass gives the policies."""

    greeks: GreekSettings | None = None
    """Also find sensitivities to funds, rates and volatilities."""
    simulation: Simulation = Field(default_factory=Simulation)
    """Number of paths, seed and variance reduction."""


class PolicyInMarket(CachingSchema):
    """A policy, its assumptions and an economy: what every calculation on one annuity starts from."""

    valuation_date: Date | None = None
    """The date of the market and of the policy's state; required with mortality improvement."""
    contract: Contract
    """The policy."""
    insured: Insured
    """The life."""
    lapse: Lapse | None = None
    """Surrenders; none if left out."""
    expenses: Expenses | None = None
    """The insurer's costs; none if left out."""
    economy: Economy
    """The market model and its state today."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        require_usable_market(self.economy, self.valuation_date)
        funds = self.economy.fund_count
        require_length("contract.allocation", self.contract.allocation, funds, "fund of the economy")
        for number, fund in enumerate(self.contract.funds or []):
            require_length(f"contract.funds.{number}.blend", fund.blend, funds, "fund of the economy")
        self.survival()
        if self.contract.income_guarantee:
            require_future_bonds(self.economy, "an income guarantee")
        return self

    @property
    def months(self) -> int:
        """To maturity, to the end of the last renewal, or to the end of life."""
        contract, renewal = self.contract, self.contract.accumulation_guarantee
        term, elapsed = contract.term_months or 0, contract.months_elapsed
        return int(months_left(self.insured.age, term, elapsed, bool(renewal), renewal or RenewalTerms()))

    def survival(self) -> Survival:
        months = int(months_of_life(self.insured.age, self.months, bool(self.contract.income_guarantee)))
        return self.insured.survival(months, self.valuation_date, self.contract.months_elapsed)

    def shock_warnings(self, shock: str) -> list[str]:
        return income_shock_warnings(shock) if self.contract.income_guarantee else []
