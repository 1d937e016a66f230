"""Each model's risk-neutral parameters: their limits, where to start, and the rates that they make.

On today's curve only reversions, volatilities and correlations move a swaption. The rest are written as 0.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dewitt.fitting import (
    Parameter,
    correlation_matrix,
    correlation_parameters,
    correlations_from_partial,
    partial_correlations,
    starting_correlations,
)
from dewitt.numerics.arrays import Array, floats
from dewitt.rates.gaussian import affine
from dewitt.rates.gaussian.step import Step

# A volatility of 1% a year, and the most that a factor may have: a tenth.
_USUAL_MONTHLY, _HIGHEST_MONTHLY = 0.01 / math.sqrt(12), 0.1 / math.sqrt(12)
# For each start: the fastest factor's reversion a year, and the correlation of neighbouring factors.
_STARTS = ((0.5, -0.7), (0.15, -0.9), (2.0, -0.5), (0.5, 0.3), (0.05, -0.7), (5.0, -0.8))
START_COUNT = len(_STARTS)


class Family:
    """A point holds a value for each of `parameters`."""

    parameters: list[Parameter]

    def __init__(self, fixed: Mapping[str, float]) -> None:
        self.fixed = fixed

    def start(self, number: int) -> Array:
        pairs = zip(self.parameters, self._start(number), strict=True)
        return floats([self.fixed.get(each.name, own) for each, own in pairs])

    def _start(self, number: int) -> Array:
        raise NotImplementedError

    def step(self, point: Array) -> Step:
        raise NotImplementedError

    def fields(self, point: Array) -> dict[str, Any]:
        """The rates as a request takes them, without their curve."""
        raise NotImplementedError

    def correlation(self, point: Array) -> Array:
        raise NotImplementedError

    def reported(self, point: Array) -> Array:
        return point

    def in_order(self, point: Array) -> Array:
        """The same model, with its factors in the usual order."""
        return point

    def scaled(self, point: Array, factor: float) -> Array:
        return point * [factor if "volatility" in each.name else 1 for each in self.parameters]


class TwoFactorFamily(Family):
    def __init__(self, fixed: Mapping[str, float]) -> None:
        super().__init__(fixed)
        self.parameters = [
            Parameter("mean_reversion", 0, 10, 0.3),
            Parameter("volatility", 1e-6, 0.1, 0.005),
            Parameter("second_factor.mean_reversion", 0, 10, 0.1),
            Parameter("second_factor.volatility", 0, 0.5, 0.003),
            Parameter("second_factor.correlation", -0.9999, 0.9999, 0.5),
        ]

    def _start(self, number: int) -> Array:
        speed, correlation = _STARTS[number]
        return floats([speed, 0.008, 0.03, 0.01 * speed, correlation / 2])

    def correlation(self, point: Array) -> Array:
        return correlation_matrix(point[4:], 2)

    def step(self, point: Array) -> Step:
        speed, volatility, second_speed, second_volatility, _ = point
        reversion = [[speed, -1], [0, second_speed]]
        return Step.continuous(reversion, [0, 0], [volatility, second_volatility], self.correlation(point))

    def fields(self, point: Array) -> dict[str, Any]:
        second = dict(zip(("mean_reversion", "volatility", "correlation"), point[2:].tolist(), strict=True))
        first = {"mean_reversion": point[0], "volatility": point[1]}
        return {"type": "two-factor-hull-white", **first, "second_factor": second}

    def in_order(self, point: Array) -> Array:
        """The reversions can change places, if the second shock takes in their gap times the first."""
        speed, volatility, second_speed, second_volatility, correlation = point
        if speed >= second_speed:
            return point
        along = correlation * second_volatility + (second_speed - speed) * volatility
        whole = math.hypot(along, second_volatility * math.sqrt(1 - correlation**2))
        return floats([second_speed, volatility, speed, whole, along / (whole or 1)])


class _MonthlyFamily(Family):
    """Reversions, volatilities, then partial correlations, which are free to take any values."""

    def __init__(self, fixed: Mapping[str, float], reversions: list[Parameter], factors: int) -> None:
        super().__init__(fixed)
        self.factors, correlations = factors, correlation_parameters(factors)
        volatilities = [
            Parameter(f"monthly_volatility[{at}]", 1e-7, _HIGHEST_MONTHLY, _USUAL_MONTHLY)
            for at in range(factors)
        ]
        self.parameters = [*reversions, *volatilities, *correlations]
        self._cuts = [len(reversions), len(reversions) + factors]
        # With the factors of fixed correlations first, the free ones can never leave those without room.
        is_fixed = correlation_matrix(floats([each.name in fixed for each in correlations]), factors)
        self._order = np.argsort(-is_fixed.sum(axis=0), kind="stable")
        slots = correlation_matrix(floats(range(len(correlations))), factors).astype(int)
        self._slots = slots[np.ix_(self._order, self._order)][np.triu_indices(factors, 1)]
        self._is_fixed = [correlations[slot].name in fixed for slot in self._slots]

    def _started(self, reversions: Array, correlation: float) -> Array:
        gaps = np.abs(np.subtract.outer(*2 * [np.arange(self.factors)]))
        partial = starting_correlations(correlation**gaps, self.fixed)
        return np.concatenate([reversions, np.full(self.factors, _USUAL_MONTHLY), partial])

    def _parts(self, point: Array) -> tuple[Array, Array, Array, Array]:
        """Reversions, volatilities, correlations, and a root of the shocks' covariance."""
        reversions, volatilities, partial = np.split(point, self._cuts)
        with np.errstate(invalid="ignore"):
            found, root = correlations_from_partial(partial[None, self._slots], self.factors, self._is_fixed)
        correlations = found[0, np.argsort(self._slots)]
        return (
            reversions,
            volatilities,
            correlations,
            volatilities[:, None] * root[0, np.argsort(self._order)],
        )

    def reported(self, point: Array) -> Array:
        return np.concatenate(self._parts(point)[:3])

    def correlation(self, point: Array) -> Array:
        return correlation_matrix(self._parts(point)[2], self.factors)

    def _shared_fields(self, point: Array) -> dict[str, Any]:
        return {
            "factors": [0.0] * self.factors,
            "risk_price": [0.0] * self.factors,
            "monthly_volatility": self._parts(point)[1].tolist(),
            "correlation": self.correlation(point).tolist(),
        }


