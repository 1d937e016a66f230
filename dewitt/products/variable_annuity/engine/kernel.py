"""Runs policies month by month along a block of paths. `rows` is room for a ledger and its holdings."""

from typing import Any, NamedTuple

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.named_rows import named
from dewitt.products.variable_annuity.engine.book import DEATH, LIVING, NO_GUARANTEE, WITHDRAWAL
from dewitt.products.variable_annuity.engine.hedges import hedge
from dewitt.products.variable_annuity.engine.inputs import Policies, Rules
from dewitt.products.variable_annuity.engine.ledger import (
    FIRST_GAIN,
    FIRST_HOLDING,
    FIRST_STATE,
    FIRST_WORKING,
    HEADLINE_ROWS,
    YEAR_ROWS,
    Exposure,
    Headlines,
    Ledger,
    PresentValues,
    State,
    Year,
)
from dewitt.products.variable_annuity.engine.month import (
    Month,
    Policy,
    apply_ratchet,
    grow_holdings,
    lapse_survivors,
    mature,
    pass_anniversary,
    pay_deaths,
    pay_fees_and_expenses,
    pay_premium,
    set_lapse_rate,
    surrender_charge,
    withdraw,
)

_REBALANCE_MONTHS = 6


class Paths(NamedTuple):
    """A block as policies see it. Its time 0 is `first_month` months after the valuation date."""

    first_month: int
    growth: Array  # [fund, month, lane]
    discount: Array  # [time, lane]
    hedged_monthly: bool


