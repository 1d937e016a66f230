"""The histories that a regime-switching fit takes, and their place on one grid of dates."""

import calendar
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import DecimalRange, Schema
from dewitt.curves import ZeroCurve
from dewitt.economies.regime_switching.model import FASTEST_RATE_REVERSION, MortalityGrowth
from dewitt.fitting import require_observations
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.numerics.simulation import MONTH
from dewitt.rates.market import observed_curve
from dewitt.tables import MortalityExperience, PriceHistory, Sex, YieldHistory, month_numbers
from dewitt.tables.grids import with_nans
from dewitt.tables.histories import last_in_month

# Any slower, and a regime's long-run rate is its drift divided by almost nothing.
SLOWEST_RATE_REVERSION = 0.01
# Dates that two series must share for their correlation to be estimated.
FEWEST_PAIRS = 12
_MOST_MONTHS = 6000
# A regime whose deviation falls to this share of the series' has collapsed onto a few equal values.
_LEAST_DEVIATION = 1e-3
SeriesName = Literal["index", "rates", "mortality"]
_Force = Annotated[float, DecimalRange(1e-6, 2)]


class Moves(NamedTuple):
    """One series' steps. `lags` are the values that they start from, or 0 for the index's log returns."""

    name: SeriesName
    months: Integers  # as `month_numbers`
    moves: Array
    lags: Array
    step_years: float
    # Limits of the speed a year at which the series grows; negative for one that reverts.
    growth_limits: tuple[float, float]

    def between(self, start: date | None, end: date | None) -> "Moves":
        first, last = month_numbers([start or date.min, end or date.max])
        kept = (self.months >= first) & (self.months <= last)
        return self._replace(months=self.months[kept], moves=self.moves[kept], lags=self.lags[kept])


def _whole_months(dates: Sequence[date]) -> slice:
    """Leaves out a last month that ends well before the others do."""
    partial = len(dates) > 1 and dates[-1].day < np.median([day.day for day in dates]) - 7
    return slice(-1 if partial else None)


class RegimeRateSeries(Schema):
    """A yield that stands for the short rate, taken at month ends."""

    history: Annotated[YieldHistory, Referable("yield-history")]
    """The yields."""
    tenor_months: float | None = Field(None, gt=0, le=1800)
    """Which of them; the shortest if left out."""
    mean_reversion: float | None = Field(None, ge=SLOWEST_RATE_REVERSION, le=FASTEST_RATE_REVERSION)
    """Hold the mean reversion a year (a) at this value. If left out it is fitted."""

    @property
    def tenor(self) -> float:
        return self.tenor_months or self.history.tenors_months[0]

    def curve_in(self, month: int) -> ZeroCurve | None:
        """On the last date of that month that has the rate."""
        history = self.history
        has_rate = ~np.isnan(history.array([self.tenor])[:, 0])
        row = np.flatnonzero(has_rate & (month_numbers(history.dates) == month))[-1]
        return observed_curve(history.tenors_months, with_nans(history.rates[row]))

    def moves(self) -> Moves:
        rates = self.history.array([self.tenor], "rates.tenor_months")[:, 0]
        rows = last_in_month(self.history.dates, ~np.isnan(rates))
        rows = rows[_whole_months([self.history.dates[row] for row in rows])]
        months, rates = month_numbers(self.history.dates)[rows], rates[rows]
        next_to, held = np.diff(months) == 1, self.mean_reversion
        limits = (-(held or FASTEST_RATE_REVERSION), -(held or SLOWEST_RATE_REVERSION))
        return Moves(
            "rates", months[1:][next_to], np.diff(rates)[next_to], rates[:-1][next_to], MONTH, limits
        )


class RegimeIndexSeries(Schema):
    """An index or fund, taken at month ends."""

    history: Annotated[PriceHistory, Referable("price-history")]
    """Its levels or returns."""
    series: str | None = Field(None, max_length=200)
    """Which series; the only one, or the close, if left out."""

    def moves(self) -> Moves:
        dates, returns = self.history.monthly_log_returns(self.series, "index.series")
        whole = _whole_months(dates)
        return Moves("index", month_numbers(dates[whole]), returns[whole], 0 * returns[whole], MONTH, (0, 0))


