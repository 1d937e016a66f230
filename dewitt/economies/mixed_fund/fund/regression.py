"""One fund's regression on rate factors and indices, with EGARCH errors."""

import math
from dataclasses import dataclass

import numpy as np

from dewitt.core.errors import CalculationError
from dewitt.economies.mixed_fund.egarch_fit import Path, VarianceSearch, egarch_likelihood, filter_variance
from dewitt.economies.mixed_fund.request import FIELDS
from dewitt.fitting import Likelihood, Parameter
from dewitt.fitting.search import Mask
from dewitt.numerics.arrays import Array, floats


@dataclass(frozen=True)
class Regression:
    """The months start with the first that has the fund's return and every regressor."""

    coefficients: list[Parameter]
    fixed: dict[str, float]
    excess: Array
    regressors: Array

    @property
    def complete(self) -> Mask:
        return np.isfinite(self.excess + self.regressors.sum(axis=1))

    def least_squares(self) -> tuple[Array, VarianceSearch]:
        held = floats([self.fixed.get(each.name, np.nan) for each in self.coefficients])
        free, coefficients = np.isnan(held), np.nan_to_num(held)
        design, target = self.regressors[self.complete], self.excess[self.complete]
        coefficients[free] = np.linalg.lstsq(design[:, free], target - design @ coefficients)[0]
        variance = float(np.mean((target - design @ coefficients) ** 2))
        if variance < 1e-10:
            raise CalculationError(
                "the indices and rates explain the fund exactly, so it has no basis risk to fit. Fit the "
                "indices themselves as funds, and make this one a blend of them"
            )
        return coefficients, VarianceSearch(variance, self.fixed)

    def start(self, number: int) -> Array:
        coefficients, search = self.least_squares()
        return floats([*coefficients, *search.start(number)])

    def residuals(self, values: Array) -> Array:
        residuals = self.excess[:, None] - np.nan_to_num(self.regressors) @ values[:, : -len(FIELDS)].T
        residuals[~self.complete] = np.nan
        return residuals

    def path(self, values: Array, signs: Array | None = None) -> Path:
        signs = None if signs is None else np.tile(signs, len(values))
        return filter_variance(self.residuals(values), values[:, -len(FIELDS) :], signs=signs)

    def likelihood(self) -> Likelihood:
        search, complete = self.least_squares()[1], self.complete

        def decode(points: Array) -> Array:
            return np.hstack([points[:, : -len(FIELDS)], search.values(points[:, -len(FIELDS) :])])

        def log_likelihood(points: Array, signs: Array | None) -> Array:
            path = self.path(decode(points), signs)
            terms = path.shocks**2 + path.log_variances[:-1] + math.log(2 * math.pi)
            return -0.5 * terms[complete].sum(axis=0)

        parameters = self.coefficients + search.parameters()
        return egarch_likelihood(log_likelihood, decode, self.path, parameters, self.fixed)

    def r_squared(self, values: Array) -> float:
        return float(1 - np.nanvar(self.residuals(values[None])) / self.excess[self.complete].var())
