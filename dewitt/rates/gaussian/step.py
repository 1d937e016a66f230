"""One step of Gaussian rates. Every Gaussian model is a way to write one.

The system is the factors, then the short rate's integral, then the driver. A step takes it from z to
carry z + shift, plus normal shocks. Models in continuous time have such a step exactly.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.linear_gaussian import Transitions, one_month, repeated
from dewitt.numerics.simulation import MONTH
from dewitt.rates.gaussian.kernel import bond_recursion

FACTORS, INTEGRAL, DRIVER = slice(0, -2), -2, -1


class Step(NamedTuple):
    carry: Array
    shift: Array
    covariance: Array
    # Within the step, shocks arrive with the covariance `noise` a year, and move on at the rates `slopes`.
    slopes: Array
    noise: Array

    @classmethod
    def discrete(
        cls, weights: Array, intercept: Array, reversion: Array, shock_root: Array, years: float = MONTH
    ) -> Self:
        """x' = intercept + (I - reversion) x + shock_root z. The step earns the rate `weights . x`."""
        size = len(weights) + 2
        carry, covariance = np.eye(size), np.zeros((size, size))
        carry[FACTORS, FACTORS] -= reversion
        carry[INTEGRAL, FACTORS] = weights * years
        moves_rate = weights @ shock_root
        with_driver = shock_root @ moves_rate * np.sqrt(years) / (np.linalg.norm(moves_rate) or 1)
        covariance[FACTORS, FACTORS], covariance[DRIVER, DRIVER] = shock_root @ shock_root.T, years
        covariance[FACTORS, DRIVER] = covariance[DRIVER, FACTORS] = with_driver
        return cls(carry, np.append(intercept, [0, 0]), covariance, 0 * carry, covariance / years)

    @classmethod
    def continuous(
        cls, reversion: ArrayLike, drift: ArrayLike, volatility: ArrayLike, correlation: ArrayLike = ((1,),)
    ) -> Self:
        """A month of dx = (drift - reversion x) dt + volatility dW. The first factor is the short rate."""
        count = len(floats(drift))
        slopes = np.zeros((count + 2, count + 2))
        slopes[FACTORS, FACTORS], slopes[INTEGRAL, 0] = -floats(reversion), 1
        shocks = np.vstack([np.diag(floats(volatility)), np.zeros(count), np.eye(count)[0]])
        noise = shocks @ floats(correlation) @ shocks.T
        return cls(*one_month(slopes, np.append(drift, [0, 0]), noise), slopes, noise)

    @property
    def is_random(self) -> bool:
        return bool(self.noise[FACTORS, FACTORS].any())

    def transitions(self, steps: int) -> Transitions:
        with np.errstate(all="ignore"):
            return repeated(self.carry, self.shift, self.covariance, steps)

    def bond_terms(self, steps: int) -> tuple[Array, Array]:
        """a[n] and b[n] such that the mean discount factor over n steps is exp(a[n] - b[n] . x).

        The recursion is used, not a closed form, which cancels badly for a slow reversion.
        """
        carry, shift, covariance = self[:3]
        a, b = np.zeros(steps + 1), np.zeros((steps + 1, len(shift) - 2))
        bond_recursion(
            carry[INTEGRAL, FACTORS] / MONTH,
            shift[FACTORS] - covariance[FACTORS, INTEGRAL],
            floats(np.eye(b.shape[1]) - carry[FACTORS, FACTORS]),
            floats(covariance[FACTORS, FACTORS]),
            a,
            b,
        )
        return a + np.arange(steps + 1) * (covariance[INTEGRAL, INTEGRAL] / 2 - shift[INTEGRAL]), b * MONTH
