"""Maximum likelihood with bounds, fixed parameters, several starts and standard errors."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dewitt.core.calibration import CalibrationRequest, ParameterEstimate
from dewitt.core.errors import CalculationError, FieldError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint
from dewitt.core.schema import suggestion
from dewitt.fitting.result import FitStart, information_criteria
from dewitt.fitting.search import FLAT, Mask, Search, Surface
from dewitt.numerics.arrays import Array, floats

# A converged start is preferred to an unconverged one that is higher by less than this.
_NEGLIGIBLE_GAIN = 0.5


@dataclass(frozen=True)
class Parameter:
    """`scale` is a large change in it: no step of the search is longer. The bounds may be reached."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    scale: float = 1.0


def check_fixed(parameters: Sequence[Parameter], fixed: Mapping[str, float], field: str = "fixed") -> None:
    """For a request's validator: refuses an unknown name, or a value beyond its bounds."""
    known = {parameter.name: parameter for parameter in parameters}
    for name, value in fixed.items():
        if name not in known:
            hint = suggestion(name[:100], list(known), "parameters")
            raise FieldError(field, f"'{name[:100]}' is not a parameter of this model; {hint}")
        if not known[name].low <= value <= known[name].high:
            limits = f"{known[name].low:g} to {known[name].high:g}"
            raise FieldError(field, f"{name} is {value:g}, outside the accepted range, {limits}")


def require_observations(field: str, found: int, needed: int, what: str) -> None:
    """For a request's validator: refuses too little data. `what` is a plural, such as 'monthly returns'."""
    if found < needed:
        raise FieldError(field, f"too little data: this fit needs at least {needed} {what}, and has {found}")


class Climb(Record):
    """Where the search from one start ended."""

    point: Array
    log_likelihood: float  # minus infinity where it is undefined
    iterations: int
    failure: str  # why it did not converge; empty if it did

    @property
    def is_defined(self) -> bool:
        return math.isfinite(self.log_likelihood)


@dataclass(frozen=True)
class Fit:
    """The best start. `values` and `covariance` cover every parameter, in order, as they are reported."""

    values: Array
    covariance: Array
    # The same point in the likelihood's own coordinates, to start another search from.
    point: Array
    log_likelihood: float
    observations: int
    estimates: list[ParameterEstimate]
    starts: list[FitStart]
    # Why it did not converge; empty if it did.
    failure: str

    @property
    def converged(self) -> bool:
        return not self.failure

    def named(self, *statuses: str) -> list[str]:
        return [estimate.name for estimate in self.estimates if estimate.status in statuses]

    def result_fields(self, request: CalibrationRequest, warnings: Iterable[str] = ()) -> dict[str, Any]:
        """All of a LikelihoodResult but `parameters`. Raises for an unconverged fit, unless accepted."""
        notes = request.convergence_warnings(self.converged, self.failure)
        if bounded := self.named("lower-bound", "upper-bound"):
            notes.append(
                f"On a limit of the search, and so without a standard error: {', '.join(bounded)}. "
                "The other standard errors take these as fixed."
            )
        if self.converged and (flat := self.named("unidentified")):
            notes.append(f"The data do not determine {', '.join(flat)}: other values fit as well.")
        free = len(self.estimates) - len(self.named("fixed"))
        return {
            "warnings": [*notes, *warnings],
            "converged": self.converged,
            "log_likelihood": self.log_likelihood,
            **information_criteria(self.log_likelihood, free, self.observations),
            "observations": self.observations,
            "free_parameters": free,
            "estimates": self.estimates,
            "bounds_reached": bounded,
            "starts": self.starts,
        }


