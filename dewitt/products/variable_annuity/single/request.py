"""The request of `valuations/variable-annuity`."""

from typing import Self

from pydantic import model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.numerics.simulation import Simulation
from dewitt.products.variable_annuity.request import (
    AnnuityValuation,
    PolicyInMarket,
)


class VariableAnnuityRequest(PolicyInMarket, AnnuityValuation):
    """Values the fees and guarantees of one variable annuity."""

    solve_fair_fee: bool = False
    """Also find the guarantee fee whose value equals `guarantee_cost`."""

    @model_validator(mode="after")
    def _measure_fits(self) -> Self:
        self.check_market()
        self.fitted_simulation()
        if self.solve_fair_fee and self.measure != "risk-neutral":
            raise FieldError("solve_fair_fee", "a fair fee is a market value: use the risk-neutral measure")
        if self.solve_fair_fee and not self.contract.account_value:
            raise FieldError(
                "solve_fair_fee", "an empty account pays no fee, so none is fair: set it to false"
            )
        return self

    def fitted_simulation(self) -> Simulation:
        return self.economy.fit_simulation(self.simulation, self.months)

    def horizon_months(self) -> int:
        return self.months

    def holdings_fields(self) -> list[str]:
        return ["contract.account_value", "contract.allocation", "contract.funds"]

    def effect_of(self, shock: BaseShock) -> Effect:
        return AnnuityValuation.effect_of(self, shock) + self.fixed_terms(shock)
