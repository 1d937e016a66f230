"""The distribution of a quantity date by date: a table of quantiles, and its chart."""

from collections.abc import Sequence
from typing import Self

from dewitt.core.charts import Band, Chart, Series
from dewitt.core.schema import Schema
from dewitt.numerics.arrays import Array
from dewitt.risk.sample import quantiles

_LEVELS = {"q005": 0.005, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95, "q995": 0.995}
_BANDS = (("Middle 99%", "q005", "q995"), ("Middle 90%", "q05", "q95"), ("Middle 50%", "q25", "q75"))


class FanRow(Schema):
    """One quantity at one date, over simulated paths. It is in the quantity's unit, and not discounted."""

    year: float
    """Years from the valuation date."""
    mean: float
    """The mean."""
    standard_deviation: float
    """The standard deviation over the paths."""
    q005: float
    """The 0.5% quantile."""
    q05: float
    """The 5% quantile."""
    q25: float
    """The 25% quantile."""
    median: float
    """The 50% quantile."""
    q75: float
    """The 75% quantile."""
    q95: float
    """The 95% quantile."""
    q995: float
    """The 99.5% quantile."""

    @classmethod
    def of(cls, year: float, values: Array) -> Self:
        found = dict(zip(_LEVELS, quantiles(values, list(_LEVELS.values())).tolist(), strict=True))
        # Shifting keeps a constant's deviation at exactly zero.
        shifted = values - values[0]
        return cls(year=year, mean=values[0] + shifted.mean(), standard_deviation=shifted.std(), **found)


def fan_chart(title: str, unit: str, rows: Sequence[FanRow], *, percent: bool = False) -> Chart:
    def column(name: str) -> list[float]:
        return [getattr(row, name) for row in rows]

    return Chart(
        title,
        "Years from the valuation date",
        unit,
        column("year"),
        [Series("Median", column("median")), Series("Mean", column("mean"))],
        [Band(name, column(low), column(high)) for name, low, high in _BANDS],
        percent=percent,
    )
