"""One month of one policy: the ten steps of "Order of cash flows" in docs/variable-annuity.md.

Each loop runs over the paths of a block. Deaths and lapses are weights, not draws. The steps are inlined in
`kernel.project`.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES, inline
from dewitt.numerics.vector_math import clip, exp_in_range, log, polynomial, positive_part
from dewitt.products.variable_annuity.engine.book import (
    ACCUMULATION,
    DEATH,
    INCOME,
    LIVING,
    MATURITY,
    NO_GUARANTEE,
    WITHDRAWAL,
)
from dewitt.products.variable_annuity.engine.inputs import HOLDINGS_A_PASS, RatchetRule, Rules
from dewitt.products.variable_annuity.engine.ledger import Ledger, State, Year


class Policy(NamedTuple):
    terms: Any  # of TERMS
    holdings: NDArray[Any]  # of HOLDING
    rules: Rules
    ledger: Ledger
    held: Array  # [holding, lane]: the value of each, if there are several
    lapses_vary: bool  # with moneyness


class Month(NamedTuple):
    number: int  # from the valuation date
    since_issue: int
    survival: float
    growth: Array  # [fund, step, lane]
    step: int
    first_growth: Array  # of the policy's first holding
    opening_discount: Array
    discount: Array  # from the month's end, when everything is paid
    year: Year


@inline
def _pay(amount: float, i: int, month: Month, present_value: Array, in_year: Array) -> None:
    present_value[i] += amount * month.discount[i]
    in_year[i] += amount


@inline
def in_policy_year(entries: Array, months_since_issue: int) -> float:
    return entries[min(months_since_issue // 12, len(entries) - 1)]


@inline
def surrender_charge(rules: Rules, months_since_issue: int) -> float:
    return in_policy_year(rules.surrender_charges, months_since_issue)


@inline
def _some_lapse(policy: Policy, month: Month) -> bool:
    return policy.lapses_vary or in_policy_year(policy.rules.staying, month.since_issue) < 1


@inline
def set_lapse_rate(policy: Policy, month: Month) -> None:
    """Step 1."""
    state, work, line = policy.ledger.state, policy.ledger.work, policy.rules.lapse
    if policy.lapses_vary:
        base = state.death_base if policy.terms.living == NO_GUARANTEE else state.living_base
        c = line.stay_polynomial
        if len(c):
            coefficients = (c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8])
            for i in range(LANES):
                u = clip(state.account[i] / base[i] * line.scale + line.shift, -1.0, 1.0)
                work.staying[i] = polynomial(coefficients, u)
        else:
            for i in range(LANES):
                u = clip(state.account[i] / base[i] * line.scale + line.shift, -1.0, 1.0)
                work.staying[i] = exp_in_range(log(1.0 - line.middle - line.range * u) / 12)
    elif len(policy.rules.staying) > 1:
        staying = in_policy_year(policy.rules.staying, month.since_issue)
        for i in range(LANES):
            work.staying[i] = staying
    if policy.terms.living == WITHDRAWAL and _some_lapse(policy, month):
        for i in range(LANES):
            work.staying[i] = work.staying[i] if state.account[i] > 0 else 1.0


@inline
def grow_holdings(policy: Policy, month: Month) -> None:
    """Step 2. To save a pass, several holdings give up their fees here, and a single one grows in step 3."""
    state, work = policy.ledger.state, policy.ledger.work
    if len(policy.holdings) > 1:
        # The first pass stands apart so that no loop has to test for it.
        _grow_four(policy, month, 0)
        for first in range(HOLDINGS_A_PASS, len(policy.holdings), HOLDINGS_A_PASS):
            _grow_four(policy, month, first)
    elif policy.rules.commission:
        for i in range(LANES):
            work.grown[i] = state.account[i] * month.first_growth[i]


@inline
def _grow_four(policy: Policy, month: Month, first: int) -> None:
    """Adds HOLDINGS_A_PASS holdings, a to d, to the account's growth, its fee and what it keeps."""
    work, held, own = policy.ledger.work, policy.held[first:], policy.holdings[first:]
    growth_a, growth_b = month.growth[own[0].fund, month.step], month.growth[own[1].fund, month.step]
    growth_c, growth_d = month.growth[own[2].fund, month.step], month.growth[own[3].fund, month.step]
    kept_a, kept_b, kept_c, kept_d = own[0].kept, own[1].kept, own[2].kept, own[3].kept
    fee_a, fee_b, fee_c, fee_d = own[0].fee, own[1].fee, own[2].fee, own[3].fee
    for i in range(LANES):
        a, b = held[0, i] * growth_a[i], held[1, i] * growth_b[i]
        c, d = held[2, i] * growth_c[i], held[3, i] * growth_d[i]
        held[0, i], held[1, i], held[2, i], held[3, i] = a * kept_a, b * kept_b, c * kept_c, d * kept_d
        grown, fee, kept = work.grown[i], work.fee[i], work.new_account[i]
        work.grown[i] = (grown if first else 0.0) + (a + b) + (c + d)
        work.fee[i] = (fee if first else 0.0) + (a * fee_a + b * fee_b) + (c * fee_c + d * fee_d)
        work.new_account[i] = (kept if first else 0.0) + (a * kept_a + b * kept_b) + (c * kept_c + d * kept_d)


