"""The EGARCH likelihood of monthly returns, shared by the equity and fund calibrations."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dewitt.economies.mixed_fund.egarch import (
    HIGHEST_LOG_VARIANCE,
    LOWEST_LOG_VARIANCE,
    MEAN_ABSOLUTE_SHOCK,
    Egarch,
    next_log_variance,
)
from dewitt.economies.mixed_fund.request import FIELDS
from dewitt.fitting import Likelihood, Parameter
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.jit import kernel
from dewitt.numerics.vector_math import exp_in_range

# Persistence, magnitude and asymmetry of the first starts.
_SHAPES = ((0.85, 0.2, -0.05), (0.6, 0.3, -0.1), (0.96, 0.1, 0.0), (0.3, 0.15, 0.0))
_HIGHEST_PERSISTENCE = 0.999
_POINTS_AT_ONCE = 64


class Path(NamedTuple):
    """[month, series]. The log variances have one more row: that of the month to come."""

    shocks: Array
    log_variances: Array


@kernel
def _filter(
    excess: Array,
    signs: Array,
    coefficients: Array,
    risk_price: Array,
    convexity: float,
    shocks: Array,
    log_variances: Array,
) -> None:
    """A missing return, NaN, moves the log variance as an average shock would."""
    for month in range(len(excess)):
        for at in range(len(risk_price)):
            log_variance, sign = log_variances[month, at], signs[month, at]
            deviation = exp_in_range(0.5 * log_variance)
            shock = excess[month, at] / deviation + convexity * deviation - risk_price[at]
            shocks[month, at] = shock
            constant, asymmetry, magnitude = coefficients[0, at], coefficients[1, at], coefficients[2, at]
            if math.isnan(shock):
                asymmetry, shock = 0.0, MEAN_ABSOLUTE_SHOCK
            elif sign != 0:
                asymmetry, magnitude = asymmetry + sign * magnitude, 0.0
            terms = constant, asymmetry, magnitude, coefficients[3, at], coefficients[4, at]
            log_variances[month + 1, at] = next_log_variance(terms, log_variance, shock)


def filter_variance(
    excess: Array,
    values: Array,
    risk_price: Array | None = None,
    signs: Array | None = None,
    floor: float = LOWEST_LOG_VARIANCE,
) -> Path:
    """`values[series]` holds the FIELDS. An index has a `risk_price`; a regression's residual has none.

    Given `signs`, a shock's size is its value times that sign, which leaves the likelihood no kinks.
    """
    constant, asymmetry, magnitude, persistence, volatility = values.T
    coefficients = floats(
        [constant - magnitude * MEAN_ABSOLUTE_SHOCK, asymmetry, magnitude, persistence, 0 * constant + floor]
    )
    path = Path(np.empty(excess.shape), np.empty((len(excess) + 1, len(values))))
    path.log_variances[0] = np.clip(np.log(volatility**2 / 12), LOWEST_LOG_VARIANCE, HIGHEST_LOG_VARIANCE)
    _filter(
        np.ascontiguousarray(excess),
        np.zeros(excess.shape) if signs is None else np.ascontiguousarray(signs),
        coefficients,
        np.zeros(len(values)) if risk_price is None else floats(risk_price),
        0.0 if risk_price is None else 0.5,
        *path,
    )
    return path


def _in_batches(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Keeps the paths of a Hessian's thousands of points out of memory."""
    return lambda points: np.concatenate(
        [
            function(points[first : first + _POINTS_AT_ONCE])
            for first in range(0, len(points), _POINTS_AT_ONCE)
        ]
    )


def egarch_likelihood(
    function: Callable[[Array, Array | None], Array],
    decode: Callable[[Array], Array],
    path: Callable[[Array], Path],
    parameters: list[Parameter],
    fixed: Mapping[str, float],
) -> Likelihood:
    """`function` takes points and the `signs` of `filter_variance`. `path` takes what `decode` gives."""

    def smooth_near(point: Array) -> Callable[[Array], Array]:
        signs = np.sign(path(decode(point[None])).shocks)
        return _in_batches(lambda points: function(points, signs))

    kinked = _in_batches(lambda points: function(points, None))
    return Likelihood(kinked, parameters, fixed, vectorised=True, report=decode, smooth_near=smooth_near)


def annual_volatility(log_variances: Array) -> Array:
    return np.sqrt(12 * np.exp(log_variances))


def egarch_model(values: Array, log_variance: float, floor: float | None = None) -> dict[str, float | None]:
    """An Egarch in the state `log_variance`, as a request takes it."""
    state = {"volatility": math.sqrt(12 * math.exp(log_variance)), "monthly_variance_floor": floor}
    return dict(zip(FIELDS[:4], values[:4].tolist(), strict=True)) | state


def egarch_values(model: Egarch) -> Array:
    """The FIELDS of a given model, starting from its typical variance."""
    volatility = math.sqrt(12 * model.typical_variance())
    return floats([model.constant, model.asymmetry, model.magnitude, model.persistence, volatility])


@dataclass(frozen=True)
class VarianceSearch:
    """One series' FIELDS as they are searched: a free constant as the long-run log variance that it gives."""

    sample_variance: float
    fixed: Mapping[str, float]
    suffix: str = ""

    def parameters(self) -> list[Parameter]:
        volatility = math.sqrt(12 * self.sample_variance)
        limits = (
            (-25.0, -1.0, 1.0),
            (-2.0, 2.0, 0.3),
            # Below zero the filter no longer forgets its start, and the likelihood has countless false peaks.
            (0.0, 2.0, 0.3),
            (0.0, _HIGHEST_PERSISTENCE, 0.3),
            # Without a lower limit, a first return that is fitted exactly makes the likelihood infinite.
            (volatility / 4, 4 * volatility, volatility),
        )
        return [Parameter(field + self.suffix, *limit) for field, limit in zip(FIELDS, limits, strict=True)]

    def start(self, number: int) -> list[float]:
        drawn = np.random.default_rng(number).uniform([0.1, 0.05, -0.2], [0.98, 0.5, 0.1])
        persistence, magnitude, asymmetry = _SHAPES[number] if number < len(_SHAPES) else drawn
        level, volatility = math.log(self.sample_variance), math.sqrt(12 * self.sample_variance)
        return [level, asymmetry, magnitude, persistence, volatility]

    def values(self, points: Array) -> Array:
        values = points.copy()
        if f"constant{self.suffix}" not in self.fixed:
            # A persistence held at 1 must not pin the constant to 0 and pass that off as an estimate.
            values[:, 0] *= 1 - np.minimum(points[:, 3], _HIGHEST_PERSISTENCE)
        return values
