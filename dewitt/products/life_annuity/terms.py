"""An annuity's payments, and the life and rates on which they are valued."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from dewitt.core.errors import FieldError
from dewitt.core.schema import Amount, Schema
from dewitt.economies.market import Market
from dewitt.mortality.assumptions import Insured
from dewitt.numerics.arrays import Integers
from dewitt.rates.gaussian.two_factor import PairCorrelation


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
    """Level payments for as long as the life survives."""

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
    """An immediate or deferred annuity on one life."""

    deferral_years: WholeMonths = 0.0
    """From today to the start of the first payment's period, in whole months: 7.25 is 87 months."""
    annual_amount: Amount = 1.0
    """What it pays a year."""


@dataclass(frozen=True)
class Schedule:
    """Months from today. `field` names where the request sets the start."""

    payments: AnnuityPayments
    start: int
    horizon: int
    field: str
