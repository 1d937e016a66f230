"""Rough hedges of a policy's flows. Their gains are control variates: they affect errors but no mean."""

from typing import Any

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured
from numpy.typing import NDArray

from dewitt.economies.scenarios import Outlook
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.jit import LANES, inline, kernel
from dewitt.numerics.vector_math import log32
from dewitt.products.variable_annuity.engine.book import (
    DEATH,
    LIVING,
    NO_GUARANTEE,
    WITHDRAWAL,
    premiums_left,
)
from dewitt.products.variable_annuity.engine.inputs import HEDGE, PUT, Policies
from dewitt.products.variable_annuity.engine.month import Month, Policy


@kernel
def _add_later(totals: Array, carried: Array) -> None:
    for month in range(len(totals) - 2, -1, -1):
        totals[month] += carried[month] * totals[month + 1]


def _still_to_come(payments: Array, carried: Array) -> Array:
    """For each month: its payment, plus later ones weighted by what is carried from month to month."""
    totals = floats(payments)
    _add_later(totals, carried)
    return totals


def _put(
    terms: Any, guarantee: int, paid: Array, carried: Array, kept: float, outlook: Outlook, variance: float
) -> list[Array]:
    """A guarantee seen from each month as one put, expiring at the mean date of its payments."""
    months = np.arange(len(paid))
    if not paid.any():
        return [paid] * len(PUT.names or ())
    size = _still_to_come(paid, carried)
    expiry = _still_to_come(paid * (months + 1), carried) / np.maximum(size, 1e-300)
    left = np.maximum(expiry - months, 1)
    log_discount = np.log(outlook.discount)
    forward = log_discount[months] - np.interp(months + left, np.arange(len(log_discount)), log_discount)
    drift = np.log(kept) - np.log1p(terms["roll_up"][guarantee]) / 12
    put = [size, forward + left * (drift + variance / 2), 1.7 / np.sqrt(left * max(variance, 1e-8))]
    if not terms["premium"]:
        return [*put, 0 * size, 0 * size]
    since_issue = terms["months_elapsed"] + months
    premiums = premiums_left(terms, since_issue) - premiums_left(terms, since_issue + left - 1)
    # On average a premium is invested for half the time that is left.
    worth = np.exp(-(forward + left * drift) / 2)
    return [*put, premiums * terms["premium"] * worth, premiums * terms["premium_cover"][guarantee]]


def _schedule(policies: Policies, policy: int, blends: Array, outlook: Outlook) -> NDArray[Any]:
    """[month] of HEDGE. It takes lapses as certain. If they are, one fund's fees are hedged exactly."""
    terms: Any = policies.terms[policy]
    months = np.arange(terms["months"])
    since_issue = terms["months_elapsed"] + months
    holdings, lapse = policies.holdings[policy], policies.rules.lapse
    shares = holdings["value"].copy()
    shares[0] += 1e-300
    shares /= shares.sum()
    kept, exposure = shares @ holdings["kept"], shares @ blends[holdings["fund"]]
    variance = float(exposure @ outlook.covariance @ exposure)
    survival = policies.survival[terms["life"], months]
    guaranteed = terms["living"] != NO_GUARANTEE or terms["has_death"]
    stay = policies.rules.staying.take(since_issue // 12, mode="clip")
    if guaranteed and lapse.range:
        stay = np.full(len(months), (1 - lapse.middle) ** (1 / 12))
    carried = kept * survival * stay
    charges = policies.rules.surrender_charges.take(since_issue // 12, mode="clip")

    if terms["term_months"]:
        since_maturity = since_issue + 1 - terms["term_months"]
        matures = (since_maturity >= 0) & (since_maturity % max(terms["renewal_months"], 1) == 0)
        living = (carried * matures * (terms["living"] != NO_GUARANTEE), carried * ~matures)
    else:
        started = since_issue >= terms["first_withdrawal"] - terms["withdrawal_period"]
        living = (carried * started * terms["withdrawal_rate"] / 12, carried)
    columns = [
        _still_to_come(np.ones(len(months)), carried),
        _still_to_come(kept * survival * (1 - stay) * charges, carried),
        *_put(terms, LIVING, *living, kept, outlook, variance),
        *_put(terms, DEATH, kept * (1 - survival) * terms["has_death"], carried, kept, outlook, variance),
    ]
    return unstructured_to_structured(np.column_stack(columns), HEDGE)


def with_hedges(policies: Policies, blends: Array, outlook: Outlook) -> Policies:
    hedges = np.zeros((len(policies.terms), policies.hedges.shape[1]), HEDGE)
    for policy, months in enumerate(policies.terms["months"]):
        hedges[policy, :months] = _schedule(policies, policy, blends, outlook)
    return policies._replace(hedges=hedges)


@inline
def _set_delta(put: Any, account: Array, base: Array, delta: Array) -> None:
    """A logistic curve stands in for the normal one of a put.

    Any delta leaves the hedge's mean at zero, so single precision and (1 + x/64)^64 for exp(x) will do.
    """
    size, shift, slope = np.float32(put.notional), np.float32(put.shift), np.float32(put.slope / 64)
    one, half = np.float32(1), np.float32(0.5)
    more_account, more_base = put.more_account, put.more_base + 1e-100
    for i in range(LANES):
        moneyness = np.float32((account[i] + more_account) / (base[i] + more_base) + 1e-30)
        x = slope * (log32(moneyness) + shift)
        power = one + min(max(x, -half), half)
        for _ in range(6):
            power *= power
        delta[i] = size / (one + power)


@inline
def _gain(i: int, policy: Policy, month: Month) -> float:
    """From holding the account for the month, at today's value."""
    state, account = policy.ledger.state, policy.ledger.state.account[i]
    grown = policy.ledger.work.grown[i] if len(policy.holdings) > 1 else account * month.first_growth[i]
    return state.in_force[i] * (grown * month.discount[i] - account * month.opening_discount[i])


@inline
def _add_gains(policy: Policy, month: Month, plan: Any, with_death: bool) -> None:
    gains, work = policy.ledger.gains, policy.ledger.work
    fees, charges = plan.fees, plan.surrender_charges
    for i in range(LANES):
        gain = _gain(i, policy, month)
        gains.fees[i] += fees * gain
        gains.living[i] += work.living_delta[i] * gain
        if with_death:
            gains.death[i] += work.death_delta[i] * gain
    if charges:
        for i in range(LANES):
            gains.surrender_charges[i] += charges * _gain(i, policy, month)


@inline
def hedge(policy: Policy, month: Month, plan: Any, rebalances: bool) -> None:
    """Between steps 2 and 3, while the account is still the opening one. `plan` is of HEDGE."""
    terms, work, state = policy.terms, policy.ledger.work, policy.ledger.state
    if rebalances:
        if terms.living != NO_GUARANTEE:
            owed = state.balance if terms.living == WITHDRAWAL and terms.term_months else state.living_base
            _set_delta(plan.living, state.account, owed, work.living_delta)
        if terms.has_death:
            _set_delta(plan.death, state.account, state.death_base, work.death_delta)
    # Each call compiles to a loop of its own, with no test in it.
    if terms.has_death:
        _add_gains(policy, month, plan, True)
    else:
        _add_gains(policy, month, plan, False)
