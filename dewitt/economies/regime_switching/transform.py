"""E[exp(-integral of (r + mu)) S^u] under the pricing measure, from one linear differential equation.

With t the time left, A = (1 - exp(-a t)) / a and H = (exp(c t) - 1) / c, the expectation from regime i is
S^u exp((u - 1) A r - H mu) v_i(t), where v(0) = 1 and dv/dt = (Q + diag(k0 + k1 u + k2 u^2)) v. The equation
is stiff far along the imaginary axis, so each step is split into an exact diagonal between two half steps of
the chain. The error is even in the step, and Romberg's extrapolation removes it.
"""

import cmath
import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.special import exprel

from dewitt.core.errors import CalculationError
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.fourier import Complex
from dewitt.numerics.jit import inline, kernel
from dewitt.numerics.simulation import MONTH

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_MOST_HALVINGS = 9
Numbers = tuple[float, ...]


class Chain(NamedTuple):
    """The model without its state. The tuples have one entry for each regime; it can be a cache's key."""

    switching_rates: tuple[Numbers, ...]
    rate_reversion: float
    long_run_rate: Numbers
    rate_volatility: Numbers
    equity_volatility: Numbers
    equity_correlation: float
    mortality_growth: float
    mortality_volatility: Numbers
    mortality_correlation: float

    def rate_duration(self, years: ArrayLike) -> Array:
        return floats(years) * exprel(-self.rate_reversion * floats(years))

    def mortality_duration(self, years: ArrayLike) -> Array:
        return floats(years) * exprel(self.mortality_growth * floats(years))

    def coefficients(self, years: Array) -> Array:
        """[k0, k1, k2, and the slope of k1 and of k2 in the equity volatility; *years' shape; regime]."""
        duration = self.rate_duration(years)[..., None]
        rate = duration * self.rate_volatility
        mortality = self.mortality_duration(years)[..., None] * self.mortality_volatility
        equity, shared = floats(self.equity_volatility), self.mortality_correlation * mortality
        drift = self.rate_reversion * duration * self.long_run_rate
        slope = equity + self.equity_correlation * rate
        variance = rate**2 + equity * (slope + self.equity_correlation * rate)
        k1_slope = -slope - self.equity_correlation * shared
        k0 = (rate**2 + mortality**2) / 2 + shared * rate - drift
        k1 = drift - rate * (rate + shared) + equity * (k1_slope + equity / 2)
        return np.stack([k0, k1, variance / 2, k1_slope, slope])

    def step_integrals(self, years: float, steps: int) -> Array:
        """[coefficient, step, regime]."""
        step = years / steps
        times = (np.arange(steps) + (_NODES[:, None] + 1) / 2) * step
        return floats(np.einsum("n,cnsr->csr", _WEIGHTS * step / 2, self.coefficients(times)))

    def first_steps(self, years: float) -> int:
        """A step within which neither the regime nor the coefficients change much."""
        fastest = -min(row[i] for i, row in enumerate(self.switching_rates))
        return math.ceil(years * max(fastest, self.rate_reversion, 4 * abs(self.mortality_growth), 0.5))


@inline
def _mix(matrix: Array, source: Complex, target: Complex) -> None:
    for i in range(len(matrix)):
        value, slope = 0j, 0j
        for j in range(len(matrix)):
            value += matrix[i, j] * source[0, j]
            slope += matrix[i, j] * source[1, j]
        target[0, i], target[1, i] = value, slope


@kernel
def _march(
    half: Array, whole: Array, k: Array, shift: Array, powers: Complex, work: Complex, out: Complex
) -> None:
    """Fills out[segment, power, value or slope, regime]. Each step is divided by exp(u shift[step])."""
    before, after = work[0], work[1]
    steps_in_segment = k.shape[1] // len(out)
    for point in range(len(powers)):
        u = powers[point]
        for i in range(len(half)):
            before[0, i], before[1, i] = 1.0, 0.0
        for step in range(k.shape[1]):
            for i in range(len(half)):
                factor = cmath.exp(k[0, step, i] + u * (k[1, step, i] - shift[step] + u * k[2, step, i]))
                after[0, i] = factor * before[0, i]
                after[1, i] = factor * before[1, i] + after[0, i] * u * (k[3, step, i] + u * k[4, step, i])
            if (step + 1) % steps_in_segment == 0:
                _mix(half, after, out[step // steps_in_segment, point])
            _mix(whole, after, before)


def solve(
    chain: Chain,
    years: float,
    powers: Complex,
    tolerances: Array,
    *,
    segments: int = 1,
    drift: float = 0.0,
    checkpoint: Callable[[float], None] = lambda share: None,
) -> Complex:
    """[segment, power, value or slope, regime]: v exp(-u drift t) at the ends of equal segments of the term.

    The slope is in the equity volatility of all regimes. Tolerances are relative to the first power's value.
    """
    generator, regimes = floats(chain.switching_rates), len(chain.switching_rates)
    steps = segments * math.ceil(max(chain.first_steps(years), 4) / segments)
    work = np.zeros((2, 2, regimes), np.complex128)
    earlier: list[Complex] = []
    for _ in range(_MOST_HALVINGS + 1):
        half = floats(expm(generator * years / steps / 2))
        out = np.zeros((segments, len(powers), 2, regimes), np.complex128)
        with np.errstate(all="ignore"):
            integrals, shift = chain.step_integrals(years, steps), np.full(steps, drift * years / steps)
            batch = max(3_000_000 // (steps * regimes), 1) if segments == 1 else len(powers)
            for first in range(0, len(powers), batch):
                checkpoint(1 - 0.5 ** len(earlier))
                chosen = slice(first, first + batch)
                _march(half, half @ half, integrals, shift, powers[chosen], work, out[:, chosen])
        if not np.abs(out).max() < 1e150:
            raise CalculationError(
                f"over {years:.3g} years the regime-switching model's expected discount factor overflows: "
                "its Gaussian rates or mortality run far below zero. Check their volatilities, the rate's "
                "mean reversion and the growth of mortality, or shorten the term"
            )
        row = [out]
        for order, previous in enumerate(earlier[:5], 1):
            row.append(row[-1] + (row[-1] - previous) / (4**order - 1))
        if earlier:
            change = np.abs(row[-1] - earlier[-1])[:, :, 0]
            if (change <= tolerances[:, None] * np.abs(row[-1][:, :1, 0])).all():
                return row[-1]
        earlier, steps = row, 2 * steps
        if steps * len(powers) * regimes > 4e8:
            break
    raise CalculationError(
        "the regime-switching model's equation could not be solved to full accuracy: the regimes differ too "
        "much over this term. Check their volatilities and the growth of mortality, or shorten the term"
    )


# Room for each year of the longest contract, whose bonds are priced again for every batch of paths.
@lru_cache(maxsize=128)
def bond_factors(chain: Chain, months: int) -> Array:
    """[month, regime]: v at the power 0, for 0 to `months` months. It is shared: do not change it."""
    factors = np.ones((months + 1, len(chain.switching_rates)))
    if months:
        solution = solve(chain, months * MONTH, np.zeros(1, np.complex128), floats([1e-11]), segments=months)
        factors[1:] = solution[:, 0, 0].real
    return factors
