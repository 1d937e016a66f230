"""Dated market data: zero-coupon yields, and the levels or returns of indices and funds."""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import Date, DecimalRange, Schema, require_length, suggestion
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.tables.grids import has_any, require_rising, require_shape, with_nans

MAX_DATES = 100_000
# The key of the doubts that bear only on a calculation that reaches the last date.
LAST_DATE_PART = "last date"
LOWEST_YIELD, HIGHEST_YIELD = -0.2, 1.0


def month_numbers(dates: Sequence[date]) -> Integers:
    """Consecutive calendar months get consecutive numbers, so that series can be aligned and gaps seen."""
    return np.array([12 * day.year + day.month - 1 for day in dates], dtype=np.int64)


def last_in_month(dates: Sequence[date], present: NDArray[np.bool_]) -> Integers:
    """The position, among rising dates, of each month's last one that is `present`."""
    rows = np.flatnonzero(present)
    return rows[np.diff(month_numbers(dates)[rows], append=-1) != 0]


def _last_up_to(dates: Sequence[date], end: date) -> date | None:
    count = bisect_right(dates, end)
    return dates[count - 1] if count else None


def tenor_part(months: float) -> str:
    """The key of the doubts that bear on one tenor."""
    return f"{months:g} months"


class YieldHistory(Sourced):
    """Zero-coupon yields by date and tenor."""

    sets_today: ClassVar[bool] = True

    dates: list[Date] = Field(min_length=1, max_length=MAX_DATES)
    """Oldest first."""
    tenors_months: list[Annotated[float, Field(gt=0, le=1800)]] = Field(min_length=1, max_length=1800)
    """Time to maturity of each column, in months, shortest first."""
    rates: list[list[Annotated[float, DecimalRange(LOWEST_YIELD, HIGHEST_YIELD)] | None]]
    """A row for each date: decimals a year, continuously compounded; null where missing."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_rising("dates", self.dates)
        require_rising("tenors_months", self.tenors_months)
        require_shape("rates", self.rates, (len(self.dates), "date"), (len(self.tenors_months), "tenor"))
        if all(rate is None for row in self.rates for rate in row):
            raise FieldError("rates", "every rate is null; give at least one")
        return self

    def last_observed(self, end: date) -> date | None:
        return _last_up_to(self.dates, end)

    def parts_used(self, holder: Schema) -> Collection[str]:
        tenors = getattr(holder, "tenors_months", None) or self.tenors_months
        if hasattr(holder, "tenor_months"):
            tenors = [holder.tenor_months or self.tenors_months[0]]
        reaches_end = (getattr(holder, "end_date", None) or date.max) >= self.dates[-1]
        return [*map(tenor_part, tenors), *[LAST_DATE_PART] * reaches_end]

    def array(self, tenors_months: Sequence[float] | None = None, field: str = "tenors_months") -> Array:
        """Dates by tenors, NaN where missing. A tenor that the history lacks is blamed on `field`."""
        if tenors_months is None:
            return with_nans(self.rates)
        columns = {tenor: column for column, tenor in enumerate(self.tenors_months)}
        for tenor in tenors_months:
            if tenor not in columns:
                nearest = sorted(sorted(columns, key=lambda known: abs(known - tenor))[:4])
                listed = ", ".join(f"{known:g}" for known in nearest)
                raise FieldError(field, f"the history has no {tenor:g}-month yield; its nearest are {listed}")
        return floats(with_nans(self.rates)[:, [columns[tenor] for tenor in tenors_months]])

    def month_ends(self) -> "YieldHistory":
        """Each month's last date that has a rate. A month with none is left out: see `month_numbers`."""
        rows = last_in_month(self.dates, has_any(self.array()))
        return self.model_copy(
            update={"dates": [self.dates[row] for row in rows], "rates": [self.rates[row] for row in rows]}
        )


