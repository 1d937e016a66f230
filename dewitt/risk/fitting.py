"""Fits a density to a sample's moments, and says how well it fits and how sure its measures are."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.special import comb, kolmogorov

from dewitt.core.errors import CalculationError, FieldError
from dewitt.core.schema import Schema
from dewitt.numerics.arrays import Array
from dewitt.risk.densities import Distribution, MomentDensity, Moments
from dewitt.risk.measures import RiskFigure, RiskMeasure
from dewitt.risk.sample import LossSample, QuantileTable, sample_size_warnings

Degree = Annotated[int, Field(ge=2, le=12)]

FEWEST_FOR_DENSITY = 100
_GROUPS = 40
# A gamma that starts this many deviations below its mean is as good as normal.
_FARTHEST_ORIGIN = 100


class FromSample(Schema):
    """Measures of the losses as they are."""

    type: Literal["sample"] = "sample"
    """Names the method."""


class FromMomentDensity(Schema):
    """Measures of a base density times the polynomial that matches the sample's first moments."""

    type: Literal["moment-density"] = "moment-density"
    """Names the method."""
    base: Literal["gamma", "normal"] = "gamma"
    """Gamma suits a loss with a long right tail, and normal one that is nearly symmetric."""
    degree: Degree = 4
    """How many moments are matched (q). 2 is the base alone."""
    origin: float | None = Field(None, ge=-1e18, le=1e18)
    """Where the gamma starts (u), below every loss. By default where it matches the sample's skewness, or
    just below the smallest loss if that is lower."""

    @model_validator(mode="after")
    def _origin_is_the_gamma_s(self) -> Self:
        if self.origin is not None and self.base == "normal":
            raise FieldError("origin", "only the gamma base has an origin: leave it out")
        return self


RiskMethod = Annotated[FromSample | FromMomentDensity, Field(discriminator="type")]


class DensityFit(Schema):
    """A moment-based density, and how closely it follows the sample."""

    base: str
    """The base density."""
    degree: int
    """How many moments are matched."""
    origin: float | None
    """Where the gamma starts, in the unit of the loss."""
    ks_statistic: float
    """The largest gap between its distribution function and the sample's (Kolmogorov-Smirnov)."""
    ks_p_value: float
    """The chance of so large a gap if it were right. It errs high, as the same sample was fitted."""
    negative_mass: float
    """The probability that the density gives with a minus sign; 0 for a proper density."""


@dataclass(frozen=True)
class PowerSums:
    """`sums[group, k]` adds up ((loss - centre) / scale)^k over a random group of independent draws."""

    centre: float
    scale: float
    sums: Array

    @classmethod
    def of(cls, sample: LossSample, degree: int, centre: float, scale: float) -> Self:
        scaled, power = (sample.losses - centre) / scale, np.ones(sample.size)
        draws = len(sample.independent(power))
        # Not by position: a user's sample may be sorted.
        groups = np.random.default_rng(0).permutation(draws) % _GROUPS
        columns = []
        for _ in range(degree + 1):
            columns.append(np.bincount(groups, sample.independent(power), _GROUPS))
            power = power * scaled
        return cls(centre, scale, np.column_stack(columns))

    def moments(self, without: int | None = None) -> Moments:
        total = self.sums.sum(axis=0) - (0 if without is None else self.sums[without])
        raw, orders = total / total[0], np.arange(len(total))
        central = comb(orders[:, None], orders) * (-raw[1]) ** np.maximum(orders[:, None] - orders, 0) @ raw
        spread = math.sqrt(max(central[2], 1e-24))
        higher = (central / spread**orders)[3:].tolist()
        return Moments(self.centre + self.scale * raw[1], self.scale * spread, higher)


def jackknife_errors(leave_out: Callable[[int], ArrayLike]) -> Array:
    """Standard errors of figures, from their values without each group of `PowerSums` in turn."""
    return np.array([leave_out(group) for group in range(_GROUPS)]).std(axis=0) * math.sqrt(_GROUPS - 1)