class VasicekFamily(_MonthlyFamily):
    def __init__(self, fixed: Mapping[str, float], factors: int) -> None:
        reversions = [Parameter(f"monthly_mean_reversion[{at}]", 0, 0.5, 0.02) for at in range(factors)]
        super().__init__(fixed, reversions, factors)

    def _start(self, number: int) -> Array:
        speed, correlation = _STARTS[number]
        return self._started(np.geomspace(0.02, speed, self.factors) / 12, correlation)

    def step(self, point: Array) -> Step:
        reversions, _, _, root = self._parts(point)
        return affine.vasicek(reversions, 0 * reversions, 0 * reversions, root).step()

    def fields(self, point: Array) -> dict[str, Any]:
        own = {
            "monthly_mean_reversion": point[: self.factors].tolist(),
            "long_run_mean": [0.0] * self.factors,
        }
        return {"type": "vasicek", **self._shared_fields(point), **own}

    def in_order(self, point: Array) -> Array:
        reversions, volatilities, *_ = self._parts(point)
        order = np.argsort(reversions, kind="stable")
        matrix = self.correlation(point)[np.ix_(order, order)]
        return np.concatenate([reversions[order], volatilities[order], partial_correlations(matrix)])


class NelsonSiegelFamily(_MonthlyFamily):
    def __init__(self, fixed: Mapping[str, float]) -> None:
        super().__init__(fixed, [Parameter("monthly_decay", 1e-4, 0.5, 0.02)], 3)

    def _start(self, number: int) -> Array:
        speed, correlation = _STARTS[number]
        return self._started(floats([speed / 12]), correlation)

    def step(self, point: Array) -> Step:
        return affine.nelson_siegel(point[0], np.zeros(3), np.zeros(3), self._parts(point)[3]).step()

    def fields(self, point: Array) -> dict[str, Any]:
        own = {"monthly_decay": point[0], "risk_neutral_mean": [0.0] * 3}
        return {"type": "dtafns", **self._shared_fields(point), **own}
