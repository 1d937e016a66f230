"""What a stream of certain payments is to the insurer, for the analyses."""

from typing import Any

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.positions import Position, PositionReader, owed, until
from dewitt.products.long_bond.request import LongBondRequest
from dewitt.products.long_bond.result import LongBondResult


class Reader(PositionReader[LongBondRequest, LongBondResult]):
    def essentials(self) -> Effect:
        if not self.request.cash_flows:
            raise FieldError("cash_flows", "required: they are what is owed")
        return Effect()

    def market(self) -> Any:
        return self.request.rates

    def position(self, result: LongBondResult) -> Position:
        assert result.liability
        last = max(flow.year for flow in self.request.cash_flows)
        return Position(net_value=owed(result.liability.value), in_force=until(last))
