"""The regression on next year's prices of the traded bonds."""

from collections.abc import Sequence

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.products.long_bond.model import YearlyModel


class Regression:
    """Least squares on the bonds of these maturities, in order, held for a year.

    The shortest is the unit of account, which turns it into the constant. That changes nothing if it is
    the one-year bond.
    """

    def __init__(self, model: YearlyModel, maturities: Sequence[int]) -> None:
        self.maturities, self._model = list(maturities), model
        self.exponents = model.b[np.subtract(maturities, 1)]
        self._relative = self.exponents[1:] - self.exponents[0]
        self._covariance = model.covariance(self._relative, self._relative)

    @property
    def condition_number(self) -> float:
        return float(np.linalg.cond(self._covariance)) if len(self._covariance) else 1.0

    def shares(self, exponents: Array) -> Array:
        """[bond, claim]: the part of each claim's mean that is hedged with each bond."""
        unit = self.exponents[0]
        risky = np.linalg.solve(self._covariance, self._model.covariance(self._relative, exponents - unit))
        shares = np.vstack([1 - risky.sum(axis=0), risky])
        if unit.any():
            tilt = unit @ self._model.shock_covariance
            shares *= np.exp(exponents @ tilt - (self.exponents @ tilt)[:, None])
        return shares


def independent_bonds(model: YearlyModel, traded: Sequence[int], least_share: float) -> list[int]:
    """The shortest, and then by pivoted Cholesky those with this share of their variance unexplained."""
    shortest, *others = sorted(traded)
    relative = model.b[np.array(others, np.int64) - 1] - model.b[shortest - 1]
    covariance = model.covariance(relative, relative)
    spreads = np.sqrt(np.diag(covariance))
    scale = np.divide(1, spreads, out=np.zeros(len(others)), where=spreads > 1e-12)
    unexplained = covariance * np.outer(scale, scale)
    kept, pivot = [shortest], len(others) - 1
    while others and unexplained[pivot, pivot] >= least_share:
        kept.append(others[pivot])
        unexplained -= np.outer(unexplained[pivot], unexplained[pivot]) / unexplained[pivot, pivot]
        pivot = int(np.diag(unexplained).argmax())
    return sorted(kept)
