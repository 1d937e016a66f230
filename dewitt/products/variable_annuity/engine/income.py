"""The life annuities that income guarantees buy."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dewitt.numerics.arrays import Array, Integers, aligned_zeros, floats
from dewitt.numerics.jit import LANES
from dewitt.numerics.tally import NO_ROWS
from dewitt.products.variable_annuity.engine.book import INCOME, Book
from dewitt.products.variable_annuity.engine.inputs import Policies
from dewitt.products.variable_annuity.engine.market import Market, Scenarios


class _Due(NamedTuple):
    """The annuities that are bought in one month."""

    rows: Integers  # among the ratios
    payments: Array  # [annuity, year]: what is expected to be paid, for 1 of the guarantee's amount


def _alive(monthly: Array, first: int, ends: Integers) -> Array:
    """[annuity, year]: the chance of living from month `first` to each yearly payment."""
    running = np.arange(first, monthly.shape[1]) < ends[:, None]
    alive = np.cumprod(monthly[:, first:] * running, axis=1)[:, 11::12]
    return np.column_stack([np.ones(len(alive)), alive[:, alive.any(axis=0)]])


class IncomeAnnuities:
    def __init__(self, book: Book, policies: Policies) -> None:
        income = policies.terms["living"] == INCOME
        terms, ends = policies.terms[income], book.months_of_life()[income]
        self._count = len(terms)
        self._due: dict[int, _Due] = {}
        for month in book.income_months():
            due = terms["months"] == month
            last = int(ends[due].max())
            alive = counted = _alive(policies.survival[terms["life"][due], :last], month, ends[due])
            if book.basis.guaranteed_mortality:
                own = np.flatnonzero(income)[due].tolist()
                counted = _alive(
                    floats([book.survival(at, last, True).monthly for at in own]), month, ends[due]
                )
            discount = (1 + terms["guaranteed_rate"][due, None]) ** -np.arange(counted.shape[1])
            self._due[month] = _Due(terms["annuity"][due], alive / (counted * discount).sum(axis=1)[:, None])
        # Where rates are certain, every block of a market has the same ratios.
        self._known = WeakKeyDictionary[Market, Array]()

    def ratios(self, scenarios: Scenarios) -> Array:
        """[annuity, lane]: its worth in the market when it is bought, over its guaranteed cost."""
        if not self._count:
            return NO_ROWS
        market = scenarios.market
        if scenarios.has_certain_rates and (known := self._known.get(market)) is not None:
            return known
        ratios = aligned_zeros(self._count, LANES)
        for month, (rows, payments) in self._due.items():
            if scenarios.covers(month):
                years = payments.shape[1] - 1
                later = (
                    payments[:, 1:] @ market.yearly_bond_prices(scenarios.block, month, years)
                    if years
                    else 0.0
                )
                ratios[rows] = payments[:, :1] + later
        self._known[market] = ratios
        return ratios
