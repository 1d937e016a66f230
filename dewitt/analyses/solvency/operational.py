"""The charge for operational risk."""

from typing import NamedTuple

import numpy as np

from dewitt.analyses.solvency.figures import Figure, certain, floored, total
from dewitt.analyses.solvency.losses import ELSEWHERE, Losses
from dewitt.analyses.solvency.rules import Operational
from dewitt.numerics.arrays import Array


class OperationalBases(NamedTuple):
    """The three amounts that the charge is made of, each already multiplied by its rate."""

    on_premiums: Figure
    on_provisions: Figure
    on_expenses: Figure

    def charge(self, basic_scr: Figure, rule: Operational) -> Figure:
        larger = max(self.on_premiums, floored(self.on_provisions), key=total)
        return min(larger, rule.most_of_basic_scr * basic_scr, key=total) + self.on_expenses


def best_estimates(losses: Losses) -> Figure:
    """Of the liabilities."""
    owed = 0 * losses.net_values
    for at in range(len(losses.request.liabilities)):
        owed[at] = -losses.net_values[at]
        owed[at, 0] = losses.bases[at].best_estimate
    return owed


def _shared(amount: float, *keys: Array) -> Figure:
    """In proportion to the first key that is not all zero. With none, it is no item's."""
    nobody = np.zeros(len(keys[0]))
    nobody[ELSEWHERE] = 1
    key = next(key for key in (*keys, nobody) if key.sum() > 0)
    return certain(amount * key / key.sum())


def _with_growth(premiums: float, previous: float | None, rule: Operational) -> float:
    return premiums + (0 if previous is None else max(premiums - rule.growth_allowed * previous, 0))


def operational_bases(losses: Losses) -> tuple[OperationalBases, list[str]]:
    """With warnings of what had to be assumed."""
    given, rule = losses.request.operational, losses.sheet.rules.operational.value
    plain, linked, non_life, income, expenses = np.zeros((5, losses.rows))
    for at, (item, base) in enumerate(zip(losses.sheet.items, losses.bases, strict=True)):
        if item.kind != "asset":
            (non_life if item.kind == "non-life" else linked if base.unit_funds else plain)[at] = 1
        if base.cash_flows:
            income[at], expenses[at] = base.cash_flows.income[:1].sum(), base.cash_flows.expenses[:1].sum()
    premiums = float(plain @ income) if given.premiums is None else given.premiums
    spent = float(linked @ expenses) if given.unit_linked_expenses is None else given.unit_linked_expenses

    life_volume = _with_growth(premiums, given.previous_premiums, rule)
    other_volume = _with_growth(given.non_life_premiums or 0, given.previous_non_life_premiums, rule)
    owed = best_estimates(losses)
    bases = OperationalBases(
        _shared(rule.life_premiums * life_volume, plain * income, plain)
        + _shared(rule.non_life_premiums * other_volume, non_life),
        rule.life_provisions * floored(plain[:, None] * owed)
        + rule.non_life_provisions * floored(non_life[:, None] * owed),
        _shared(rule.unit_linked_expenses * spent, linked * expenses, linked),
    )
    assumed = []
    if plain.any() and given.premiums is None:
        assumed.append(f"last year's life premiums were the {premiums:,.0f} expected next year")
        if any(own and base.cash_flows is None for own, base in zip(plain, losses.bases, strict=False)):
            assumed[-1] += " (a valuation that gives no cash flows counts none)"
    if linked.any() and given.unit_linked_expenses is None:
        assumed.append(f"last year's unit-linked expenses were the {spent:,.0f} expected next year")
    if non_life.any() and given.non_life_premiums is None:
        assumed.append("no non-life premiums were earned")
    if (premiums and given.previous_premiums is None) or (
        given.non_life_premiums and given.previous_non_life_premiums is None
    ):
        assumed.append("premiums grew by at most 20%")
    told = f"Operational risk assumes that {', and that '.join(assumed)}. State them in `operational`."
    return bases, [told] if assumed else []
