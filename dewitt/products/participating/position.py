"""What a participating cohort and its augmented account are to the insurer, for the analyses."""

from typing import Self

import numpy as np

from dewitt.core.effects import Effect
from dewitt.core.positions import Position, PositionReader
from dewitt.core.schema import Estimate
from dewitt.economies.base import BaseEconomy
from dewitt.numerics.arrays import Array
from dewitt.products.participating.request import ParticipatingRequest
from dewitt.products.participating.result import ParticipatingResult


class Reader(PositionReader[ParticipatingRequest, ParticipatingResult]):
    clock = {
        "insured.age": 12,
        "insured.years_since_selection": 12,
        "contract.months_elapsed": 1,
        "contract.years_elapsed": 12,
    }
    experience = [
        f"contract.{name}"
        for name in (
            "lives",
            "account",
            "augmented_account",
            "return_so_far",
            "interest_so_far",
            "deaths_so_far",
        )
    ]

    def essentials(self) -> Effect:
        return Effect.of({"grid": None, "real_world_paths": 0})

    def market(self) -> BaseEconomy:
        return self.request.economy

    def months_to(self, later: Self) -> float:
        """With no dates the contract's duration tells the time, and another age alone is a correction."""
        if self.today() and later.today():
            return super().months_to(later)
        before, after = (each.request.contract for each in (self, later))
        years = after.years_elapsed - before.years_elapsed
        return max(12 * years + after.months_elapsed - before.months_elapsed, 0)

    def position(self, result: ParticipatingResult) -> Position:
        if result.net_value and result.net_value_split:
            return Position(result.net_value, self._in_force(), assets=result.net_value_split.assets.value)
        # A fair premium makes the shadow reserve zero. The analysis holds it, and values the cohort again.
        contract = self.request.contract
        held = contract.augmented_account or 0.0
        unvalued = ["The premium is not given, so the cost of contract.expense_spread is left out."]
        return Position(
            Estimate(value=held, std_error=0),
            self._in_force(),
            assets=held,
            warnings=unvalued if contract.expense_spread else [],
        )

    def _in_force(self) -> Array:
        request, cell = self.request, self.request.cell()
        staying = request.survival(cell.age, request.years_left).monthly.copy()
        # An anniversary's lapses come with the month that ends on it.
        staying[cell.times[1:] - 1] *= 1 - cell.lapses
        later = (1 - cell.mass_lapse) * np.cumprod(staying)[11:-1:12]
        return request.contract.lives * np.r_[1.0, later, 0.0]
