"""What a swaption is to its holder, for the analyses."""

from datetime import date

from dewitt.core.positions import Position, PositionReader, until
from dewitt.economies.market import AnyMarket
from dewitt.products.swaption.request import SwaptionRequest
from dewitt.products.swaption.result import SwaptionResult


class Reader(PositionReader[SwaptionRequest, SwaptionResult]):
    kind = "asset"
    clock = {"swaption.expiry_months": -1, "dates.valuation_date": 0}

    def market(self) -> AnyMarket:
        return self.request.market

    def today(self) -> date | None:
        return self.request.dates.valuation_date if self.request.dates else None

    def position(self, result: SwaptionResult) -> Position:
        return Position(net_value=result.price, in_force=until(self.request.swaption.expiry_months / 12))
