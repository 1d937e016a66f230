"""The charts of `valuations/callable-bond`."""

from collections.abc import Iterable

from dewitt.core.charts import Chart, Series
from dewitt.products.callable_bond.result import CallableBondResult

_MOST_NAMED_IN_CHARTS = 8


def charts(result: CallableBondResult) -> list[Chart]:
    bonds = result.bonds
    named = len(bonds) <= _MOST_NAMED_IN_CHARTS
    names = [bond.name or f"Bond {number}" for number, bond in enumerate(bonds, 1)]
    x = names if named and len(set(names)) == len(names) else range(1, len(bonds) + 1)

    def series(name: str, values: Iterable[float]) -> Series:
        return Series(name, list(values), "bars" if named else "points")

    values = [
        series("Price", (bond.price.value for bond in bonds)),
        series("Straight value", (bond.straight_value for bond in bonds)),
    ]
    durations = [series("Effective duration", (bond.effective_duration for bond in bonds))]
    return [
        Chart("Value with and without the calls", "Bond", "For each 100 issued", x, values),
        Chart("Effective duration", "Bond", "Years", x, durations),
    ]