class PriceHistory(Sourced):
    """Levels or returns of indices and funds, by date."""

    dates: list[Date] = Field(min_length=1, max_length=MAX_DATES)
    """Oldest first. A return is dated at the end of its period."""
    series: dict[Annotated[str, Field(max_length=200)], list[float | None]] = Field(
        min_length=1, max_length=2000
    )
    """For each name, one value a date; null where missing. Returns are decimals."""
    holds: Literal["levels", "log-returns", "simple-returns", "returns"] = "levels"
    """What the values are. `returns` marks a file that did not say which kind; no calculation takes it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_rising("dates", self.dates)
        for name, values in self.series.items():
            require_length(f"series.{name}", values, len(self.dates), "date")
        return self

    def last_observed(self, end: date) -> date | None:
        return _last_up_to(self.dates, end)

    def parts_used(self, holder: Schema) -> Collection[str] | None:
        return [self.choose(holder.series)] if hasattr(holder, "series") else None

    def choose(self, name: str | None, field: str = "series") -> str:
        """The series so named, in any letter case. With no name: the only one, or the (adjusted) close."""
        known = {key.casefold(): key for key in self.series}
        if name is None:
            closes = [known[key] for key in ("adj close", "adjusted close", "close") if key in known]
            if closes or len(self.series) == 1:
                return (closes or list(self.series))[0]
            raise FieldError(field, f"the history has several series; name one of {', '.join(self.series)}")
        if name in self.series:
            return name
        if name.strip().casefold() not in known:
            hint = suggestion(name, list(self.series), "series")
            raise FieldError(field, f"the history has no series '{name[:100]}'; {hint}")
        return known[name.strip().casefold()]

    def array(self, name: str | None = None, field: str = "series") -> Array:
        """One series as it is held, NaN where missing."""
        return with_nans(self.series[self.choose(name, field)])

    def log_returns(self, name: str | None = None, field: str = "series") -> tuple[list[date], Array]:
        """Dates and log returns at the history's own frequency. Missing dates are passed over."""
        logs = self._logs(name, field)
        rows = np.flatnonzero(~np.isnan(logs))
        dates = [self.dates[row] for row in rows]
        return (dates[1:], np.diff(logs[rows])) if self.holds == "levels" else (dates, logs[rows])

    def monthly_log_returns(self, name: str | None = None, field: str = "series") -> tuple[list[date], Array]:
        """Each month's last date and its log return. Months that have none are left out, never bridged.

        The last month may be a part month. Align series by the `month_numbers` of their dates.
        """
        logs = self._logs(name, field)
        rows = last_in_month(self.dates, ~np.isnan(logs))
        months = month_numbers(self.dates)
        if self.holds == "levels":
            adjacent = np.diff(months[rows]) == 1
            return [self.dates[row] for row in rows[1:][adjacent]], np.diff(logs[rows])[adjacent]
        if len(rows) > 1 and np.diff(months[rows]).min() > 1:
            raise FieldError(
                field, "the returns cover periods longer than a month; give monthly or daily ones"
            )
        sums = np.bincount(months - months[0], weights=np.nan_to_num(logs))
        return [self.dates[row] for row in rows], floats(sums[months[rows] - months[0]])

    def _logs(self, name: str | None, field: str) -> Array:
        """Log levels or log returns, whichever the history holds."""
        name = self.choose(name, field)
        if self.holds == "returns":
            raise FieldError(
                field,
                "the history holds returns, but does not say of which kind. "
                "Read the file with the option holds=log-returns or holds=simple-returns",
            )
        values = self.array(name)
        wrong, cure = {
            "levels": (values <= 0, "a level must be above 0. For returns, set `holds`"),
            "log-returns": (np.abs(values) > 5, "that is no log return as a decimal. Check `holds`"),
            "simple-returns": (
                (values <= -1) | (values > 50),
                "that is no return as a decimal. Check `holds`",
            ),
        }[self.holds]
        if wrong.any():
            row = int(wrong.argmax())
            raise FieldError(field, f"'{name}' is {values[row]:g} on {self.dates[row]}: {cure}")
        if self.holds == "log-returns":
            return values
        return np.log(values) if self.holds == "levels" else np.log1p(values)
