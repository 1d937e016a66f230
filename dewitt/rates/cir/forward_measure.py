"""Cox-Ingersoll-Ross rates under forward measures, their bond options, and their paths."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import chndtr, exprel

from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array, Integers, aligned_zeros, floats
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws, normal_buffer
from dewitt.numerics.square_root import SquareRootStep
from dewitt.rates.base import RateModel, RatePaths
from dewitt.rates.cir.kernel import WORK_ROWS, simulate_rate

# The integral for the mean of a square root runs over t = exp(2 sinh v), with v in even steps.
_V = np.arange(-3.0, 3.8, 0.15)
_T = np.exp(2 * np.sinh(_V))
_T_WEIGHTS = 0.15 * np.cosh(_V) / np.sqrt(math.pi * _T)
# Beyond this mean the non-central chi-square distribution is slow to sum, and the rate all but certain.
_LARGEST_CHI_SQUARE = 1e5


class Cir(NamedTuple):
    short_rate: float
    mean_reversion: float
    long_run_mean: float
    volatility: float

    def bond_terms(self, years: ArrayLike) -> tuple[Array, Array]:
        """a and b such that a zero-coupon bond of this term costs exp(a - b r), also at zero volatility."""
        term, speed = floats(years), self.mean_reversion
        root = np.sqrt(speed**2 + 2 * self.volatility**2)
        faded = -np.expm1(-root * term) / root
        gap = np.maximum(self.volatility**2 * faded / (root + speed), 1e-100)
        a = 2 * speed * self.long_run_mean / (root + speed) * (-faded * np.log1p(-gap) / gap - term)
        return a, faded / (1 - gap)


class RateLaw(NamedTuple):
    """`scale` times a non-central chi-square. Its mean is `renewed`, from the drift, plus `remaining`."""

    scale: Array
    renewed: Array
    remaining: Array

    def log_laplace(self, argument: Array) -> Array:
        """log E exp(-argument * rate)."""
        spread = np.maximum(2 * self.scale * argument, 1e-100)
        return -argument * (self.renewed * np.log1p(spread) / spread + self.remaining / (1 + spread))

    def mean_root(self) -> Array:
        """E sqrt(rate), from the Laplace transform: the series for it needs thousands of terms."""
        mean = np.maximum(self.renewed + self.remaining, 1e-100)
        standard = RateLaw(*((part / mean)[..., None] for part in self))
        return np.sqrt(mean) * (1 + (np.expm1(-_T) - np.expm1(standard.log_laplace(_T))) @ _T_WEIGHTS)


class BondCall(NamedTuple):
    price: float
    chance_of_exercise: float


class CirModel(RateModel):
    why_not_gaussian = "are Cox-Ingersoll-Ross rates, whose law is a non-central chi-square"

    def __init__(self, rates: Cir, curve: BaseCurve | None = None) -> None:
        super().__init__([rates.short_rate], rates.volatility > 0, curve)
        self.rates = rates

    def own_bond_terms(self, months: int) -> tuple[Array, Array]:
        constant, loading = self.rates.bond_terms(np.arange(months + 1) / 12)
        return constant, loading[:, None]

    def law(self, years: float) -> RateLaw:
        """Of the short rate this many years from today."""
        rates, fading = self.rates, self.rates.mean_reversion * years
        parts = (
            rates.volatility**2 * years * exprel(-fading) / 4,
            -rates.long_run_mean * math.expm1(-fading),
            rates.short_rate * math.exp(-fading),
        )
        return RateLaw(*map(floats, parts))

    def forward_law(self, rate: float, years: ArrayLike, years_left: ArrayLike) -> RateLaw:
        """Of the short rate `years` after it was `rate`, in units of a bond that then has `years_left`."""
        speed, variance = self.rates.mean_reversion, self.rates.volatility**2
        root = math.sqrt(speed**2 + 2 * variance)
        kept, faded = np.exp(-root * floats(years)), -np.expm1(-root * floats(years))
        divisor = 2 * root * kept + faded * (speed + root + variance * self.rates.bond_terms(years_left)[1])
        return RateLaw(
            variance * faded / (2 * divisor),
            2 * speed * self.rates.long_run_mean * faded / divisor,
            rate * kept * (2 * root / divisor) ** 2,
        )

    def highest_rate(self, months: int) -> float:
        """A short rate that no path passes."""
        scale, renewed, remaining = self.law(months / 12)
        return float((np.sqrt(renewed + remaining) + 8 * np.sqrt(scale)) ** 2) + 1e-4

    def own_log_mean_bonds(self, start: int, terms: Integers) -> Array:
        constant, loading = self.rates.bond_terms(terms / 12)
        return constant + self.law(start / 12).log_laplace(loading)

    def driver_drift(self, terms: Integers, years: int, state: Array) -> Array:
        nodes, weights = leggauss(4)
        steps = np.zeros((len(terms), years))
        for year in range(1, years):
            running, times = terms >= 12 * year, year - (1 + nodes) / 2
            left = terms[running, None] / 12 - times
            roots = self.forward_law(state[0], times, left).mean_root()
            steps[running, year] = (self.rates.bond_terms(left)[1] * roots) @ weights / 2
        return -self.rates.volatility * np.cumsum(steps, axis=1)

    def bond_call(self, start: int, terms: Integers, coupons: Array) -> BondCall | None:
        """The right to buy these coupons for 1 at `start`; None where its price cannot be summed."""
        law = self.forward_law(self.rates.short_rate, start / 12, np.append(0, terms) / 12)
        if not 0 < law.renewed[0] <= law.scale[0] * _LARGEST_CHI_SQUARE - law.remaining[0]:
            return None
        constant, loadings = self.bond_terms(start, terms)
        loading = loadings[:, 0]

        def gain(rate: float) -> float:
            return float(coupons @ np.exp(constant - loading * rate)) - 1

        if gain(0) <= 0:
            return BondCall(0.0, 0.0)
        highest = self.highest_rate(start)
        critical = highest if gain(highest) >= 0 else brentq(gain, 0, highest, xtol=1e-15)
        exercised = chndtr(critical / law.scale, law.renewed / law.scale, law.remaining / law.scale)
        price = float(np.append(-1, coupons) * self.discount(start + np.append(0, terms)) @ exercised)
        return BondCall(price, exercised[0]) if math.isfinite(price) else None

    def own_paths(self, blocks: Sequence[Draws], months: Integers) -> RatePaths:
        rates, buffer = self.rates, normal_buffer(1)
        step = SquareRootStep.of(rates.mean_reversion, rates.long_run_mean, rates.volatility, 1 / 12)
        work, out = aligned_zeros(WORK_ROWS, LANES), aligned_zeros(len(blocks), len(months), 3, LANES)
        for draws, rows in zip(blocks, out, strict=True):
            simulate_rate(draws, buffer, rates.short_rate, step, months, work, rows)
        rate, integral, driver = out.transpose(2, 1, 0, 3).reshape(3, len(months), -1)
        return RatePaths(rate[:, None], -integral, driver)
