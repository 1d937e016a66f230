"""A Gaussian affine model in today's state, fitted to an initial curve if there is one.

The fit adds a known amount to each month's short rate. It leaves the factors and their shocks alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import MONTH
from dewitt.rates.gaussian.affine import GaussianAffine


@dataclass(frozen=True)
class ShortRateModel:
    dynamics: GaussianAffine
    factors: Array
    curve: BaseCurve | None = None

    def _log_fit(self, months: int) -> Array:
        """The log of the curve's price over the unfitted model's, for 0 to `months` months."""
        if self.curve is None:
            return np.zeros(months + 1)
        a, b = self.dynamics.bond_terms(months)
        return self.curve.log_discount(floats(MONTH * np.arange(months + 1))) - (a - b @ self.factors)

    def rate_shift(self, first_month: int, months: int) -> Array:
        """What the fit adds to the short rate of each of these months."""
        return -np.diff(self._log_fit(first_month + months)[first_month:]) / MONTH

    def bond_prices(self, months: int) -> Array:
        if self.curve is None:
            return self.dynamics.bond_prices(self.factors, months)
        return self.curve.discount(MONTH * np.arange(months + 1))

    def bond_terms(self, month: int, terms: Sequence[int]) -> tuple[Array, Array]:
        """a[term] and b[term, factor]: at `month`, a bond of `terms` months costs exp(a - b . x)."""
        lengths = np.asarray(terms, np.int64)
        longest = int(lengths.max(initial=0))
        a, b = self.dynamics.bond_terms(longest)
        fit = self._log_fit(month + longest)
        return a[lengths] + fit[month + lengths] - fit[month], b[lengths]

    def future_bond_prices(self, month: int, states: Array, terms: Sequence[int]) -> Array:
        """[term, path]. The first rows of `states` are the factors."""
        a, b = self.bond_terms(month, terms)
        with np.errstate(over="ignore"):
            return np.exp(a[:, None] - b @ states[: len(self.factors)])

    def forward_law(self, month: int) -> tuple[Array, Array]:
        """The factors' mean and covariance at `month`, in units of the bond that is due then."""
        model = self.dynamics
        covariance, kept = model.covariance, np.eye(len(self.factors)) - model.risk_neutral_reversion
        # powers[n] carries a month's drift and shock through the n months that follow it.
        powers = np.eye(len(kept))[None]
        while len(powers) <= month:
            powers = np.concatenate([powers, powers @ (powers[-1] @ kept)])
        _, b = model.bond_terms(month)
        carried = powers[:month]
        drifts = model.intercept - b[:month] @ covariance
        mean = powers[month] @ self.factors + np.einsum("nij,nj->i", carried, drifts)
        return mean, (carried @ covariance @ carried.transpose(0, 2, 1)).sum(axis=0)
