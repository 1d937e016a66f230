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
from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import inline, kernel
from dewitt.numerics.vector_math import exp

KINDS = ("premiums", "claims", "surrenders", "maturities", "annuities", "expenses", "commissions")
PREMIUMS, CLAIMS, SURRENDERS, MATURITIES, ANNUITIES, EXPENSES, COMMISSIONS = range(len(KINDS))
# Monthly flows have one more row: the policies in force. Each month has a start and an end.
POLICIES = len(KINDS)
START, END = 0, 1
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


class Rules(NamedTuple):
    """One product on one basis."""

    is_annuity: bool
    in_arrears: bool
    death_share: float  # of the amount
    maturity_share: float
    claim_timing: int
    initial_expense: float
    mass_lapse: float
    # By policy month.
    lapse: Array
    commission: Array
    surrender: Array
    upkeep: Array  # at today's prices
    # By month from today.
    inflation: Array
    discount: Array


@inline
def _with_addition(force: float, addition: float) -> float:
    surviving = math.exp(-force) - addition
    return CERTAIN if surviving <= 0 else -math.log(surviving)


@inline
def _snapped(months: float) -> float:
    whole = math.floor(months + 0.5)
    return whole if abs(months - whole) < 12 * INSTANT else months


@inline
def _fill_hazards(forces: Forces, age: float, selected: int, delay: int, hazard: Array) -> None:
    """The grid's force is constant between birthdays, anniversaries and new years."""
    years, durations, ages = forces.grid.shape
    age_months, year_months = _snapped(12 * age), _snapped(12 * forces.year_gone + delay)
    at_age, duration, year = int(age_months / 12), selected // 12, int(year_months / 12)
    birthday, anniversary = 12.0 * (at_age + 1) - age_months, 12.0 * (duration + 1) - selected
    new_year = 12.0 * (year + 1) - year_months if years > 1 else math.inf
    raised_until = 12.0 - delay if forces.first_year_addition and forces.log_level == -math.inf else 0.0
    now, k, carried = 0.0, 0, 0.0
    while k < len(hazard):
        force = forces.grid[min(year, years - 1), min(duration, durations - 1), min(at_age, ages - 1)]
        until = min(birthday, new_year, float(len(hazard)))
        until = min(until, anniversary) if duration < durations - 1 else until
        if now < raised_until:
            force, until = _with_addition(force, forces.first_year_addition), min(until, raised_until)
        force *= 1 / 12
        whole = int(until)
        if whole > k:
            hazard[k] = carried + force * (k + 1 - now)
            for later in range(np.uint64(k + 1), np.uint64(whole)):
                hazard[later] = force
            k, carried = whole, force * (until - whole)
        else:
            carried += force * (until - now)
        now = until
        if birthday <= now:
            at_age, birthday = at_age + 1, birthday + 12
        if anniversary <= now:
            duration, anniversary = duration + 1, anniversary + 12
        if new_year <= now:
            year, new_year = year + 1, new_year + 12


@inline
def fill_survival(forces: Forces, age_at_issue: float, first: int, delay: int, survival: Array) -> None:
    """Each month's chance of surviving it, from policy month `first`, which is `delay` months from today."""
    age = age_at_issue + first / 12
    living = max(min(int(_snapped(12 * (LIMITING_AGE - age))), len(survival)), 0)
    hazard = survival[:living]
    _fill_hazards(forces, age, first, delay, hazard)
    if forces.log_level > -math.inf:
        level, growth = forces.log_level + forces.log_growth * age, forces.log_growth / 12
        for k in range(living):
            hazard[k] += exp(level + growth * k) * (1 / 12)
        for k in range(min(12 - delay, living) if forces.first_year_addition else 0):
            hazard[k] = _with_addition(12 * hazard[k], forces.first_year_addition) / 12
    for k in range(living):
        hazard[k] = 0.0 if hazard[k] > _FATAL else exp(-hazard[k])
    for k in range(living, len(survival)):
        survival[k] = 0.0


@inline
def _first_due(first: int, period: int, is_past: bool) -> int:
    """The `k` of the first payment in advance. What was due just before today has been paid."""
    wait = -first % period
    return period if wait == 0 and is_past else wait


@inline
def _pay(amount: float, kind: int, delay: int, rules: Rules, flows: Array, values: Array) -> None:
    """At the start of a point's first month."""
    flows[START, kind, delay] += amount
    values[kind] += amount * rules.discount[delay]


