"""What the valuations of one policy and of a book have in common."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.editing import CachingSchema
from dewitt.core.schema import Date, require_length
from dewitt.economies import Economy, require_future_bonds
from dewitt.economies.adjustments import OpeningAdjustments
from dewitt.economies.base import BaseEconomy
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.life import Survival
from dewitt.numerics.simulation import Measure, Simulation
from dewitt.products.assumptions import Expenses, Lapse
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.book import Basis, Book, book_of_one
from dewitt.products.variable_annuity.engine.market import Opening
from dewitt.products.variable_annuity.engine.slices import seconds_a_path
from dewitt.products.variable_annuity.greeks.bumps import bumps
from dewitt.products.variable_annuity.greeks.differences import GreekRound
from dewitt.products.variable_annuity.greeks.request import GreekSettings
from dewitt.products.variable_annuity.terms import Contract

# How far past its purchase most of a life annuity's value lies.
_ANNUITY_MONTHS = 300


def require_usable_market(economy: BaseEconomy, today: date | None) -> None:
    if not economy.fund_count:
        # An economy of rates alone says here what it lacks.
        economy.require_measure("risk-neutral")
    economy.require_date(today)


def require_income_pricing(book: Book, economy: BaseEconomy) -> None:
    if book.has_income:
        require_future_bonds(economy, "an income guarantee")


def market_warnings(book: Book, economy: BaseEconomy) -> list[str]:
    income = book.terms["living"] == kernel.INCOME
    warnings = economy.warnings(int((book.terms["months"] + _ANNUITY_MONTHS * income).max()))
    if income.any() and economy.has_rate_floor:
        warnings.append(
            "An income guarantee's annuity is priced without economy.rates.floor, and so too high."
        )
    return warnings


def lifetime_warnings(book: Book, policies: Sequence[int]) -> list[str]:
    """For the policies whose benefits stop at age 120 while many are still alive."""
    for_life = (book.terms["term_months"] == 0) | (book.terms["living"] == kernel.INCOME)
    months = book.months_of_life()
    alive = [np.prod(book.survival(at, int(months[at])).monthly) for at in policies if for_life[at]]
    if max(alive, default=0) < 0.01:
        return []
    return [f"Benefits for life stop at age 120, which {max(alive):.0%} of lives reach under this mortality."]


class AnnuityValuation(CachingSchema):
    """A subclass gives the policies."""

    economy: Economy
    """The market model and its state today."""
    measure: Measure = "risk-neutral"
    """`risk-neutral` gives market-consistent values; `real-world` gives expected discounted cash flows."""
    adjustments: OpeningAdjustments | None = None
    """Sudden changes of funds, rates and lapses at the valuation date; none if left out."""
    greeks: GreekSettings | None = None
    """Also find sensitivities to funds, rates and volatilities."""
    simulation: Simulation = Field(default_factory=Simulation)
    """Number of paths, seed and variance reduction."""

    def book(self) -> Book:
        raise NotImplementedError

    def check_market(self) -> None:
        """For a subclass's validator, once the book can be built."""
        self.economy.require_measure(self.measure)
        if self.adjustments and isinstance(factors := self.adjustments.fund_factor, list):
            require_length("adjustments.fund_factor", factors, self.economy.fund_count, "fund of the economy")
        self.fitted_simulation()
        self.greek_round()

    def fitted_simulation(self) -> Simulation:
        return self.economy.fit_simulation(self.simulation, self.book().months)

    def greek_round(self) -> GreekRound | None:
        if self.greeks is None:
            return None
        book = self.book()
        base = Opening.of(self.economy, book, self.adjustments)
        return GreekRound(book, base, bumps(self.greeks, book, base), self.measure, self.fitted_simulation())

    def seconds(self) -> tuple[float, float]:
        """The rough cost of the valuation, and of its Greeks."""
        greeks = self.greek_round()
        valuation = self.fitted_simulation().paths * seconds_a_path(self.book(), self.economy)
        return valuation, greeks.seconds() if greeks else 0.0

    def measure_warnings(self) -> list[str]:
        if self.measure == "risk-neutral":
            return []
        return ["These are real-world expectations of discounted cash flows, not market values."]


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
        require_income_pricing(self.book(), self.economy)
        return self

    def book(self, contract: Contract | None = None) -> Book:
        """The policy, or another version of its contract, as a book of one."""
        return self._book if contract is None or contract is self.contract else self._as_book(contract)

    @cached_property
    def _book(self) -> Book:
        return self._as_book(self.contract)

    def _as_book(self, contract: Contract) -> Book:
        basis = Basis(
            self.valuation_date,
            [self.insured.mortality],
            self.lapse,
            self.expenses,
            contract.surrender_charges,
            contract.ratchet,
        )
        return book_of_one(contract, self.insured, basis, self.economy.fund_count)

    @property
    def months(self) -> int:
        """To maturity, to the end of the last renewal, or to the end of life."""
        return self.book().months

    def survival(self) -> Survival:
        months = int(self.book().months_of_life()[0])
        return self.insured.survival(months, self.valuation_date, self.contract.months_elapsed)

    def input_warnings(self) -> list[str]:
        contract, book = self.contract, self.book()
        warnings = (
            self.survival().warnings + market_warnings(book, self.economy) + lifetime_warnings(book, [0])
        )
        if contract.annual_fee > 0.08:
            warnings.append(
                f"contract.annual_fee is {contract.annual_fee:.1%} a year. Fees are decimals: 0.002 is 0.2%."
            )
        for guarantee in contract.ratchet.applies_to if contract.ratchet else []:
            if not contract.amount(guarantee):
                warnings.append(
                    f"The ratchet applies to the {guarantee} guarantee, which this contract does not have. "
                    "See contract.ratchet.applies_to."
                )
        if contract.allocation is None and contract.funds is None and self.economy.fund_count > 1:
            warnings.append("contract.allocation is not given, so the whole account is in the first fund.")
        return warnings
