"""The Kalman filter and smoother of a linear Gaussian model of yields."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.rates.gaussian.affine import GaussianAffine
from dewitt.rates.term_structure.kernel import Scratch, Systems, fill_deviances, fill_yield_terms
from dewitt.rates.term_structure.panel import Panel, Prior


def arbitrage_free_terms(
    weights: Array, intercept: Array, reversion: Array, covariance: Array, tenors: Integers
) -> tuple[Array, Array]:
    """The offset and loadings of the yields, for each set of risk-neutral dynamics."""
    sets, factors = intercept.shape
    a, b = np.zeros(tenors.max() + 1), np.zeros((tenors.max() + 1, factors))
    offset, loadings = np.empty((sets, len(tenors))), np.empty((sets, factors, len(tenors)))
    fill_yield_terms(weights, intercept, reversion, covariance, tenors, a, b, offset, loadings)
    return offset, loadings


def affine_system(model: GaussianAffine, noise_variance: float, tenors: Integers) -> Systems:
    intercept, covariance = floats([model.intercept]), floats([model.covariance])
    reversion = floats([model.risk_neutral_reversion])
    terms = arbitrage_free_terms(model.rate_weights, intercept, reversion, covariance, tenors)
    transition = floats([np.eye(len(model.intercept)) - model.real_world_reversion])
    return Systems(*terms, floats([noise_variance]), intercept, transition, covariance)


def log_likelihoods(systems: Systems, panel: Panel, prior: Prior) -> Array:
    return _run(systems, panel, prior, 0)[0]


def _run(systems: Systems, panel: Panel, prior: Prior, kept_months: int) -> tuple[Array, Array, Array]:
    sets, factors, tenors = systems.loadings.shape
    scratch = Scratch(
        np.empty((factors, tenors)),
        np.empty(tenors),
        np.empty((len(panel.groups.present), factors, factors)),
        np.empty((len(panel.dates), factors)),
        np.empty((4, factors)),
        np.empty((4, factors, factors)),
    )
    deviances = np.empty(sets)
    means, covariances = np.empty((kept_months, factors)), np.empty((kept_months, factors, factors))
    fill_deviances(panel.groups, systems, *prior, scratch, deviances, means, covariances)
    constants = panel.observations * np.log(2 * np.pi * systems.noise_variance)
    return -0.5 * (deviances + constants), means, covariances


@dataclass(frozen=True)
class Filtered:
    """One model run over a panel. Each month's moments use that month's yields and the earlier ones."""

    system: Systems
    prior: Prior
    log_likelihood: float
    means: Array
    covariances: Array

    @classmethod
    def run(cls, system: Systems, panel: Panel, prior: Prior) -> "Filtered":
        log_likelihood, means, covariances = _run(system, panel, prior, len(panel.dates))
        return cls(system, prior, float(log_likelihood[0]), means, covariances)

    def yields(self, factors: Array) -> Array:
        return self.system.offset[0] + factors @ self.system.loadings[0]

    def ahead(self, factors: Array, months: int = 1) -> Array:
        """The expected factors so many months later."""
        for _ in range(months):
            factors = self.system.intercept[0] + factors @ self.system.transition[0].T
        return factors

    @cached_property
    def predicted(self) -> tuple[Array, Array]:
        """Each month's mean and covariance before its own yields are seen."""
        transition = self.system.transition[0]
        covariances = transition @ self.covariances[:-1] @ transition.T + self.system.shock_covariance[0]
        return (
            np.vstack([self.prior.mean, self.ahead(self.means[:-1])]),
            np.concatenate([self.prior.covariance[None], covariances]),
        )

    def smoothed(self) -> Array:
        """Each month's mean given all the yields (Rauch, Tung and Striebel)."""
        means, covariances = self.predicted
        inverses = np.linalg.pinv(covariances[1:], hermitian=True)
        gains = self.covariances[:-1] @ self.system.transition[0].T @ inverses
        smoothed = self.means.copy()
        for month in reversed(range(len(gains))):
            smoothed[month] += gains[month] @ (smoothed[month + 1] - means[month + 1])
        return smoothed

    def standardised_errors(self, panel: Panel) -> Array:
        """[month, tenor]: each yield's error of forecast from the month before, over its deviation."""
        means, covariances = self.predicted
        loadings = self.system.loadings[0]
        variances = ((covariances @ loadings) * loadings).sum(axis=1) + self.system.noise_variance[0]
        return (panel.yields - self.yields(means)) / np.sqrt(variances)
