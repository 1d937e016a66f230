"""Gaussian rates go negative, and with enough volatility long bonds are worth any amount."""

import math

import numpy as np

from dewitt.core.errors import FieldError
from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import WIDEST_SAMPLED_SPREAD

_IMPOSSIBLE_PRICE = 10.0
_UNUSUAL_PRICE = 1.25
# A standard deviation of the log discount factor that only a slip in the units gives.
_IMPOSSIBLE_SPREAD = 10.0
_CURE = "Check the volatilities, which are decimals (0.01 is 100 basis points), and the mean reversions"


def check_bond_prices(
    field: str, years: Array, log_prices: Array, log_variances: Array, when: str
) -> list[str]:
    """`log_variances` are those of the log discount factors: half of each is in its log price."""
    top = int(log_prices.argmax())
    size = f"{math.exp(log_prices[top]):.3g}" if log_prices[top] < 700 else "more than 1e300"
    cause = f"a bond that pays 1 after {years[top]:.4g} years costs {size} {when}"
    if log_prices[top] > math.log(_IMPOSSIBLE_PRICE):
        raise FieldError(field, f"bond prices explode: {cause}. {_CURE}")
    if log_prices[top] > math.log(_UNUSUAL_PRICE):
        return [f"Under {field}, {cause}. {_CURE}."]
    turned = np.flatnonzero((np.diff(log_prices) > 0) & (np.diff(log_prices - log_variances / 2) < 0))
    if len(turned) and log_prices[-1] - log_prices.min() > 0.1:
        return [
            f"Under {field}, volatility makes bond prices {when} rise with their term beyond "
            f"{years[turned[0]]:.4g} years, on their way to exploding. {_CURE}."
        ]
    return []


def check_fitted(field: str, curve: BaseCurve, months: int, log_variance: float) -> list[str]:
    """A fit hides an explosion from today's prices, so the discount factor's `log_variance` is checked."""
    spread = math.sqrt(max(log_variance, 0))
    cause = f"the log discount factor to {months / 12:.4g} years has a standard deviation of {spread:.3g}"
    if spread > _IMPOSSIBLE_SPREAD:
        raise FieldError(field, f"bond prices explode: {cause}. {_CURE}")
    warnings = curve.warnings(months / 12)
    if spread > WIDEST_SAMPLED_SPREAD:
        warnings.append(f"Under {field}, {cause}, so its mean comes from paths too rare to sample. {_CURE}.")
    return warnings
