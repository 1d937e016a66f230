"""Turns a book's terms into the numbers that the kernel runs on."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from dewitt.economies.scenarios import Outlook
from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES
from dewitt.products.assumptions import DynamicLapse, Expenses, Lapse
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.book import CLAIM_ROWS, Book
from dewitt.products.variable_annuity.engine.hedges import hedge_schedule
from dewitt.products.variable_annuity.terms import Ratchet

_NO_RATCHET = Ratchet(trigger=1, until_month=0)
_HEDGE_COLUMNS = 8


class _LapseLine(NamedTuple):
    middle: float
    range: float = 0.0
    scale: float = 0.0
    shift: float = 0.0

    def stay(self, u: Array) -> Array:
        return (1 - self.middle - self.range * u) ** (1 / 12)

    def polynomial(self) -> Array:
        """For usual lapse rates a short polynomial equals the twelfth root to rounding, and is faster."""
        if not self.range:
            return np.zeros(0)
        nodes = floats(chebyshev.chebpts1(kernel.STAY_DEGREE + 1))
        coefficients = np.linalg.solve(np.vander(nodes), self.stay(nodes))
        u = np.linspace(-1, 1, 41)
        exact = np.abs(np.polyval(coefficients, u) - self.stay(u)).max() < 2e-14
        return floats(coefficients if exact else [])


def _lapse_line(lapse: Lapse | None) -> _LapseLine:
    if not isinstance(lapse, DynamicLapse):
        return _LapseLine(lapse.annual_rate if lapse else 0.0)
    scale = 2 / (lapse.high_moneyness - lapse.low_moneyness)
    middle, half_range = (lapse.max_rate + lapse.min_rate) / 2, (lapse.max_rate - lapse.min_rate) / 2
    return _LapseLine(middle, half_range, scale, -1 - scale * lapse.low_moneyness)


def _holdings(book: Book) -> tuple[Array, NDArray[np.int64]]:
    """The funds that each policy holds come first, so that the kernel can skip the rest."""
    insurers_fee = (book.terms["guarantee_fee"] + book.terms["other_fee"])[:, None]
    whole_fee = insurers_fee + book.fund_fees
    monthly = -np.expm1(np.log1p(-whole_fee) / 12)
    income = monthly * insurers_fee / np.where(whole_fee > 0, whole_fee, 1)
    rows = np.argsort(book.fund_values <= 0, axis=1, kind="stable")
    funds = np.take_along_axis(
        np.stack([book.fund_values, 1 - monthly, income], axis=-1), rows[..., None], axis=1
    )
    padding = ((0, 0), (0, -rows.shape[1] % kernel.HOLDINGS_A_PASS))
    return floats(np.pad(funds, (*padding, (0, 0)))), np.ascontiguousarray(np.pad(rows, padding), np.int64)


def _survival(book: Book) -> tuple[Array, NDArray[np.int64]]:
    """[life, month], and each policy's life. Policies on like lives share a row."""
    lives: dict[tuple[float, ...], int] = {}
    keys = book.terms[["mortality", "age", "years_since_selection"]].tolist()
    life_of = np.array([lives.setdefault(key, len(lives)) for key in keys])
    someone = np.zeros(len(lives), np.int64)
    someone[life_of] = np.arange(len(book))
    needed = book.terms["life_months"][someone]
    survival = np.zeros((len(lives), needed.max()))
    for row, policy, months in zip(survival, someone.tolist(), needed.tolist(), strict=True):
        row[:months] = book.survival(policy, months).monthly
    return survival, life_of


def build_policies(book: Book, outlook: Outlook | None) -> kernel.Policies:
    """With an outlook, the policies are hedged."""
    basis, terms = book.basis, book.terms.copy()
    expenses, ratchet = basis.expenses or Expenses(), basis.ratchet or _NO_RATCHET
    lapse = _lapse_line(basis.lapse)
    funds, fund_rows = _holdings(book)
    survival, terms["life"] = _survival(book)
    held = np.count_nonzero(book.fund_values, axis=1)
    terms["funds"] = np.where(held > 1, held + -held % kernel.HOLDINGS_A_PASS, 1)
    terms["annuity"] = np.cumsum(terms["living"] == kernel.INCOME) - 1
    terms["lifted"][:, 0] = np.isin(terms["living"], [CLAIM_ROWS[name] for name in ratchet.applies_to])
    terms["lifted"][:, 1] = terms["has_death"] & ("death" in ratchet.applies_to)
    if not terms["hedge_weight"].any():
        terms["hedge_weight"] = 1.0
    policies = kernel.Policies(
        terms=terms,
        funds=funds,
        fund_rows=fund_rows,
        survival=survival,
        annuity_ratio=aligned_zeros(terms["annuity"][-1] + 1, LANES),
        hedges=np.zeros((len(book) if outlook else 0, book.months, _HEDGE_COLUMNS)),
        surrender_charge=floats([*basis.surrender_charges, 0.0]),
        policy_cost=expenses.annual_amount / 12 * (1 + expenses.inflation) ** (np.arange(book.months) / 12),
        commission=expenses.annual_account_share / 12,
        lapse_middle=float(lapse.middle),
        lapse_range=float(lapse.range),
        moneyness_scale=float(lapse.scale),
        moneyness_shift=float(lapse.shift),
        stay_polynomial=lapse.polynomial(),
        ratchet_until=10_000 if ratchet.until_month is None else ratchet.until_month,
        ratchet_trigger=float(ratchet.trigger),
        ratchet_ratio=float(ratchet.guarantee_ratio),
        ratchets_per_year=float(ratchet.max_per_year),
        ratchets_used=float(ratchet.used_this_year),
    )
    if outlook:
        for policy, schedule in enumerate(policies.hedges):
            schedule[: terms["months"][policy]] = hedge_schedule(policies, policy, book.blends, outlook)
    return policies
