"""Holdings added up, in one currency."""

from collections.abc import Iterator, Sequence

import numpy as np

from dewitt.numerics.arrays import Array, floats
from dewitt.products.callable_bond.pricer import Sensitive
from dewitt.products.callable_bond.request import CallableBondRequest
from dewitt.products.callable_bond.result import BondGroup, BondHolding, BondTotals, KeyRate
from dewitt.tables.bonds import Bond, BondPortfolio
from dewitt.tables.credit import credit_quality_step


class Currencies:
    def __init__(self, request: CallableBondRequest) -> None:
        file_facts = request.bonds.facts if isinstance(request.bonds, BondPortfolio) else None
        curve_facts = request.curve.facts
        self._usual = (file_facts and file_facts.currency) or request.currency
        self._named = sorted({name for bond in request.bond_list if (name := self.of(bond))})
        self._of_curve = (curve_facts and curve_facts.currency) or request.currency
        self.of_totals = request.currency or (self._named[0] if len(self._named) == 1 else None)
        self._rates: dict[str | None, float] = dict([*request.exchange_rates.items(), (self.of_totals, 1.0)])
        self.missing = [name for name in self._named if name not in self._rates]

    def of(self, bond: Bond) -> str | None:
        return bond.currency or self._usual

    def rate(self, bond: Bond) -> float | None:
        name = self.of(bond)
        return None if name is None and self.missing else self._rates.get(name or self.of_totals)

    def warnings(self, has_holdings: bool) -> Iterator[str]:
        if has_holdings and self.missing:
            yield (
                f"There is no total, because the holdings are in {', '.join(self._named)}. Give currency, "
                "and exchange_rates for the others."
            )
        foreign = [name for name in self._named if name != self._of_curve]
        if len(foreign) > (self._of_curve is None):
            yield (
                f"Bonds in {', '.join(foreign)} are discounted on one "
                f"curve{f', in {self._of_curve}' if self._of_curve else ''}. A market price keeps a bond's "
                "value right, but its spread then includes the gap between the currencies' rates. Without "
                "one, value each currency on its own curve."
            )


def holding_of(bond: Bond, held: Sensitive, currencies: Currencies) -> BondHolding:
    face, rate = bond.face_amount or 0.0, currencies.rate(bond)
    value = face * held.value / 100
    return BondHolding(
        face_amount=face,
        value=value,
        value_in_total=None if rate is None else value * rate,
        effective_duration=held.duration,
        currency=currencies.of(bond),
        rating=bond.rating,
        credit_quality_step=credit_quality_step(bond.rating),
        issuer_kind=bond.issuer_kind,
    )


def totals_of(
    request: CallableBondRequest,
    holdings: Sequence[BondHolding],
    held: Sequence[Sensitive],
    accrued: Sequence[float],
    currencies: Currencies,
) -> BondTotals:
    """`held` and `accrued` are for each 100. Together the holdings must be worth something."""
    values = floats([holding.value_in_total or 0 for holding in holdings])
    faces = floats([(bond.face_amount or 0) * (currencies.rate(bond) or 0) for bond in request.bond_list])
    durations, total = floats([each.duration for each in held]), values.sum()
    falls = values @ floats([each.key_rate_durations for each in held])
    return BondTotals(
        currency=currencies.of_totals,
        face_amount=faces.sum(),
        accrued_interest=faces @ floats(accrued) / 100,
        effective_duration=values @ durations / total,
        effective_convexity=values @ floats([each.convexity for each in held]) / total,
        key_rates=[
            KeyRate(years=years, duration=fall / total, basis_point_value=fall / 10_000)
            for years, fall in zip(request.key_rates, falls, strict=True)
        ],
        groups=list(_groups(holdings, values, durations)),
    )


def _groups(holdings: Sequence[BondHolding], values: Array, durations: Array) -> Iterator[BondGroup]:
    for field in ("currency", "credit_quality_step", "issuer_kind"):
        stated = [getattr(holding, field) for holding in holdings]
        names = np.array(["none" if each is None else str(each) for each in stated])
        for name in np.unique(names).tolist() if set(stated) != {None} else []:
            members = names == name
            if value := values[members].sum():
                duration = values[members] @ durations[members] / value
                yield BondGroup(
                    by=field.replace("_", "-"), name=name, value=value, effective_duration=duration
                )
