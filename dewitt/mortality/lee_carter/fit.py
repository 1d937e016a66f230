"""Fits level + sensitivity * index to a matrix of ages by years. NaN marks a cell that is left out.

Newton's method on all the parameters at once is written here: no kept library fits this bilinear model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.special import xlogy

from dewitt.core.errors import CalculationError
from dewitt.numerics.arrays import Array

_MOST_ITERATIONS = 100
# The fit has converged once a step would move no log rate by more than this.
_TOLERANCE = 1e-9


class Misfit(NamedTuple):
    """Half the deviance, and for each cell minus its slope and its curvature in the log rate."""

    total: float
    slope: Array
    curvature: Array


Criterion = Callable[[Array], Misfit]


@dataclass(frozen=True)
class Fit:
    """The sensitivities add up to 1 and the index to 0."""

    levels: Array
    sensitivities: Array
    index: Array
    converged: bool = True
    iterations: int = 0

    @property
    def log_rates(self) -> Array:
        return self.levels[:, None] + np.outer(self.sensitivities, self.index)

    def split(self, stacked: Array) -> list[Array]:
        return np.split(stacked, [len(self.levels), 2 * len(self.levels)])

    def moved(self, step: Array) -> "Fit":
        levels, sensitivities, index = self.split(step)
        return Fit(self.levels + levels, self.sensitivities + sensitivities, self.index + index)

    def normalised(self) -> "Fit":
        total, centre = self.sensitivities.sum(), self.index.mean()
        if (
            abs(total) < 1e-3 * np.abs(self.sensitivities).sum()
            or np.ptp(self.log_rates, axis=1).max() < 1e-9
        ):
            raise CalculationError(
                "these ages share no movement over the years, so there is no index to fit. Choose other ages "
                "or more years"
            )
        return replace(
            self,
            levels=self.levels + self.sensitivities * centre,
            sensitivities=self.sensitivities / total,
            index=(self.index - centre) * total,
        )


def poisson(deaths: Array, exposures: Array) -> Criterion:
    deaths, exposures = np.nan_to_num(deaths), np.nan_to_num(exposures)

    def misfit(log_rates: Array) -> Misfit:
        expected = exposures * np.exp(np.clip(log_rates, -300, 300))
        return Misfit(float(half_deviances(deaths, expected).sum()), deaths - expected, expected)

    return misfit


def half_deviances(deaths: Array, expected: Array) -> Array:
    return np.maximum(xlogy(deaths, deaths / np.maximum(expected, 1e-200)) - deaths + expected, 0)


def least_squares(observed: Array) -> Criterion:
    used = np.isfinite(observed).astype(np.float64)

    def misfit(log_rates: Array) -> Misfit:
        gaps = np.nan_to_num(observed - log_rates)
        return Misfit(float((gaps**2).sum() / 2), gaps, used)

    return misfit


def singular_value_fit(log_rates: Array) -> Fit:
    """Lee and Carter's estimate. A cell that is left out counts as its age's mean, so `refine` follows."""
    levels = np.nanmean(log_rates, axis=1)
    left, values, right = np.linalg.svd(np.nan_to_num(log_rates - levels[:, None]), full_matrices=False)
    return Fit(levels, left[:, 0], values[0] * right[0]).normalised()


def _information(fit: Fit, curvature: Array, slope: Array | float) -> Array:
    """The criterion's second derivatives; their expectation if `slope` is 0."""
    beta, index = fit.sensitivities, fit.index
    by_level = curvature * beta[:, None]
    by_sensitivity = by_level * index - slope
    mixed = np.diag(curvature @ index)
    return np.block(
        [
            [np.diag(curvature.sum(axis=1)), mixed, by_level],
            [mixed, np.diag(curvature @ index**2), by_sensitivity],
            [by_level.T, by_sensitivity.T, np.diag(beta**2 @ curvature)],
        ]
    )


def _solve(fit: Fit, information: Array, target: Array) -> Array:
    """Two directions leave the rates unchanged. Holding one sensitivity and one index shuts them."""
    free = np.ones(len(information), dtype=bool)
    ages = len(fit.levels)
    precision = fit.sensitivities**2 * np.diag(information)[ages : 2 * ages]
    free[[ages + int(precision.argmax()), 2 * ages]] = False
    solution = np.zeros_like(target)
    solution[free] = cho_solve(cho_factor(information[np.ix_(free, free)], check_finite=False), target[free])
    return solution


def _newton_step(fit: Fit, misfit: Misfit) -> Array | None:
    slope = misfit.slope
    score = np.concatenate([slope.sum(axis=1), slope @ fit.index, fit.sensitivities @ slope])
    for observed in (slope, 0.0):
        try:
            return _solve(fit, _information(fit, misfit.curvature, observed), score)
        except LinAlgError:
            continue
    return None


def refine(fit: Fit, criterion: Criterion) -> Fit:
    misfit, converged, iterations = criterion(fit.log_rates), False, 0
    while not converged and iterations < _MOST_ITERATIONS and (step := _newton_step(fit, misfit)) is not None:
        iterations += 1
        reach = float(np.abs(fit.moved(step).log_rates - fit.log_rates).max())
        converged = reach < _TOLERANCE
        for halvings in range(40):
            trial = fit.moved(step / 2**halvings)
            found = criterion(trial.log_rates)
            # Near the optimum the gain is smaller than the criterion's rounding.
            if found.total <= misfit.total or reach < 1e-5:
                fit, misfit = trial, found
                break
        else:
            break
    return replace(fit, converged=converged, iterations=iterations).normalised()


def match_deaths(fit: Fit, deaths: Array, exposures: Array) -> Fit:
    """Lee and Carter's second stage: each year's index is set to give that year's total of deaths."""
    total, exposures, matched = np.nansum(deaths, axis=0), np.nan_to_num(exposures), fit
    for _ in range(_MOST_ITERATIONS):
        expected = exposures * np.exp(np.clip(matched.log_rates, -300, 300))
        gap = np.log(total / expected.sum(axis=0))
        if np.abs(gap).max() < 1e-12:
            return matched.normalised()
        matched = replace(
            fit, index=matched.index + gap * expected.sum(axis=0) / (fit.sensitivities @ expected)
        )
    raise CalculationError(
        "in some year no index gives the observed total of deaths. Set match_deaths to false, or fit by "
        "the method poisson"
    )


def standard_errors(fit: Fit, criterion: Criterion, dispersion: float) -> list[Array] | None:
    """Of the levels, sensitivities and index as `Fit` normalises them; None where they are not identified."""
    ages, years = len(fit.levels), len(fit.index)
    # How normalising carries a small change in the parameters.
    carry = np.eye(2 * ages + years)
    carry[:ages, 2 * ages :] += fit.sensitivities[:, None] / years
    carry[2 * ages :, 2 * ages :] -= 1 / years
    carry[ages : 2 * ages, ages : 2 * ages] -= fit.sensitivities[:, None]
    carry[2 * ages :, ages : 2 * ages] += fit.index[:, None]
    try:
        solved = _solve(fit, _information(fit, criterion(fit.log_rates).curvature, 0.0), carry.T.copy())
    except LinAlgError:
        return None
    return fit.split(np.sqrt(dispersion * np.maximum((carry * solved.T).sum(axis=1), 0)))
