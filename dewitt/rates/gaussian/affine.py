"""The discrete Gaussian affine model of interest rates, in monthly steps.

x(t+1) = intercept + (I - reversion) x(t) + shock, and the short rate is `rate_weights . x`. The intercept
and the shocks' covariance are the same under both measures; only the reversion differs.
"""

from dataclasses import dataclass

import numpy as np

from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.jit import kernel
from dewitt.numerics.simulation import MONTH, Measure


@kernel
def bond_recursion(
    weights: Array, intercept: Array, reversion: Array, covariance: Array, a: Array, b: Array
) -> None:
    """Fills a[n] and b[n] from their zero first rows. A bond of n months costs exp(a[n] - MONTH b[n] . x)."""
    factors = len(weights)
    for n in range(len(a) - 1):
        a[n + 1] = a[n]
        for i in range(factors):
            a[n + 1] -= MONTH * b[n, i] * intercept[i]
            b[n + 1, i] = weights[i] + b[n, i]
            for j in range(factors):
                a[n + 1] += 0.5 * MONTH * MONTH * b[n, i] * covariance[i, j] * b[n, j]
                b[n + 1, i] -= reversion[j, i] * b[n, j]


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

    def bond_terms(self, months: int, measure: Measure = "risk-neutral") -> tuple[Array, Array]:
        """a[n] and b[n] such that the mean discount factor over n months is exp(a[n] - b[n] . x).

        The recursion is used, not the closed form, which cancels badly for a slow reversion.
        """
        a, b = np.zeros(months + 1), np.zeros((months + 1, len(self.intercept)))
        bond_recursion(self.rate_weights, self.intercept, self.reversion(measure), self.covariance, a, b)
        return a, b * MONTH

    def discount_spread(self, months: int, measure: Measure = "risk-neutral") -> Array:
        """The standard deviation of the log discount factor, for 0 to `months` months."""
        _, b = self.bond_terms(months, measure)
        return np.sqrt(np.r_[0, np.cumsum(((b[:-1] @ self.shock_root) ** 2).sum(axis=1))])

    def bond_prices(self, factors: Array, months: int) -> Array:
        """Zero-coupon prices for 0 to `months` months."""
        a, b = self.bond_terms(months)
        with np.errstate(over="ignore"):
            return np.exp(a - b @ factors)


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
