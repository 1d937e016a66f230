"""Many swaptions under Gaussian rates of several factors: quickly for a search, or exactly."""

import math

import numpy as np

from dewitt.core.rounds import Checkpoint
from dewitt.curves.swaps import ForwardSwaps
from dewitt.numerics.arrays import Array
from dewitt.numerics.linear_gaussian import covariance_root
from dewitt.numerics.lognormal_sums import mean_positive_part
from dewitt.rates.gaussian.step import FACTORS, Step


class _Months:
    """Times as whole months and a share of the next, which a calendar or an expiry in weeks leaves."""

    def __init__(self, years: Array) -> None:
        months = np.round(12 * years, 6)
        self._whole = np.floor(months).astype(np.int64)
        self._share = months - self._whole
        self.last, self._are_whole = int(self._whole.max()) + 1, not self._share.any()

    def pick(self, by_month: Array) -> Array:
        found = by_month.take(self._whole, axis=0)
        if self._are_whole:
            return found
        share = self._share.reshape(self._share.shape + (1,) * (by_month.ndim - 1))
        return found + share * (by_month.take(self._whole + 1, axis=0) - found)


class GaussianSwaptions:
    """Prices are for a notional of 1, on the side that is out of the money."""

    def __init__(self, swaps: ForwardSwaps) -> None:
        self._swaps = swaps
        self._expiries, self._terms = _Months(swaps.expiries), _Months(swaps.times - swaps.expiries[:, None])
        self._halfway = swaps.restruck((swaps.forwards - swaps.strikes) / 2).values
        self._distances = swaps.annuities * np.abs(swaps.forwards - swaps.strikes)

    def _laws(self, step: Step) -> tuple[Array, Array]:
        """Each payment's exposure to the factors at its expiry, and their covariance then."""
        covariances = step.transitions(self._expiries.last).covariance[:, FACTORS, FACTORS]
        return self._terms.pick(step.bond_terms(self._terms.last)[1]), self._expiries.pick(covariances)

    def approximate(self, step: Step) -> Array:
        """The swap rate is taken as normal, with its exposures frozen halfway between forward and strike."""
        from scipy.special import ndtr

        exposures, covariances = self._laws(step)
        slopes = (self._halfway[:, None] @ exposures)[:, 0]
        spreads = np.sqrt(np.maximum(np.einsum("qi,qij,qj->q", slopes, covariances, slopes), 1e-30))
        z = -self._distances / spreads
        return spreads * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))

    def exact(self, step: Step, checkpoint: Checkpoint) -> Array:
        """By the quadrature of `valuations/swaption`."""
        exposures, covariances = self._laws(step)
        signed = self._swaps.sides_out_of_the_money[:, None] * self._swaps.values
        prices = np.empty(len(signed))
        for at, values in enumerate(signed):
            checkpoint(at / len(signed))
            paid = values != 0
            loadings = exposures[at, paid] @ covariance_root(covariances[at])
            prices[at] = mean_positive_part(values[paid], loadings)[0]
        return prices
