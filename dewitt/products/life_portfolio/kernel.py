"""The projection of model points, one at a time and each to its own end.

`k` counts a point's months from its first: today, or its sale if that is later.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.mortality.forces import CERTAIN, Forces
from dewitt.mortality.life import INSTANT
from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.jit import inline, kernel
from dewitt.numerics.vector_math import exp_in_range

KINDS = ("premiums", "claims", "surrenders", "maturities", "annuities", "expenses", "commissions")
PREMIUMS, CLAIMS, SURRENDERS, MATURITIES, ANNUITIES, EXPENSES, COMMISSIONS = range(len(KINDS))
# Monthly flows have one more row: the policies in force. Each month has a start and an end.
POLICIES = len(KINDS)
START, END = 0, 1
AT_END = POLICIES + 1
FLOWS_A_MONTH = 2 * AT_END
# Where the monthly anniversary that a duration was rounded to lies.
TODAY, JUST_PAST, JUST_AHEAD = range(3)
MONTH_START, MONTH_END, POLICY_YEAR_END = range(3)
# Beyond this hazard nobody survives a month. The numbers that would follow are slow to compute with.
_FATAL = 100.0

# Months are policy months. Amounts are those of one policy.
POINT = np.dtype(
    [
        *(
            (name, "f8")
            for name in ("count", "amount", "premium", "age", "second_age", "escalation", "reversion")
        ),
        *((name, "i4") for name in ("duration", "end", "premium_end", "premium_period", "payment_period")),
        *((name, "i4") for name in ("guaranteed_end", "anniversary", "is_future_sale")),
    ]
)


# What a month needs lies side by side, so that the loop over months holds few addresses.
POLICY_MONTH = np.dtype([(name, "f8") for name in ("lapse", "commission", "surrender", "upkeep")])
MONTH = np.dtype([("inflation", "f8"), ("discount", "f8")])


class Rules(NamedTuple):
    """One product on one basis."""

    is_annuity: bool
    in_arrears: bool
    death_share: float  # of the amount
    maturity_share: float
    claim_timing: int
    initial_expense: float
    mass_lapse: float
    policy_months: NDArray[Any]  # of POLICY_MONTH
    months: NDArray[Any]  # of MONTH, from today


@inline
def _with_addition(force: float, addition: float) -> float:
    surviving = math.exp(-force) - addition
    return CERTAIN if surviving <= 0 else -math.log(surviving)


@inline
def _snapped(months: float) -> float:
    whole = math.floor(months + 0.5)
    return whole if abs(months - whole) < 12 * INSTANT else months


@inline
def _surviving(hazard: float) -> float:
    return 0.0 if hazard > _FATAL else exp_in_range(-min(hazard, _FATAL))


@inline
def _fill_from_grid(forces: Forces, age: float, selected: int, delay: int, survival: Array) -> None:
    """The force is constant between birthdays, anniversaries and new years, which are `k`s with fractions."""
    years, durations, ages = forces.grid.shape
    age_months, year_months = _snapped(12 * age), _snapped(12 * forces.year_gone + delay)
    at_age, duration, year = int(age_months / 12), selected // 12, int(year_months / 12)
    birthday = 12.0 * (at_age + 1) - age_months
    anniversary = 12.0 * (duration + 1) - selected if duration < durations - 1 else math.inf
    new_year = 12.0 * (year + 1) - year_months if years > 1 else math.inf
    raised_until = 12.0 - delay if forces.first_year_addition else 0.0
    now, k, carried = 0.0, 0, 0.0  # `carried` is the hazard of month `k` up to `now`
    while k < len(survival):
        force = forces.grid[min(year, years - 1), min(duration, durations - 1), min(at_age, ages - 1)]
        until = min(birthday, anniversary, new_year, float(len(survival)))
        if now < raised_until:
            force, until = _with_addition(force, forces.first_year_addition), min(until, raised_until)
        hazard = force * (1 / 12)
        whole = int(until)
        if whole > k:
            steady = _surviving(hazard)
            for month in range(np.uint64(k), np.uint64(whole)):
                survival[month] = steady
            if now > k:
                survival[k] = _surviving(carried + hazard * (k + 1 - now))
            k, carried = whole, hazard * (until - whole)
        else:
            carried += hazard * (until - now)
        now = until
        if birthday <= now:
            at_age, birthday = at_age + 1, birthday + 12
        if anniversary <= now:
            duration += 1
            anniversary = anniversary + 12 if duration < durations - 1 else math.inf
        if new_year <= now:
            year, new_year = year + 1, new_year + 12


@inline
def _fill_from_law(forces: Forces, age: float, delay: int, survival: Array) -> None:
    constant, growth = forces.grid[0, 0, 0], forces.log_growth / 12
    level = forces.log_level + forces.log_growth * age
    for k in range(len(survival)):
        survival[k] = constant + exp_in_range(max(level + growth * k, -_FATAL))
    for k in range(min(12 - delay, len(survival)) if forces.first_year_addition else 0):
        survival[k] = _with_addition(survival[k], forces.first_year_addition)
    for k in range(len(survival)):
        survival[k] = _surviving(survival[k] * (1 / 12))


@inline
def fill_survival(forces: Forces, age_at_issue: float, first: int, delay: int, survival: Array) -> None:
    """Each month's chance of surviving it, from policy month `first`, which is `delay` months from today."""
    age = age_at_issue + first / 12
    living = max(min(int(_snapped(12 * (LIMITING_AGE - age))), len(survival)), 0)
    if forces.log_level > -math.inf:
        _fill_from_law(forces, age, delay, survival[:living])
    else:
        _fill_from_grid(forces, age, first, delay, survival[:living])
    for k in range(living, len(survival)):
        survival[k] = 0.0