def kolmogorov_smirnov(sample: LossSample, distribution: Distribution) -> tuple[float, float]:
    """The statistic and its p-value. Only stretches that could hold the largest gap are read in full."""
    size, stride = sample.size, max(sample.size // 20_000, 1)

    def gaps(ranks: Array) -> tuple[Array, float]:
        fitted = distribution.cdf(sample.ordered[ranks.astype(np.intp)])
        return fitted, float(np.maximum((ranks + 1) / size - fitted, fitted - ranks / size).max(initial=0))

    marks = np.append(np.arange(0.0, size - 1, stride), size - 1)
    fitted, statistic = gaps(marks)
    bounds = np.maximum((marks[1:] + 1) / size - fitted[:-1], fitted[1:] - marks[:-1] / size)
    between = (marks[:-1][bounds > statistic, None] + np.arange(1, stride)).ravel()
    statistic = max(statistic, gaps(between[between < size])[1])
    draws = size if sample.pairing == "none" else size // 2
    return statistic, float(kolmogorov(statistic * math.sqrt(draws)))


class FittedDensity:
    """A moment-based density of a sample. With a `floor`, the measures are those of max(loss, floor).

    Standard errors are those of the sampled moments: they leave out the density's own misfit.
    """

    def __init__(self, sample: LossSample, method: FromMomentDensity, floor: float | None = None) -> None:
        self._sample, self._method, self._floor = sample, method, floor
        if sample.size < FEWEST_FOR_DENSITY or sample.ordered[0] == sample.ordered[-1]:
            raise CalculationError(
                f"a moment-based density needs {FEWEST_FOR_DENSITY} or more losses that are not all equal: "
                "use the method 'sample'"
            )
        if method.origin is not None and method.origin >= sample.ordered[0]:
            raise CalculationError(
                f"the gamma's `origin`, {method.origin:g}, must lie below the smallest loss, "
                f"{sample.ordered[0]:g}. Lower it, or leave it out to have one chosen"
            )
        width = sample.ordered[-1] - sample.ordered[0]
        self._sums = PowerSums.of(sample, max(method.degree, 3), float(sample.losses.mean()), width)
        self.density = self._build(self._sums.moments())
        self._replicates = [self._build(self._sums.moments(group)) for group in range(_GROUPS)]

    def _build(self, moments: Moments) -> MomentDensity:
        mean, deviation, origin = moments.mean, moments.deviation, self._method.origin
        if self._method.base == "gamma" and origin is None:
            reach = 2 / max(moments.higher[0], 2 / _FARTHEST_ORIGIN)
            origin = min(mean - reach * deviation, self._sample.ordered[0] - 0.01 * deviation)
        # Farther out the gamma loses its digits, and differs from the normal by less than that.
        if origin is not None and mean - origin > 1e4 * deviation:
            origin = None
        return MomentDensity(Moments(mean, deviation, moments.higher[: self._method.degree - 2]), origin)

    def _estimates(self, figure: Callable[[MomentDensity], list[float]]) -> tuple[list[float], list[float]]:
        return figure(self.density), jackknife_errors(lambda group: figure(self._replicates[group])).tolist()

    def figures(self, measures: Sequence[RiskMeasure]) -> list[RiskFigure]:
        values, errors = self._estimates(lambda each: [each.measure(one, self._floor) for one in measures])
        return [
            RiskFigure(measure=measure.type, parameter=measure.parameter, value=value, std_error=error)
            for measure, value, error in zip(measures, values, errors, strict=True)
        ]

    def quantile_table(self, levels: Sequence[float]) -> QuantileTable:
        floor = -math.inf if self._floor is None else self._floor
        values, errors = self._estimates(lambda each: [max(each.quantile(level), floor) for level in levels])
        return QuantileTable(level=list(levels), value=values, std_error=errors)

    def fit(self) -> DensityFit:
        statistic, p_value = kolmogorov_smirnov(self._sample, self.density)
        return DensityFit(
            base="normal" if self.density.origin is None else "gamma",
            degree=self._method.degree,
            origin=self.density.origin,
            ks_statistic=statistic,
            ks_p_value=p_value,
            negative_mass=self.density.negative_mass,
        )

    def warnings(self) -> list[str]:
        warnings, fit = self.density.warnings(), self.fit()
        if fit.ks_p_value < 0.01:
            warnings.append(
                f"The moment-based density does not fit the sample (its probabilities are off by up to "
                f"{fit.ks_statistic:.2g}, p-value {fit.ks_p_value:.2g}), and the standard errors leave that "
                "out. Prefer the method 'sample', or try another base or degree."
            )
        return warnings


def misfit_warnings(
    sample: LossSample, measures: Sequence[RiskMeasure], figures: Sequence[RiskFigure]
) -> list[str]:
    """A density can pass the test of fit, which looks at the middle, and still miss the tail."""
    return [
        f"The density gives {figure.value:.6g} for the measure {measure.label}, and the sample itself "
        f"{own.value:.6g} with a standard error of {own.std_error:.2g}. The density's standard error leaves "
        "its misfit out. Prefer the method 'sample', or try another origin or degree."
        for measure, figure, own in zip(measures, figures, sample.figures(measures), strict=True)
        if abs(figure.value - own.value) > 3 * own.std_error > 0
        and not sample_size_warnings([measure], sample.size)
    ]
