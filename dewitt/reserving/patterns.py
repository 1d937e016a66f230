"""A development pattern: the rule for a deviation that the data cannot give, and the tail."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dewitt.core.errors import CalculationError
from dewitt.core.schema import DecimalRange, Schema
from dewitt.numerics.arrays import Array

LastSigma = Literal["log-linear", "mack", "zero"]

# Link ratios that differ by less than this are equal but for rounding.
ROUNDING = 1e-13
_LARGEST_TAIL = 10


class GivenClaimsTail(Schema):
    """A tail factor of the actuary's choosing."""

    type: Literal["given"] = "given"
    """Names the kind of tail."""
    factor: Annotated[float, DecimalRange(0.5, _LARGEST_TAIL)]
    """Ultimate claims over those paid by the last age, such as 1.05."""
    years: int = Field(1, ge=1, le=50)
    """The factor is spread evenly over this many years, which matters for discounting."""


class FittedClaimsTail(Schema):
    """A curve through the development factors above 1, carried on past the last age."""

    type: Literal["fitted"] = "fitted"
    """Names the kind of tail."""
    curve: Literal["exponential", "inverse-power"] = "exponential"
    """ln(factor - 1) is a straight line in the age, or in its logarithm."""
    from_age: int = Field(1, ge=1, le=150)
    """Only the steps from this age on are fitted."""
    years: int = Field(25, ge=1, le=50)
    """How many years the curve is carried on."""


ClaimsTail = Annotated[GivenClaimsTail | FittedClaimsTail, Field(discriminator="type")]


@dataclass(frozen=True)
class Pattern:
    """One entry for each step, the tail's included. What `sigmas` measure is the model's own."""

    factors: Array
    sigmas: Array


def _log_line(x: Array, y: Array) -> tuple[float, float] | None:
    """The slope and intercept of ln y over the points where y is positive, if there are two."""
    x, logs = x[y > 0], np.log(y[y > 0])
    if len(x) < 2:
        return None
    slope = float((x - x.mean()) @ logs / np.sum((x - x.mean()) ** 2))
    return slope, float(logs.mean() - slope * x.mean())


def _log_linear(values: Array, position: float) -> float:
    line = _log_line(np.arange(len(values), dtype=np.float64), values)
    return float(values.max() if line is None else np.exp(line[0] * position + line[1]))


def complete_sigmas(sigmas: Array, counts: NDArray[np.intp], factors: Array, rule: LastSigma) -> Array:
    """Fills in the steps that have a single link ratio."""
    estimated = np.where(counts > 1, sigmas, 0)
    filled = estimated.copy()
    for step in np.flatnonzero(counts == 1).tolist():
        stays_flat = step > 0 and filled[step - 1] == 0 and abs(factors[step] - 1) < ROUNDING
        if rule == "zero" or stays_flat:
            continue
        if rule == "mack" and step >= 2:
            earlier, previous = filled[step - 2 : step]
            filled[step] = min(previous**2 / earlier, earlier, previous) if earlier else 0
        else:
            filled[step] = _log_linear(estimated, step)
    return filled


def tail_factors(tail: GivenClaimsTail | FittedClaimsTail | None, factors: Array, first_age: int) -> Array:
    """The factor of each year after the last age."""
    if tail is None:
        return np.ones(0)
    if isinstance(tail, GivenClaimsTail):
        return np.full(tail.years, tail.factor ** (1 / tail.years))
    ages = np.arange(first_age, first_age + len(factors) + tail.years, dtype=np.float64)
    x = ages if tail.curve == "exponential" else np.log(ages)
    fitted = (ages[: len(factors)] >= tail.from_age) & (factors > 1 + ROUNDING)
    line = _log_line(x[: len(factors)], np.where(fitted, factors - 1, 0))
    if line is not None and line[0] < 0:
        beyond = 1 + np.exp(line[0] * x[len(factors) :] + line[1])
        if beyond.prod() <= _LARGEST_TAIL:
            return beyond
    cause = "fewer than two are above 1" if line is None else "they do not fall towards 1 fast enough"
    raise CalculationError(
        f"no tail can be fitted to the paid development factors from age {tail.from_age}: {cause}. "
        "Change `tail.from_age`, or give the tail's factor"
    )


def tail_deviations(deviations: Array, factors: Array, tail: Array) -> Array:
    """A deviation for each tail year, whose squares add up to the whole tail's.

    That is read off the log-linear trend of `deviations`, at the age where the trend of the factors passes
    the tail factor (Mack, 1999). Without such an age it is the last step's.
    """
    growth = np.abs(np.log(tail))
    if not growth.any():
        return np.zeros(len(tail))
    whole = deviations[-1]
    line = _log_line(np.arange(len(factors), dtype=np.float64), factors - 1 - ROUNDING)
    if line is not None and line[0] < 0:
        position = (np.log(abs(np.expm1(np.log(tail).sum()))) - line[1]) / line[0]
        whole = min(_log_linear(deviations, max(position, 0)), deviations.max())
    return whole * np.sqrt(growth / growth.sum())
