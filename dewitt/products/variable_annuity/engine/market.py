"""An economy's scenarios as a book sees them: blended into its funds, and after any adjustments."""

from typing import NamedTuple, Self

import numpy as np

from dewitt.economies.adjustments import CURVE_YEARS, OpeningAdjustments
from dewitt.economies.base import BaseEconomy
from dewitt.economies.scenarios import Block
from dewitt.numerics.arrays import Array, aligned_empty, floats
from dewitt.numerics.jit import LANES, kernel, require_lanes
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.kernel import Paths


class Opening(NamedTuple):
    """A market and a book's position in it at the valuation date."""

    economy: BaseEconomy
    fund_factors: Array  # by fund of the book
    rate_shifts: Array  # at CURVE_YEARS
    mass_lapse: float
    # For theta: months in which nothing grows and no interest is earned, before the market starts as today's.
    still_months: int = 0
    hedged_monthly: bool = False

    @classmethod
    def of(cls, economy: BaseEconomy, book: Book, adjustments: OpeningAdjustments | None = None) -> Self:
        given = adjustments or OpeningAdjustments()
        moves = np.broadcast_to(floats(given.fund_factor) - 1, book.blends.shape[1])
        shifts = given.zero_rate_shifts.at(CURVE_YEARS) if given.zero_rate_shifts else 0 * CURVE_YEARS
        return cls(economy, 1 + book.blends @ moves, shifts, given.mass_lapse)


@kernel
def _blend(growth: Array, blends: Array, drift: Array, out: Array) -> None:
    require_lanes(growth)
    require_lanes(out)
    for month in range(growth.shape[1]):
        for fund in range(len(blends)):
            blended = out[fund, month]
            for i in range(LANES):
                blended[i] = 0.0
            for source in range(blends.shape[1]):
                weight = blends[fund, source] * drift[month]
                if weight:
                    for i in range(LANES):
                        blended[i] += weight * growth[source, month, i]


def _delayed(factors: Array, months: int) -> Array:
    """[..., month, lane], after so many months of 1."""
    later = aligned_empty(*factors.shape)
    later[..., :months, :], later[..., months:, :] = 1.0, factors[..., :-months, :]
    return later


class Market:
    """For blocks of `months` months that start `first_month` months after the valuation date."""

    def __init__(self, book: Book, opening: Opening, months: int, first_month: int = 0) -> None:
        self.opening, self._blends, self._first_month = opening, book.blends, first_month
        self._shift = np.exp(-opening.rate_shifts * CURVE_YEARS)
        shift = self._shift[first_month : first_month + months + 1] / self._shift[first_month]
        self._discount_shift, self._drift = shift[:, None], shift[:-1] / shift[1:]
        self._shifted = bool(opening.rate_shifts.any())
        self._blended = self._shifted or not np.array_equal(book.blends, np.eye(book.blends.shape[1]))

    def scenarios(self, block: Block) -> "Scenarios":
        growth, discount = block.growth, block.discount
        if self._blended:
            growth = aligned_empty(len(self._blends), *growth.shape[1:])
            _blend(block.growth, self._blends, self._drift, growth)
        if self._shifted:
            discount = np.multiply(discount, self._discount_shift, out=aligned_empty(*discount.shape))
        if still := self.opening.still_months:
            growth, discount = _delayed(growth, still), _delayed(discount, still)
        return Scenarios(self, block, Paths(self._first_month, growth, discount, self.opening.hedged_monthly))

    def yearly_bond_prices(self, block: Block, month: int, years: int) -> Array:
        """[term, lane]: prices at `month` of bonds of 1 to `years` years."""
        economy, terms = self.opening.economy, np.arange(12, 12 * years + 1, 12)
        month -= self.opening.still_months
        if month == 0:
            prices = economy.bond_prices(12 * years)[terms, None]
        elif (slot := block.slots[month - self._first_month]) >= 0:
            prices = economy.future_bond_prices(month, block.states[slot], terms.tolist())
        else:
            raise RuntimeError(f"the block does not record the economy's state at month {month}")
        return prices * (self._shift[month + terms] / self._shift[month])[:, None]


class Scenarios(NamedTuple):
    """One block in one market. It must record the economy's state when income guarantees fall due."""

    market: Market
    block: Block
    paths: Paths

    @property
    def has_certain_rates(self) -> bool:
        return self.block.states.shape[1] == 0

    def covers(self, month: int) -> bool:
        return 0 < month - self.paths.first_month <= self.paths.growth.shape[1]
