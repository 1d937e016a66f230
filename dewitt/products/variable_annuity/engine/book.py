"""Policies as columns of numbers, with the assumptions they share. One contract is a book of one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.mortality.assumptions import Insured, Mortality
from dewitt.mortality.life import Life, Survival
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.products.assumptions import Expenses, Lapse
from dewitt.products.variable_annuity.terms import (
    LIVING_GUARANTEES,
    Contract,
    Ratchet,
    RatchetBase,
    RenewalTerms,
    RollUpBase,
    months_left,
    months_of_life,
    normalised,
)

# A policy's living guarantee, as a number.
NO_GUARANTEE, MATURITY, ACCUMULATION, INCOME, WITHDRAWAL = range(5)
LIVING_CODES = dict(zip(LIVING_GUARANTEES, (MATURITY, ACCUMULATION, INCOME, WITHDRAWAL), strict=True))
# The two entries of each pair in TERMS.
LIVING, DEATH = range(2)
# A month from issue that no policy reaches.
NEVER = 10_000
# One policy. `months` and `life_months` count from the valuation date, and all other months from issue.
TERMS = np.dtype(
    [
        ("weight", "f8"),
        ("age", "f8"),
        ("years_since_selection", "f8"),
        ("mortality", "i8"),
        ("months_elapsed", "i8"),
        ("term_months", "i8"),  # 0 if it never matures
        ("renewal_months", "i8"),  # 0 if it does not renew
        ("months", "i8"),  # to the end of its last renewal
        ("life_months", "i8"),  # how far any policy of the same age needs its mortality
        ("living", "i8"),
        ("has_death", "?"),
        ("base", "f8", 2),
        ("roll_up", "f8", 2),
        ("roll_up_until", "i8", 2),
        ("steps_up", "u1", 2),
        ("balance", "f8"),
        ("withdrawal_rate", "f8"),  # a year
        ("first_withdrawal", "i8"),
        ("withdrawal_period", "i8"),
        ("premium", "f8"),  # each
        ("premium_period", "i8"),
        ("premium_term", "i8"),  # 0 if it pays none
        ("premium_cover", "f8", 2),  # what each premium adds to the guarantee
        ("guaranteed_rate", "f8"),
        ("guarantee_fee", "f8"),
        ("other_fee", "f8"),
        # The rest is filled in when the policy is made ready to run.
        ("lifted", "u1", 2),  # by the monthly ratchet
        ("holdings", "i8"),
        ("life", "i8"),  # its row of survival
        ("annuity", "i8"),  # its row of annuity ratios
        ("hedge_weight", "f8"),
    ],
    align=True,
)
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
    # In guaranteed annuities, if it is not `mortality`.
    guaranteed_mortality: Sequence[Mortality] = ()


@dataclass(frozen=True, eq=False)
class Book:
    terms: NDArray[Any]  # of TERMS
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
        return bool((self.terms["living"] == INCOME).any())

    def lifted_by(self, ratchet: Ratchet) -> NDArray[np.bool_]:
        """[policy, LIVING or DEATH]: the guarantees that a monthly ratchet applies to."""
        living = [code for name, code in LIVING_CODES.items() if name in ratchet.applies_to]
        on_death = self.terms["has_death"] & ("death" in ratchet.applies_to)
        return np.column_stack([np.isin(self.terms["living"], living), on_death])

    def income_months(self, first_month: int = 0) -> list[int]:
        """When income guarantees fall due, in months after `first_month`."""
        due = self.terms["months"][self.terms["living"] == INCOME]
        return (np.unique(due[due > first_month]) - first_month).tolist()

    def take(self, policies: Any) -> "Book":
        return replace(
            self,
            terms=self.terms[policies],
            fund_values=self.fund_values[policies],
            fund_fees=self.fund_fees[policies],
        )

    def months_of_life(self) -> Integers:
        return _months_of_life(self.terms)

    def survival(self, policy: int, months: int, guaranteed: bool = False) -> Survival:
        terms, basis = self.terms[policy], self.basis
        life = Life(float(terms["age"]), float(terms["years_since_selection"]), basis.valuation_date)
        key = (int(terms["mortality"]), life, months, guaranteed)
        mortality = (basis.guaranteed_mortality if guaranteed else basis.mortality)[key[0]]
        found = self._lives.get(key) or mortality.survival(life, months)
        if len(self._lives) < _LIVES_KEPT:
            self._lives[key] = found
        return found


def _months_of_life(terms: NDArray[Any]) -> Integers:
    return months_of_life(terms["age"], terms["months"], terms["living"] == INCOME)


def set_horizons(terms: NDArray[Any], renewal: RenewalTerms) -> None:
    """Fills in `months` and `life_months`, and ends the premiums with the policy."""
    terms["months"] = months_left(
        terms["age"], terms["term_months"], terms["months_elapsed"], terms["renewal_months"], renewal
    )
    end = terms["months_elapsed"] + terms["months"]
    terms["premium_term"] = np.minimum(terms["premium_term"], end) * (terms["premium"] > 0)
    ages, age_of = np.unique(terms["age"], return_inverse=True)
    longest = np.zeros(len(ages), np.int64)
    np.maximum.at(longest, age_of, _months_of_life(terms))
    terms["life_months"] = longest[age_of]


def premiums_left(terms: Any, months_since_issue: Any) -> Any:
    """How many fall due after that time. It takes one policy's terms, or many."""
    period = np.maximum(terms["premium_period"], 1)
    return np.maximum((terms["premium_term"] - 1) // period - months_since_issue // period, 0)


def _write_schedules(policy: Any, contract: Contract) -> None:
    """Withdrawals and premiums."""
    if withdrawal := contract.withdrawal_guarantee:
        policy["balance"] = UNLIMITED_BALANCE if withdrawal.balance is None else withdrawal.balance
        policy["withdrawal_rate"] = withdrawal.annual_rate
        policy["withdrawal_period"] = 12 // withdrawal.payments_per_year
        policy["first_withdrawal"] = withdrawal.first_month or policy["withdrawal_period"]
    if premium := contract.regular_premium:
        policy["premium"] = premium.annual_amount / premium.payments_per_year
        policy["premium_period"] = 12 // premium.payments_per_year
        policy["premium_term"] = premium.term_months or NEVER
        held = [contract.living_guarantee is not None, contract.has_death_guarantee]
        policy["premium_cover"] = policy["premium"] * premium.guarantee_ratio * floats(held)


def book_of_one(contract: Contract, insured: Insured, basis: Basis, economy_funds: int) -> Book:
    terms = np.zeros(1, TERMS)
    policy, living = terms[0], contract.living_guarantee
    bases = (contract.living_guarantee_base, contract.death_guarantee_base)
    selected = insured.years_since_selection
    policy["weight"], policy["age"] = 1.0, insured.age
    policy["years_since_selection"] = contract.months_elapsed / 12 if selected is None else selected
    policy["months_elapsed"], policy["term_months"] = contract.months_elapsed, contract.term_months or 0
    policy["renewal_months"] = contract.renewal_months
    policy["living"] = LIVING_CODES[living] if living else NO_GUARANTEE
    policy["has_death"] = contract.has_death_guarantee
    policy["base"] = (contract.amount(living) if living else 0.0, contract.amount("death"))
    for at, base in enumerate(bases):
        if isinstance(base, RollUpBase):
            policy["roll_up"][at] = base.annual_rate
            policy["roll_up_until"][at] = NEVER if base.until_month is None else base.until_month
    policy["steps_up"] = [isinstance(base, RatchetBase) for base in bases]
    policy["guarantee_fee"], policy["other_fee"] = contract.guarantee_fee, contract.other_fee
    _write_schedules(policy, contract)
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
