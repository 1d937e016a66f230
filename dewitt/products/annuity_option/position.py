"""What a guaranteed annuity option is to the insurer, for the analyses."""

from typing import Any

from dewitt.core.effects import Effect
from dewitt.core.positions import Position, PositionReader, owed, until
from dewitt.products.annuity_option.request import AnnuityOptionRequest
from dewitt.products.annuity_option.result import AnnuityOptionResult


class Reader(PositionReader[AnnuityOptionRequest, AnnuityOptionResult]):
    clock = {
        "contract.maturity_years": -12,
        "model.insured.age": 12,
        "model.insured.years_since_selection": 12,
    }

    def essentials(self) -> Effect:
        return Effect.of({"loss": None})

    def market(self) -> Any:
        return self.request.model.rates

    def position(self, result: AnnuityOptionResult) -> Position:
        return Position(net_value=owed(result.price), in_force=until(self.request.contract.maturity_years))
