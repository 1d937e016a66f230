"""The three models as the search sees them.

A point has one entry for each parameter. The entry of a fixed parameter is its value. Free ones are searched
in coordinates that are less entangled and have simple bounds: logarithms of variances, partial
correlations, and in place of a price of risk the mean reversion that it gives.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from dewitt.fitting import (
    Likelihood,
    Parameter,
    correlation_matrix,
    correlation_parameters,
    correlations_from_partial,
    fitted_model,
)
from dewitt.fitting.search import Mask
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.rates.gaussian.model import NelsonSiegelRates, VasicekRates
from dewitt.rates.term_structure.forecast_model import DynamicNelsonSiegel, FittedRates
from dewitt.rates.term_structure.kalman import arbitrage_free_terms, log_likelihoods
from dewitt.rates.term_structure.kernel import Systems
from dewitt.rates.term_structure.panel import Panel, Prior
from dewitt.rates.term_structure.yields import NOISE_VARIANCE

_LOGGED = ("monthly_decay", "monthly_volatility", "noise_variance")
_REVERSION_SCALE = 0.05
# Two Vasicek factors can mimic a curvature by growing without limit in opposite directions.
_HIGHEST_VOLATILITY = 0.05


class Dynamics(NamedTuple):
    intercept: Array
    real_world_reversion: Array
    risk_neutral_reversion: Array


class Family:
    """Parameters come in this order: the family's own, volatilities, correlations, the noise variance."""

    # Bounds of the mean reversion that stands in for a price of risk.
    reversion_bounds: ClassVar[tuple[float, float]] = (0.0, 1.0)

    def __init__(self, factors: int, fixed: Mapping[str, float]) -> None:
        self.factors, self.fixed = factors, fixed
        self.parameters = [
            *self.own_parameters(),
            *self._each("monthly_volatility", 1e-4, 0.1),
            *correlation_parameters(factors),
            NOISE_VARIANCE,
        ]
        self._fields = np.array([parameter.name.partition("[")[0] for parameter in self.parameters])
        self._free = np.array([parameter.name not in fixed for parameter in self.parameters])
        self._logged = np.isin(self._fields, _LOGGED) & self._free

    def own_parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def dynamics(self, values: Array) -> Dynamics:
        raise NotImplementedError

    def yield_terms(
        self, values: Array, dynamics: Dynamics, covariance: Array, tenors: Integers
    ) -> tuple[Array, Array]:
        raise NotImplementedError

    def untangle(self, values: Array) -> Array:
        """Restores, in place, entries searched in the family's own coordinates, except `risk_price`.

        Returns real-world less risk-neutral reversion.
        """
        raise NotImplementedError

    def model(self, values: Array, factors: Array) -> FittedRates:
        """The parameters as a request takes them, in the state `factors`."""
        raise NotImplementedError

    def _each(
        self, field: str, low: float, high: float, scale: float = 1.0, first: int = 0
    ) -> list[Parameter]:
        return [Parameter(f"{field}[{i}]", low, high, scale) for i in range(first, self.factors)]

    @cached_property
    def at(self) -> dict[str, slice]:
        """Where each field lies among the parameters."""
        places = {str(field): np.flatnonzero(self._fields == field) for field in self._fields}
        return {"correlation": slice(0, 0)} | {
            field: slice(at[0], at[-1] + 1) for field, at in places.items()
        }

    @property
    def months_needed(self) -> int:
        free = int(self._free.sum())
        return max(12, 2 * free) if free else 1

    def searched(self) -> list[Parameter]:
        searched = []
        for parameter, field, logged in zip(self.parameters, self._fields, self._logged, strict=True):
            if logged:
                high = _HIGHEST_VOLATILITY if field == "monthly_volatility" else parameter.high
                searched.append(Parameter(parameter.name, math.log(parameter.low), math.log(high)))
            elif field == "risk_price":
                searched.append(Parameter(parameter.name, *self.reversion_bounds, _REVERSION_SCALE))
            else:
                searched.append(parameter)
        return searched

    def likelihood(self, panel: Panel, prior: Prior) -> Likelihood:
        return Likelihood(
            lambda points: log_likelihoods(self.systems(points, panel.tenors), panel, prior),
            self.searched(),
            self.fixed,
            vectorised=True,
            report=lambda points: self._decode(points)[0],
        )

    def point(self, entries: Mapping[str, Array | float]) -> Array:
        """From each field's entries: as they are searched, but with no logarithm taken."""
        point = np.zeros(len(self.parameters))
        for field, place in self.at.items():
            point[place] = entries[field]
        point[self._logged] = np.log(np.maximum(point[self._logged], 1e-30))
        return floats([self.fixed.get(each.name, x) for each, x in zip(self.parameters, point, strict=True)])

    def _decode(self, points: Array) -> tuple[Array, Array]:
        """The parameters' values, and the covariance of the shocks."""
        at, values = self.at, points.copy()
        np.exp(points, out=values, where=self._logged)
        plain = (~self._free[at["correlation"]]).tolist()
        values[:, at["correlation"]], root = correlations_from_partial(
            points[:, at["correlation"]], self.factors, plain
        )
        volatility = values[:, at["monthly_volatility"]]
        if prices := at.get("risk_price"):
            np.divide(self.untangle(values), volatility, out=values[:, prices], where=self._free[prices])
        root *= volatility[:, :, None]
        return values, root @ root.transpose(0, 2, 1)

    def systems(self, points: Array, tenors: Integers) -> Systems:
        values, covariance = self._decode(points)
        dynamics = self.dynamics(values)
        return Systems(
            *self.yield_terms(values, dynamics, covariance, tenors),
            floats(values[:, -1]),
            dynamics.intercept,
            np.eye(self.factors) - dynamics.real_world_reversion,
            covariance,
        )

    def _diagonal(self, entries: Array) -> Array:
        return entries[:, :, None] * np.eye(self.factors)

    def _risk_term(self, values: Array) -> Array:
        return self._diagonal(values[:, self.at["monthly_volatility"]] * values[:, self.at["risk_price"]])

    def _model_fields(self, values: Array, factors: Array) -> dict[str, object]:
        fields: dict[str, object] = {field: values[place].tolist() for field, place in self.at.items()}
        del fields["noise_variance"]
        correlation = correlation_matrix(values[self.at["correlation"]], self.factors)
        return fields | {"factors": factors.tolist(), "correlation": correlation.tolist()}


