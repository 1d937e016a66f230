"""Policies as columns of numbers, with the assumptions they share. One contract is a book of one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.mortality.assumptions import Insured, Mortality
from dewitt.mortality.life import Life, Survival
from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array, floats
from dewitt.products.assumptions import Expenses, Lapse
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.terms import (
    Contract,
    Guarantee,
    Ratchet,
    RatchetBase,
    RenewalTerms,
    RollUpBase,
)

CLAIM_ROWS: dict[Guarantee, int] = {
    "maturity": kernel.MATURITY,
    "accumulation": kernel.ACCUMULATION,
    "income": kernel.INCOME,
    "withdrawal": kernel.WITHDRAWAL,
    "death": kernel.DEATH,
}
# A lifetime guarantee has no balance. This stands in: finite, and beyond any withdrawal.
UNLIMITED_BALANCE = 1e200
_LIVES_KEPT = 4096


class Basis(NamedTuple):
    """What all policies of a book have in common."""

    valuation_date: date | None
    mortality: Sequence[Mortality]
    lapse: Lapse | None
    expenses: Expenses | None
    surrender_charges: Sequence[float]
    ratchet: Ratchet | None


@dataclass(frozen=True, eq=False)
class Book:
    terms: NDArray[Any]  # of kernel.TERMS
    fund_values: Array  # [policy, fund]
    fund_fees: Array  # [policy, fund]: what the managers take in a year
    blends: Array  # [fund, the economy's fund]
    basis: Basis
    # Every part of a simulation asks for the same lives again.
    _lives: dict[Any, Survival] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def months(self) -> int:
        """Until the last policy ends."""
        return int(self.terms["months"].max())

    @property
    def has_income(self) -> bool:
        return bool((self.terms["living"] == kernel.INCOME).any())

    def take(self, policies: Any) -> "Book":
        return replace(
            self,
            terms=self.terms[policies],
            fund_values=self.fund_values[policies],
            fund_fees=self.fund_fees[policies],
        )

    def months_of_life(self) -> NDArray[np.int64]:
        """How far each policy needs its mortality: an income guarantee looks beyond maturity."""
        return _months_of_life(self.terms)

    def survival(self, policy: int, months: int) -> Survival:
        terms = self.terms[policy]
        life = Life(float(terms["age"]), float(terms["years_since_selection"]), self.basis.valuation_date)
        key = (int(terms["mortality"]), life, months)
        found = self._lives.get(key) or self.basis.mortality[key[0]].survival(life, months)
        if len(self._lives) < _LIVES_KEPT:
            self._lives[key] = found
        return found


def _months_until(age: float, ages: Array) -> NDArray[np.int64]:
    return np.floor((age - ages) * 12 + 1e-6).astype(np.int64)


def _months_of_life(terms: NDArray[Any]) -> NDArray[np.int64]:
    for_life = np.maximum(terms["months"], _months_until(LIMITING_AGE, terms["age"]))
    return np.where(terms["living"] == kernel.INCOME, for_life, terms["months"])


def set_horizons(terms: NDArray[Any], renewal: RenewalTerms) -> None:
    """Fills in `months`: to maturity, to the end of the last renewal, or to the end of life."""
    term = terms["term_months"]
    left = term - terms["months_elapsed"]
    room = _months_until(renewal.last_age, terms["age"]) - left
    renewals = np.clip(room // np.maximum(term, 1), 0, renewal.max_renewals)
    months = left + np.where(terms["living"] == kernel.ACCUMULATION, renewals * term, 0)
    terms["months"] = np.where(term > 0, months, np.maximum(_months_until(LIMITING_AGE, terms["age"]), 1))
    ages, age_of = np.unique(terms["age"], return_inverse=True)
    longest = np.zeros(len(ages), np.int64)
    np.maximum.at(longest, age_of, _months_of_life(terms))
    terms["life_months"] = longest[age_of]


def normalised(shares: Any) -> Array:
    """Shares are accepted when they add up to nearly 1. This makes it exact."""
    return floats(shares) / np.sum(shares, axis=-1, keepdims=True)


def book_of_one(contract: Contract, insured: Insured, basis: Basis, economy_funds: int) -> Book:
    terms = np.zeros(1, kernel.TERMS)
    policy, living = terms[0], contract.living_guarantee
    bases = (contract.living_guarantee_base, contract.death_guarantee_base)
    selected = insured.years_since_selection
    policy["weight"], policy["age"] = 1.0, insured.age
    policy["years_since_selection"] = contract.months_elapsed / 12 if selected is None else selected
    policy["months_elapsed"], policy["term_months"] = contract.months_elapsed, contract.term_months or 0
    policy["living"] = CLAIM_ROWS[living] if living else kernel.NO_GUARANTEE
    policy["has_death"] = contract.has_death_guarantee
    policy["base"] = (contract.amount(living) if living else 0.0, contract.amount("death"))
    policy["roll_up"] = [base.annual_rate if isinstance(base, RollUpBase) else 0.0 for base in bases]
    policy["steps_up"] = [isinstance(base, RatchetBase) for base in bases]
    policy["guarantee_fee"], policy["other_fee"] = contract.guarantee_fee, contract.other_fee
    if withdrawal := contract.withdrawal_guarantee:
        policy["balance"] = UNLIMITED_BALANCE if withdrawal.balance is None else withdrawal.balance
        policy["withdrawal_rate"] = withdrawal.annual_rate
    if contract.income_guarantee:
        policy["guaranteed_rate"] = contract.income_guarantee.guaranteed_rate
    set_horizons(terms, contract.accumulation_guarantee or RenewalTerms())

    if funds := contract.funds:
        shares, fees = [fund.share for fund in funds], floats([fund.annual_fee for fund in funds])
        blends = normalised([fund.blend for fund in funds])
    else:
        shares = contract.allocation or [1.0] + [0.0] * (economy_funds - 1)
        fees, blends = np.zeros(economy_funds), np.eye(economy_funds)
    values = contract.account_value * normalised([shares])
    return Book(terms, values, fees[None] + contract.annual_fund_fee, blends, basis)