@inline
def pay_fees_and_expenses(policy: Policy, month: Month) -> None:
    """Step 3."""
    values, work, state, year = policy.ledger.values, policy.ledger.work, policy.ledger.state, month.year
    if len(policy.holdings) > 1:
        for i in range(LANES):
            _pay(state.in_force[i] * work.fee[i], i, month, work.fees_value, year.fees)
            state.account[i] = work.new_account[i]
    else:
        growth, kept, fee = month.first_growth, policy.holdings[0].kept, policy.holdings[0].fee
        for i in range(LANES):
            account = state.account[i]
            _pay(state.in_force[i] * account * growth[i] * fee, i, month, work.fees_value, year.fees)
            state.account[i] = account * (growth[i] * kept)
    rules = policy.rules
    cost = rules.policy_costs[month.number] * in_policy_year(rules.cost_factors, month.since_issue)
    if cost:
        for i in range(LANES):
            _pay(cost * state.in_force[i], i, month, values.policy_costs, year.policy_costs)
    commission = rules.commission
    if commission:
        for i in range(LANES):
            _pay(commission * state.in_force[i] * work.grown[i], i, month, values.commission, year.commission)


@inline
def pay_deaths(policy: Policy, month: Month) -> None:
    """Step 4."""
    values, state = policy.ledger.values, policy.ledger.state
    if policy.terms.has_death and month.survival < 1:
        for i in range(LANES):
            deaths = (1.0 - month.survival) * state.in_force[i]
            shortfall = positive_part(state.death_base[i] - state.account[i])
            _pay(deaths * shortfall, i, month, values.death, month.year.death)


@inline
def lapse_survivors(policy: Policy, month: Month) -> None:
    """Step 5."""
    values, work, state = policy.ledger.values, policy.ledger.work, policy.ledger.state
    charge = surrender_charge(policy.rules, month.since_issue) * month.survival
    if charge:
        for i in range(LANES):
            lapsed = state.in_force[i] * (1.0 - work.staying[i])
            _pay(
                charge * lapsed * state.account[i],
                i,
                month,
                values.surrender_charges,
                month.year.surrender_charges,
            )
    if month.survival < 1 or _some_lapse(policy, month):
        for i in range(LANES):
            state.in_force[i] *= month.survival * work.staying[i]


@inline
def _is_anniversary(month: Month) -> bool:
    return month.since_issue % 12 == 11


@inline
def _falls_due(month: Month, first: int, period: int) -> bool:
    """At the end of month `first` from issue, and of every `period` months from then, unless that is 0."""
    since_first = month.since_issue + 1 - first
    return since_first == 0 or (since_first > 0 and period > 0 and since_first % period == 0)


@inline
def apply_ratchet(policy: Policy, month: Month) -> None:
    """Step 6."""
    state, rule = policy.ledger.state, policy.rules.ratchet
    if month.since_issue < rule.until_month:
        if policy.terms.lifted[LIVING]:
            _lift(rule, _is_anniversary(month), state.account, state.living_base, state.living_lifts)
        if policy.terms.lifted[DEATH]:
            _lift(rule, _is_anniversary(month), state.account, state.death_base, state.death_lifts)


@inline
def _lift(rule: RatchetRule, year_ends: bool, account: Array, base: Array, lifts: Array) -> None:
    for i in range(LANES):
        covered = rule.guarantee_ratio * account[i]
        lift = (covered >= rule.trigger * base[i]) & (lifts[i] < rule.max_per_year)
        base[i] = max(base[i], covered * lift)
        lifts[i] = 0.0 if year_ends else lifts[i] + lift


