"""How much of one policy leaves in each month, and what it costs. None of it depends on the market."""

from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.products.assumptions import by_policy_year
from dewitt.products.interest_sensitive_life.request import InterestSensitiveLifeRequest


class Decrements(NamedTuple):
    """Each is [time], in months from today, for one policy today."""

    in_force: Array  # before that time's deaths and lapses
    deaths: Array
    lapses: Array
    charges: Array  # the share of the premium that lapses leave behind
    expenses: Array  # in currency


def decrements(request: InterestSensitiveLifeRequest) -> Decrements:
    contract, elapsed, months = request.contract, request.elapsed, request.months_left
    year = (elapsed.months + np.arange(months)) // 12
    dying = 1 - request.survival().monthly
    lapsing = 1 - (1 - request.lapse_rates(year[-1] + 1)[year]) ** (1 / 12)
    lapsing[-1] = 0.0  # the policy matures instead
    at_once = request.adjustments.mass_lapse if request.adjustments else 0.0
    opening = (1 - at_once) * np.cumprod(np.r_[1.0, ((1 - dying) * (1 - lapsing))[:-1]])
    lapses = np.r_[at_once, opening * (1 - dying) * lapsing]
    charges = by_policy_year([*contract.surrender_charges, 0.0], year[-1] + 1)[np.r_[year[0], year]]
    commission = request.expenses.annual_account_share * contract.premium / 12 if request.expenses else 0.0
    costs = opening * (request.monthly_costs(elapsed, months) + commission)
    return Decrements(
        in_force=np.r_[1.0, opening],
        deaths=np.r_[0.0, opening * dying],
        lapses=lapses,
        charges=lapses * charges,
        expenses=np.r_[request.initial_cost(elapsed), costs],
    )
