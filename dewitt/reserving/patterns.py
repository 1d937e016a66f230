"""A development pattern: the rule for a deviation that the data cannot give, selections, and the tail."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dewitt.core.errors import CalculationError
from dewitt.core.schema import DecimalRange, Schema
from dewitt.numerics.arrays import Array
from dewitt.reserving.history import History

LastSigma = Literal["log-linear", "mack", "zero"]

# Link ratios that differ by less than this are equal but for rounding.
ROUNDING = 1e-13
_LARGEST_TAIL = 10


class SelectedFactor(Schema):
    """The actuary's choice for one step, in place of the estimate."""

    age: int = Field(ge=1, le=150)
    """The age that the step starts from."""
    factor: float | None = Field(None, ge=0.01, le=1e4)
    """Claims at the next age over those at this one, such as 1.25."""
    sigma: float | None = Field(None, ge=0, le=1e12)
    """Its sigma, as `development` lists it for the line's `model`. Compared models keep their own."""
    triangle: Literal["paid", "incurred"] = "paid"
    """The triangle concerned."""


class _Tail(Schema):
    sigma: float | None = Field(None, ge=0, le=1e12)
    """The whole tail's sigma, as `development` lists it for the line's `model`. Compared models keep their
    own. By default it continues the trend of the triangle's."""
    std_error: Annotated[float, DecimalRange(0, 1)] | None = None
    """The standard error of the tail factor, such as 0.02. By default it continues the trend of the
    triangle's; the models that resample take it as zero."""


class GivenClaimsTail(_Tail):
    """A tail factor of the actuary's choosing."""

    type: Literal["given"] = "given"
    """Names the kind of tail."""
    factor: Annotated[float, DecimalRange(0.5, _LARGEST_TAIL)]
    """Ultimate claims over those paid by the last age, such as 1.05."""
    years: int = Field(1, ge=1, le=50)
    """The factor is spread evenly over this many years, which matters for discounting."""


class FittedClaimsTail(_Tail):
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
    # Standard errors of the factors; of their logarithms in the paid-incurred chain.
    errors: Array
    # The factors before any selection.
    estimates: Array

    @classmethod
    def of(cls, factors: Array, sigmas: Array, errors: Array) -> Self:
        return cls(factors, sigmas, errors, factors)

    def then(self, tail: "Pattern") -> Self:
        return type(self)(*map(np.append, vars(self).values(), vars(tail).values()))

    def since(self, step: int) -> Self:
        return type(self)(*(values[step:] for values in vars(self).values()))

    def selected(self, choices: Iterable[SelectedFactor], history: History, volumes: Array) -> Self:
        """A chosen sigma also sets the factor's error, as sigma over the root of the step's volume."""
        factors, sigmas, errors = self.factors.copy(), self.sigmas.copy(), self.errors.copy()
        for choice in choices:
            if choice.triangle == history.name:
                step = history.ages.index(choice.age)
                factors[step] = choice.factor or factors[step]
                if choice.sigma is not None:
                    sigmas[step], errors[step] = choice.sigma, choice.sigma / np.sqrt(volumes[step])
        return replace(self, factors=factors, sigmas=sigmas, errors=errors)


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


def tail_factors(tail: GivenClaimsTail | FittedClaimsTail | None, factors: Array, history: History) -> Array:
    """The factor of each step after the last age."""
    if tail is None:
        return np.ones(0)
    clock = history.clock
    steps = tail.years * clock.steps_a_year
    if isinstance(tail, GivenClaimsTail):
        return np.full(steps, tail.factor ** (1 / steps))
    numbers = history.ages[0] + np.arange(len(factors) + steps, dtype=np.float64)
    ages = numbers - 1 + clock.first_age / clock.step_months
    x = ages if tail.curve == "exponential" else np.log(ages)
    fitted = (numbers[: len(factors)] >= tail.from_age) & (factors > 1 + ROUNDING)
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


def tail_deviations(deviations: Array, factors: Array, tail: Array, chosen: float | None = None) -> Array:
    """A deviation for each step of the tail, whose squares add up to the whole tail's.

    Unless `chosen`, that is read off the log-linear trend of `deviations`, at the age where the trend of the
    factors passes the tail factor (Mack, 1999). Without such an age it is the last step's.
    """
    growth = np.abs(np.log(tail))
    if not growth.any():
        return np.full(len(tail), (chosen or 0) / np.sqrt(max(len(tail), 1)))
    whole = deviations[-1]
    line = _log_line(np.arange(len(factors), dtype=np.float64), factors - 1 - ROUNDING)
    if line is not None and line[0] < 0:
        position = (np.log(abs(np.expm1(np.log(tail).sum()))) - line[1]) / line[0]
        whole = min(_log_linear(deviations, max(position, 0)), deviations.max())
    return (whole if chosen is None else chosen) * np.sqrt(growth / growth.sum())