@inline
def _first_due(first: int, period: int, is_past: bool) -> int:
    """The `k` of the first payment in advance. What was due just before today has been paid."""
    wait = -first % period
    return period if wait == 0 and is_past else wait


@inline
def _add(flows: Array, at: int, amount: float) -> float:
    flows[np.uint64(at)] += amount
    return amount


@inline
def _pay(amount: float, kind: int, delay: int, rules: Rules, flows: Array, values: Array) -> None:
    """At the start of a point's first month."""
    flows[delay * FLOWS_A_MONTH + kind] += amount
    values[kind] += amount * rules.months[delay].discount


@inline
def _assure(point: Any, rules: Rules, survival: Array, all_flows: Array, values: Array) -> None:
    """Term, whole life and endowments."""
    first, delay, length = max(point.duration, 0), max(-point.duration, 0), len(survival)
    policy_months, months = rules.policy_months[first:], rules.months[delay:]
    flows, at_year_end = all_flows[delay * FLOWS_A_MONTH :], rules.claim_timing == POLICY_YEAR_END
    claim_lag = int(rules.claim_timing != MONTH_START)

    count, amount, death_benefit = point.count, point.amount, point.amount * rules.death_share
    if rules.mass_lapse and length and not point.is_future_sale:
        _pay(
            count * rules.mass_lapse * amount * policy_months[0].surrender,
            SURRENDERS,
            0,
            rules,
            flows,
            values,
        )
        count *= 1 - rules.mass_lapse
    premium, period, paying = point.premium, point.premium_period, point.premium_end - first
    due = _first_due(first, period, point.anniversary == JUST_PAST)
    premiums = commissions = expenses = claims = surrenders = 0.0
    for k in range(length):
        rates, discount, start = policy_months[k], months[k].discount, k * FLOWS_A_MONTH
        _add(flows, start + POLICIES, count)
        if k == due and k < paying:
            received, due = count * premium, due + period
            premiums += _add(flows, start + PREMIUMS, received) * discount
            commissions += _add(flows, start + COMMISSIONS, received * rates.commission) * discount
        expenses += _add(flows, start + EXPENSES, count * rates.upkeep * months[k].inflation) * discount

        paid_in = k + 11 - (first + k) % 12 if at_year_end else k
        claimed = count * (1.0 - survival[k]) * death_benefit
        _add(flows, paid_in * FLOWS_A_MONTH + claim_lag * AT_END + CLAIMS, claimed)
        claims += claimed * months[np.uint64(paid_in + claim_lag)].discount
        if rates.surrender:
            surrendered = count * survival[k] * rates.lapse * amount * rates.surrender
            surrenders += _add(flows, start + AT_END + SURRENDERS, surrendered) * months[k + 1].discount
        count *= survival[k] * (1.0 - rates.lapse)

    matured = count * amount * rules.maturity_share
    if length:
        _add(flows, (length - 1) * FLOWS_A_MONTH + AT_END + MATURITIES, matured)
        values[MATURITIES] += matured * months[length].discount
    elif point.anniversary == JUST_AHEAD and point.duration == point.end:
        _pay(matured, MATURITIES, 0, rules, flows, values)
    values[PREMIUMS] += premiums
    values[COMMISSIONS] += commissions
    values[EXPENSES] += expenses
    values[CLAIMS] += claims
    values[SURRENDERS] += surrenders


