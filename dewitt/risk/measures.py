"""The risk measures that a request can name. Each is a distortion of the chance of exceeding a loss.

With S(x) = P(loss > x), a measure of a loss that is never negative is the integral of `distortion(S(x))` over
x > 0. Adding an amount to every loss adds it to the measure, which extends this to gains.
"""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import ndtr, ndtri, xlogy

from dewitt.core.schema import DecimalRange, Estimate, Schema
from dewitt.numerics.arrays import Array

Level = Annotated[float, DecimalRange(0.000001, 0.999999)]
Levels = Annotated[list[Level], Field(min_length=1, max_length=50)]


def _chances(survival: ArrayLike) -> Array:
    return np.clip(np.asarray(survival, dtype=np.float64), 0, 1)


class RiskFigure(Schema):
    """One risk measure of a loss."""

    measure: str
    """The measure's `type`."""
    parameter: float
    """Its level, exponent or risk aversion."""
    value: float
    """The measure, in the unit of the loss."""
    std_error: float
    """Its standard error; 0 when nothing was sampled."""


class NamedMeasure(Schema):
    """A measure's first field after `type` is its parameter."""

    type: str

    @property
    def parameter(self) -> float:
        return next(value for name, value in self if name != "type")

    @property
    def label(self) -> str:
        return f"{self.type} at {self.parameter:g}"

    def figure(self, found: Estimate | float) -> RiskFigure:
        value, error = (found.value, found.std_error) if isinstance(found, Estimate) else (found, 0.0)
        return RiskFigure(measure=self.type, parameter=self.parameter, value=value, std_error=error)


class ValueAtRisk(NamedMeasure):
    """The smallest loss that is not exceeded with probability `level`."""

    type: Literal["value-at-risk"] = "value-at-risk"
    """Names the measure."""
    level: Level = 0.995
    """Confidence level, as a decimal near 1."""

    def distortion(self, survival: ArrayLike) -> Array:
        return (_chances(survival) > 1 - self.level).astype(np.float64)


class ConditionalTailExpectation(NamedMeasure):
    """The mean of the worst `1 - level` of outcomes; also called expected shortfall or tail value at risk."""

    type: Literal["conditional-tail-expectation"] = "conditional-tail-expectation"
    """Names the measure."""
    level: Level = 0.99
    """Confidence level, as a decimal near 1."""

    def distortion(self, survival: ArrayLike) -> Array:
        return np.minimum(_chances(survival) / (1 - self.level), 1)


class ProportionalHazard(NamedMeasure):
    """The mean after the chance s of exceeding each loss is raised to s^exponent."""

    type: Literal["proportional-hazard"] = "proportional-hazard"
    """Names the measure."""
    exponent: float = Field(ge=0.01, le=1)
    """Gamma. 1 gives the mean; smaller is more averse to risk."""

    def distortion(self, survival: ArrayLike) -> Array:
        return _chances(survival) ** self.exponent


class WangTransform(NamedMeasure):
    """The mean after a shift of the normal score. For a normal loss it is the value at risk at `level`."""

    type: Literal["wang"] = "wang"
    """Names the measure."""
    level: Level = 0.95
    """Confidence level, as a decimal near 1: one less the thesis's iota or eta. 0.5 gives the mean."""

    def distortion(self, survival: ArrayLike) -> Array:
        return ndtr(ndtri(_chances(survival)) + ndtri(self.level))


class Lookback(NamedMeasure):
    """Hürlimann's distortion, s^exponent (1 - exponent ln s)."""

    type: Literal["lookback"] = "lookback"
    """Names the measure."""
    exponent: float = Field(ge=0.01, le=1)
    """Eta. Smaller is more averse to risk."""

    def distortion(self, survival: ArrayLike) -> Array:
        raised = _chances(survival) ** self.exponent
        return raised - xlogy(raised, raised)


class ExponentialSpectral(NamedMeasure):
    """The mean of the quantiles, that at level v weighted by exp(risk_aversion v)."""

    type: Literal["exponential-spectral"] = "exponential-spectral"
    """Names the measure."""
    risk_aversion: float = Field(ge=1e-6, le=10_000)
    """Kappa. Near 0 gives the mean; larger is more averse to risk."""

    def distortion(self, survival: ArrayLike) -> Array:
        return np.expm1(-self.risk_aversion * _chances(survival)) / np.expm1(-self.risk_aversion)


class PowerSpectral(NamedMeasure):
    """The mean of the quantiles, that at level v weighted by v^(exponent - 1)."""

    type: Literal["power-spectral"] = "power-spectral"
    """Names the measure."""
    exponent: float = Field(ge=1, le=10_000)
    """Delta. 1 gives the mean, and a whole number n the expected worst of n outcomes."""

    def distortion(self, survival: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return -np.expm1(self.exponent * np.log1p(-_chances(survival)))


RiskMeasure = Annotated[
    ValueAtRisk
    | ConditionalTailExpectation
    | ProportionalHazard
    | WangTransform
    | Lookback
    | ExponentialSpectral
    | PowerSpectral,
    Field(discriminator="type"),
]
RiskMeasures = Annotated[list[RiskMeasure], Field(min_length=1, max_length=50)]
