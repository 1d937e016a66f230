"""Fourier inversion of the regime-switching transform. One solution serves every guarantee and Greek."""

import math
from typing import NamedTuple

import numpy as np

from dewitt.core.errors import CalculationError
from dewitt.core.rounds import Checkpoint
from dewitt.economies.regime_switching.transform import Chain, solve
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.fourier import PutInversion

MOST_POINTS = 3000
# A normal density is below 1e-12 of its peak this many standard deviations out.
_TAIL = 7.5
# Added to the variance of the fund's log, so that a certain fund can be inverted too.
_LEAST_VARIANCE = 1e-16
_TOLERANCE = 1e-8


class Grid(NamedTuple):
    """Given the chain's path the fund is lognormal, so its extremes over paths bound what is needed."""

    least_variance: float
    most_variance: float
    # No path's fund has any chance of ending further than this, as a log, from the forward.
    reach: float
    # About the log forward's growth a year. Taking it out keeps the transform from spinning.
    drift: float
    points: float

    @classmethod
    def of(cls, chain: Chain, years: float) -> "Grid":
        with np.errstate(all="ignore"):
            _, k1, k2, _, _ = chain.step_integrals(years, 64)
            least, most = (2 * max(ends.sum(), 0) + _LEAST_VARIANCE for ends in (k2.min(1), k2.max(1)))
            reach = _TAIL * np.sqrt(most) + np.ptp(k1 + k2, axis=1).sum()
            points = np.ceil(_TAIL / np.sqrt(least) * reach / np.pi)
        return cls(least, most, reach, (k1 + k2).mean(axis=1).sum() / years, points)


class Market(NamedTuple):
    """Today's state. `fee` is continuous."""

    probabilities: Array
    short_rate: float
    force: float
    account: float
    fee: float


class Prices(NamedTuple):
    """The arrays have one entry for each guarantee."""

    endowment: float
    surviving_account: float
    # The forward force of interest and mortality at maturity.
    forward_force: float
    price: Array
    delta: Array
    gamma: Array
    vega: Array
    rho: Array
    mortality: Array
    theta: Array


def price_guarantees(
    chain: Chain, grid: Grid, market: Market, years: float, guarantees: Array, checkpoint: Checkpoint
) -> Prices:
    spacing = math.pi / grid.reach
    frequencies = (np.arange(grid.points) + 0.5) * spacing
    u = np.concatenate([[0.5, 0.0, 1.0], 0.5 + 1j * frequencies])
    # Far frequencies weigh little in the price.
    tolerances = (
        _TOLERANCE * (1 + u.imag**2 * grid.most_variance) * np.exp(abs(u.real - 0.5) * grid.reach / 4)
    )
    solution = solve(chain, years, u, tolerances, drift=grid.drift, checkpoint=checkpoint)[0]
    v = solution[:, 0]
    plain, in_volatility = (solution @ market.probabilities).T
    rate_duration, mortality_duration = (
        float(chain.rate_duration(years)),
        float(chain.mortality_duration(years)),
    )
    k0, k1, k2, _, _ = chain.coefficients(floats(years))
    diagonal = k0 + u[:, None] * (k1 + u[:, None] * k2)
    in_term = (v @ floats(chain.switching_rates).T + diagonal * v) @ market.probabilities
    in_term += plain * (
        (u - 1) * market.short_rate * math.exp(-chain.rate_reversion * years)
        - market.force * math.exp(chain.mortality_growth * years)
        - u * market.fee
    )
    # In the order of `Prices`, from `price` on.
    transforms = np.stack(
        [
            plain,
            plain * u / market.account,
            plain * u * (u - 1) / market.account**2,
            in_volatility,
            plain * (u - 1) * rate_duration,
            plain * -mortality_duration,
            -in_term,
        ]
    )
    at_zero, at_one = plain[1].real, plain[2].real
    if not min(at_zero, at_one) > 1e-150:
        raise CalculationError(
            "the guarantee's value underflows over this term. Check the regimes' long-run rates and "
            "volatilities, and the units they are written in"
        )
    tilt = math.log(at_one / at_zero)
    transforms *= np.exp(u * (u - 1) * _LEAST_VARIANCE / 2 - u * tilt) / at_zero
    log_forward = math.log(market.account) + (grid.drift - market.fee) * years + tilt
    log_forward += rate_duration * market.short_rate
    log_endowment = math.log(at_zero) - rate_duration * market.short_rate - mortality_duration * market.force
    variance = math.sqrt(grid.least_variance * grid.most_variance)
    with np.errstate(all="ignore"):
        invert = PutInversion(
            np.log(guarantees) - log_forward,
            variance,
            frequencies,
            np.full_like(frequencies, spacing),
            grid.reach,
        )
        account = np.exp(log_endowment + log_forward)
        price, *greeks = account * invert(transforms[:, 3:], transforms[:, 1].real, transforms[:, 2].real)
        return Prices(np.exp(log_endowment), account, transforms[-1, 1].real, np.maximum(price, 0), *greeks)
