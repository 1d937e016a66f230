"""Opens policies at the valuation date, and runs them one after another along the same block."""

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES, kernel, require_lanes
from dewitt.products.variable_annuity.engine.month import (
    ACCOUNT,
    COMMISSION,
    EXPENSES,
    FEE_INCOME,
    FIGURES,
    FUND_VALUE,
    GUARANTEE_COST,
    GUARANTEE_FEES,
    HOLDINGS,
    IN_FORCE,
    NET_PRESENT_VALUE,
    NET_VALUE,
    OTHER_FEES,
    OUTPUTS,
    POLICY_COSTS,
    SURRENDERS,
    YEAR_ROWS,
    Paths,
    Policies,
    claims,
    project,
    surrender_charge,
)


@kernel
def open_policy(policies: Policies, policy: int, fund_factors: Array, state: Array) -> None:
    """Writes the state at the valuation date, with each fund's value multiplied by its factor."""
    require_lanes(state)
    terms, account = policies.terms[policy], 0.0
    for holding in range(terms.funds):
        value = (
            policies.funds[policy, holding, FUND_VALUE] * fund_factors[policies.fund_rows[policy, holding]]
        )
        account += value
        for i in range(LANES if terms.funds > 1 else 0):
            state[HOLDINGS + holding, i] = value
    used = policies.ratchets_used
    opening = (account, terms.weight, terms.base[0], terms.base[1], used, used, terms.balance)
    for row in range(HOLDINGS):
        value = opening[row]
        for i in range(LANES):
            state[row, i] = value


@kernel
def project_all(
    policies: Policies,
    paths: Paths,
    fund_factors: Array,
    mass_lapse: float,
    state: Array,
    sheet: Array,
    years: Array,
    totals: Array,
    each: Array,
) -> None:
    """Runs every policy from the valuation date, where `paths` must start, to its own end.

    It overwrites `years`, `totals[OUTPUTS, lane]` and `each[policy, HEADLINES, lane]`.
    """
    require_lanes(state)
    require_lanes(sheet)
    require_lanes(years)
    require_lanes(totals)
    require_lanes(each)
    for year in range(len(years)):
        for row in range(YEAR_ROWS):
            for i in range(LANES):
                years[year, row, i] = 0.0
    for row in range(OUTPUTS):
        for i in range(LANES):
            totals[row, i] = 0.0
    for policy in range(len(policies.terms)):
        terms, headlines = policies.terms[policy], each[policy]
        open_policy(policies, policy, fund_factors, state)
        lapsed = mass_lapse * terms.weight if state[ACCOUNT, 0] > 0 else 0.0
        charge = lapsed * state[ACCOUNT, 0] * surrender_charge(policies, terms.months_elapsed)
        for i in range(LANES):
            state[IN_FORCE, i] -= lapsed
            years[0, SURRENDERS, i] += charge
            years[0, NET_PRESENT_VALUE, i] += charge
        project(policies, policy, paths, paths.first_month, terms.months, state, sheet, years)
        for i in range(LANES):
            sheet[SURRENDERS, i] += charge
            income = sheet[GUARANTEE_FEES, i] + sheet[OTHER_FEES, i] + sheet[SURRENDERS, i]
            cost, expenses = claims(sheet, i), sheet[POLICY_COSTS, i] + sheet[COMMISSION, i]
            headlines[FEE_INCOME, i], headlines[GUARANTEE_COST, i] = income, cost
            headlines[EXPENSES, i], headlines[NET_VALUE, i] = expenses, income - cost - expenses
        for row in range(OUTPUTS):
            weight = 1.0 if row < FIGURES else terms.hedge_weight
            for i in range(LANES):
                totals[row, i] += weight * sheet[row, i]
