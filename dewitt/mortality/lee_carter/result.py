"""The result of `calibrations/lee-carter`."""

from typing import Literal

from dewitt.core.calibration import CalibrationResult
from dewitt.core.schema import Estimate, Schema
from dewitt.mortality.lee_carter.model import LeeCarter


class LeeCarterAge(Schema):
    """One age of the model."""

    age: int
    """Completed years."""
    source: Literal["fit", "closure"]
    """Whether the age was fitted, or follows from Kannisto's law."""
    level: float
    """The log of the force of mortality when the index is 0 (alpha), moved to the chosen `jump_off`."""
    level_std_error: float | None
    """Its standard error, for a fitted age."""
    sensitivity: float
    """The change in that log for each unit of the index (beta). The fitted ones add up to 1."""
    sensitivity_std_error: float | None
    """Its standard error, for a fitted age."""
    force: float
    """The force of mortality a year, in the last fitted year."""


class LeeCarterYear(Schema):
    """The index in one fitted year."""

    year: int
    """Calendar year."""
    index: float
    """The index (k). The fitted ones add up to 0."""
    std_error: float | None
    """Its standard error."""


class LeeCarterProjectedIndex(Schema):
    """The index in one year from the last fitted one."""

    year: int
    """Calendar year."""
    index: float
    """The central projection."""
    low: float
    """The lower end of its band."""
    high: float
    """The upper end of its band."""


class LeeCarterLifeExpectancy(Schema):
    """Complete expectation of life, in years, at one age and in one year."""

    age: int
    """Exact age on 1 January."""
    year: int
    """Calendar year."""
    period: float
    """At that year's rates for all ages, on the central projection."""
    low: float
    """The lower end of the band of `period`."""
    high: float
    """The upper end of the band of `period`."""
    cohort: float
    """With the further improvement that this life will see, on the central projection."""


class LeeCarterResiduals(Schema):
    """One entry for each fitted cell."""

    age: list[int]
    """Completed years."""
    year: list[int]
    """Calendar year."""
    residual: list[float]
    """The deviance residual for `poisson`; the observed less the fitted log rate for `singular-value`."""


class LeeCarterCalibrationResult(CalibrationResult[LeeCarter]):
    """A fitted Lee-Carter model. Its `parameters` serve as `mortality` in any request."""

    method: Literal["poisson", "singular-value"]
    """How it was fitted."""
    drift: Estimate
    """Expected change in the index a year, with the standard error of its estimate."""
    volatility: Estimate
    """Standard deviation of that change, with the standard error of its estimate."""
    log_likelihood: float | None
    """Poisson, with all constants; null without exposures, like the next three."""
    deviance: float | None
    """Twice the gap to the log-likelihood of a perfect fit."""
    aic: float | None
    """Akaike's criterion. Lower is better."""
    bic: float | None
    """Schwarz's criterion. Lower is better."""
    dispersion: float
    """The residuals' mean square. Under `poisson`, above 1 is more noise than the model allows, and the
    standard errors by age and year are widened to match."""
    explained_variance: float
    """The share of the log rates' variance about each age's mean that the index explains."""
    observations: int
    """The number of cells fitted."""
    free_parameters: int
    """Two for each age and one for each year, less two constraints."""
    iterations: int
    """Newton steps taken."""
    band_level: float
    """The probability that lies within each band."""
    ages: list[LeeCarterAge]
    """The model by age, with its closure."""
    years: list[LeeCarterYear]
    """The fitted index."""
    projected_index: list[LeeCarterProjectedIndex]
    """The index from the last fitted year on."""
    life_expectancy: list[LeeCarterLifeExpectancy]
    """From the last fitted year on."""
    residuals: LeeCarterResiduals
    """What the model leaves unexplained."""
    volatility_with_noise: float | None = None
    """The deviation of the fitted index's yearly steps, before any noise is taken out."""
    noise_volatility: float | None = None
    """The deviation that Poisson noise alone gives those steps."""
