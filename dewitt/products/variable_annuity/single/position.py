"""What one annuity is to the insurer, for the analyses."""

from datetime import date

import numpy as np

from dewitt.core.effects import Effect
from dewitt.core.positions import Position, PositionReader, columns
from dewitt.core.timeline import Expected
from dewitt.economies.base import BaseEconomy
from dewitt.numerics.drawing import Totals, join_samples
from dewitt.numerics.noise import noise_of
from dewitt.numerics.tally import Sample
from dewitt.products.positions import annuity_flows, require_market_value
from dewitt.products.variable_annuity.engine.ledger import HEADLINE_WEIGHTS
from dewitt.products.variable_annuity.preparation import own_book
from dewitt.products.variable_annuity.roll_forward import UNADJUSTED, roll_forward
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.single.result import VariableAnnuityResult


class Reader(PositionReader[VariableAnnuityRequest, VariableAnnuityResult]):
    clock = {"contract.months_elapsed": 1, "insured.age": 12, "insured.years_since_selection": 12}

    def __init__(self, request: VariableAnnuityRequest) -> None:
        super().__init__(request)
        self._samples: list[Sample] = []

    def essentials(self) -> Effect:
        require_market_value(self.request.measure)
        return Effect.of({"greeks": None, "solve_fair_fee": False})

    def market(self) -> BaseEconomy:
        return self.request.economy

    def see(self, partial: Totals) -> None:
        self._samples = join_samples(self._samples, partial.samples)

    def position(self, result: VariableAnnuityResult) -> Position:
        weights = HEADLINE_WEIGHTS.net_value
        return Position(
            net_value=result.net_value,
            in_force=np.append(1.0, columns(result.cash_flows, "in_force")),
            row_noise=noise_of(self._samples[0], lambda own: np.array([own.estimate(weights).value])),
            cash_flows=annuity_flows(result.cash_flows),
            unit_funds=self.request.contract.account_value,
        )

    def expected(self, months: float, until: date | None) -> Expected:
        rolled = roll_forward(own_book(self.request), self.request.economy, round(months))
        return Expected(
            round(months) / 12,
            rolled.cash_flow,
            rolled.present_value,
            fields={"contract.account_value": float(rolled.fund_values.sum())},
            warnings=[UNADJUSTED] if self.request.adjustments else [],
        )
