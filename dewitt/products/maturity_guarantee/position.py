"""What a maturity guarantee is to the insurer, for the analyses."""

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.positions import Position, PositionReader, owed, until
from dewitt.economies.base import BaseEconomy
from dewitt.products.maturity_guarantee.request import MaturityGuaranteeRequest
from dewitt.products.maturity_guarantee.result import MaturityGuaranteeResult

_NO_FEES = (
    "The fee lowers the account and is not counted as the insurer's income. valuations/variable-annuity "
    "values both."
)


class Reader(PositionReader[MaturityGuaranteeRequest, MaturityGuaranteeResult]):
    clock = {"contract.term_months": -1, "insured.age": 12, "insured.years_since_selection": 12}

    def essentials(self) -> Effect:
        if isinstance(self.request.contract.maturity_guarantee, list):
            raise FieldError("contract.maturity_guarantee", "a policy has one guarantee: give one amount")
        return Effect()

    def market(self) -> BaseEconomy:
        return self.request.economy

    def position(self, result: MaturityGuaranteeResult) -> Position:
        contract = self.request.contract
        return Position(
            net_value=owed(result.guarantees[0].price),
            in_force=until(contract.years),
            unit_funds=contract.account_value,
            warnings=[_NO_FEES] if contract.annual_fee else [],
        )