class Vasicek(Family):
    # A risk-neutral level that drifts apart a little is common in fits, and prices bonds well enough.
    reversion_bounds = (-0.005, 1.0)

    def own_parameters(self) -> list[Parameter]:
        return [
            *self._each("monthly_mean_reversion", 0, 1, _REVERSION_SCALE),
            *self._each("long_run_mean", -1, 1, 0.1),
            *self._each("risk_price", -1e4, 1e4),
        ]

    @cached_property
    def by_intercept(self) -> Mask:
        """The factors whose `long_run_mean` is searched as the intercept: that mean times the reversion.

        Yields settle the intercept sharply and its two parts hardly at all, which makes a curved ridge.
        """
        return np.asarray(self._free[: 3 * self.factors].reshape(3, -1).all(axis=0))

    def searched(self) -> list[Parameter]:
        searched = super().searched()
        for at in self.factors + np.flatnonzero(self.by_intercept):
            searched[at] = Parameter(searched[at].name, -0.1, 0.1, 0.005)
        return searched

    def untangle(self, values: Array) -> Array:
        speed, mean = values[:, self.at["monthly_mean_reversion"]], values[:, self.at["long_run_mean"]]
        # The reversion is searched as its excess over the least that keeps the mean within 100%.
        speed += self.by_intercept * np.hypot(mean, 5e-5)
        np.divide(mean, speed, out=mean, where=self.by_intercept)
        return speed - values[:, self.at["risk_price"]]

    def dynamics(self, values: Array) -> Dynamics:
        speed = values[:, self.at["monthly_mean_reversion"]]
        reversion = self._diagonal(speed)
        intercept = floats(speed * values[:, self.at["long_run_mean"]])
        return Dynamics(intercept, reversion, reversion - self._risk_term(values))

    def yield_terms(
        self, values: Array, dynamics: Dynamics, covariance: Array, tenors: Integers
    ) -> tuple[Array, Array]:
        reversion = dynamics.risk_neutral_reversion
        return arbitrage_free_terms(np.ones(self.factors), dynamics.intercept, reversion, covariance, tenors)

    def model(self, values: Array, factors: Array) -> FittedRates:
        return fitted_model(VasicekRates, self._model_fields(values, factors))


