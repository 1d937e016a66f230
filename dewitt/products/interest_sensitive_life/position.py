"""What an interest-sensitive policy and its fund are to the insurer, for the analyses."""

import numpy as np

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.positions import Position, PositionReader
from dewitt.economies.base import BaseEconomy
from dewitt.products.interest_sensitive_life.decrements import decrements
from dewitt.products.interest_sensitive_life.request import InterestSensitiveLifeRequest
from dewitt.products.interest_sensitive_life.result import InterestSensitiveLifeResult
from dewitt.products.positions import require_market_value


class Reader(PositionReader[InterestSensitiveLifeRequest, InterestSensitiveLifeResult]):
    clock = {"contract.months_elapsed": 1, "insured.age": 12, "insured.years_since_selection": 12}
    experience = ("contract.return_so_far", "contract.accrued_interest")

    def essentials(self) -> Effect:
        require_market_value(self.request.measure)
        for field in ("floor", "cap"):
            if isinstance(getattr(self.request.contract, field), list):
                raise FieldError(f"contract.{field}", f"a policy that is held has one {field}, not a list")
        return Effect.of({"conventions.risk_measures": "none"})

    def market(self) -> BaseEconomy:
        return self.request.economy

    def position(self, result: InterestSensitiveLifeResult) -> Position:
        assert result.net_value
        assert result.net_value_split
        # Those who open each later year: the month after its start has not yet thinned them.
        later = decrements(self.request).in_force[13::12]
        return Position(
            net_value=result.net_value,
            in_force=np.r_[1.0, later, 0.0],
            assets=result.net_value_split.assets.value,
        )
