"""What unpaid claims are to the insurer, for the analyses."""

import numpy as np

from dewitt.core.effects import Effect
from dewitt.core.positions import CashFlows, Position, PositionReader, columns, owed
from dewitt.economies.market import AnyMarket
from dewitt.numerics.arrays import floats
from dewitt.reserving.request import ClaimsLiabilityRequest
from dewitt.reserving.result import ClaimsLiabilityResult

# The best estimate is not simulated.
_FEW_PATHS = 2000


class Reader(PositionReader[ClaimsLiabilityRequest, ClaimsLiabilityResult]):
    kind = "non-life"

    def essentials(self) -> Effect:
        paths = min(self.request.simulation.paths, _FEW_PATHS)
        return Effect.of({"bootstrap": None, "simulation.paths": paths})

    def market(self) -> AnyMarket:
        return self.request.discount

    def position(self, result: ClaimsLiabilityResult) -> Position:
        payments = columns(result.payments, "expected_payments")
        years = np.arange(len(payments)) * result.development_months // 12
        claims = floats(np.bincount(years, payments, 1))
        values = floats(np.bincount(years, payments * columns(result.payments, "discount_factor"), 1))
        unpaid = np.abs(claims)[::-1].cumsum()[::-1]
        none = np.zeros(len(claims))
        return Position(
            net_value=owed(result.best_estimate),
            in_force=np.append(unpaid / unpaid[0] if unpaid[0] else 1.0, 0.0),
            cash_flows=CashFlows(income=none, claims=claims, expenses=none, present_values=-values),
        )
