"""Gaussian rates as a `RateModel`, whatever their parameters."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dewitt.core.errors import FieldError
from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.linear_gaussian import Transitions, block_normals, covariance_root
from dewitt.numerics.random import Draws
from dewitt.rates.base import CurveModel, RateModel, RatePaths
from dewitt.rates.gaussian.explosion import check_bond_prices, check_fitted
from dewitt.rates.gaussian.step import DRIVER, FACTORS, INTEGRAL, Step


class GaussianModel(RateModel):
    def __init__(
        self, step: Step, today: ArrayLike, curve: BaseCurve | None = None, real_world: Step | None = None
    ) -> None:
        """`step` is a risk-neutral month. Without a `real_world` one, bonds earn no premium."""
        super().__init__(today, step.is_random, curve)
        self.step, self.real_world = step, real_world or step
        self._transitions: Transitions | None = None

    def transitions(self, months: int) -> Transitions:
        """For at least so many months."""
        if self._transitions is None or len(self._transitions.carry) <= months:
            self._transitions = self.step.transitions(months)
        return self._transitions

    def own_bond_terms(self, months: int) -> tuple[Array, Array]:
        return self.step.bond_terms(months)

    def law(self, month: int) -> tuple[Array, Array]:
        """The unfitted system's mean and covariance at `month`."""
        carry, shift, covariance = self.transitions(month)
        return carry[month, :, FACTORS] @ self.today + shift[month], covariance[month]

    def forward_law(self, month: int) -> tuple[Array, Array]:
        """The factors' mean and covariance at `month`, in units of the bond that is due then."""
        mean, covariance = self.law(month)
        return (mean - covariance[INTEGRAL])[FACTORS], covariance[FACTORS, FACTORS]

    def discount_variances(self, months: int) -> Array:
        """Of the log discount factor, for 0 to `months` months."""
        return self.transitions(months).covariance[: months + 1, INTEGRAL, INTEGRAL]

    def _log_variances(self, start: int, loadings: Array) -> Array:
        return ((loadings @ self.law(start)[1][FACTORS, FACTORS]) * loadings).sum(axis=1)

    def own_log_mean_bonds(self, start: int, terms: Integers) -> Array:
        a, b = (each[terms] for each in self.own_bond_terms(int(terms.max(initial=0))))
        return a - b @ self.law(start)[0][FACTORS] + self._log_variances(start, b) / 2

    def driver_drift(self, terms: Integers, years: int, state: Array) -> Array:
        with_integral = self.transitions(int(terms.max(initial=0))).covariance[:, DRIVER, INTEGRAL]
        left = np.maximum(terms[:, None] - 12 * np.arange(years), 0)
        return with_integral[left] - with_integral[terms, None]

    def driver_tilt(self, start: int, terms: Integers) -> Array:
        return -self.bond_terms(start, terms)[1] @ self.law(start)[1][FACTORS, DRIVER]

    def own_paths(self, blocks: Sequence[Draws], months: Integers) -> RatePaths:
        carry, shift, covariance = self.transitions(int(months[-1]))
        steps, size = np.diff(months).tolist(), len(self.step.shift)
        roots = {step: covariance_root(covariance[step]) for step in set(steps)}
        normals = block_normals(blocks, size * len(steps))
        system = np.zeros((len(months), size, normals.shape[1]))
        system[0, FACTORS] = self.today[:, None]
        for time, step in enumerate(steps):
            mean = carry[step] @ system[time] + shift[step, :, None]
            system[time + 1] = mean + roots[step] @ normals[size * time : size * (time + 1)]
        return RatePaths(system[:, FACTORS], -system[:, INTEGRAL], system[:, DRIVER])

    def check(self, field: str, start: int, last: int) -> list[str]:
        variances = self.discount_variances(last)
        if self.curve is not None:
            return check_fitted(field, self.curve, last, variances[-1])

        def check_from(month: int, when: str) -> list[str]:
            terms = np.arange(last - month + 1)
            whole = variances[terms] + self._log_variances(month, self.bond_terms(month, terms)[1])
            return check_bond_prices(field, terms / 12, self.log_mean_bonds(month, terms), whole, when)

        today = check_from(0, "today")
        later = check_from(start, f"on average {start / 12:.4g} years from now")
        return today or later


def as_gaussian(model: RateModel, field: str, needed_by: str, cure: str = "") -> GaussianModel:
    """A curve is one factor that never moves. Any other model is refused."""
    if isinstance(model, GaussianModel):
        return model
    if isinstance(model, CurveModel) and not model.why_not_gaussian:
        return GaussianModel(Step.continuous([[0.0]], [0.0], [0.0]), [0.0], model.curve)
    raise FieldError(
        field,
        f"{needed_by} needs normally distributed rates, and these {model.why_not_gaussian}. {cure}".strip(),
    )
