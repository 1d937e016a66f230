"""Several funds' own fits, joined by the correlation of their shocks (Bollerslev, 1990, in two steps)."""

from collections.abc import Mapping

import numpy as np

from dewitt.core.errors import CalculationError
from dewitt.fitting import Fit, FitStart, ParameterEstimate
from dewitt.numerics.arrays import Array


def shock_correlation(shocks: Array) -> tuple[Array, float, int]:
    """From shocks[month, fund]: the matrix, what it adds to the log-likelihood, and the months that count."""
    shared = shocks[np.isfinite(shocks).all(axis=1)]
    correlation = np.atleast_2d(np.corrcoef(shared.T))
    if np.linalg.cond(correlation) > 1e6:
        raise CalculationError("one fund repeats another, or is a mix of the others: leave it out")
    squares = np.sum(shared @ (np.linalg.inv(correlation) - np.eye(len(correlation))) * shared)
    return correlation, float(-0.5 * (len(shared) * np.linalg.slogdet(correlation)[1] + squares)), len(shared)


def joined(fits: Mapping[str, Fit], correlations: list[ParameterEstimate], gain: float) -> Fit:
    """`fits` are by the prefix of their parameters' names. A start is that start of every fund."""

    def together(starts: tuple[FitStart, ...]) -> FitStart:
        heights = [start.log_likelihood for start in starts if start.log_likelihood is not None]
        return FitStart(
            log_likelihood=sum(heights) if len(heights) == len(starts) else None,
            converged=all(start.converged for start in starts),
            iterations=max(start.iterations for start in starts),
        )

    estimates = [
        each.model_copy(update={"name": prefix + each.name})
        for prefix, fit in fits.items()
        for each in fit.estimates
    ]
    failures = (
        f"for {name[:-1]}, {fit.failure}" if name else fit.failure
        for name, fit in fits.items()
        if fit.failure
    )
    nothing = np.zeros(0)
    return Fit(
        values=nothing,
        covariance=nothing,
        point=nothing,
        log_likelihood=sum(fit.log_likelihood for fit in fits.values()) + gain,
        observations=max(sum(fit.observations for fit in fits.values()), 1),
        estimates=estimates + correlations,
        starts=list(map(together, zip(*(fit.starts for fit in fits.values()), strict=True))),
        failure=next(failures, ""),
    )
