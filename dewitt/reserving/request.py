"""The request of `valuations/claims-liability`."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.calculation import new_seed
from dewitt.core.errors import FieldError
from dewitt.core.schema import Correlation, Fee, Schema, require_correlation
from dewitt.curves.base import BaseCurve
from dewitt.economies.market import Market, check_market, todays_curve
from dewitt.reserving.terms import ClaimsLine
from dewitt.risk.fitting import Degree
from dewitt.risk.measures import (
    ConditionalTailExpectation,
    ExponentialSpectral,
    Level,
    Lookback,
    NamedMeasure,
    PowerSpectral,
    ProportionalHazard,
    ValueAtRisk,
    WangTransform,
)

_MOST_KEPT_PATHS = 10_000_000

CapitalBasis = Literal["remaining-payments", "single-year", "one-year"]


class CostOfCapital(NamedMeasure):
    """The present value of a yearly charge, paid at the year's end, on the capital held in each year."""

    type: Literal["cost-of-capital"] = "cost-of-capital"
    """Names the measure."""
    level: Level = 0.995
    """A year's capital is the value at risk at this level, less the mean."""
    annual_rate: Fee = 0.06
    """The charge a year for each unit of capital."""
    basis: CapitalBasis = "remaining-payments"
    """What the capital covers: all payments from that year on, discounted to its start; as in the thesis,
    that year's payment alone; or under Mack's model the change in the best estimate over that one year."""


ClaimsMeasure = Annotated[
    ValueAtRisk
    | ConditionalTailExpectation
    | WangTransform
    | CostOfCapital
    | ProportionalHazard
    | Lookback
    | ExponentialSpectral
    | PowerSpectral,
    Field(discriminator="type"),
]


class PlainClaimsDistribution(Schema):
    """The simulated payments, or a distribution with their mean and deviation."""

    type: Literal["simulation", "normal", "lognormal"] = "simulation"
    """Names the distribution."""


class MomentClaimsDistribution(Schema):
    """The normal density times the polynomial that matches the first moments."""

    type: Literal["moment-density"] = "moment-density"
    """Names the distribution."""
    degree: Degree = 4
    """How many moments are matched. The paid-incurred chain has four exactly; others are simulated."""


class ClaimsSimulation(Schema):
    """The simulation of the unpaid claims. A fitted distribution is tested against it."""

    paths: int = Field(100_000, ge=100, le=_MOST_KEPT_PATHS)
    """Number of independent outcomes for each line and model."""
    seed: int = Field(default_factory=new_seed, ge=0, lt=2**63)
    """The same request and seed give the same digits. If left out, one is drawn and stored."""


class MarginBootstrap(Schema):
    """How much the paid-incurred chain's risk adjustments would move with another sample of link ratios."""

    resamples: int = Field(1000, ge=10, le=20_000)
    """Number of resampled pairs of triangles."""
    paths: int = Field(10_000, ge=100, le=100_000)
    """Outcomes simulated for each."""
    rescale_residuals: bool = True
    """Give the pooled residuals unit variance. Without it, as in the thesis, margins come out 8% low."""


class ClaimsLiabilityRequest(Schema):
    """Triangles, a discount curve and the risk adjustments wanted. Valued at the latest diagonal's end."""

    lines: list[ClaimsLine] = Field(min_length=1, max_length=50)
    """One or several lines of business, with the same valuation date and development period."""
    correlation: Correlation | None = None
    """Between the lines' unpaid claims, in their order. Required with more than one."""
    discount: Market
    """A curve, such as `{"type": "flat", "rate": 0.03, "compounding": "annual"}`; or a rate model or an
    economy, for its curve of today."""
    payment_timing: Literal["mid-year", "year-end"] = "mid-year"
    """When each development period's payments are made: at its middle or at its end."""
    measures: list[ClaimsMeasure] = Field(
        [
            ValueAtRisk(level=0.75),
            ConditionalTailExpectation(level=0.75),
            WangTransform(level=0.75),
            CostOfCapital(),
        ],
        min_length=1,
        max_length=20,
    )
    """A risk adjustment is found for each. The first is the headline `risk_adjustment`."""
    distribution: Annotated[
        PlainClaimsDistribution | MomentClaimsDistribution, Field(discriminator="type")
    ] = PlainClaimsDistribution()
    """The distribution that the measures are read from."""
    simulation: ClaimsSimulation = Field(default_factory=ClaimsSimulation)
    """Paths and seed."""
    bootstrap: MarginBootstrap | None = None
    """Asks for the bootstrap of the margins of each line under the paid-incurred chain."""

    @model_validator(mode="after")
    def _lines_go_together(self) -> Self:
        require_correlation(self.correlation, len(self.lines), "line")
        names = [line.name for line in self.lines]
        clocks = [line.history("paid").clock for line in self.lines]
        for number, (name, clock) in enumerate(zip(names, clocks, strict=True)):
            if name in names[:number]:
                raise FieldError(f"lines.{number}.name", f"two lines are called '{name}': name each its own")
            if abs(clock.closing - clocks[0].closing) > 1e-6:
                raise FieldError(
                    f"lines.{number}.paid",
                    f"its latest diagonal is at {clock}, and the first line's at {clocks[0]}. Lines must "
                    "share a valuation year and day: check their `origins` and `valuation_date`",
                )
            if clock.step_months != clocks[0].step_months:
                raise FieldError(
                    f"lines.{number}.paid",
                    f"it develops in steps of {clock.step_months} months, and the first line in steps of "
                    f"{clocks[0].step_months}. Read both at one grain, such as grain=year",
                )
        for number, measure in enumerate(self.measures):
            others = [(line.name, model) for line in self.lines for model in line.models if model != "mack"]
            if getattr(measure, "basis", None) == "one-year" and others:
                raise FieldError(
                    f"measures.{number}.basis",
                    f"Merz and Wüthrich's one-year deviation is derived from Mack's model, and line "
                    f"'{others[0][0]}' uses '{others[0][1]}'. Use the model 'mack' alone, or another basis",
                )
        runs = sum(len(line.models) for line in self.lines)
        if runs * self.simulation.paths > _MOST_KEPT_PATHS:
            raise FieldError(
                "simulation.paths",
                f"at most {_MOST_KEPT_PATHS:,} outcomes are kept in all: with {runs} lines and compared "
                f"models, use {_MOST_KEPT_PATHS // runs:,} or fewer",
            )
        if self.bootstrap and all(line.models[0] != "paid-incurred-chain" for line in self.lines):
            raise FieldError(
                "bootstrap",
                "the bootstrap of the margins is for the paid-incurred chain, which no line uses: leave it "
                "out. The other models allow for the error in their development factors",
            )
        self.discount_warnings()
        return self

    @property
    def curve(self) -> BaseCurve:
        return todays_curve(self.discount, "discount")

    def discount_warnings(self) -> list[str]:
        months = max(line.periods_left * line.paid.development_months for line in self.lines)
        return check_market(self.discount, None, months, "discount")

    @property
    def valuation_date(self) -> date | None:
        return self.lines[0].paid.closing_date

    @property
    def degree(self) -> int:
        """How many moments the chosen distribution needs."""
        return self.distribution.degree if isinstance(self.distribution, MomentClaimsDistribution) else 2