_DECAY = Parameter("monthly_decay", 1e-3, 0.5)
# The risk-neutral reversion of level, slope and curvature, for a decay of 1.
_NELSON_SIEGEL = floats([[0, 0, 0], [0, 1, -1], [0, 0, 1]])


class ArbitrageFreeNelsonSiegel(Family):
    def own_parameters(self) -> list[Parameter]:
        means = self._each("risk_neutral_mean", -1, 1, 0.1, first=1)
        return [_DECAY, *means, *self._each("risk_price", -1e4, 1e4)]

    def untangle(self, values: Array) -> Array:
        return values[:, self.at["risk_price"]] - values[:, :1] * _NELSON_SIEGEL.diagonal()

    def dynamics(self, values: Array) -> Dynamics:
        reversion = values[:, :1, None] * _NELSON_SIEGEL
        intercept = values[:, :1] * (values[:, self.at["risk_neutral_mean"]] @ _NELSON_SIEGEL[:, 1:].T)
        return Dynamics(intercept, reversion + self._risk_term(values), reversion)

    def yield_terms(
        self, values: Array, dynamics: Dynamics, covariance: Array, tenors: Integers
    ) -> tuple[Array, Array]:
        reversion = dynamics.risk_neutral_reversion
        return arbitrage_free_terms(floats([1, 1, 0]), dynamics.intercept, reversion, covariance, tenors)

    def model(self, values: Array, factors: Array) -> FittedRates:
        means = [0.0, *values[self.at["risk_neutral_mean"]]]
        fields = self._model_fields(values, factors)
        return fitted_model(
            NelsonSiegelRates, fields | {"monthly_decay": values[0], "risk_neutral_mean": means}
        )


class ForecastingNelsonSiegel(Family):
    """The thesis writes it with the parameters of `dtafns`. With no pricing measure, these say the same."""

    def own_parameters(self) -> list[Parameter]:
        drifts = self._each("monthly_drift", -0.5, 0.5, 0.005, first=1)
        return [_DECAY, *self._each("monthly_mean_reversion", 0, 1, _REVERSION_SCALE), *drifts]

    def dynamics(self, values: Array) -> Dynamics:
        reversion = self._diagonal(values[:, self.at["monthly_mean_reversion"]])
        reversion[:, 1, 2] = -values[:, 0]
        intercept = np.zeros((len(values), 3))
        intercept[:, 1:] = values[:, self.at["monthly_drift"]]
        return Dynamics(intercept, reversion, reversion)

    def yield_terms(
        self, values: Array, dynamics: Dynamics, covariance: Array, tenors: Integers
    ) -> tuple[Array, Array]:
        decay = values[:, :1] * tenors
        slope = -np.expm1(-decay) / decay
        return np.zeros_like(slope), np.stack([np.ones_like(slope), slope, slope - np.exp(-decay)], axis=1)

    def model(self, values: Array, factors: Array) -> FittedRates:
        drifts = [0.0, *values[self.at["monthly_drift"]]]
        fields = self._model_fields(values, factors)
        return fitted_model(
            DynamicNelsonSiegel, fields | {"monthly_decay": values[0], "monthly_drift": drifts}
        )


FAMILIES: dict[str, type[Family]] = {
    "dtafns": ArbitrageFreeNelsonSiegel,
    "vasicek": Vasicek,
    "dynamic-nelson-siegel": ForecastingNelsonSiegel,
}
