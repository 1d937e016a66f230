"""What a stream of certain payments is to the insurer, for the analyses."""

from datetime import date
from typing import Any

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.positions import Position, PositionReader, owed, until
from dewitt.core.timeline import Expected
from dewitt.products.long_bond.request import LongBondRequest
from dewitt.products.long_bond.result import LongBondResult


class Reader(PositionReader[LongBondRequest, LongBondResult]):
    whole_fields = ("cash_flows",)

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

    def expected(self, months: float, until: date | None) -> Expected | None:
        """What is due on the later day has been paid, unless the request counts what is due on its own."""
        years, flows, rates = round(months / 12), self.request.cash_flows, self.request.rates
        if not years or abs(months - 12 * years) > 0.25:
            return None
        first_left = years + all(flow.year for flow in flows)
        paid = [flow for flow in flows if flow.year < first_left]
        left = [
            {"year": flow.year - years, "amount": flow.amount} for flow in flows if flow.year >= first_left
        ]
        prices = rates.bond_prices(12 * years)[::12]
        return Expected(
            years,
            -sum(flow.amount for flow in paid),
            -sum(flow.amount * float(prices[flow.year]) for flow in paid),
            fields={"cash_flows": left or [{"year": 0, "amount": 0}]},
        )