@kernel
def project(
    policies: Policies,
    number: int,
    paths: Paths,
    annuity_ratios: Array,
    first: int,
    last: int,
    rows: Array,
    years: Array,
) -> None:
    """Takes one policy's state from month `first` to month `last`, or to its end if that is sooner.

    The rest of the ledger starts from nothing. The cash flows of each Year from `first` are added to `years`.
    """
    require_lanes(paths.growth)
    require_lanes(paths.discount)
    terms, lapse = policies.terms[number], policies.rules.lapse
    policy = Policy(
        terms=terms,
        holdings=policies.holdings[number, : terms.holdings],
        rules=policies.rules,
        ledger=named(rows, Ledger),
        held=rows[_held_rows(terms)],
        lapses_vary=lapse.range > 0 and (terms.living != NO_GUARANTEE or terms.has_death),
    )
    _start_ledger(policy, rows)
    last = min(last, terms.months)
    for now in range(first, last):
        step, months_run = now - paths.first_month, now - first
        month = Month(
            number=now,
            since_issue=terms.months_elapsed + now,
            survival=policies.survival[terms.life, now],
            growth=paths.growth,
            step=step,
            first_growth=paths.growth[policy.holdings[0].fund, step],
            opening_discount=paths.discount[step],
            discount=paths.discount[step + 1],
            year=named(years[months_run // 12 * YEAR_ROWS :], Year),
        )
        set_lapse_rate(policy, month)
        grow_holdings(policy, month)
        if len(policies.hedges):
            rebalances = paths.hedged_monthly or months_run % _REBALANCE_MONTHS == 0
            hedge(policy, month, policies.hedges[number, now], rebalances)
        pay_fees_and_expenses(policy, month)
        pay_deaths(policy, month)
        lapse_survivors(policy, month)
        apply_ratchet(policy, month)
        pass_anniversary(policy, month)
        withdraw(policy, month)
        mature(policy, month, annuity_ratios)
        pay_premium(policy, month)
        if months_run % 12 == 11 or now == last - 1:
            _close_year(policy.ledger, month.year)
    _split_fees(policy)


@inline
def _clear(rows: Array) -> None:
    require_lanes(rows)
    for row in range(len(rows)):
        for i in range(LANES):
            rows[row, i] = 0.0


@inline
def _start_ledger(policy: Policy, rows: Array) -> None:
    _clear(rows[:FIRST_STATE])
    for i in range(LANES):
        policy.ledger.work.staying[i] = policy.rules.staying[0]


@inline
def _held_rows(terms: Any) -> slice:
    """A single holding is the account itself, and has no row."""
    return slice(FIRST_HOLDING, FIRST_HOLDING + (terms.holdings if terms.holdings > 1 else 0))


@inline
def _claims(values: PresentValues, i: int) -> float:
    living = values.maturity[i] + values.accumulation[i] + values.income[i] + values.withdrawal[i]
    return living + values.death[i]


@inline
def _close_year(ledger: Ledger, year: Year) -> None:
    values, work = ledger.values, ledger.work
    for i in range(LANES):
        costs = _claims(values, i) + values.policy_costs[i] + values.commission[i]
        net = work.fees_value[i] + values.surrender_charges[i] - costs
        year.net_present_value[i] += net - work.net_value[i]
        year.in_force[i] += ledger.state.in_force[i]
        work.net_value[i] = net


@inline
def _split_fees(policy: Policy) -> None:
    values, work = policy.ledger.values, policy.ledger.work
    all_fees = policy.terms.guarantee_fee + policy.terms.other_fee
    other_share = policy.terms.other_fee / all_fees if all_fees else 0.0
    for i in range(LANES):
        values.other_fees[i] = work.fees_value[i] * other_share
        values.guarantee_fees[i] = work.fees_value[i] - values.other_fees[i]


@kernel
def open_policy(policies: Policies, number: int, fund_factors: Array, rows: Array) -> None:
    """Writes the state at the valuation date, with each fund's value multiplied by its factor."""
    terms, state = policies.terms[number], named(rows, Ledger).state
    held, account = rows[_held_rows(terms)], 0.0
    for at in range(terms.holdings):
        holding = policies.holdings[number, at]
        value = holding.value * fund_factors[holding.fund]
        account += value
        for i in range(LANES if len(held) else 0):
            held[at, i] = value
    weight, living_base, death_base, balance = (
        terms.weight,
        terms.base[LIVING],
        terms.base[DEATH],
        terms.balance,
    )
    for i in range(LANES):
        state.account[i], state.in_force[i], state.balance[i] = account, weight, balance
        state.living_base[i], state.death_base[i] = living_base, death_base
        state.living_lifts[i] = state.death_lifts[i] = policies.rules.ratchet.used_this_year


@inline
def _lapse_at_once(terms: Any, rules: Rules, state: State, share: float) -> float:
    """At the valuation date. It returns the surrender charges."""
    lapsed = share * terms.weight if state.account[0] > 0 else 0.0
    for i in range(LANES):
        state.in_force[i] -= lapsed
    return lapsed * state.account[0] * surrender_charge(rules, terms.months_elapsed)


@kernel
def project_all(
    policies: Policies,
    paths: Paths,
    annuity_ratios: Array,
    fund_factors: Array,
    mass_lapse: float,
    rows: Array,
    totals: Array,
    years: Array,
    each: Array,
) -> None:
    """Runs every policy from the valuation date, where `paths` must start, to its own end.

    It fills `totals` with the book's present values and hedge gains, `years` with its cash flows, and
    `each` with the headlines of a policy after another.
    """
    ledger, first_year = named(rows, Ledger), named(years, Year)
    _clear(totals)
    _clear(years)
    for number in range(len(policies.terms)):
        terms = policies.terms[number]
        open_policy(policies, number, fund_factors, rows)
        charge = _lapse_at_once(terms, policies.rules, ledger.state, mass_lapse)
        for i in range(LANES):
            first_year.surrender_charges[i] += charge
            first_year.net_present_value[i] += charge
        project(policies, number, paths, annuity_ratios, paths.first_month, terms.months, rows, years)
        for i in range(LANES):
            ledger.values.surrender_charges[i] += charge
        _write_headlines(ledger.values, named(each[number * HEADLINE_ROWS :], Headlines))
        for row in range(FIRST_WORKING):
            weight = 1.0 if row < FIRST_GAIN else terms.hedge_weight
            for i in range(LANES):
                totals[row, i] += weight * rows[row, i]


@inline
def _write_headlines(values: PresentValues, headlines: Headlines) -> None:
    for i in range(LANES):
        income = values.guarantee_fees[i] + values.other_fees[i] + values.surrender_charges[i]
        cost, expenses = _claims(values, i), values.policy_costs[i] + values.commission[i]
        headlines.fee_income[i], headlines.guarantee_cost[i] = income, cost
        headlines.expenses[i], headlines.net_value[i] = expenses, income - cost - expenses


@kernel
def project_all_in_two(
    policies: Policies,
    first: tuple[Paths, Array],
    then: tuple[Paths, Array],
    month: int,
    goes_on: bool,
    fund_factors: Array,
    mass_lapse: float,
    rows: Array,
    years: Array,
    totals: Array,
    exposure: Array,
) -> None:
    """Runs every policy along the `first` paths to `month`, and if it `goes_on`, along the others to its end.

    Each comes with its annuity ratios. `totals[stretch]` gains present values and hedge gains.
    """
    ledger = named(rows, Ledger)
    for number in range(len(policies.terms)):
        terms = policies.terms[number]
        open_policy(policies, number, fund_factors, rows)
        charge = _lapse_at_once(terms, policies.rules, ledger.state, mass_lapse)
        for i in range(LANES):
            named(totals[0], PresentValues).surrender_charges[i] += charge
        for stretch in range(2 if goes_on and terms.months > month else 1):
            paths, ratios = then if stretch else first
            start, end = (month, terms.months) if stretch else (0, month)
            project(policies, number, paths, ratios, start, end, rows, years)
            for row in range(FIRST_WORKING):
                for i in range(LANES):
                    totals[stretch, row, i] += rows[row, i]
        if not goes_on and terms.months > month:
            _add_exposure(terms, ledger.state, named(exposure, Exposure))


@inline
def _add_exposure(terms: Any, state: State, sums: Exposure) -> None:
    living = state.balance if terms.living == WITHDRAWAL and terms.term_months else state.living_base
    owed = state.death_base if terms.living == NO_GUARANTEE else living
    for i in range(LANES):
        count, account = state.in_force[i], state.account[i]
        sums.in_force[i] += count
        sums.account[i] += count * account
        sums.owed[i] += count * owed[i]
        sums.living_base[i] += count * state.living_base[i]
        sums.death_base[i] += count * state.death_base[i]
        sums.shortfall[i] += count * owed[i] * (owed[i] / (owed[i] + account + 1e-100)) ** 3