class RegimeMortalitySeries(Schema):
    """One cohort's force of mortality by calendar year: `forces`, or a diagonal of `experience`."""

    first_year: int = Field(ge=1600, le=2300)
    """The calendar year of the first force."""
    forces: list[_Force] | None = Field(None, min_length=2, max_length=131)
    """The force of mortality in each year from `first_year` on."""
    experience: Annotated[MortalityExperience, Referable("mortality-experience")] | None = None
    """In place of `forces`: death rates, or deaths with exposures. The cohort is followed while they last."""
    sex: Sex | None = None
    """With `experience`: whose mortality."""
    first_age: int | None = Field(None, ge=0, le=130)
    """With `experience`: the cohort's age in `first_year`."""
    growth: MortalityGrowth | None = None
    """Hold the force's growth a year (c) at this value. If left out it is fitted."""
    force_today: _Force | None = None
    """The force that the fitted economy starts from; the cohort's last if left out."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.forces is None) == (self.experience is None):
            raise FieldError("forces", "give either `forces` or `experience`")
        if (self.experience is None) != (self.first_age is None):
            raise FieldError(
                "first_age", "give the cohort's age in first_year with `experience`, and only then"
            )
        self._forces()
        return self

    def _forces(self) -> Array:
        table = self.experience
        if table is None or self.first_age is None:
            return floats(self.forces or [])
        if self.first_year not in table.years:
            raise FieldError("first_year", f"the data run from {table.years[0]} to {table.years[-1]}")
        if self.first_age not in table.ages:
            raise FieldError("first_age", f"the data run from age {table.ages[0]} to {table.ages[-1]}")
        with np.errstate(all="ignore"):
            if table.rates:
                rates = table.array("rates", self.sex, "experience")
            else:
                rates = table.array("deaths", self.sex, "experience") / table.array(
                    "exposures", self.sex, "experience"
                )
        columns = {year: column for column, year in enumerate(table.years)}
        rows = range(table.ages.index(self.first_age), len(table.ages) - table.last_age_is_open)
        years = enumerate(rows, self.first_year)
        return floats([rates[row, columns[year]] if year in columns else np.nan for year, row in years])

    def moves(self) -> Moves:
        """A change from one year's force to the next is centred on the later year's January."""
        forces = self._forces()
        # At the highest ages a year without deaths, or a rate above 2, comes from a handful of lives.
        forces[~((forces > 0) & (forces <= 2))] = np.nan
        changes = np.diff(forces)
        seen = np.flatnonzero(~np.isnan(changes))
        limits = (-0.5, 0.5) if self.growth is None else (self.growth, self.growth)
        return Moves("mortality", 12 * (self.first_year + 1 + seen), changes[seen], forces[seen], 1.0, limits)


class Timeline:
    """The series, in the order index, rates, mortality, on the chain's steps: years for mortality alone."""

    def __init__(self, series: Sequence[Moves]) -> None:
        for each in series:
            what = "yearly changes" if each.name == "mortality" else "monthly changes"
            require_observations(each.name, len(each.moves), 10 if each.name == "mortality" else 24, what)
        self.series = series
        self.step_months = 12 if series[0].name == "mortality" else 1
        first, last = min(each.months[0] for each in series), max(each.months[-1] for each in series)
        if last - first > _MOST_MONTHS:
            raise FieldError(
                "start_date", f"the data span over {_MOST_MONTHS // 12} years: give a later start"
            )
        self.months = np.arange(first, last + 1, self.step_months)
        moves, lags = (
            np.full((len(series), len(self.months)), np.nan),
            np.zeros((len(series), len(self.months))),
        )
        for row, each in enumerate(series):
            steps = (each.months - first) // self.step_months
            moves[row, steps], lags[row, steps] = each.moves, each.lags
        self.data = Observations(
            moves,
            lags,
            floats([each.name != "mortality" for each in series]),
            floats(np.expm1(floats([each.growth_limits for each in series]).T * self.step_years)),
            floats([_LEAST_DEVIATION * _unexplained(each) for each in series]),
            self.row("rates") == 1 and bool(np.isfinite(moves[:2]).all(axis=0).sum() >= FEWEST_PAIRS),
        )

    @property
    def step_years(self) -> Array:
        return floats([each.step_years for each in self.series])

    @property
    def observations(self) -> int:
        return sum(len(each.moves) for each in self.series)

    def row(self, name: SeriesName) -> int | None:
        return next((row for row, each in enumerate(self.series) if each.name == name), None)

    def dates(self) -> list[date]:
        """The last day of each step's month."""
        months = [(int(month) // 12, int(month) % 12 + 1) for month in self.months]
        return [date(year, month, calendar.monthrange(year, month)[1]) for year, month in months]


def _unexplained(series: Moves) -> float:
    design = np.column_stack([np.ones(len(series.lags)), series.lags])
    deviation = float(np.std(series.moves - design @ np.linalg.lstsq(design, series.moves)[0]))
    if deviation <= 1e-9 * max(np.abs(series.lags).max(), 1e-3):
        raise FieldError(
            series.name,
            "the series is constant, or follows a smooth law exactly, so it has no volatility to fit",
        )
    return deviation


class Observations(NamedTuple):
    moves: Array  # [series, step]; NaN where a series is not observed
    lags: Array  # [series, step]
    has_level: Array  # [series]: 1, or 0 where the level is held at zero
    slope_limits: Array  # [low or high, series]; equal where the slope is held
    least_deviation: Array  # [series]
    paired: bool = False  # whether the first two series' correlation is fitted
