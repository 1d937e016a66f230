"""Runs a book's policies along blocks of scenarios.

To value from today, call `value`. To stop and restart one policy, keep its state:

    projector = Projector(book)
    generator = economy.generator(measure, book.months - month, income_months(book, month), month)
    market = Market(book, Opening.of(economy, book), generator.block, month)
    generator.draw(draws)
    market.refresh()
    projector.advance(market, state, month, book.months)  # then read projector.figures
"""

from typing import Any

import numpy as np

from dewitt.economies.scenarios import Outlook
from dewitt.numerics.arrays import Array, aligned_zeros
from dewitt.numerics.jit import LANES
from dewitt.products.variable_annuity.engine import kernel as book_kernel
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.inputs import build_policies
from dewitt.products.variable_annuity.engine.market import Market


def income_months(book: Book, first_month: int = 0) -> list[int]:
    """When income guarantees fall due, in months after `first_month`."""
    due = book.terms["months"][book.terms["living"] == kernel.INCOME]
    return (np.unique(due[due > first_month]) - first_month).tolist()


class Projector:
    """It reuses its arrays: one to a thread. With an outlook it also gives the gains of rough hedges."""

    def __init__(self, book: Book, outlook: Outlook | None = None, months: int | None = None) -> None:
        self.policies = build_policies(book, outlook)
        self.years = aligned_zeros(-(-(months or book.months) // 12), kernel.YEAR_ROWS, LANES)
        self.each = aligned_zeros(len(book), kernel.HEADLINES, LANES)
        self.outputs = aligned_zeros(kernel.OUTPUTS, LANES)
        self.figures, self.hedges = np.split(self.outputs, [kernel.FIGURES])
        self._funds = len(book.blends)
        holdings = int(self.policies.terms["funds"].max())
        self._state = aligned_zeros(kernel.HOLDINGS + (holdings if holdings > 1 else 0), LANES)
        self._sheet = aligned_zeros(kernel.SHEET_ROWS, LANES)
        self._annuities = self._annuity_payments(book)
        self._priced_in: Market | None = None

    def write_years_to(self, cells: Array) -> None:
        """Makes a tally's cells serve as `years`, which saves copying them for every block."""
        self.years = cells.reshape(self.years.shape)

    def value(self, market: Market) -> None:
        """Fills `figures` and `hedges` for the book, `years`, and `each` policy's headline figures."""
        self._price_annuities(market)
        opening = market.opening
        book_kernel.project_all(
            self.policies,
            market.paths,
            opening.fund_factors,
            float(opening.mass_lapse),
            self._state,
            self._sheet,
            self.years,
            self.outputs,
            self.each,
        )

    def opening_state(self, policy: int = 0) -> Array:
        """[row, lane], at the valuation date. It is all that a policy carries from one month to the next."""
        state = aligned_zeros(*self._state.shape)
        book_kernel.open_policy(self.policies, policy, np.ones(self._funds), state)
        return state

    def advance(self, market: Market, state: Array, first: int, last: int, policy: int = 0) -> None:
        """Moves `state` between two months from the valuation date.

        `figures`, `hedges` and `years` then hold those months' flows, discounted to the block's start.
        """
        last = min(last, int(self.policies.terms["months"][policy]))
        if first < last and not (market.covers(first + 1) and market.covers(last)):
            raise RuntimeError(f"the block does not span months {first} to {last}")
        if last == self.policies.terms["months"][policy]:
            self._price_annuities(market)
        self.years[:] = 0
        kernel.project(self.policies, policy, market.paths, first, last, state, self._sheet, self.years)
        self.outputs[:] = self._sheet[: kernel.OUTPUTS]

    def _annuity_payments(self, book: Book) -> dict[int, tuple[Any, Array]]:
        """By month of maturity: rows of `annuity_ratio`, and [row, year] expected payments for 1 of base."""
        income = self.policies.terms["living"] == kernel.INCOME
        terms, ends = self.policies.terms[income], book.months_of_life()[income]
        annuities = {}
        for month in income_months(book):
            due = terms["months"] == month
            months = np.arange(month, ends[due].max())
            monthly = self.policies.survival[terms["life"][due], month : ends[due].max()]
            alive = np.cumprod(monthly * (months < ends[due, None]), axis=1)[:, 11::12]
            alive = np.column_stack([np.ones(len(alive)), alive[:, alive.any(axis=0)]])
            guaranteed = (1 + terms["guaranteed_rate"][due, None]) ** -np.arange(alive.shape[1])
            annuities[month] = (terms["annuity"][due], alive / (alive * guaranteed).sum(axis=1)[:, None])
        return annuities

    def _price_annuities(self, market: Market) -> None:
        if market is self._priced_in and market.has_certain_rates:
            return
        for month, (rows, payments) in self._annuities.items():
            if market.covers(month):
                years = payments.shape[1] - 1
                later = payments[:, 1:] @ market.yearly_bond_prices(month, years) if years else 0.0
                self.policies.annuity_ratio[rows] = payments[:, :1] + later
        self._priced_in = market
