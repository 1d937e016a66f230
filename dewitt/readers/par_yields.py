"""Quoted yields to continuously compounded zero rates, for many dates at once."""

from typing import Literal

import numpy as np

from dewitt.curves.compounding import Compounding, log_discount
from dewitt.numerics.arrays import Array
from dewitt.readers.layer import refuse

Yields = Literal["zero", "par"]
BOOTSTRAPPED = "bootstrapped to zero rates, with level forward rates between tenors"
_COUPONS_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_MOST_STEPS = 40_000


def continuous_zero_rates(rates: Array, years: Array, yields: Yields, compounding: Compounding) -> Array:
    """`rates` has a column for each of the rising `years`. A rate that has no answer becomes infinite."""
    with np.errstate(all="ignore"):
        if yields == "zero":
            converted = (
                rates if compounding == "continuous" else -log_discount(rates, years, compounding) / years
            )
        elif compounding in _COUPONS_A_YEAR:
            converted = _bootstrap(rates, years, _COUPONS_A_YEAR[compounding])
        else:
            raise refuse(
                "par yields compound as their coupons are paid. "
                "Set compounding=annual, compounding=semiannual, compounding=quarterly or "
                "compounding=monthly",
                "compounding",
            )
    return np.where(np.isnan(converted) & ~np.isnan(rates), np.inf, converted)


def _bootstrap(par: Array, years: Array, frequency: int) -> Array:
    zero = np.full(par.shape, np.nan)
    patterns, pattern_of = np.unique(~np.isnan(par), axis=0, return_inverse=True)
    if patterns.sum() > _MOST_STEPS:
        raise refuse(
            "the par yields are missing in too many different ways to convert; give zero rates", "yields"
        )
    for number, present in enumerate(patterns):
        block = np.ix_(pattern_of.ravel() == number, present)
        zero[block] = -_log_discounts(par[block], years[present], frequency) / years[present]
    return zero


def _log_discounts(par: Array, years: Array, frequency: int) -> Array:
    """Coupons run back from maturity, the first pro rata, so a bill earns simple interest."""
    nodes = np.concatenate([[0.0], years])
    logs = np.zeros((len(par), len(nodes)))
    for node, maturity in enumerate(years, 1):
        times = (maturity - np.arange(max(np.ceil(maturity * frequency - 1e-9), 1)) / frequency)[::-1]
        flows = par[:, node - 1, None] * np.diff(times, prepend=0.0)
        flows[:, -1] += 1
        after = np.searchsorted(nodes, times)
        weights = (times - nodes[after - 1]) / (nodes[after] - nodes[after - 1])
        logs[:, node] = logs[:, node - 1] - par[:, node - 1] * (maturity - nodes[node - 1])
        for _ in range(50):
            values = flows * np.exp(logs[:, after - 1] * (1 - weights) + logs[:, after] * weights)
            step = (values.sum(axis=1) - 1) / (values @ (weights * (after == node)))
            logs[:, node] -= step
            if not (np.abs(step) > 1e-13).any():
                break
        logs[~(np.abs(step) < 1e-10), node] = np.nan
    return logs[:, 1:]
