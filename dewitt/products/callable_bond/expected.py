"""Bonds as rows that an analysis can match, and what they are expected to pay."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.core.conventions import SAME_TIME
from dewitt.core.editing import opened
from dewitt.core.effects import Effect
from dewitt.core.timeline import SPREADS, TIME, Cells, Expected, Rows
from dewitt.products.callable_bond.request import CallableBondRequest
from dewitt.products.callable_bond.terms import Remainder
from dewitt.products.callable_bond.totals import Currencies
from dewitt.tables.bonds import Bond, BondPortfolio

_NUMBERS = ("face_amount", "credit_spread", "market_clean_price", "age_years")


def id_of(bond: Bond) -> str:
    """A bond with no name is known by its dates: its place changes when an earlier one is redeemed."""
    return bond.name or f"{bond.issue_date} {bond.maturity_date} {bond.term_years}"


def as_rows(request: CallableBondRequest) -> Rows:
    bonds = [opened(bond) for bond in request.bond_list]
    ids = np.array([id_of(bond) for bond in request.bond_list], object)
    cells = {name: np.array([bond.pop(name) for bond in bonds], float) for name in _NUMBERS}
    steps = {"credit_spread": SPREADS, "market_clean_price": SPREADS, "age_years": TIME}
    return Rows("bonds", ids, {**cells, "terms": np.array(bonds, object)}, "face_amount", steps)


def as_bonds(request: CallableBondRequest, cells: Cells) -> Effect:
    numbers: dict[str, NDArray[Any]] = {
        name: np.where(np.isnan(cells[name]), None, cells[name])  # type: ignore[call-overload]
        for name in _NUMBERS
    }
    bonds = [
        terms | {name: numbers[name][at] for name in _NUMBERS} for at, terms in enumerate(cells["terms"])
    ]
    return Effect.of({"bonds.holdings" if isinstance(request.bonds, BondPortfolio) else "bonds": bonds})


def expected_payments(request: CallableBondRequest, years: float) -> Expected:
    """No bond is called or put."""
    currencies, cash_flow, present_value, ended, ages = Currencies(request), 0.0, 0.0, [], []
    for bond in request.bond_list:
        schedule = Remainder(bond, request.today).schedule()
        times = np.concatenate([schedule.times, schedule.kept_times])
        held = 1.0 if bond.face_amount is None else bond.face_amount / 100 * (currencies.rate(bond) or 0.0)
        paid = np.concatenate([schedule.amounts, schedule.kept_amounts]) * (times <= years + SAME_TIME)
        paid *= held * schedule.share_at_settlement
        cash_flow += paid.sum()
        present_value += float(paid @ request.curve.discount(times))
        ended.append(times.max() <= years + SAME_TIME)
        ages.append(bond.age_years + (0.0 if bond.issue_date else years))
    return Expected(years, cash_flow, present_value, {"age_years": np.array(ages)}, np.array(ended))
