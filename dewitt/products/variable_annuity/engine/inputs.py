"""A book as the kernel takes it: arrays and numbers, with schedules by month from the valuation date."""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from dewitt.numerics.arrays import Array, floats
from dewitt.products.assumptions import ConstantLapse, DynamicLapse, Expenses, Lapse
from dewitt.products.variable_annuity.engine.book import INCOME, NEVER, Book
from dewitt.products.variable_annuity.terms import Ratchet

# Several holdings grow in one pass, since stores bound the speed. A policy's last pass is padded.
HOLDINGS_A_PASS = 4
# A fund that a policy holds. Of its value, a month keeps the share `kept` and pays the insurer `fee`.
HOLDING = np.dtype([("value", "f8"), ("kept", "f8"), ("fee", "f8"), ("fund", "i8")])
# A guarantee seen as one put: its delta is about notional / (1 + exp(slope (log moneyness + shift))).
# Premiums add `more_account` and `more_base` to the two sides of its moneyness before it expires.
PUT = np.dtype([(name, "f8") for name in ("notional", "shift", "slope", "more_account", "more_base")])
# One month of a policy's hedges. The first two are what each flow holds of the account.
HEDGE = np.dtype([("fees", "f8"), ("surrender_charges", "f8"), ("living", PUT), ("death", PUT)])
_STAY_DEGREE = 8
_NO_RATCHET = Ratchet(trigger=1, until_month=0)


class LapseLine(NamedTuple):
    """The yearly lapse rate is middle + range * u, where u is moneyness * scale + shift, held to [-1, 1]."""

    middle: float
    range: float
    scale: float
    shift: float
    stay_polynomial: Array  # the share that stays for a month, in u; empty if no polynomial is exact enough


class RatchetRule(NamedTuple):
    until_month: int
    trigger: float
    guarantee_ratio: float
    max_per_year: float
    used_this_year: float


class Rules(NamedTuple):
    """What all policies have in common."""

    lapse: LapseLine
    # By policy year; the last entry holds from then on.
    staying: Array  # the share that stays for a month, where that does not depend on moneyness
    cost_factors: Array
    ratchet: RatchetRule
    surrender_charges: Array  # by policy year; the last entry holds from then on
    policy_costs: Array  # [month]
    commission: float  # a month, as a share of the account


class Policies(NamedTuple):
    terms: NDArray[Any]  # [policy] of TERMS
    holdings: NDArray[Any]  # [policy, holding] of HOLDING
    survival: Array  # [life, month]
    hedges: NDArray[Any]  # [policy, month] of HEDGE; empty if nothing is hedged
    rules: Rules


def _stay_polynomial(middle: float, half_range: float) -> Array:
    """For usual lapse rates a short polynomial equals the twelfth root to rounding, and is faster."""

    def stay(u: Array) -> Array:
        return (1 - middle - half_range * u) ** (1 / 12)

    nodes = floats(chebyshev.chebpts1(_STAY_DEGREE + 1))
    coefficients = np.linalg.solve(np.vander(nodes), stay(nodes))
    u = np.linspace(-1, 1, 41)
    exact = np.abs(np.polyval(coefficients, u) - stay(u)).max() < 2e-14
    return floats(coefficients if exact else [])


def _lapse_line(lapse: Lapse | None) -> LapseLine:
    if not isinstance(lapse, DynamicLapse):
        return LapseLine(0.0, 0.0, 0.0, 0.0, np.zeros(0))
    scale = 2 / (lapse.high_moneyness - lapse.low_moneyness)
    middle, half_range = (lapse.max_rate + lapse.min_rate) / 2, (lapse.max_rate - lapse.min_rate) / 2
    shift = -1 - scale * lapse.low_moneyness
    return LapseLine(middle, half_range, scale, shift, _stay_polynomial(middle, half_range))


def _rules(book: Book) -> Rules:
    basis = book.basis
    expenses, ratchet = basis.expenses or Expenses(), basis.ratchet or _NO_RATCHET
    lapse = basis.lapse or ConstantLapse(annual_rate=0)
    steady_rates = [lapse.max_rate] if isinstance(lapse, DynamicLapse) else lapse.rates_by_year()
    return Rules(
        lapse=_lapse_line(lapse),
        staying=floats([(1 - rate) ** (1 / 12) for rate in steady_rates]),
        cost_factors=floats(expenses.policy_year_factors or [1.0]),
        ratchet=RatchetRule(
            until_month=NEVER if ratchet.until_month is None else ratchet.until_month,
            trigger=float(ratchet.trigger),
            guarantee_ratio=float(ratchet.guarantee_ratio),
            max_per_year=float(ratchet.max_per_year),
            used_this_year=float(ratchet.used_this_year),
        ),
        surrender_charges=floats([*basis.surrender_charges, 0.0]),
        policy_costs=expenses.annual_amount / 12 * (1 + expenses.inflation) ** (np.arange(book.months) / 12),
        commission=expenses.annual_account_share / 12,
    )


def _holdings(book: Book) -> NDArray[Any]:
    """The funds that each policy holds come first, so that the kernel can skip the rest."""
    insurers_fee = (book.terms["guarantee_fee"] + book.terms["other_fee"])[:, None]
    whole_fee = insurers_fee + book.fund_fees
    monthly = -np.expm1(np.log1p(-whole_fee) / 12)
    income = monthly * insurers_fee / np.where(whole_fee > 0, whole_fee, 1)
    funds = np.argsort(book.fund_values <= 0, axis=1, kind="stable")
    count = funds.shape[1]
    holdings = np.zeros((len(book), count + -count % HOLDINGS_A_PASS), HOLDING)
    holdings["fund"][:, :count] = funds
    for name, by_fund in (("value", book.fund_values), ("kept", 1 - monthly), ("fee", income)):
        holdings[name][:, :count] = np.take_along_axis(by_fund, funds, axis=1)
    return holdings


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


def build_policies(book: Book) -> Policies:
    """They are not hedged."""
    terms = book.terms.copy()
    survival, terms["life"] = _survival(book)
    held = np.count_nonzero(book.fund_values, axis=1)
    terms["holdings"] = np.where(held > 1, held + -held % HOLDINGS_A_PASS, 1)
    terms["annuity"] = np.cumsum(terms["living"] == INCOME) - 1
    terms["lifted"] = book.lifted_by(book.basis.ratchet or _NO_RATCHET)
    if not terms["hedge_weight"].any():
        terms["hedge_weight"] = 1.0
    return Policies(terms, _holdings(book), survival, np.zeros((0, book.months), HEDGE), _rules(book))