@inline
def pass_anniversary(policy: Policy, month: Month) -> None:
    """Step 7."""
    terms, state = policy.terms, policy.ledger.state
    if _is_anniversary(month):
        _raise_base(terms, LIVING, month, state.account, state.living_base)
        _raise_base(terms, DEATH, month, state.account, state.death_base)


@inline
def _raise_base(terms: Any, guarantee: int, month: Month, account: Array, base: Array) -> None:
    growth = 1.0 + terms.roll_up[guarantee] if month.since_issue < terms.roll_up_until[guarantee] else 1.0
    cover = 1.0 if terms.steps_up[guarantee] else 0.0
    if growth != 1.0 or cover:
        for i in range(LANES):
            base[i] = max(base[i] * growth, cover * account[i])


@inline
def withdraw(policy: Policy, month: Month) -> None:
    """Step 8."""
    terms, values, work, state = policy.terms, policy.ledger.values, policy.ledger.work, policy.ledger.state
    if terms.living != WITHDRAWAL or not _falls_due(month, terms.first_withdrawal, terms.withdrawal_period):
        return
    rate = terms.withdrawal_rate / (12 // terms.withdrawal_period)
    for i in range(LANES):
        taken, account = min(rate * state.living_base[i], state.balance[i]), state.account[i]
        shortfall = positive_part(taken - account)
        _pay(state.in_force[i] * shortfall, i, month, values.withdrawal, month.year.withdrawal)
        state.balance[i] -= taken
        state.death_base[i] = positive_part(state.death_base[i] - taken)
        work.new_account[i] = positive_part(account - taken)
    _move_account(policy)


@inline
def _move_account(policy: Policy) -> None:
    """Takes the account to `new_account`, and every holding in proportion."""
    work, state = policy.ledger.work, policy.ledger.state
    for i in range(LANES):
        work.scale[i] = work.new_account[i] / state.account[i] if state.account[i] > 0 else 0.0
        state.account[i] = work.new_account[i]
    for holding in range(len(policy.held)):
        for i in range(LANES):
            policy.held[holding, i] *= work.scale[i]


@inline
def mature(policy: Policy, month: Month, annuity_ratios: Array) -> None:
    """Step 9. `annuity_ratios[annuity, lane]` is the market's life annuity over the guaranteed one."""
    terms, year = policy.terms, month.year
    values, work, state = policy.ledger.values, policy.ledger.work, policy.ledger.state
    if not _falls_due(month, terms.term_months, terms.renewal_months):
        return
    if terms.living == MATURITY:
        _pay_shortfall(state.living_base, state, month, values.maturity, year.maturity)
    elif terms.living == WITHDRAWAL:
        _pay_shortfall(state.balance, state, month, values.withdrawal, year.withdrawal)
    elif terms.living == INCOME:
        ratio = annuity_ratios[terms.annuity]
        for i in range(LANES):
            work.owed[i] = state.living_base[i] * ratio[i]
        _pay_shortfall(work.owed, state, month, values.income, year.income)
    elif terms.living == ACCUMULATION:
        _pay_shortfall(state.living_base, state, month, values.accumulation, year.accumulation)
        for i in range(LANES):
            state.living_base[i] = work.new_account[i] = max(state.living_base[i], state.account[i])
        _move_account(policy)


@inline
def _pay_shortfall(owed: Array, state: State, month: Month, present_value: Array, in_year: Array) -> None:
    for i in range(LANES):
        _pay(state.in_force[i] * positive_part(owed[i] - state.account[i]), i, month, present_value, in_year)


@inline
def pay_premium(policy: Policy, month: Month) -> None:
    """Step 10: the premium for a period that starts as this month ends."""
    terms, work, state = policy.terms, policy.ledger.work, policy.ledger.state
    if month.since_issue + 1 >= terms.premium_term or not _falls_due(month, 0, terms.premium_period):
        return
    premium, living, death = terms.premium, terms.premium_cover[LIVING], terms.premium_cover[DEATH]
    for i in range(LANES):
        paid = 1.0 if state.account[i] > 0 else 0.0
        work.new_account[i] = state.account[i] + paid * premium
        state.living_base[i] += paid * living
        state.balance[i] += paid * living
        state.death_base[i] += paid * death
    _move_account(policy)
