"""Histories of returns and of their volatility, month by month."""

import math
from datetime import date
from typing import Annotated, NamedTuple, Self

import numpy as np

from dewitt.core.charts import Chart, Series
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Date, Schema, SeriesLabel
from dewitt.fitting import ParameterEstimate, require_observations
from dewitt.numerics.arrays import Array, floats
from dewitt.rates.term_structure.panel import Panel
from dewitt.rates.term_structure.yields import SHORTEST_MONTH, ends_in_part_month
from dewitt.tables import PriceHistory, month_numbers

# No index or fund varies less or more than this in a month, unless its unit is wrong.
_QUIETEST, _WILDEST = 1e-4, 0.3
_MOST_MONTHS = 1500


class Returns(NamedTuple):
    """Log returns on the months of a panel of yields; NaN where there is none."""

    name: str
    values: Array
    warnings: list[str]


class ReturnSource(Schema):
    """One series of a price history."""

    history: Annotated[PriceHistory, Referable("price-history")]
    """Levels or returns, daily or monthly. Monthly log returns are taken from it."""
    series: SeriesLabel | None = None
    """Which series. If left out: the only one, or else the adjusted close or the close."""
    name: SeriesLabel | None = None
    """A label for the result; the series' own name if left out."""

    def on(self, panel: Panel, field: str) -> Returns:
        """The panel's first month has no return, since the rate at its start is unknown."""
        series = self.history.choose(self.series, f"{field}.series")
        name, warnings = self.name or series, []
        dates, returns = self.history.monthly_log_returns(series, f"{field}.history")
        rows = month_numbers(dates) - month_numbers(panel.dates[:1])
        inside = (rows > 0) & (rows < len(panel.dates))
        expected_last = len(panel.dates) - 1
        if (rows > expected_last).any():
            warnings.append(
                f"The returns of '{name}' after the yields end, on {panel.dates[-1]}, are left out."
            )
        elif ends_in_part_month(dates):
            inside[-1], expected_last = False, expected_last - 1
            warnings.append(f"The return of '{name}' to {dates[-1]} covers part of a month, and is left out.")
        # Otherwise today's state would know of prices after today.
        if ends_in_part_month(panel.dates) and (closing := inside & (rows == len(panel.dates) - 1)).any():
            inside, expected_last = inside & ~closing, expected_last - 1
            warnings.append(
                f"The yields cover part of {panel.dates[-1]:%B %Y}, so that month's return of '{name}' is "
                "left out."
            )
        if not inside.any():
            span = f"from {dates[0]} to {dates[-1]}" if dates else "nowhere"
            raise FieldError(
                f"{field}.history",
                f"it shares no month with the yields: its monthly returns run {span}, and the yields from "
                f"{panel.dates[0]} to {panel.dates[-1]}",
            )
        values = np.full(len(panel.dates), np.nan)
        values[rows[inside]] = returns[inside]
        if inside.sum() >= 12 and not _QUIETEST < (deviation := returns[inside].std()) < _WILDEST:
            raise FieldError(
                f"{field}.history",
                f"the monthly returns of '{name}' have a standard deviation of {deviation:.2g}, and "
                f"{_QUIETEST:g} to {_WILDEST:g} is accepted. Check the series, its units and `holds`",
            )
        apart = np.median([abs((dates[at] - panel.dates[rows[at]]).days) for at in np.flatnonzero(inside)])
        if apart > 10:
            warnings.append(
                f"'{name}' is dated about {apart:.0f} days from the yields of the same month. Months are "
                "matched by the calendar, so check that both are values at the month's end."
            )
        if (last := rows[inside][-1]) < expected_last:
            warnings.append(
                f"'{name}' ends in {panel.dates[last]:%B %Y}, before the yields do. Its volatility on "
                f"{panel.dates[-1]} is a forecast from then."
            )
        return Returns(name, values, warnings)


class VolatilityHistory(Schema):
    """The filtered state by month. Each row has one entry for each series."""

    dates: list[Date]
    """The end of each month."""
    volatility: list[list[float]]
    """Volatility a year for the month that follows the date: the square root of 12 h."""
    shocks: list[list[float | None]]
    """The standardised residual of the month up to the date; null where it has no return."""

    @classmethod
    def of(cls, dates: list[date], volatility: Array, shocks: Array) -> Self:
        rows = [[None if math.isnan(shock) else shock for shock in row] for row in shocks.tolist()]
        return cls(dates=dates, volatility=volatility.tolist(), shocks=rows)

    def charts(self, names: list[str], subject: str) -> list[Chart]:
        volatility = [Series(name, [row[at] for row in self.volatility]) for at, name in enumerate(names)]
        shocks = [Series(name, [row[at] for row in self.shocks], "points") for at, name in enumerate(names)]
        return [
            Chart(
                f"Volatility of {subject}", "Date", "Volatility a year", self.dates, volatility, percent=True
            ),
            Chart("Standardised residuals", "Date", "Standard deviations", self.dates, shocks),
        ]


