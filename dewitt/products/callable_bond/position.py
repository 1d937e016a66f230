"""What bonds are to their holder, for the analyses."""

from datetime import date
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.positions import Credit, Position, PositionReader, until
from dewitt.core.schema import Estimate
from dewitt.core.timeline import Cells, Expected, Rows
from dewitt.economies.market import AnyMarket
from dewitt.products.callable_bond.expected import as_bonds, as_rows, expected_payments, id_of
from dewitt.products.callable_bond.request import CallableBondRequest
from dewitt.products.callable_bond.result import CallableBondResult, CallableBondValue
from dewitt.products.callable_bond.totals import Currencies
from dewitt.tables.bonds import Bond
from dewitt.tables.credit import credit_quality_step

_NO_HOLDINGS = "The bonds have no face_amount, so each is counted once at its price for 100."


def _credit(
    request: CallableBondRequest, bond: Bond, valued: CallableBondValue, currencies: Currencies
) -> Credit:
    value, duration = valued.price.value, valued.effective_duration
    if held := valued.holding:
        value, duration = held.value_in_total or 0.0, held.effective_duration
    # The effective duration is in continuously compounded rates, and the modified one in an annual yield.
    years = max(duration, 1.0)
    spread = (
        request.spread_of(bond) if valued.option_adjusted_spread is None else valued.option_adjusted_spread
    )
    duration *= float(request.curve.discount([years])[0] ** (1 / years) * np.exp(-spread))
    currency = currencies.of(bond) or currencies.of_totals
    return Credit(value, duration, credit_quality_step(bond.rating), bond.issuer_kind, currency)


class Reader(PositionReader[CallableBondRequest, CallableBondResult]):
    kind = "asset"

    def essentials(self) -> Effect:
        if missing := Currencies(self.request).missing:
            raise FieldError(
                "exchange_rates", f"the bonds must add up: give currency, and rates for {', '.join(missing)}"
            )
        return Effect.of({"key_rate_years": []})

    def market(self) -> AnyMarket:
        return self.request.economy

    def today(self) -> date | None:
        return self.request.today

    def position(self, result: CallableBondResult) -> Position:
        bonds, currencies = self.request.bond_list, Currencies(self.request)
        credits = [
            _credit(self.request, bond, valued, currencies)
            for bond, valued in zip(bonds, result.bonds, strict=True)
        ]
        rows = np.array([credit.value for credit in credits])
        return Position(
            net_value=Estimate(value=rows.sum(), std_error=0),
            in_force=until(self.request.longest_years),
            rows=rows,
            ids=[bond.name or str(number) for number, bond in enumerate(bonds, 1)],
            credits=credits,
            currency=currencies.of_totals,
            warnings=[] if self.request.has_holdings else [_NO_HOLDINGS],
        )

    def months_to(self, later: Self) -> float:
        """Bonds with no dates tell the time by the ages of those that are held throughout."""
        if self.today() and later.today():
            return super().months_to(later)
        before, after = (
            {id_of(bond): bond.age_years for bond in each.request.bond_list} for each in (self, later)
        )
        moves = [after[name] - age for name, age in before.items() if name in after]
        return max(12 * float(np.median(moves)), 0.0) if moves else 0.0

    def rows(self) -> Rows:
        return as_rows(self.request)

    def with_rows(self, ids: NDArray[Any], cells: Cells) -> Effect:
        return as_bonds(self.request, cells)

    def expected(self, months: float, until: date | None) -> Expected:
        return expected_payments(self.request, months / 12)
