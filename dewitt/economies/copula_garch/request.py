"""The request of `calibrations/copula-garch`."""

from datetime import date
from typing import Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.calculation import new_seed
from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError
from dewitt.core.schema import Date
from dewitt.economies.copula_garch.copulas import Family
from dewitt.economies.copula_garch.model import KnownInterest
from dewitt.economies.market_history import ReturnSource
from dewitt.fitting import require_observations
from dewitt.numerics.arrays import Array, floats
from dewitt.rates.term_structure.yields import SHORTEST_MONTH
from dewitt.tables import month_numbers

FEWEST_MONTHS, MOST_MONTHS = 60, 1500
TestName = Literal[
    "margin-change", "copula-change", "independence", "serial-independence", "bai", "shock-fit", "copula-fit"
]
TESTS: tuple[TestName, ...] = get_args(TestName)
FAMILIES: tuple[Family, ...] = get_args(Family)


class JointReturns(NamedTuple):
    names: list[str]
    dates: list[date]
    values: Array  # [fund, month]
    warnings: list[str]


class CopulaGarchCalibrationRequest(KnownInterest, CalibrationRequest):
    """Fits GARCH(1,1) to each fund's monthly log returns and copulas to the residuals, and tests the model.

    The interest rate plays no part in the fit; it completes the economy.
    """

    funds: list[ReturnSource] = Field(min_length=2, max_length=8)
    """The funds or indices. The fit covers the months in which all of them have a return."""
    start_date: Date | None = None
    """Leave out months that end before this date."""
    end_date: Date | None = None
    """Leave out months that end after this date."""
    shocks: Literal["gaussian", "generalised-error"] = "generalised-error"
    """The law of every fund's standardised shocks."""
    copulas: list[Family] = Field(list(FAMILIES), min_length=1, max_length=len(FAMILIES))
    """The copulas to fit and compare."""
    choose_by: Literal["aic", "bic", "p-value"] = "aic"
    """What picks the copula of `parameters`. The thesis takes the highest p-value, which ranks poorly."""
    tests: list[TestName] = Field(list(TESTS), max_length=len(TESTS))
    """The tests to run; all if left out."""
    serial_lags: int = Field(3, ge=1, le=6)
    """The test of serial independence looks at each month together with this many that follow it."""
    replicates: int = Field(2000, ge=20, le=20_000)
    """Bootstrap replicates for each test. A p-value near 0.05 has a standard error of 0.22 / sqrt(this)."""
    seed: int = Field(default_factory=new_seed, ge=0, lt=2**63)
    """The same request and seed give the same digits. If left out, one is drawn and stored."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        for field, entries in (("copulas", self.copulas), ("tests", self.tests)):
            if len(set(entries)) < len(entries):
                raise FieldError(field, "an entry is repeated: give each once")
        if self.choose_by == "p-value" and "copula-fit" not in self.tests:
            raise FieldError("choose_by", "the p-values come from the test copula-fit: add it to `tests`")
        if self.start_date and self.end_date and self.end_date <= self.start_date:
            raise FieldError("end_date", f"it must come after start_date, {self.start_date}")
        returns = self.returns()
        for at, (name, values) in enumerate(zip(returns.names, returns.values, strict=True)):
            _check_series(f"funds.{at}.history", name, values)
        if np.linalg.cond(np.corrcoef(returns.values)) > 1e4:
            raise FieldError("funds", "one fund repeats another, or is a mix of the others: leave it out")
        return self

    def returns(self) -> JointReturns:
        names, series = [], []
        for at, source in enumerate(self.funds):
            chosen = source.history.choose(source.series, f"funds.{at}.series")
            names.append(source.name or chosen)
            dates, values = source.history.monthly_log_returns(chosen, f"funds.{at}.history")
            dated = zip(month_numbers(dates).tolist(), dates, values.tolist(), strict=True)
            first, last = self.start_date or date.min, self.end_date or date.max
            series.append({month: (day, value) for month, day, value in dated if first <= day <= last})
        if len(set(names)) < len(names):
            names = [f"{name} ({at + 1})" for at, name in enumerate(names)]
        months, warnings = _common_months(names, series)
        dates = [max(each[month][0] for each in series) for month in months]
        values = floats([[each[month][1] for month in months] for each in series])
        return JointReturns(names, dates, values, warnings)


def _common_months(
    names: list[str], series: list[dict[int, tuple[date, float]]]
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
    require_observations("funds", len(months), FEWEST_MONTHS, "months with a return of every fund")
    if len(months) > MOST_MONTHS:
        raise FieldError(
            "start_date", f"at most {MOST_MONTHS} months are fitted, not {len(months)}: start later"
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
    if not (1e-4 < values.std() < 0.3 and abs(values.mean()) < 0.1):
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