@dataclass(frozen=True)
class Likelihood:
    """`function` takes the values of all `parameters`, in order, and gives the log-likelihood.

    It may give NaN or minus infinity where the model is undefined. Fixed parameters stay at their values.
    """

    function: Callable[[Array], Any]
    parameters: Sequence[Parameter]
    fixed: Mapping[str, float] = field(default_factory=dict)
    # `function` and `report` take many points, one in each row, and answer for each.
    vectorised: bool = False
    # For a search in easier coordinates: turns a point into the values that are reported, one for one.
    report: Callable[[Array], Array] | None = None
    # For a likelihood with kinks: gives a smooth function that agrees with `function` around a point.
    smooth_near: Callable[[Array], Callable[[Array], Any]] | None = None

    def maximise(self, start: ArrayLike, checkpoint: Checkpoint = lambda share: None) -> Climb:
        """Climbs from `start`, which has a value for every parameter. A part can return the answer."""
        with np.errstate(all="ignore"):
            summit = self._search().climb(floats(start)[self._free()], checkpoint)
        return Climb(self._complete(summit.point[None])[0], summit.height, summit.iterations, summit.failure)

    def best(self, ends: Iterable[Climb], observations: int) -> Fit:
        """The best of the answers of `maximise`, with its standard errors."""
        ends = list(ends)
        defined = [end for end in ends if end.is_defined]
        if not defined:
            raise CalculationError(
                "the likelihood is undefined at every starting point. Check the data's units, and any "
                "parameters that are held fixed"
            )
        best = max(defined, key=lambda end: end.log_likelihood - _NEGLIGIBLE_GAIN * bool(end.failure))
        point = floats(best.point)
        with np.errstate(all="ignore"):
            covariance, estimates = self.assess(point)
        starts = [
            FitStart(
                log_likelihood=end.log_likelihood if end.is_defined else None,
                converged=not end.failure,
                iterations=end.iterations,
            )
            for end in ends
        ]
        values = floats([estimate.value for estimate in estimates])
        height, failure = best.log_likelihood, best.failure
        return Fit(values, covariance, point, height, observations, estimates, starts, failure)

    def fit(self, starts: Iterable[ArrayLike], observations: int) -> Fit:
        """Every start in turn, for a fit too quick to divide."""
        return self.best(map(self.maximise, starts), observations)

    def assess(self, point: Array) -> tuple[Array, list[ParameterEstimate]]:
        """The covariance and the estimates at a maximum, however it was found."""
        search, free = self._search(), self._free()
        inner = point[free]
        status = np.full(len(point), "fixed", dtype=object)
        status[free] = np.select(
            [inner <= search.low, inner >= search.high], ["lower-bound", "upper-bound"], "estimated"
        )
        covariance, values = np.zeros((len(point), len(point))), self._reported(point[None])[0]
        inside = status[free] == "estimated"
        if inside.any():
            unit, _ = search.units(inner, search.scale / 100)
            sizes, axes = np.linalg.eigh(search.curvature(inner, unit, inside))
            steps = np.diag(1e-4 * unit)[inside]
            up, down = (self._reported(self._complete(inner + sign * steps)) for sign in (1, -1))
            loadings = np.nan_to_num((up - down).T / 2e-4) @ axes
            peaked = sizes > FLAT
            covariance = (loadings[:, peaked] / sizes[peaked]) @ loadings[:, peaked].T
            flat = (loadings[:, ~peaked] ** 2).sum(axis=1) > 1e-4 * (loadings**2).sum(axis=1)
            status[flat & (status == "estimated")] = "unidentified"
        return covariance, [
            ParameterEstimate(
                name=parameter.name,
                value=value,
                std_error=math.sqrt(variance) if state == "estimated" else None,
                status=state,
            )
            for parameter, value, variance, state in zip(
                self.parameters, values, np.diag(covariance), status, strict=True
            )
        ]

    def _free(self) -> Mask:
        return np.array([parameter.name not in self.fixed for parameter in self.parameters], dtype=bool)

    def _complete(self, points: Array) -> Array:
        if not self.fixed:
            return floats(points)
        complete = np.empty((len(points), len(self.parameters)))
        complete[:] = [self.fixed.get(parameter.name, 0.0) for parameter in self.parameters]
        complete[:, self._free()] = points
        return complete

    def _reported(self, points: Array) -> Array:
        return points if self.report is None else self._for_each(self.report, points)

    def _for_each(self, function: Callable[[Array], Any], points: Array) -> Array:
        return function(points) if self.vectorised else floats([function(point) for point in points])

    def _surface(self, function: Callable[[Array], Any]) -> Surface:
        def surface(points: Array) -> Array:
            heights = self._for_each(function, self._complete(points))
            return np.where(np.isfinite(heights), heights, -np.inf)

        return surface

    def _search(self) -> Search:
        surface = self._surface(self.function)

        def smooth_near(point: Array) -> Surface:
            if self.smooth_near is None:
                return surface
            return self._surface(self.smooth_near(self._complete(point[None])[0]))

        limits = floats([(each.low, each.high, each.scale) for each in self.parameters])[self._free()]
        return Search(surface, limits[:, 0], limits[:, 1], limits[:, 2], smooth_near)
