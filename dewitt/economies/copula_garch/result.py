"""The result of `calibrations/copula-garch`."""

from typing import Literal

from dewitt.core.calibration import CalibrationResult
from dewitt.core.schema import Date, Schema
from dewitt.economies.copula_garch.copulas import Family
from dewitt.economies.copula_garch.model import CopulaGarch
from dewitt.economies.copula_garch.request import TestName
from dewitt.economies.market_history import VolatilityHistory
from dewitt.fitting import ParameterEstimate


class GarchMarginFit(Schema):
    """One fund's own fit."""

    fund: str
    """Its name."""
    log_likelihood: float
    """At the estimates, with all constants."""
    aic: float
    """Akaike's criterion. Lower is better."""
    bic: float
    """Schwarz's criterion. Lower is better."""
    persistence: float
    """`shock_weight` plus `variance_weight`: the share of an excess variance that is left a month later."""
    long_run_volatility: float
    """The volatility a year to which the model reverts."""
    sample_volatility: float
    """That of the returns, a year."""


class CopulaComparison(Schema):
    """One copula, fitted to the ranks of the residuals."""

    copula: Family
    """Its type."""
    chosen: bool
    """Whether it is the one in `parameters`."""
    log_likelihood: float
    """The pseudo-likelihood's logarithm; 0 for independent funds."""
    aic: float
    """Akaike's criterion. Lower is better."""
    bic: float
    """Schwarz's criterion. Lower is better."""
    distance: float
    """Sn: the sum of squared gaps from the empirical copula, over the months and the pairs of funds."""
    p_value: float | None
    """The chance of a distance as large under this copula; null without the test `copula-fit`."""


class CopulaParameterEstimate(Schema):
    """One parameter of one fitted copula."""

    copula: Family
    """The copula's type."""
    name: str
    """The copula's field."""
    value: float
    """Its estimate."""
    std_error: float | None
    """The standard deviation of the bootstrap's estimates; null without the test `copula-fit`."""


class CopulaGarchTest(Schema):
    """One test of the model, on the standardised residuals."""

    test: TestName
    """Which test."""
    subject: str
    """The fund, the funds or the copula that it is about."""
    statistic: Literal["kolmogorov-smirnov", "cramer-von-mises", "fisher"]
    """The kind of statistic. Fisher's combines the rows of `dependence`."""
    value: float
    """The statistic. A large one speaks against the hypothesis."""
    p_value: float
    """The chance of one as large if the hypothesis is true."""
    rejected: bool
    """Whether `p_value` is below 0.05."""


class CopulaGarchDependence(Schema):
    """One set of funds, or of one fund's months, in a test of independence."""

    subject: str
    """The funds, or the fund and the lags that are taken with each month."""
    value: float
    """The Cramér-von Mises statistic (V); near 1 on average under independence."""
    p_value: float
    """The chance of one as large under independence."""


class CopulaGarchCalibrationResult(CalibrationResult[CopulaGarch]):
    """The economy, with its volatilities at the end of the last month, and the tests of it."""

    as_of: Date
    """The date of the volatilities in `parameters`."""
    months: int
    """The number of returns of each fund."""
    log_likelihood: float
    """The sum of the funds' own and the chosen copula's."""
    replicates: int
    """Bootstrap replicates for each test."""
    seed: int
    """The seed, as given or as drawn."""
    margins: list[GarchMarginFit]
    """Each fund's fit."""
    estimates: list[ParameterEstimate]
    """The funds' parameters with their standard errors."""
    copulas: list[CopulaComparison]
    """Each copula's fit."""
    copula_estimates: list[CopulaParameterEstimate]
    """Each copula's parameters."""
    tests: list[CopulaGarchTest]
    """The tests, in the order in which a model is built."""
    dependence: list[CopulaGarchDependence]
    """The parts of the tests of independence and serial independence."""
    states: VolatilityHistory
    """Each fund's volatility and standardised residuals by month."""
