"""What the engine knows of one policy along a block of paths. Each field has one number a path."""

from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.numerics.named_rows import height, named


class State(NamedTuple):
    """All that a policy carries from one month to the next, apart from the value of each holding."""

    account: Array
    in_force: Array  # the expected number of policies
    living_base: Array
    death_base: Array
    living_lifts: Array  # by the monthly ratchet, in this policy year
    death_lifts: Array
    balance: Array  # what may still be withdrawn


class PresentValues(NamedTuple):
    guarantee_fees: Array
    surrender_charges: Array
    death: Array
    maturity: Array
    accumulation: Array
    income: Array
    withdrawal: Array
    policy_costs: Array
    commission: Array
    other_fees: Array


class HedgeGains(NamedTuple):
    """From hedging each flow with the account. They have mean zero under the risk-neutral measure."""

    fees: Array
    surrender_charges: Array
    living: Array
    death: Array


class Workings(NamedTuple):
    """What one step of a month leaves for a later one."""

    staying: Array  # the share of survivors that does not lapse this month
    grown: Array  # the account after growth, before fees
    fee: Array  # the insurer's part of this month's fee
    new_account: Array  # what the account is about to become
    scale: Array  # `new_account` over the account
    owed: Array  # by the living guarantee, at maturity
    living_delta: Array  # what the hedges hold
    death_delta: Array
    fees_value: Array  # the present value of all fees so far
    net_value: Array  # the net present value up to the last year's end


class Ledger(NamedTuple):
    """The holdings' rows follow these, if the policy has several."""

    values: PresentValues
    gains: HedgeGains
    work: Workings
    state: State


class Year(NamedTuple):
    """One year's cash flows, as they are paid."""

    fees: Array
    surrender_charges: Array
    death: Array
    maturity: Array
    accumulation: Array
    income: Array
    withdrawal: Array
    policy_costs: Array
    commission: Array
    net_present_value: Array
    in_force: Array  # at the year's end


class Headlines(NamedTuple):
    fee_income: Array
    guarantee_cost: Array
    expenses: Array
    net_value: Array


class Exposure(NamedTuple):
    """A book's totals at a later date, over the policies then in force."""

    in_force: Array
    account: Array
    owed: Array  # by each policy's living guarantee, or else by its death guarantee
    living_base: Array
    death_base: Array
    shortfall: Array  # a smooth stand-in for what is owed beyond each account


# Where the parts of a ledger start.
FIRST_GAIN = height(PresentValues)
FIRST_WORKING = FIRST_GAIN + height(HedgeGains)
FIRST_STATE = FIRST_WORKING + height(Workings)
FIRST_HOLDING = height(Ledger)
YEAR_ROWS, HEADLINE_ROWS = height(Year), height(Headlines)

COST_HEADLINE = Headlines._fields.index("guarantee_cost")
CLAIM_ROWS = {
    name: PresentValues._fields.index(name)
    for name in ("maturity", "accumulation", "income", "withdrawal", "death")
}

# Any reported figure is a weighted sum of the present values. These are the weights.
WEIGHTS = named(np.eye(height(PresentValues)), PresentValues)
_FEE_INCOME = WEIGHTS.guarantee_fees + WEIGHTS.other_fees + WEIGHTS.surrender_charges
_CLAIMS = WEIGHTS.maturity + WEIGHTS.accumulation + WEIGHTS.income + WEIGHTS.withdrawal + WEIGHTS.death
_EXPENSES = WEIGHTS.policy_costs + WEIGHTS.commission
HEADLINE_WEIGHTS = Headlines(_FEE_INCOME, _CLAIMS, _EXPENSES, _FEE_INCOME - _CLAIMS - _EXPENSES)
