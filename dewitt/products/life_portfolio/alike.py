"""The quick way for assurances that share an age at issue, as grouped model points do.

Where mortality does not depend on the date, such rows follow one curve of cash flows by policy month. Each
joins it at its own duration and scales it, in a loop that runs on vectors. `kernel.py` projects the others.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.mortality.forces import Forces
from dewitt.numerics.arrays import Array, Integers, aligned_empty
from dewitt.numerics.jit import inline, summing_kernel
from dewitt.products.life_portfolio.kernel import (
    CLAIMS,
    COMMISSIONS,
    END,
    EXPENSES,
    MATURITIES,
    MONTH_START,
    POLICIES,
    POLICY_YEAR_END,
    PREMIUMS,
    START,
    SURRENDERS,
    TODAY,
    Rules,
    fill_survival,
)

# A row cannot be scaled from a curve on which fewer are left than this.
_FEWEST_LEFT = 1e-100
# Arrays by kind and month are flat, with room for so many months of each kind. The compiler must know that
# width to see that the kinds cannot overlap. It holds a wait of 100 years for a sale, and then a whole life.
_WIDTH = 2824
_KINDS = POLICIES + 1


@inline
def _at(kind: int, month: int) -> Any:
    return np.uint64(kind * _WIDTH) + np.uint64(month)


@inline
def _fill_curves(first: int, period: int, rules: Rules, survival: Array, curves: Array) -> bool:
    """By policy month, for one policy at `first` whose amount and premium are 1. Is any lapse paid?"""
    count, surrendered = 1.0, 0.0
    for k, surviving in enumerate(survival):
        month = first + k
        rates, paying = rules.policy_months[month], count if month % period == 0 else 0.0
        curves[_at(POLICIES, month)], curves[_at(EXPENSES, month)] = count, count * rates.upkeep
        curves[_at(PREMIUMS, month)], curves[_at(COMMISSIONS, month)] = paying, paying * rates.commission
        curves[_at(CLAIMS, month)] = count * (1.0 - surviving) * rules.death_share
        curves[_at(SURRENDERS, month)] = count * surviving * rates.lapse * rates.surrender
        count, surrendered = count * (surviving * (1.0 - rates.lapse)), surrendered + rates.surrender
    curves[_at(POLICIES, first + len(survival))] = count
    return surrendered > 0


@inline
def _add(kind: int, k: int, scale: float, curves: Array, flows: Array, discounts: Array) -> float:
    amount = scale * curves[_at(kind, k)]
    flows[_at(kind, k)] += amount
    return amount * discounts[_at(kind, k)]


@summing_kernel
def _project_runs(
    points: NDArray[Any],
    order: Integers,
    bounds: Integers,
    rules: Rules,
    lives: Forces,
    all_discounts: Array,
    all_curves: Array,
    all_flows: Array,
    values: Array,
    is_left: NDArray[np.bool_],
) -> float:
    """Each run of `order` between two `bounds` shares its curves. It gives what a mass lapse is paid."""
    paid_today = 0.0
    for run in range(len(bounds) - 1):
        rows, earliest, latest = order[bounds[run] : bounds[run + 1]], _WIDTH, 0
        for at in rows:
            earliest, latest = min(earliest, max(points[at].duration, 0)), max(latest, points[at].end)
        # Maturities need no curve.
        survival = all_curves[MATURITIES * _WIDTH :][: latest - earliest]
        fill_survival(lives, points[rows[0]].age, earliest, 0, survival)
        has_surrenders = _fill_curves(earliest, points[rows[0]].premium_period, rules, survival, all_curves)
        for at in rows:
            point = points[at]
            first, delay = max(point.duration, 0), max(-point.duration, 0)
            curves, flows = all_curves[first:], all_flows[point.is_future_sale, delay:]
            discounts, months = all_discounts[delay:], point.end - first
            if curves[_at(POLICIES, 0)] < _FEWEST_LEFT:
                continue
            is_left[at], count = False, point.count / curves[_at(POLICIES, 0)]
            leaving = 0.0 if point.is_future_sale else rules.mass_lapse
            surrenders = point.count * leaving * point.amount * rules.policy_months[first].surrender
            count, paid_today = count * (1 - leaving), paid_today + surrenders
            assured, premium, paying = count * point.amount, count * point.premium, point.premium_end - first
            premiums = commissions = expenses = claims = 0.0
            for k in range(months):
                due = premium if k < paying else 0.0
                flows[_at(POLICIES, k)] += count * curves[_at(POLICIES, k)]
                premiums += _add(PREMIUMS, k, due, curves, flows, discounts)
                commissions += _add(COMMISSIONS, k, due, curves, flows, discounts)
                expenses += _add(EXPENSES, k, count, curves, flows, discounts)
                claims += _add(CLAIMS, k, assured, curves, flows, discounts)
            for k in range(months if has_surrenders else 0):
                surrenders += _add(SURRENDERS, k, assured, curves, flows, discounts)
            matured = assured * rules.maturity_share * curves[_at(POLICIES, months)]
            flows[_at(MATURITIES, months - 1)] += matured
            if point.is_future_sale:
                # The flows of expenses are still to be inflated, and this one is not.
                cost = point.count * rules.initial_expense
                flows[_at(EXPENSES, 0)] += cost / rules.months[delay].inflation
                expenses += cost * rules.months[delay].discount
            own = values[at]
            own[PREMIUMS], own[COMMISSIONS], own[EXPENSES] = premiums, commissions, expenses
            own[CLAIMS], own[SURRENDERS] = claims, surrenders
            own[MATURITIES] = matured * discounts[_at(MATURITIES, months - 1)]
    return paid_today


def project_alike(
    points: NDArray[Any], rules: Rules, lives: Forces, flows: Array, values: Array
) -> NDArray[np.bool_]:
    """Adds to `flows` [is a future sale, month, start or end, kind] and `values`. Gives the rows left."""
    is_left = np.ones(len(points), bool)
    is_dated = lives.grid.shape[0] > 1 or lives.first_year_addition
    if is_dated or rules.is_annuity or rules.claim_timing == POLICY_YEAR_END:
        return is_left
    ages = 12 * points["age"]
    fits = (ages == np.rint(ages)) & (points["anniversary"] == TODAY) & (points["duration"] < points["end"])
    rows = np.flatnonzero(fits)
    # Keys of two bytes are sorted in linear time.
    keys = (13 * ages + points["premium_period"]).astype(np.uint16)[rows]
    counts = np.bincount(keys)
    order, bounds = rows[np.argsort(keys, kind="stable")], np.append(0, np.cumsum(counts[counts > 0]))

    kinds, times, months = np.arange(_KINDS), np.full(_KINDS, START), flows.shape[1]
    times[[SURRENDERS, MATURITIES]], times[CLAIMS] = END, START if rules.claim_timing == MONTH_START else END
    discounts, own = aligned_empty(_KINDS, _WIDTH), aligned_empty(2, _KINDS, _WIDTH)
    inflation, own[..., :months] = rules.months["inflation"][:months], 0.0
    discounts[:, :months] = rules.months["discount"][times[:, None] + np.arange(months)]
    discounts[EXPENSES, :months] *= inflation
    by_kind = discounts.ravel(), np.empty(_KINDS * _WIDTH), own.reshape(2, -1)
    paid_today = _project_runs(points, order, bounds, rules, lives, *by_kind, values, is_left)
    flows[0, 0, START, SURRENDERS] += paid_today
    own[:, EXPENSES, :months] *= inflation
    flows[:, :, times, kinds] += own[..., :months].transpose(0, 2, 1)
    return is_left