class JointReturns(NamedTuple):
    names: list[str]
    dates: list[date]
    values: Array  # [fund, month]
    warnings: list[str]


def joint_returns(
    funds: list[ReturnSource], start: date | None, end: date | None, fewest: int
) -> JointReturns:
    """Monthly log returns, in the months that all have. A FieldError names `funds` or a date."""
    if start and end and end <= start:
        raise FieldError("end_date", f"it must come after start_date, {start}")
    names, series = [], []
    for at, source in enumerate(funds):
        chosen = source.history.choose(source.series, f"funds.{at}.series")
        names.append(source.name or chosen)
        dates, values = source.history.monthly_log_returns(chosen, f"funds.{at}.history")
        dated = zip(month_numbers(dates).tolist(), dates, values.tolist(), strict=True)
        first, last = start or date.min, end or date.max
        series.append({month: (day, value) for month, day, value in dated if first <= day <= last})
    if len(set(names)) < len(names):
        names = [f"{name} ({at + 1})" for at, name in enumerate(names)]
    months, warnings = _common_months(names, series, fewest)
    dates = [max(each[month][0] for each in series) for month in months]
    values = floats([[each[month][1] for month in months] for each in series])
    for at, (name, own) in enumerate(zip(names, values, strict=True)):
        _check_series(f"funds.{at}.history", name, own)
    if len(values) > 1 and np.linalg.cond(np.corrcoef(values)) > 1e4:
        raise FieldError("funds", "one fund repeats another, or is a mix of the others: leave it out")
    return JointReturns(names, dates, values, warnings)


def _common_months(
    names: list[str], series: list[dict[int, tuple[date, float]]], fewest: int
) -> tuple[list[int], list[str]]:
    months, warnings = sorted(set(series[0]).intersection(*series)), []
    last = months[-1] if months else 0
    if any(
        (each[last][0] - each[last - 1][0]).days < SHORTEST_MONTH
        for each in series
        if months and last - 1 in each
    ):
        warnings.append(
            f"The returns of {series[0][months.pop()][0]:%B %Y} cover part of a month, and are left out."
        )
    require_observations("funds", len(months), fewest, "months with a return of every fund")
    if len(months) > _MOST_MONTHS:
        raise FieldError(
            "start_date", f"at most {_MOST_MONTHS} months are fitted, not {len(months)}: start later"
        )
    if missing := sorted(set(range(months[0], months[-1])) - set(months)):
        name = next(name for name, each in zip(names, series, strict=True) if missing[-1] not in each)
        raise FieldError(
            "funds",
            f"'{name}' has no return for {missing[-1] // 12}-{missing[-1] % 12 + 1:02}, and a variance "
            "cannot be followed across a gap. Fill it in, or set start_date after it",
        )
    if any(max(each) > last for each in series):
        warnings.append(
            f"Not every fund has returns after {series[0][last][0]:%B %Y}, so the fit ends there, and the "
            "volatilities are those of that time."
        )
    days = np.array([[each[month][0].toordinal() for month in months] for each in series])
    if (apart := np.median(np.ptp(days, axis=0))) > 5:
        warnings.append(
            f"The funds' months end about {apart:.0f} days apart, which hides part of their dependence. Give "
            "values on the same dates."
        )
    return months, warnings


def _check_series(field: str, name: str, values: Array) -> None:
    if not (_QUIETEST < values.std() < _WILDEST and abs(values.mean()) < 0.1):
        raise FieldError(
            field,
            f"the monthly returns of '{name}' have a mean of {values.mean():.2g} and a standard deviation of "
            f"{values.std():.2g}, which no fund has. Check the series, its units and `holds`",
        )
    if (repeats := np.unique(values.round(12), return_counts=True)[1].max()) > len(values) / 5:
        raise FieldError(
            field,
            f"{repeats} of the {len(values)} returns of '{name}' are the same, and the model and its tests "
            "need returns that vary. Check for stale or rounded prices",
        )


def sample_correlation(name: str, value: float, months: int) -> ParameterEstimate:
    error = (1 - value**2) / math.sqrt(months)
    return ParameterEstimate(name=name, value=value, std_error=error, status="estimated")
