"""Policies' monthly cash flows along a block of scenarios. Deaths and lapses are weights, not draws."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.vector_math import clip, exp_in_range, log, log32, polynomial, positive_part

# Rows of a policy's state. A policy with several funds has a row for each from HOLDINGS on.
ACCOUNT, IN_FORCE, LIVING_BASE, DEATH_BASE, LIVING_LIFTS, DEATH_LIFTS, BALANCE, HOLDINGS = range(8)
# Cash flows. Each has a row in a year, as paid, and on the sheet, as a present value.
FEES, SURRENDERS, DEATH, MATURITY, ACCUMULATION, INCOME, WITHDRAWAL, POLICY_COSTS, COMMISSION = range(9)
NO_GUARANTEE = -1
NET_PRESENT_VALUE, CLOSING_IN_FORCE, YEAR_ROWS = range(9, 12)
# On the sheet the fees end up in two rows.
GUARANTEE_FEES, OTHER_FEES, FIGURES = FEES, 9, 10
# Gains from hedging each flow with the account. They have mean zero under the risk-neutral measure.
FEE_HEDGE, SURRENDER_HEDGE, LIVING_HEDGE, DEATH_HEDGE, OUTPUTS = range(FIGURES, FIGURES + 5)
HEDGES = OUTPUTS - FIGURES
_STAY, _GROWN, _FEE, _CLOSING, _NET, _DELTA, _DEATH_DELTA, SHEET_ROWS = range(OUTPUTS, OUTPUTS + 8)
FEE_INCOME, GUARANTEE_COST, EXPENSES, NET_VALUE, HEADLINES = range(5)
# Columns of a hedge schedule. The last three come again for the death guarantee.
HEDGE_FEES, HEDGE_SURRENDERS, HEDGE_SIZE, HEDGE_SHIFT, HEDGE_SLOPE = range(5)
# Columns of a fund that a policy holds: its value, and the shares that a month keeps and pays the insurer.
FUND_VALUE, FUND_KEPT, FUND_FEE = range(3)
# Several holdings grow in one pass, since stores bound the speed. A policy's last pass is padded.
HOLDINGS_A_PASS = 4
REBALANCE_MONTHS = 6
STAY_DEGREE = 8

# One policy. Months count from the valuation date, and pairs are (living guarantee, death guarantee).
TERMS = np.dtype(
    [
        ("weight", "f8"),
        ("age", "f8"),
        ("years_since_selection", "f8"),
        ("mortality", "i8"),
        ("months_elapsed", "i8"),
        ("term_months", "i8"),  # 0 if it never matures
        ("months", "i8"),  # to the end of its last renewal
        ("life_months", "i8"),  # how far any policy of the same age needs its mortality
        ("living", "i8"),  # the row of its living guarantee's claims, or NO_GUARANTEE
        ("has_death", "?"),
        ("base", "f8", 2),
        ("roll_up", "f8", 2),
        ("steps_up", "u1", 2),
        ("balance", "f8"),
        ("withdrawal_rate", "f8"),
        ("guaranteed_rate", "f8"),
        ("guarantee_fee", "f8"),
        ("other_fee", "f8"),
        # The rest is filled in when the policy is made ready to run.
        ("lifted", "u1", 2),
        ("funds", "i8"),
        ("life", "i8"),
        ("annuity", "i8"),
        ("hedge_weight", "f8"),
    ],
    align=True,
)


class Policies(NamedTuple):
    """Contracts as numbers. Schedules are by month from the valuation date."""

    terms: NDArray[Any]
    funds: Array  # [policy, holding, column]
    fund_rows: NDArray[np.int64]  # [policy, holding]: which of the market's funds it is
    survival: Array  # [life, month]
    annuity_ratio: Array  # [annuity, lane]: the market's life annuity at maturity over the guaranteed one
    hedges: Array  # [policy, month, column]; empty if nothing is hedged
    surrender_charge: Array  # by policy year; the last entry holds from then on
    policy_cost: Array
    commission: float
    # The yearly lapse rate is lapse_middle + lapse_range * u, with u = moneyness mapped to [-1, 1].
    lapse_middle: float
    lapse_range: float
    moneyness_scale: float
    moneyness_shift: float
    stay_polynomial: Array  # the share that stays for a month, in u; empty if no polynomial is exact enough
    ratchet_until: int
    ratchet_trigger: float
    ratchet_ratio: float
    ratchets_per_year: float
    ratchets_used: float


class Paths(NamedTuple):
    """A block as policies see it. Its time 0 is `first_month` months after the valuation date."""

    first_month: int
    growth: Array  # [fund, month, lane]
    discount: Array  # [time, lane]


@inline
def _lapse(policies: Policies, base: Array, state: Array, sheet: Array) -> None:
    scale, shift, c = policies.moneyness_scale, policies.moneyness_shift, policies.stay_polynomial
    if len(c):
        coefficients = (c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8])
        for i in range(LANES):
            u = clip(state[ACCOUNT, i] / base[i] * scale + shift, -1.0, 1.0)
            sheet[_STAY, i] = polynomial(coefficients, u)
    else:
        for i in range(LANES):
            u = clip(state[ACCOUNT, i] / base[i] * scale + shift, -1.0, 1.0)
            sheet[_STAY, i] = exp_in_range(log(1.0 - policies.lapse_middle - policies.lapse_range * u) / 12)


@inline
def _rebalance(schedule: Array, guarantee: int, base: Array, state: Array, sheet: Array) -> None:
    """A guarantee's delta, roughly: a logistic curve stands in for the normal one of a put.

    Any delta leaves the hedge's mean at zero, so single precision and (1 + x/64)^64 for exp(x) will do.
    """
    at = 3 * guarantee
    size, shift = np.float32(schedule[at + HEDGE_SIZE]), np.float32(schedule[at + HEDGE_SHIFT])
    slope, delta = np.float32(schedule[at + HEDGE_SLOPE] / 64), sheet[_DELTA + guarantee]
    one, half = np.float32(1), np.float32(0.5)
    for i in range(LANES):
        moneyness = np.float32(state[ACCOUNT, i] / (base[i] + 1e-100) + 1e-30)
        x = slope * (log32(moneyness) + shift)
        power = one + min(max(x, -half), half)
        for _ in range(6):
            power *= power
        delta[i] = size / (one + power)


@inline
def _grow_holdings(funds: Array, rows: Any, growth: Array, step: int, state: Array, sheet: Array) -> None:
    """Fills the rows _GROWN, _FEE and _CLOSING."""
    for at in range(0, len(rows), HOLDINGS_A_PASS):
        held, own, r = state[HOLDINGS + at :], funds[at:], rows[at:]
        g0, g1, g2, g3 = growth[r[0], step], growth[r[1], step], growth[r[2], step], growth[r[3], step]
        k0, k1, k2, k3 = own[0, FUND_KEPT], own[1, FUND_KEPT], own[2, FUND_KEPT], own[3, FUND_KEPT]
        f0, f1, f2, f3 = own[0, FUND_FEE], own[1, FUND_FEE], own[2, FUND_FEE], own[3, FUND_FEE]
        for i in range(LANES):
            a, b, c, d = held[0, i] * g0[i], held[1, i] * g1[i], held[2, i] * g2[i], held[3, i] * g3[i]
            held[0, i], held[1, i], held[2, i], held[3, i] = a * k0, b * k1, c * k2, d * k3
            grown, fee, closing = sheet[_GROWN, i], sheet[_FEE, i], sheet[_CLOSING, i]
            sheet[_GROWN, i] = (grown if at else 0.0) + (a + b) + (c + d)
            sheet[_FEE, i] = (fee if at else 0.0) + (a * f0 + b * f1) + (c * f2 + d * f3)
            sheet[_CLOSING, i] = (closing if at else 0.0) + (a * k0 + b * k1) + (c * k2 + d * k3)


@inline
def _pay(flow: int, i: int, amount: float, after: Array, sheet: Array, year: Array) -> None:
    sheet[flow, i] += amount * after[i]
    year[flow, i] += amount


@inline
def _gain(i: int, is_factor: bool, grown: Array, before: Array, after: Array, state: Array) -> float:
    """`grown` is the account after its growth, or the factor by which it grows."""
    account = state[ACCOUNT, i]
    return state[IN_FORCE, i] * ((account if is_factor else 1.0) * grown[i] * after[i] - account * before[i])


@inline
def _hedge(
    schedule: Array,
    has_death: bool,
    is_factor: bool,
    grown: Array,
    before: Array,
    after: Array,
    state: Array,
    sheet: Array,
) -> None:
    fees, surrenders = schedule[HEDGE_FEES], schedule[HEDGE_SURRENDERS]
    for i in range(LANES):
        gain = _gain(i, is_factor, grown, before, after, state)
        sheet[FEE_HEDGE, i] += fees * gain
        sheet[LIVING_HEDGE, i] += sheet[_DELTA, i] * gain
    if surrenders:
        for i in range(LANES):
            sheet[SURRENDER_HEDGE, i] += surrenders * _gain(i, is_factor, grown, before, after, state)
    if has_death:
        for i in range(LANES):
            sheet[DEATH_HEDGE, i] += sheet[_DEATH_DELTA, i] * _gain(i, is_factor, grown, before, after, state)


@inline
def _ratchet(policies: Policies, guarantee: int, year_ends: bool, state: Array) -> None:
    base, lifts = state[LIVING_BASE + guarantee], state[LIVING_LIFTS + guarantee]
    for i in range(LANES):
        covered = policies.ratchet_ratio * state[ACCOUNT, i]
        lift = (covered >= policies.ratchet_trigger * base[i]) & (lifts[i] < policies.ratchets_per_year)
        base[i] = max(base[i], covered * lift)
        lifts[i] = 0.0 if year_ends else lifts[i] + lift


@inline
def _move_account(holdings: int, state: Array, sheet: Array) -> None:
    """Takes the account to the row _CLOSING, and every holding in proportion."""
    for i in range(LANES):
        account, state[ACCOUNT, i] = state[ACCOUNT, i], sheet[_CLOSING, i]
        sheet[_CLOSING, i] = sheet[_CLOSING, i] / account if account > 0 else 0.0
    for holding in range(holdings if holdings > 1 else 0):
        for i in range(LANES):
            state[HOLDINGS + holding, i] *= sheet[_CLOSING, i]


@inline
def _anniversary(terms: Any, after: Array, state: Array, sheet: Array, year: Array) -> None:
    for guarantee in range(2):
        growth, cover = 1.0 + terms.roll_up[guarantee], 1.0 if terms.steps_up[guarantee] else 0.0
        if growth != 1.0 or cover:
            base = state[LIVING_BASE + guarantee]
            for i in range(LANES):
                base[i] = max(base[i] * growth, cover * state[ACCOUNT, i])
    if terms.living == WITHDRAWAL:
        rate = terms.withdrawal_rate
        for i in range(LANES):
            taken, account = min(rate * state[LIVING_BASE, i], state[BALANCE, i]), state[ACCOUNT, i]
            _pay(WITHDRAWAL, i, state[IN_FORCE, i] * positive_part(taken - account), after, sheet, year)
            state[BALANCE, i] -= taken
            state[DEATH_BASE, i] = positive_part(state[DEATH_BASE, i] - taken)
            sheet[_CLOSING, i] = positive_part(account - taken)
        _move_account(terms.funds, state, sheet)


@inline
def _mature(policies: Policies, terms: Any, after: Array, state: Array, sheet: Array, year: Array) -> None:
    flow = terms.living
    for i in range(LANES):
        sheet[_CLOSING, i] = state[BALANCE if flow == WITHDRAWAL else LIVING_BASE, i]
    if flow == INCOME:
        ratio = policies.annuity_ratio[terms.annuity]
        for i in range(LANES):
            sheet[_CLOSING, i] *= ratio[i]
    for i in range(LANES):
        shortfall = positive_part(sheet[_CLOSING, i] - state[ACCOUNT, i])
        _pay(flow, i, state[IN_FORCE, i] * shortfall, after, sheet, year)
    if flow == ACCUMULATION:
        for i in range(LANES):
            state[LIVING_BASE, i] = sheet[_CLOSING, i] = max(state[LIVING_BASE, i], state[ACCOUNT, i])
        _move_account(terms.funds, state, sheet)


@inline
def claims(sheet: Array, i: int) -> float:
    living = sheet[MATURITY, i] + sheet[ACCUMULATION, i] + sheet[INCOME, i] + sheet[WITHDRAWAL, i]
    return living + sheet[DEATH, i]


@inline
def _close_year(state: Array, sheet: Array, year: Array) -> None:
    for i in range(LANES):
        costs = claims(sheet, i) + sheet[POLICY_COSTS, i] + sheet[COMMISSION, i]
        net = sheet[FEES, i] + sheet[SURRENDERS, i] - costs
        year[NET_PRESENT_VALUE, i] += net - sheet[_NET, i]
        year[CLOSING_IN_FORCE, i] += state[IN_FORCE, i]
        sheet[_NET, i] = net


@inline
def surrender_charge(policies: Policies, months_since_issue: int) -> float:
    return policies.surrender_charge[min(months_since_issue // 12, len(policies.surrender_charge) - 1)]


@kernel
def project(
    policies: Policies,
    policy: int,
    paths: Paths,
    first: int,
    last: int,
    state: Array,
    sheet: Array,
    years: Array,
) -> None:
    """Advances one policy's `state` from month `first` to month `last`, or to its end if that is sooner.

    The sheet's first OUTPUTS rows are overwritten. `years[year, row, lane]`, from `first` on, is added to.
    """
    require_lanes(state)
    require_lanes(sheet)
    require_lanes(years)
    require_lanes(paths.growth)
    require_lanes(paths.discount)
    terms = policies.terms[policy]
    funds, rows = policies.funds[policy], policies.fund_rows[policy, : terms.funds]
    has_living, hedged = terms.living != NO_GUARANTEE, len(policies.hedges) > 0
    dynamic = policies.lapse_range > 0 and (has_living or terms.has_death)
    stay = (1.0 - policies.lapse_middle - policies.lapse_range) ** (1 / 12)
    for row in range(SHEET_ROWS):
        for i in range(LANES):
            sheet[row, i] = stay if row == _STAY else 0.0
    last = min(last, terms.months)
    for month in range(first, last):
        step, since_issue = month - paths.first_month, terms.months_elapsed + month
        year = years[(month - first) // 12]
        before, after = paths.discount[step], paths.discount[step + 1]
        survival = policies.survival[terms.life, month]
        if dynamic:
            _lapse(policies, state[LIVING_BASE if has_living else DEATH_BASE], state, sheet)
        if terms.living == WITHDRAWAL:
            for i in range(LANES):
                sheet[_STAY, i] = sheet[_STAY, i] if state[ACCOUNT, i] > 0 else 1.0
        if hedged and (month - first) % REBALANCE_MONTHS == 0:
            owed = BALANCE if terms.living == WITHDRAWAL and terms.term_months else LIVING_BASE
            for guarantee in range(0 if has_living else 1, 2 if terms.has_death else 1):
                base = state[DEATH_BASE if guarantee else owed]
                _rebalance(policies.hedges[policy, month], guarantee, base, state, sheet)

        if len(rows) > 1:
            _grow_holdings(funds, rows, paths.growth, step, state, sheet)
            if hedged:
                _hedge(
                    policies.hedges[policy, month],
                    terms.has_death,
                    False,
                    sheet[_GROWN],
                    before,
                    after,
                    state,
                    sheet,
                )
            for i in range(LANES):
                _pay(FEES, i, state[IN_FORCE, i] * sheet[_FEE, i], after, sheet, year)
                state[ACCOUNT, i] = sheet[_CLOSING, i]
        else:
            growth, kept, fee = paths.growth[rows[0], step], funds[0, FUND_KEPT], funds[0, FUND_FEE]
            if hedged:
                _hedge(
                    policies.hedges[policy, month], terms.has_death, True, growth, before, after, state, sheet
                )
            if policies.commission:
                for i in range(LANES):
                    sheet[_GROWN, i] = state[ACCOUNT, i] * growth[i]
            if fee:
                for i in range(LANES):
                    _pay(
                        FEES, i, state[IN_FORCE, i] * state[ACCOUNT, i] * growth[i] * fee, after, sheet, year
                    )
            for i in range(LANES):
                state[ACCOUNT, i] *= growth[i] * kept
        cost, commission = policies.policy_cost[month], policies.commission
        if cost:
            for i in range(LANES):
                _pay(POLICY_COSTS, i, cost * state[IN_FORCE, i], after, sheet, year)
        if commission:
            for i in range(LANES):
                _pay(COMMISSION, i, commission * state[IN_FORCE, i] * sheet[_GROWN, i], after, sheet, year)
        if terms.has_death and survival < 1:
            for i in range(LANES):
                shortfall = positive_part(state[DEATH_BASE, i] - state[ACCOUNT, i])
                _pay(DEATH, i, (1.0 - survival) * state[IN_FORCE, i] * shortfall, after, sheet, year)
        charge = surrender_charge(policies, since_issue) * survival
        if charge:
            for i in range(LANES):
                lapsed = state[IN_FORCE, i] * (1.0 - sheet[_STAY, i])
                _pay(SURRENDERS, i, charge * lapsed * state[ACCOUNT, i], after, sheet, year)
        if dynamic or survival * stay < 1:
            for i in range(LANES):
                state[IN_FORCE, i] *= survival * sheet[_STAY, i]

        year_ends = since_issue % 12 == 11
        for guarantee in range(2):
            if terms.lifted[guarantee] and since_issue < policies.ratchet_until:
                _ratchet(policies, guarantee, year_ends, state)
        if year_ends:
            _anniversary(terms, after, state, sheet, year)
        if has_living and terms.term_months and (since_issue + 1) % terms.term_months == 0:
            _mature(policies, terms, after, state, sheet, year)
        if (month - first) % 12 == 11 or month == last - 1:
            _close_year(state, sheet, year)

    all_fees = terms.guarantee_fee + terms.other_fee
    other_share = terms.other_fee / all_fees if all_fees else 0.0
    for i in range(LANES):
        sheet[OTHER_FEES, i] = sheet[FEES, i] * other_share
        sheet[GUARANTEE_FEES, i] -= sheet[OTHER_FEES, i]
