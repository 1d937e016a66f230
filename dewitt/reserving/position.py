"""What unpaid claims are to the insurer, for the analyses."""

from datetime import date
from typing import Self

import numpy as np

from dewitt.core.effects import Effect
from dewitt.core.positions import CashFlows, Position, PositionReader, columns, owed
from dewitt.core.timeline import Expected
from dewitt.economies.market import AnyMarket
from dewitt.numerics.arrays import floats
from dewitt.reserving.request import ClaimsLiabilityRequest
from dewitt.reserving.result import ClaimsLiabilityResult
from dewitt.reserving.runs import Run

# The best estimate is not simulated.
_FEW_PATHS = 2000


class Reader(PositionReader[ClaimsLiabilityRequest, ClaimsLiabilityResult]):
    kind = "non-life"
    clock_is_data = True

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

    def today(self) -> date | None:
        return self.request.lines[0].paid.closing_date

    def clock_fields(self) -> list[str]:
        return [
            f"lines.{at}.{name}" for at in range(len(self.request.lines)) for name in ("paid", "incurred")
        ]

    def months_to(self, later: Self) -> float:
        before, after = (each.request.lines[0].paid.closing_months for each in (self, later))
        return max(after - before, 0.0)

    def expected(self, months: float, until: date | None) -> Expected | None:
        periods = months / self.request.lines[0].paid.development_months
        if abs(periods - round(periods)) > 0.05:
            return None
        runs = [Run(self.request, at, line.models[0]) for at, line in enumerate(self.request.lines)]
        paid = [(run.projection.expected_by_period[: round(periods)], run.discounts) for run in runs]
        present_value = sum(float(own @ discounts[: len(own)]) for own, discounts in paid)
        return Expected(months / 12, -sum(own.sum() for own, _ in paid), -present_value)
