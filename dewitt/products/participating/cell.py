"""A contract at one age, as numbers: its decrements, its guaranteed cash flows and its state today."""

from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.products.assumptions import by_policy_year
from dewitt.products.in_force import Elapsed
from dewitt.products.participating.terms import ParticipatingContract


def anniversaries(elapsed: Elapsed, years: int) -> Integers:
    """[time]: months from today. Time 0 is today, so the first year may be short."""
    return np.maximum(12 * np.arange(years + 1) - elapsed.months % 12, 0)


class Cell(NamedTuple):
    contract: ParticipatingContract
    age: float
    elapsed: Elapsed
    mortality: Array  # [year]: the chance of dying in it, given life at its start
    lapses: Array  # [year]: the chance that a survivor lapses at its end
    costs: Array  # [month]: expected, for a life in force at the start of that month's year
    initial_cost: float  # for each life
    expense_spread: float
    mass_lapse: float
    spared_so_far: float  # deaths expected less those seen since the anniversary, as lives at the year's end

    @property
    def times(self) -> Integers:
        return anniversaries(self.elapsed, len(self.mortality))

    @property
    def has_outgo(self) -> bool:
        """Whether there are surrenders or expenses to value."""
        return bool(self.lapses.any() or self.costs.any() or self.initial_cost or self.mass_lapse)

    def surrender_terms(self) -> Array:
        """[share of the policy reserve or of the benefit, time]. An anniversary ends its policy year."""
        contract, done = self.contract, self.elapsed.months // 12
        years = done + np.r_[self.elapsed.is_part_way, 1 : len(self.mortality) + 1].astype(int)
        if contract.surrender_values:
            shares = np.r_[0.0, by_policy_year(contract.surrender_values, contract.term_years)]
            return floats([0 * years, shares[years]])
        charges = by_policy_year([*contract.surrender_charges, 0.0], contract.term_years)
        return floats([1 - charges[np.maximum(years - 1, 0)], 0 * years])


def guaranteed_flows(
    mortality: Array, growth: float, premium_is_paid: bool = False, lapses: Array | float = 0.0
) -> Array:
    """[benefits or premiums, time]: a life's expected payments for each unit, from time 0 to maturity."""
    years = len(mortality)
    alive = np.cumprod(np.r_[1.0, (1 - mortality) * (1 - lapses)])
    flows = np.zeros((2, years + 1))
    flows[0, 1:] = (1 + growth) ** np.arange(years) * alive[:-1] * mortality
    flows[0, -1] += (1 + growth) ** years * alive[-1]
    flows[1, int(premium_is_paid) : -1] = alive[int(premium_is_paid) : -1]
    return flows


def todays_prices(cell: Cell, bonds: Array) -> tuple[float, float]:
    """The endowment and the annuity of a life that never lapses, from the economy's monthly `bond_prices`."""
    flows = guaranteed_flows(cell.mortality, cell.contract.guaranteed_growth, cell.elapsed.is_part_way)
    endowment, annuity = flows @ bonds[cell.times]
    return float(endowment), float(annuity)


class Today(NamedTuple):
    """The cohort before any mass lapse or initial expense."""

    policy_reserve: float  # for each life, with its share of the death benefits that are owed
    surrender_value: float  # for each life
    account: float
    augmented_account: float


def today(cell: Cell, premium: float, bonds: Array) -> Today:
    """`premium` is the credited one."""
    contract, (endowment, annuity) = cell.contract, todays_prices(cell, bonds)
    reserve = contract.benefit * endowment - premium * annuity
    owed = (contract.deaths_so_far or 0) * contract.benefit * float(bonds[cell.times[1]]) / contract.lives
    account = contract.account
    if account is None:
        account = 0.0 if cell.elapsed.is_at_issue else contract.lives * (reserve + owed)
    return Today(
        policy_reserve=reserve + owed,
        surrender_value=float(cell.surrender_terms()[:, 0] @ [max(reserve, 0.0), contract.benefit]),
        account=account,
        augmented_account=account if contract.augmented_account is None else contract.augmented_account,
    )


def opening_state(cell: Cell, premium: float, bonds: Array) -> Array:
    """[row]: the cohort's state and its augmented account, after any mass lapse and initial expense."""
    contract, found = cell.contract, today(cell, premium, bonds)
    surrenders = cell.mass_lapse * contract.lives * found.surrender_value
    augmented = found.augmented_account - surrenders - contract.lives * cell.initial_cost
    lives = contract.lives * (1 - cell.mass_lapse)
    return floats([lives, contract.benefit, found.account - surrenders, augmented])
