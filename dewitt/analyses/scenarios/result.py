"""The result of `analyses/scenarios`."""

from typing import Literal

from dewitt.core.schema import Estimate, OutputFile, Result, Schema
from dewitt.numerics.simulation import Measure, SimulationSummary
from dewitt.risk.fan import FanRow

Verdict = Literal["passed", "failed"]


class LowRateFrequency(Schema):
    """How often the short rate is below a threshold, from month 1 to the horizon."""

    threshold: float
    """The short rate, a year."""
    share_of_months: Estimate
    """Share of all months below it."""
    share_of_paths: Estimate
    """Share of paths with at least one month below it."""


class MartingaleTest(Schema):
    """One mean beside the value that no arbitrage requires."""

    variable: str
    """`discount_factor`, or a fund such as `fund_1`, whose value is discounted."""
    month: int
    """Months from today."""
    simulated: Estimate
    """The mean over all paths."""
    expected: float
    """Today's zero-coupon price, or 1 for a fund."""
    verdict: Verdict
    """Whether the gap is within `allowed_std_errors`, and 0.00001 for rounding."""


class MartingaleReport(Schema):
    """Whether the set prices bonds and funds as today's market does."""

    verdict: Verdict
    """`passed` if every test did."""
    cause: str | None
    """For a failure: where it is, and why if that is known."""
    allowed_std_errors: float
    """The widest gap that passes. It is set so that a sound set fails one report in a thousand."""
    allowed_rounding: float
    """What a gap may be beyond that, for rounding; more for a file than for drawn paths."""
    tests: list[MartingaleTest]
    """By variable and horizon."""


class ScenariosResult(Result):
    """A set of scenarios in summary."""

    martingale: MartingaleReport | None
    """For a risk-neutral set."""
    low_rates: list[LowRateFrequency]
    """The frequency of negative rates, and of rates below the other thresholds."""
    fans: dict[str, list[FanRow]]
    """Quantiles by year of `short_rate` (a year), `discount_factor`, and each fund's value (1 today) as
    `fund_1`, `fund_2` and so on."""
    fan_paths: int
    """Paths behind the fans: all of them, or the first so many of a very large set."""
    files: list[OutputFile]
    """The exported set, if one was asked for."""
    measure: Measure
    """The measure of the set."""
    simulation: SimulationSummary
    """What was simulated."""
