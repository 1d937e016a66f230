"""Rough hedges of a policy's flows. Their gains are control variates: they affect errors but no mean."""

from typing import Any

import numpy as np

from dewitt.economies.scenarios import Outlook
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.jit import kernel as compiled
from dewitt.products.variable_annuity.engine import month as kernel


@compiled
def _add_later(totals: Array, carried: Array) -> None:
    for month in range(len(totals) - 2, -1, -1):
        totals[month] += carried[month] * totals[month + 1]


def _still_to_come(payments: Array, carried: Array) -> Array:
    """For each month: its payment, plus later ones weighted by what is carried from month to month."""
    totals = floats(payments)
    _add_later(totals, carried)
    return totals


def _put(paid: Array, carried: Array, drift: float, outlook: Outlook, variance: float) -> list[Array]:
    """A guarantee seen from each month as one put, expiring at the mean date of its payments."""
    months = np.arange(len(paid))
    if not paid.any():
        return [paid] * 3
    size = _still_to_come(paid, carried)
    expiry = _still_to_come(paid * (months + 1), carried) / np.maximum(size, 1e-300)
    left = np.maximum(expiry - months, 1)
    log_discount = np.log(outlook.discount)
    forward = log_discount[months] - np.interp(months + left, np.arange(len(log_discount)), log_discount)
    return [size, forward + left * (drift + variance / 2), 1.7 / np.sqrt(left * max(variance, 1e-8))]


def hedge_schedule(policies: kernel.Policies, policy: int, blends: Array, outlook: Outlook) -> Array:
    """[month, column]. It takes lapses as constant. If they are, one fund's fees are hedged exactly."""
    terms: Any = policies.terms[policy]
    months = np.arange(terms["months"])
    since_issue = terms["months_elapsed"] + months
    funds = policies.funds[policy]
    shares = funds[:, kernel.FUND_VALUE].copy()
    shares[0] += 1e-300
    shares /= shares.sum()
    kept, exposure = shares @ funds[:, kernel.FUND_KEPT], shares @ blends[policies.fund_rows[policy]]
    variance = float(exposure @ outlook.covariance @ exposure)
    survival = policies.survival[terms["life"], months]
    guaranteed = terms["living"] != kernel.NO_GUARANTEE or terms["has_death"]
    stay = (1 - policies.lapse_middle - (0 if guaranteed else policies.lapse_range)) ** (1 / 12)
    carried = kept * survival * stay
    charges = policies.surrender_charge[np.minimum(since_issue // 12, len(policies.surrender_charge) - 1)]

    if terms["term_months"]:
        matures = (since_issue + 1) % terms["term_months"] == 0
        living = (carried * matures * (terms["living"] != kernel.NO_GUARANTEE), carried * ~matures)
    else:
        living = (carried * terms["withdrawal_rate"] / 12, carried)
    drifts = np.log(kept) - np.log1p(terms["roll_up"]) / 12
    columns = [
        _still_to_come(np.ones(len(months)), carried),
        _still_to_come(kept * survival * (1 - stay) * charges, carried),
        *_put(*living, drifts[0], outlook, variance),
        *_put(kept * (1 - survival) * terms["has_death"], carried, drifts[1], outlook, variance),
    ]
    return np.column_stack(columns)
