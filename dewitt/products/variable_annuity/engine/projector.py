"""Values a book's policies on a block of scenarios, from today or from any later state."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dewitt.economies.scenarios import Outlook
from dewitt.numerics.arrays import Array, aligned_empty, aligned_zeros
from dewitt.numerics.jit import LANES
from dewitt.numerics.named_rows import height
from dewitt.numerics.tally import NO_ROWS
from dewitt.products.variable_annuity.engine import kernel
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.hedges import with_hedges
from dewitt.products.variable_annuity.engine.income import IncomeAnnuities
from dewitt.products.variable_annuity.engine.inputs import build_policies
from dewitt.products.variable_annuity.engine.ledger import (
    FIRST_GAIN,
    FIRST_HOLDING,
    FIRST_STATE,
    FIRST_WORKING,
    HEADLINE_ROWS,
    YEAR_ROWS,
    Exposure,
)
from dewitt.products.variable_annuity.engine.market import Scenarios


class BookValues(NamedTuple):
    """The last axis of each is the path."""

    values: Array  # PresentValues, of all the policies
    gains: Array  # HedgeGains
    years: Array  # a Year after another
    each: Array  # the Headlines of a policy after another


class Advanced(NamedTuple):
    """One policy after some months. The last axis of each is the path."""

    state: Array  # State, and then any holdings
    values: Array  # the PresentValues of those months, at the block's start
    gains: Array  # HedgeGains


class Stretches(NamedTuple):
    """A book before a date and after it. The last axis of each is the path."""

    before: Array  # PresentValues, today
    exposure: Array  # Exposure at the date, if the book was taken no further
    after: Array  # PresentValues, at the date
    gains: Array  # HedgeGains after it


class Projector:
    """Threads may share one. With an outlook the policies are hedged; without, their gains are zero."""

    def __init__(self, book: Book, outlook: Outlook | None = None, months: int | None = None) -> None:
        policies = build_policies(book)
        self.policies = with_hedges(policies, book.blends, outlook) if outlook else policies
        self._annuities, self._funds = IncomeAnnuities(book, policies), len(book.blends)
        holdings = int(policies.terms["holdings"].max())
        self._height = FIRST_HOLDING + (holdings if holdings > 1 else 0)
        self._year_rows = -(-(months or book.months) // 12) * YEAR_ROWS

    def valuer(self) -> Callable[[Scenarios], BookValues]:
        """Values every policy from the valuation date. It reuses its arrays: one to a thread."""
        totals, rows = aligned_empty(FIRST_WORKING, LANES), aligned_empty(self._height, LANES)
        years = aligned_empty(self._year_rows, LANES)
        each = aligned_empty(len(self.policies.terms) * HEADLINE_ROWS, LANES)
        found = BookValues(totals[:FIRST_GAIN], totals[FIRST_GAIN:], years, each)

        def value(scenarios: Scenarios) -> BookValues:
            opening, ratios = scenarios.market.opening, self._annuities.ratios(scenarios)
            factors, lapse = opening.fund_factors, float(opening.mass_lapse)
            kernel.project_all(
                self.policies, scenarios.paths, ratios, factors, lapse, rows, totals, years, each
            )
            return found

        return value

    def value_until(self, scenarios: Scenarios, month: int, then: Scenarios | None = None) -> Stretches:
        """Every policy from the valuation date to `month`, and on to its end in any scenarios from `then`."""
        first = scenarios.paths, self._annuities.ratios(scenarios)
        totals, exposure = aligned_zeros(2, FIRST_WORKING, LANES), aligned_zeros(height(Exposure), LANES)
        opening = scenarios.market.opening
        kernel.project_all_in_two(
            self.policies,
            first,
            (then.paths, self._annuities.ratios(then)) if then else first,
            month,
            then is not None,
            opening.fund_factors,
            float(opening.mass_lapse),
            aligned_empty(self._height, LANES),
            aligned_zeros(self._year_rows, LANES),
            totals,
            exposure,
        )
        return Stretches(totals[0, :FIRST_GAIN], exposure, totals[1, :FIRST_GAIN], totals[1, FIRST_GAIN:])

    @cached_property
    def _unread_years(self) -> Array:
        return aligned_zeros(self._year_rows, LANES)

    def opening_state(self, policy: int = 0) -> Array:
        rows = aligned_zeros(self._height, LANES)
        kernel.open_policy(self.policies, policy, np.ones(self._funds), rows)
        return rows[FIRST_STATE:]

    def advance(self, scenarios: Scenarios, state: Array, first: int, last: int, policy: int = 0) -> Advanced:
        """One policy, from its `state` in month `first` to month `last`. Both count from today."""
        end = int(self.policies.terms["months"][policy])
        last = min(last, end)
        if first < last and not (scenarios.covers(first + 1) and scenarios.covers(last)):
            raise RuntimeError(f"the block does not span months {first} to {last}")
        ratios = self._annuities.ratios(scenarios) if last == end else NO_ROWS
        rows = aligned_empty(self._height, LANES)
        rows[FIRST_STATE:] = state
        kernel.project(self.policies, policy, scenarios.paths, ratios, first, last, rows, self._unread_years)
        return Advanced(rows[FIRST_STATE:], rows[:FIRST_GAIN], rows[FIRST_GAIN:FIRST_WORKING])
