"""An economy's scenarios as a book sees them: blended into its funds, and after any adjustments."""

from typing import NamedTuple, Self

import numpy as np

from dewitt.economies.adjustments import CURVE_YEARS, OpeningAdjustments
from dewitt.economies.base import BaseEconomy
from dewitt.economies.scenarios import Block
from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES, kernel, require_lanes
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.month import Paths


class Opening(NamedTuple):
    """A market and a book's position in it at the valuation date."""

    economy: BaseEconomy
    fund_factors: Array  # by fund of the book
    rate_shifts: Array  # at CURVE_YEARS
    mass_lapse: float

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


class Market:
    """Follows one generator's block. Call `refresh` after each draw.

    The block starts `first_month` months after the valuation date. It must record the economy's state at
    the book's `income_months`, counted from its own start. Markets that are used in turn may share `room`.
    """

    def __init__(
        self, book: Book, opening: Opening, block: Block, first_month: int = 0, room: Array | None = None
    ) -> None:
        self.opening, self._block, self._blends = opening, block, book.blends
        months = block.growth.shape[1]
        self._shift = np.exp(-opening.rate_shifts * CURVE_YEARS)
        shift = self._shift[first_month : first_month + months + 1] / self._shift[first_month]
        self._discount_shift, self._drift = shift[:, None], shift[:-1] / shift[1:]
        self._shifted = bool(opening.rate_shifts.any())
        self._blended = self._shifted or not np.array_equal(book.blends, np.eye(len(block.growth)))
        if self._blended and room is None:
            room = aligned_zeros(len(book.blends), months, LANES)
        self.paths = Paths(
            first_month,
            room if self._blended and room is not None else block.growth,
            aligned_zeros(months + 1, LANES) if self._shifted else block.discount,
        )

    @property
    def has_certain_rates(self) -> bool:
        return self._block.states.shape[1] == 0

    def refresh(self) -> None:
        if self._blended:
            _blend(self._block.growth, self._blends, self._drift, self.paths.growth)
        if self._shifted:
            np.multiply(self._block.discount, self._discount_shift, out=self.paths.discount)

    def covers(self, month: int) -> bool:
        return 0 < month - self.paths.first_month <= self.paths.growth.shape[1]

    def yearly_bond_prices(self, month: int, years: int) -> Array:
        """[term, lane]: prices at `month` of bonds of 1 to `years` years."""
        slot = self._block.slots[month - self.paths.first_month]
        if slot < 0:
            raise RuntimeError(f"the block does not record the economy's state at month {month}")
        terms = np.arange(12, 12 * years + 1, 12)
        prices = self.opening.economy.future_bond_prices(month, self._block.states[slot], terms.tolist())
        return prices * (self._shift[month + terms] / self._shift[month])[:, None]