@inline
def _assure(point: Any, rules: Rules, survival: Array, flows: Array, values: Array) -> None:
    """Term, whole life and endowments."""
    first, delay, months = max(point.duration, 0), max(-point.duration, 0), len(survival)
    lapse, commission = rules.lapse[first:], rules.commission[first:]
    surrender, upkeep = rules.surrender[first:], rules.upkeep[first:]
    inflation, discount = rules.inflation[delay:], rules.discount[delay:]
    at_start, at_end = flows[START, :, delay:], flows[END, :, delay:]
    claims_paid = at_start[CLAIMS] if rules.claim_timing == MONTH_START else at_end[CLAIMS]
    claim_discount = discount if rules.claim_timing == MONTH_START else discount[1:]

    count, amount, death_benefit = point.count, point.amount, point.amount * rules.death_share
    if rules.mass_lapse and months and not point.is_future_sale:
        _pay(count * rules.mass_lapse * amount * surrender[0], SURRENDERS, 0, rules, flows, values)
        count *= 1 - rules.mass_lapse
    due = _first_due(first, point.premium_period, point.anniversary == JUST_PAST)
    paying = point.premium_end - first
    premiums = commissions = expenses = claims = surrenders = 0.0
    for k in range(months):
        at_start[POLICIES, k] += count
        if k == due and k < paying:
            received, due = count * point.premium, due + point.premium_period
            at_start[PREMIUMS, k] += received
            at_start[COMMISSIONS, k] += received * commission[k]
            premiums += received * discount[k]
            commissions += received * commission[k] * discount[k]
        cost = count * upkeep[k] * inflation[k]
        at_start[EXPENSES, k] += cost
        expenses += cost * discount[k]

        claimed = count * (1.0 - survival[k]) * death_benefit
        paid = np.uint64(k + 11 - (first + k) % 12 if rules.claim_timing == POLICY_YEAR_END else k)
        claims_paid[paid] += claimed
        claims += claimed * claim_discount[paid]
        if surrender[k]:
            surrendered = count * survival[k] * lapse[k] * amount * surrender[k]
            at_end[SURRENDERS, k] += surrendered
            surrenders += surrendered * discount[k + 1]
        count *= survival[k] * (1.0 - lapse[k])

    matured = count * amount * rules.maturity_share
    if months:
        at_end[MATURITIES, months - 1] += matured
        values[MATURITIES] += matured * discount[months]
    elif point.anniversary == JUST_AHEAD and point.duration == point.end:
        _pay(matured, MATURITIES, 0, rules, flows, values)
    values[PREMIUMS] += premiums
    values[COMMISSIONS] += commissions
    values[EXPENSES] += expenses
    values[CLAIMS] += claims
    values[SURRENDERS] += surrenders


@inline
def _annuitize(point: Any, rules: Rules, survival: Array, second: Array, flows: Array, values: Array) -> None:
    """`second` is the second life's survival; it is not read if nothing reverts."""
    first, delay, period = max(point.duration, 0), max(-point.duration, 0), point.payment_period
    upkeep, inflation, discount = rules.upkeep[first:], rules.inflation[delay:], rules.discount[delay:]
    at_start, at_end = flows[START, :, delay:], flows[END, :, delay:]
    if point.is_future_sale:
        received = point.count * point.premium
        _pay(received, PREMIUMS, delay, rules, flows, values)
        _pay(received * rules.commission[0], COMMISSIONS, delay, rules, flows, values)

    # The next payment is for the period that starts in policy month `starts`, and `payment` is its size.
    if rules.in_arrears:
        starts = (first - (point.anniversary == JUST_AHEAD)) // period * period
    else:
        starts = first + _first_due(first, period, point.anniversary == JUST_PAST)
    payment = point.count * point.amount * period / 12
    for _ in range(starts // 12):
        payment *= 1.0 + point.escalation
    when, wait = (END, period) if rules.in_arrears else (START, 0)

    alive, other = 1.0, 1.0 if point.reversion else 0.0
    annuities = expenses = 0.0
    for k in range(len(survival) + 1):
        if first + k == starts + wait and starts < point.end:
            weight = 1.0 if starts < point.guaranteed_end else alive + point.reversion * other * (1.0 - alive)
            paid_in = at_end[ANNUITIES] if when == END and k else at_start[ANNUITIES]
            paid_in[max(k - when, 0)] += payment * weight
            annuities += payment * weight * discount[k]
            starts += period
            payment *= 1.0 + point.escalation if starts % 12 == 0 else 1.0
        if k < len(survival):
            running = point.count * (
                1.0 if first + k < point.guaranteed_end else alive + other - alive * other
            )
            cost = running * upkeep[k] * inflation[k]
            at_start[POLICIES, k] += running
            at_start[EXPENSES, k] += cost
            expenses += cost * discount[k]
            alive *= survival[k]
            other *= second[k] if point.reversion else 0.0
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
    """Adds to `flows` [is a future sale, start or end, kind, month] and to `values` [point, kind].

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