@inline
def _annuitize(
    point: Any, rules: Rules, survival: Array, second: Array, all_flows: Array, values: Array
) -> None:
    """`second` is the second life's survival; it is not read if nothing reverts."""
    first, delay, period = max(point.duration, 0), max(-point.duration, 0), point.payment_period
    policy_months, months = rules.policy_months[first:], rules.months[delay:]
    flows, count, reversion, guaranteed = (
        all_flows[delay * FLOWS_A_MONTH :],
        point.count,
        point.reversion,
        point.guaranteed_end,
    )
    if point.is_future_sale:
        received = count * point.premium
        _pay(received, PREMIUMS, delay, rules, all_flows, values)
        _pay(received * policy_months[0].commission, COMMISSIONS, delay, rules, all_flows, values)

    # The next payment is for the period that starts in policy month `starts`, and `payment` is its size.
    if rules.in_arrears:
        starts = (first - (point.anniversary == JUST_AHEAD)) // period * period
    else:
        starts = first + _first_due(first, period, point.anniversary == JUST_PAST)
    payment, rise, next_year = (
        count * point.amount * period / 12,
        1.0 + point.escalation,
        starts // 12 * 12 + 12,
    )
    for _ in range(starts // 12):
        payment *= rise
    wait = period if rules.in_arrears else 0

    alive, other = 1.0, 1.0 if reversion else 0.0
    annuities = expenses = 0.0
    for k in range(len(survival) + 1):
        discount, start = months[k].discount, k * FLOWS_A_MONTH
        if first + k == starts + wait and starts < point.end:
            weight = 1.0 if starts < guaranteed else alive + reversion * other * (1.0 - alive)
            # In arrears it is paid at the end of the month before, unless that is past.
            paid_at = start - FLOWS_A_MONTH + AT_END if wait and k else start
            annuities += _add(flows, paid_at + ANNUITIES, payment * weight) * discount
            starts += period
            if starts == next_year:
                payment, next_year = payment * rise, next_year + 12
        if k < len(survival):
            running = count * (1.0 if first + k < guaranteed else alive + other - alive * other)
            _add(flows, start + POLICIES, running)
            cost = running * policy_months[k].upkeep * months[k].inflation
            expenses += _add(flows, start + EXPENSES, cost) * discount
            alive *= survival[k]
            other *= second[k] if reversion else 0.0
    values[ANNUITIES] += annuities
    values[EXPENSES] += expenses


@kernel
def project(
    points: NDArray[Any],
    rules: Rules,
    lives: Forces,
    second_lives: Forces,
    work: Array,
    flows: Array,
    values: Array,
) -> None:
    """Adds to `flows` [is a future sale, month x start or end x kind] and to `values` [point, kind].

    `work` has two rows, each as long as the longest cover.
    """
    for at in range(len(points)):
        point = points[at]
        first, delay = max(point.duration, 0), max(-point.duration, 0)
        months, own_flows = max(point.end - first, 0), flows[point.is_future_sale]
        survival, second = work[0, :months], work[1, :months]
        fill_survival(lives, point.age, first, delay, survival)
        if point.is_future_sale:
            _pay(point.count * rules.initial_expense, EXPENSES, delay, rules, own_flows, values[at])
        if not rules.is_annuity:
            _assure(point, rules, survival, own_flows, values[at])
            continue
        if point.reversion:
            fill_survival(second_lives, point.second_age, first, delay, second)
        _annuitize(point, rules, survival, second, own_flows, values[at])


@kernel
def add_by_code(
    codes: Integers, values: Array, counts: Array, sums: Array, policies: Array, rows: Integers
) -> None:
    """Adds each row's values, its count of policies and 1 to the totals of its code."""
    for at, code in enumerate(codes):
        for kind in range(POLICIES):
            sums[code, kind] += values[at, kind]
        policies[code] += counts[at]
        rows[code] += 1
