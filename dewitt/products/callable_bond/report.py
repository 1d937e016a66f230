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

    def series(name: str, values: Iterable[float | None]) -> Series:
        return Series(name, list(values), "bars" if named else "points")

    values = [
        series("Price", (bond.price.value for bond in bonds)),
        series("Straight value", (bond.straight_value for bond in bonds)),
    ]
    durations = [series("Effective duration", (bond.effective_duration for bond in bonds))]
    if any(bond.at_market_price for bond in bonds):
        quoted = (bond.at_market_price for bond in bonds)
        durations.append(
            series("At the market price", (each.effective_duration if each else None for each in quoted))
        )
    return [
        *_key_rate_charts(result),
        Chart("Value with and without calls and puts", "Bond", "For each 100 issued", x, values),
        Chart("Effective duration", "Bond", "Years", x, durations),
    ]


def _key_rate_charts(result: CallableBondResult) -> list[Chart]:
    if not (result.totals and (keys := result.totals.key_rates)):
        return []
    durations = Series("Portfolio", [key.duration for key in keys], "bars")
    names = [f"{key.years:g}" for key in keys]
    return [Chart("Key-rate durations", "Maturity (years)", "Years", names, [durations])]
