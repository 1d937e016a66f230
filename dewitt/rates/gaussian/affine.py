"""The discrete Gaussian affine model of interest rates, in monthly steps.

x(t+1) = intercept + (I - reversion) x(t) + shock, and the short rate is `rate_weights . x`. The intercept
and the shocks' covariance are the same under both measures; only the reversion differs.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import Measure
from dewitt.rates.gaussian.core import GaussianModel
from dewitt.rates.gaussian.step import Step


@dataclass(frozen=True)
class GaussianAffine:
    rate_weights: Array
    intercept: Array
    risk_neutral_reversion: Array
    real_world_reversion: Array
    shock_root: Array  # lower triangular; times its transpose it is the shocks' covariance

    @property
    def covariance(self) -> Array:
        return self.shock_root @ self.shock_root.T

    def reversion(self, measure: Measure) -> Array:
        return self.risk_neutral_reversion if measure == "risk-neutral" else self.real_world_reversion

    def step(self, measure: Measure = "risk-neutral") -> Step:
        return Step.discrete(self.rate_weights, self.intercept, self.reversion(measure), self.shock_root)

    def model(self, factors: ArrayLike, curve: BaseCurve | None = None) -> GaussianModel:
        return GaussianModel(self.step(), factors, curve, self.step("real-world"))

    def bond_terms(self, months: int, measure: Measure = "risk-neutral") -> tuple[Array, Array]:
        """a[n] and b[n] such that the mean discount factor over n months is exp(a[n] - b[n] . x)."""
        return self.step(measure).bond_terms(months)

    def discount_spread(self, months: int, measure: Measure = "risk-neutral") -> Array:
        """The standard deviation of the log discount factor, for 0 to `months` months."""
        _, b = self.bond_terms(months, measure)
        return np.sqrt(np.r_[0, np.cumsum(((b[:-1] @ self.shock_root) ** 2).sum(axis=1))])


def vasicek(mean_reversion: Array, intercept: Array, premium: Array, shock_root: Array) -> GaussianAffine:
    """`mean_reversion` is the real-world one, and `premium` is volatility times the price of risk."""
    return GaussianAffine(
        np.ones(len(intercept)),
        intercept,
        np.diag(mean_reversion - premium),
        np.diag(mean_reversion),
        shock_root,
    )


def nelson_siegel(
    decay: float, risk_neutral_mean: Array, premium: Array, shock_root: Array
) -> GaussianAffine:
    """Level, slope and curvature. The level is a risk-neutral random walk, so its mean plays no part."""
    reversion = floats([[0.0, 0.0, 0.0], [0.0, decay, -decay], [0.0, 0.0, decay]])
    return GaussianAffine(
        floats([1, 1, 0]), reversion @ risk_neutral_mean, reversion, reversion + np.diag(premium), shock_root
    )
