"""The index's random walk, with or without the noise that counting deaths adds to the fitted index."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.optimize import minimize_scalar

from dewitt.mortality.lee_carter.fit import Fit
from dewitt.mortality.lee_carter.request import Cells, LeeCarterCalibrationRequest
from dewitt.numerics.arrays import Array

# Half the 95% point of chi-squared with one degree of freedom.
_LIKELIHOOD_DROP = 1.92


class RandomWalk(NamedTuple):
    drift: float
    volatility: float
    drift_error: float
    volatility_error: float
    span: float
    # Where noise was taken out: the last year's error in the index, and the highest volatility that fits.
    last_error: float = 0.0
    highest_volatility: float = 0.0


def random_walk(years: Array, index: Array) -> RandomWalk:
    """A step over years that were left out has that many years' drift and variance."""
    gaps, span = np.diff(years), years[-1] - years[0]
    drift, freedom = (index[-1] - index[0]) / span, len(gaps) - 1
    volatility = np.sqrt(np.sum((np.diff(index) - drift * gaps) ** 2 / gaps) / freedom)
    return RandomWalk(drift, volatility, volatility / np.sqrt(span), volatility / np.sqrt(2 * freedom), span)


def log_rate_noise(cells: Cells, fit: Fit) -> Array:
    """The variance of each observed log rate: Poisson's, but no more than the residuals show.

    Without exposures it comes from the residuals' yearly changes, which smooth misfit leaves alone.
    """
    if cells.deaths is None or cells.exposures is None:
        changes = np.diff(np.log(cells.rates) - fit.log_rates)
        counts = np.maximum(np.isfinite(changes).sum(axis=1, keepdims=True), 1)
        return np.nansum(changes**2, axis=1, keepdims=True) / (2 * counts) + 0 * cells.rates
    expected = cells.exposures * np.exp(fit.log_rates)
    freedom = np.isfinite(expected).sum() - (2 * len(cells.ages) + len(cells.years) - 2)
    return min(np.nansum((cells.deaths - expected) ** 2 / expected) / max(freedom, 1), 1) / expected


def index_noise(request: LeeCarterCalibrationRequest, cells: Cells, fit: Fit) -> Array:
    """The variance of each year's fitted index, which is a weighted mean of that year's log rates."""
    sensitivities = fit.sensitivities[:, None]
    weights = sensitivities + 0 * cells.rates
    if cells.exposures is not None and (request.match_deaths or request.chosen_method == "poisson"):
        weights = cells.exposures * np.exp(fit.log_rates) * (1 if request.match_deaths else sensitivities)
    return (
        np.nansum(weights**2 * log_rate_noise(cells, fit), axis=0)
        / np.nansum(weights * sensitivities, axis=0) ** 2
    )


def noise_in_steps(years: Array, noise: Array) -> float:
    """The deviation that the noise alone would give a yearly step."""
    return float(np.sqrt(np.mean((noise[1:] + noise[:-1]) / np.diff(years))))


def walk_behind_noise(years: Array, index: Array, noise: Array) -> RandomWalk:
    """Restricted maximum likelihood for a walk that is seen with errors of known variance.

    With no noise it is `random_walk`. The drift is that one's, so the central projection stays.
    """
    plain, gaps, span = random_walk(years, index), np.diff(years), years[-1] - years[0]
    # Combinations of the steps that are free of the drift, and in which walk and noise are both uncorrelated.
    contrasts = null_space(np.sqrt(gaps)[None]).T @ (
        np.diff(np.eye(len(years)), axis=0) / np.sqrt(gaps)[:, None]
    )
    noises, axes = eigh(contrasts * noise @ contrasts.T)
    squares = (axes.T @ contrasts @ index) ** 2
    if plain.volatility == 0 or noises.max() < 1e-12 * plain.volatility**2:
        return plain._replace(highest_volatility=plain.volatility)

    def misfit(volatility: Array) -> Array:
        variances = np.add.outer(volatility**2, np.maximum(noises, 1e-15 * noises.max()))
        return np.sum(np.log(variances) + squares / variances, axis=-1) / 2

    grid = np.linspace(0, 3 * max(plain.volatility, np.sqrt(noises.mean())), 601)
    misfits = misfit(grid)
    best = int(misfits.argmin())
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    volatility = minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-9 * grid[-1]}).x if best else 0.0
    variance_error = np.sqrt(2 / np.sum((volatility**2 + noises) ** -2.0))
    return RandomWalk(
        plain.drift,
        volatility,
        np.sqrt(volatility**2 / span + (noise[0] + noise[-1]) / span**2),
        # Near zero, an error in the variance moves its root by no more than the error's own root.
        variance_error / max(2 * volatility, np.sqrt(variance_error)),
        span,
        np.sqrt(noise[-1]),
        grid[misfits <= misfits[best] + _LIKELIHOOD_DROP].max(),
    )
