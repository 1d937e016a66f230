"""What the requests on one policy and on a book have in common."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from dewitt.core.editing import CachingSchema
from dewitt.core.effects import BaseShock, Effect, StandIn, effect_on, overlap
from dewitt.core.errors import FieldError, Location
from dewitt.core.schema import Date, MethodChecked, Schema, require_length
from dewitt.economies import Economy, require_future_bonds
from dewitt.economies.adjustments import AdjustableValuation
from dewitt.economies.base import BaseEconomy
from dewitt.economies.exposure import effect_when_invested
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.life import Survival
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Simulation
from dewitt.products.assumptions import Expenses, Lapse
from dewitt.products.variable_annuity.greeks.request import GreekSettings
from dewitt.products.variable_annuity.terms import (
    Contract,
    IncomeTerms,
    RenewalTerms,
    months_left,
    months_of_life,
)


def _none_at_issue(expenses: Expenses) -> Expenses:
    if expenses.initial_amount:
        raise FieldError(
            "initial_amount", "a variable annuity is valued after its sale: leave out what selling it cost"
        )
    return expenses


AnnuityExpenses = Annotated[Expenses, AfterValidator(_none_at_issue)]


def require_usable_market(economy: BaseEconomy, today: date | None) -> None:
    if not economy.fund_count:
        # An economy of rates alone says here what it lacks.
        economy.require_measure("risk-neutral")
    economy.require_date(today)


def guaranteed_annuity_after(shock: BaseShock, income: IncomeTerms, best_estimate: Schema) -> Effect:
    """The contract fixes the guaranteed annuity, so it keeps the mortality from before the shock."""
    if income.guaranteed_mortality is None and effect_on(best_estimate, shock).edits:
        lost = (
            "The edit replaces the guaranteed annuity's mortality, which an earlier shock had held. Unless "
            "it states guaranteed_mortality, the shocked table applies."
        )
        stand_in = StandIn([("guaranteed_mortality",)], lambda _: Effect(warnings=[lost]))
        return Effect.of({"guaranteed_mortality": best_estimate}) + Effect(stand_ins=[stand_in])
    return Effect()


def guaranteed_annuity_after_edits(
    income: IncomeTerms | None, best_estimate: Location, paths: Sequence[Location]
) -> Effect:
    if (
        income is None
        or income.guaranteed_mortality
        or not any(overlap(path, best_estimate) for path in paths)
    ):
        return Effect()
    moved = (
        "The edit of the mortality moves the income guarantee's guaranteed annuity too, which understates "
        "its longevity risk. State guaranteed_mortality, or use a mortality shock."
    )
    return Effect(warnings=[moved])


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
    expenses: AnnuityExpenses | None = None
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
            self.guaranteed_survival_warnings()
        return self

    def guaranteed_survival_warnings(self) -> list[str]:
        income = self.contract.income_guarantee
        if not (income and income.guaranteed_mortality):
            return []
        insured = self.insured.model_copy(update={"mortality": income.guaranteed_mortality})
        try:
            return self.model_copy(update={"insured": insured}).survival().warnings
        except FieldError as error:
            raise FieldError("contract.income_guarantee.guaranteed_mortality", error.message) from None

    @property
    def months(self) -> int:
        """To maturity, to the end of the last renewal, or to the end of life."""
        contract, renewal = self.contract, self.contract.accumulation_guarantee or RenewalTerms()
        term, elapsed = contract.term_months or 0, contract.months_elapsed
        return int(months_left(self.insured.age, term, elapsed, contract.renewal_months, renewal))

    def survival(self) -> Survival:
        months = int(months_of_life(self.insured.age, self.months, bool(self.contract.income_guarantee)))
        return self.insured.survival(months, self.valuation_date, self.contract.months_elapsed)

    def holdings_after(self, factors: Array) -> Effect:
        return self.contract.after_fund_returns(factors).at("contract")

    def effect_of(self, shock: BaseShock) -> Effect:
        return effect_when_invested(self, self.economy, shock, self.holdings_after) + self.fixed_terms(shock)

    def fixed_terms(self, shock: BaseShock) -> Effect:
        if not (income := self.contract.income_guarantee):
            return Effect()
        pinned = guaranteed_annuity_after(shock, income, self.insured.mortality)
        return pinned.at("contract", "income_guarantee")

    def before_edits(self, paths: Sequence[Location]) -> Effect:
        return guaranteed_annuity_after_edits(self.contract.income_guarantee, ("insured", "mortality"), paths)
