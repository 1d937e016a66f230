"""Least squares with bounds and fixed parameters, for fits to quotes."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from dewitt.core.calibration import ParameterEstimate
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint
from dewitt.fitting.likelihood import Parameter
from dewitt.numerics.arrays import Array, floats

# For a search in easier coordinates: turns a point into the values that are reported, one for one.
Report = Callable[[Array], Array]
_NUDGE = 1e-6


class Descent(Record):
    """Where the search from one start ended."""

    values: Array  # of every parameter
    cost: float  # half the sum of squares
    converged: bool
    slopes: Array  # [error, free parameter]


class LeastSquares:
    def __init__(self, parameters: Sequence[Parameter], fixed: Mapping[str, float]) -> None:
        self._names = [each.name for each in parameters]
        self._low, self._high, self._scale = floats(
            [(each.low, each.high, each.scale) for each in parameters]
        ).T
        self._free = np.array([name not in fixed for name in self._names])
        self._held = floats([fixed.get(name, 0.0) for name in self._names])

    def _complete(self, free_values: Array) -> Array:
        values = self._held.copy()
        values[self._free] = free_values
        return values

    def descend(
        self, errors: Callable[[Array], Array], start: Array, checkpoint: Checkpoint, **options: Any
    ) -> Descent:
        """`errors` and `start` cover every parameter. `options` are those of SciPy's `least_squares`."""
        from scipy.optimize import least_squares

        if not self._free.any():
            found = errors(self._held)
            return Descent(self._held, float(found @ found / 2), True, np.zeros((len(found), 0)))
        calls = 0

        def of_free(free_values: Array) -> Array:
            nonlocal calls
            calls += 1
            checkpoint(calls / (calls + 100))
            return errors(self._complete(free_values))

        low, high, scale = (each[self._free] for each in (self._low, self._high, self._scale))
        first = np.clip(start[self._free], low, high)
        end = least_squares(of_free, first, bounds=(low, high), x_scale=scale, **options)
        return Descent(self._complete(end.x), float(end.cost), bool(end.status > 0), end.jac)

    def _estimates(self, end: Descent, report: Report) -> list[ParameterEstimate]:
        """The standard errors take the errors as independent and alike."""
        point, margin = end.values, 1e-5 * self._scale
        conditions = [~self._free, point <= self._low + margin, point >= self._high - margin]
        status = np.select(conditions, ["fixed", "lower-bound", "upper-bound"], "estimated").astype(object)
        inside, values, errors = status == "estimated", report(point), np.zeros(len(point))
        spare = len(end.slopes) - inside.sum()
        if inside.any():
            slopes = end.slopes[:, inside[self._free]] * self._scale[inside]
            _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
            spreads = axes / np.maximum(sizes, 1e-14)[:, None]
            moves = floats([report(point + step) - values for step in np.diag(_NUDGE * self._scale)[inside]])
            errors = (
                np.linalg.norm(spreads @ moves, axis=0) / _NUDGE * math.sqrt(2 * end.cost / max(spare, 1))
            )
            is_flat = np.linalg.norm(spreads, axis=0) * max(sizes[0], 1e-7) > 1e6
            status[np.flatnonzero(inside)[is_flat]] = "unidentified"
        return [
            ParameterEstimate(
                name=name,
                value=value,
                std_error=error if state == "estimated" and spare else None,
                status=state,
            )
            for name, value, error, state in zip(self._names, values, errors, status, strict=True)
        ]

    def result_fields(self, end: Descent, report: Report = lambda point: point) -> dict[str, Any]:
        """What every calibration's result has, besides its parameters, its verdict and its warnings."""
        return {
            "estimates": self._estimates(end, report),
            "observations": len(end.slopes),
            "free_parameters": int(self._free.sum()),
        }


def estimate_warnings(estimates: Sequence[ParameterEstimate]) -> list[str]:
    warnings = []
    if bounded := [each.name for each in estimates if each.status.endswith("bound")]:
        warnings.append(f"On a limit of the search, and so without a standard error: {', '.join(bounded)}.")
    if flat := [each.name for each in estimates if each.status == "unidentified"]:
        warnings.append(f"The quotes do not determine {', '.join(flat)}: other values fit as well.")
    return warnings
