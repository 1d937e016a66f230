"""The volatility adjustment in a curve that EIOPA has extrapolated.

It is added up to the last liquid point and fades beyond it. The curve's own shape shows where that point is.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dewitt.core.errors import FieldError
from dewitt.curves.wilson import Instruments, converging_curve
from dewitt.numerics.arrays import Array

_LIQUID_POINTS = range(5, 51, 5)
# From rates that are rounded to a tenth of a basis point, the published ones come back within this.
_NEAR = 1e-4
_FEWEST_YEARS = 100


class Fading(NamedTuple):
    last_liquid_point: int
    adjustments: Array  # by whole year


def fading(years: Array, annual_rates: Array, adjustment: float) -> Fading | None:
    """None unless the curve is Smith-Wilson's, in whole years, from one of its own maturities on."""
    if len(years) < _FEWEST_YEARS or not np.array_equal(years, np.arange(1, len(years) + 1)):
        return None
    logs = years * np.log1p(annual_rates)
    # Ultimate forward rates are set in steps of five basis points.
    ultimate = math.log1p(round(math.expm1((logs[-1] - logs[-31]) / 30) / 5e-4) * 5e-4)

    def extrapolated(liquid: Array) -> Array:
        times = years[: len(liquid)]
        instruments = Instruments(times, np.eye(len(times)), (1 + liquid) ** -times)
        with suppress(FieldError), np.errstate(all="ignore"):
            curve = converging_curve(instruments, ultimate, max(len(times) + 40, 60))
            return np.expm1(-curve.log_discount(years) / years)
        return np.full(len(years), np.nan)

    misses = np.array(
        [np.abs(extrapolated(annual_rates[:last]) - annual_rates).max() for last in _LIQUID_POINTS]
    )
    misses = np.nan_to_num(misses, nan=np.inf)
    # Every later point gives the curve back too, so the first that does is the one.
    first = int(np.argmax(misses <= min(max(3 * misses.min(), _NEAR / 5), _NEAR)))
    if first == 0:
        return None
    liquid = annual_rates[: _LIQUID_POINTS[first]]
    adjustments = extrapolated(liquid) - extrapolated(liquid - adjustment)
    return Fading(len(liquid), adjustments) if np.isfinite(adjustments).all() else None
