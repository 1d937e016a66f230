"""An annuity's payments, and the life and rates on which they are valued."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Amount, Schema, Share
from dewitt.economies.market import Market
from dewitt.mortality.assumptions import Insured
from dewitt.numerics.arrays import Array, Integers
from dewitt.rates.gaussian.two_factor import PairCorrelation
from dewitt.tables.model_points import Escalation


def in_months(years: float) -> int:
    return round(12 * years)


def _whole_months(years: float) -> float:
    if abs(12 * years - in_months(years)) > 0.05:
        raise ValueError(
            f"{years:g} years is not a whole number of months; the nearest is {in_months(years) / 12:.6g}"
        )
    return years


WholeMonths = Annotated[float, Field(ge=0, le=120), AfterValidator(_whole_months)]


class AnnuityPayments(Schema):
    """When a life annuity is paid."""

    timing: Literal["advance", "arrears"]
    """Whether each payment is made at the start of its period or at the end."""
    term_years: int | None = Field(None, ge=1, le=130)
    """The most years for which it is paid; for life if left out."""
    payments_per_year: Literal[1, 2, 4, 12] = 1
    """The year's amount is divided equally among them."""

    def months(self, start: int, last: int) -> Integers:
        """The months from today of the payments of an annuity that starts at `start`, up to month `last`."""
        period = 12 // self.payments_per_year
        first = start + period * (self.timing == "arrears")
        months = np.arange(first, last + 1, period)
        return months if self.term_years is None else months[: self.term_years * self.payments_per_year]


class AnnuityBasis(Schema):
    """A life, interest rates, and how they move together."""

    insured: Insured
    """The life, with its age today. Lee-Carter mortality is random, and any other is certain."""
    rates: Market
    """Any curve or model of rates. An economy stands for its rates."""
    correlation: PairCorrelation = 0.0
    """Between the shocks to the short rate and to the Lee-Carter index (rho, or rho2 under Hull-White)."""


def require_sample_fits(paths: int) -> None:
    """A quantile keeps one number for each path."""
    if paths > 20_000_000:
        raise FieldError("simulation.paths", "quantiles and risk measures take at most 20,000,000 paths")


class LifeAnnuityContract(AnnuityPayments):
    """An immediate or deferred annuity, or one in payment, on one life or two."""

    deferral_years: WholeMonths = 0.0
    """From today to the start of the first payment's period, in whole months: 7.25 is 87 months."""
    annual_amount: Amount = 1.0
    """What it pays a year; with escalation, in the year that `amount_of` names."""
    duration_months: int = Field(0, ge=0, le=1500)
    """For an annuity in payment: whole months since the start of its first period. The term, the guarantee
    and the escalation count from then."""
    escalation: Escalation = 0.0
    """The rise of the payments on each anniversary of the start. There is none during a deferral."""
    amount_of: Literal["first-year", "this-year"] = "first-year"
    """For an annuity in payment: the policy year whose payments `annual_amount` gives."""
    guaranteed_years: WholeMonths = 0.0
    """For how long from its start it is paid even after death, if the insured lives to that start."""
    reversion: Share | None = None
    """The share that goes on to `second_life` after the insured's death; required with a second life."""

    @model_validator(mode="after")
    def _dates_fit(self) -> Self:
        if self.duration_months and self.deferral_years:
            raise FieldError("duration_months", "an annuity in payment is not deferred: give one of the two")
        if self.term_years and self.guaranteed_years > self.term_years:
            raise FieldError("guaranteed_years", f"it cannot be longer than term_years ({self.term_years})")
        if self.term_years and self.duration_months:
            start = -self.duration_months
            if not len(Schedule(self, start, 0, "").months(12 * self.term_years)):
                raise FieldError("duration_months", "every payment of the term has been made by then")
        return self


@dataclass(frozen=True)
class Schedule:
    """Months from today, so that a start in the past is negative. `field` names where the request sets it."""

    payments: AnnuityPayments
    start: int
    horizon: int
    field: str
    guaranteed_months: int = 0
    escalation: float = 0.0
    # The policy year, from 0, in which the annuity pays 1.
    unit_year: int = 0

    @property
    def in_arrears(self) -> bool:
        return self.payments.timing == "arrears"

    def months(self, last: int) -> Integers:
        """Of the payments still to come, up to month `last`. One in arrears that was due today is past."""
        months = self.payments.months(self.start, last)
        return months[months >= self.in_arrears]

    def _period_starts(self, months: Integers) -> Integers:
        """In months from the annuity's start."""
        return months - self.start - self.in_arrears * (12 // self.payments.payments_per_year)

    def is_guaranteed(self, months: Integers) -> NDArray[np.bool_]:
        return self._period_starts(months) < self.guaranteed_months

    def guaranteed(self) -> Integers:
        months = self.months(self.start + self.guaranteed_months + 12)
        return months[self.is_guaranteed(months)]

    def sizes(self, months: Integers) -> Array:
        """The yearly rate at which each payment is made."""
        return np.power(1.0 + self.escalation, self._period_starts(months) // 12 - self.unit_year)
