"""The cost of holding capital until the liabilities have run off.

Future capital is approximated, as Article 58 allows: each item's charge for a risk follows what drives it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from dewitt.analyses.solvency.figures import Figure
from dewitt.analyses.solvency.losses import ELSEWHERE, Losses
from dewitt.analyses.solvency.modules import add_up
from dewitt.analyses.solvency.operational import OperationalBases
from dewitt.core.positions import Position
from dewitt.numerics.arrays import Array, floats

_LEVEL = 0.995
# Each risk follows the value of the cash flows of one kind that are still to come, or the policies in force.
# Market risk is left out: a firm that took the book over would hedge it.
_DRIVERS = {
    **dict.fromkeys(("mortality", "longevity", "lapse-down", "revision"), "claims"),
    **dict.fromkeys(("lapse-up", "mass-lapse"), "income"),
    "expense": "expenses",
    **dict.fromkeys(("catastrophe", "disability", "default", "health"), "policies"),
    "non-life": "unpaid claims",
}


def cost_of_capital(capital: Array, discount_factors: Array, rate: float) -> Array:
    """Today's value of each year's cost. Capital is that of the year's start, and is paid for at its end."""
    return rate * capital * discount_factors


def confidence_level(margin: float, capital: Array, discount_factors: Array) -> float:
    """The chance that the margin covers all years' losses, if they are normal and independent."""
    deviation = np.linalg.norm(capital * discount_factors) / ndtri(_LEVEL)
    return float(ndtr(margin / deviation)) if deviation else 0.5


class RunOff(NamedTuple):
    """[year, ...], for figures at each year's start."""

    capital: Array
    life_capital: Array
    discount_factors: Array  # of each year's end


def _padded(values: Array, years: int) -> Array:
    return np.pad(values[:years], (0, max(years - len(values), 0)))


def _shares(base: Position, driver: str, half_years: Array) -> Array:
    """Of today's, at each year's start. `half_years` has the discount factors of every half year."""
    years = len(half_years) // 2
    if flows := base.cash_flows:
        amounts = _padded(np.abs(getattr(flows, driver, np.zeros(0))), years)
        to_come = (amounts * half_years[1::2])[::-1].cumsum()[::-1] / half_years[:-1:2]
        if to_come[0] > 0:
            return to_come / to_come[0]
    # A book that is still to be sold counts from its largest size.
    return _padded(base.in_force / (base.in_force[0] or base.in_force.max() or 1), years)


def _driver_shares(losses: Losses, driver: str, half_years: Array) -> Array:
    """[row, year]. Charges from elsewhere follow the liabilities, weighted by size."""
    shares, sizes = np.zeros((losses.rows, len(half_years) // 2)), np.zeros(losses.rows)
    for at, liability in enumerate(losses.request.liabilities):
        if liability.run_off is None:
            shares[at] = _shares(losses.bases[at], driver, half_years)
        else:
            shares[at] = _padded(floats([1, *liability.run_off]), shares.shape[1])
        sizes[at] = abs(losses.bases[at].best_estimate) or 1.0
    non_life = _padded(floats([item.kind == "non-life" for item in losses.sheet.items]), losses.rows)
    if driver == "unpaid claims" and non_life.any():
        sizes *= non_life
    shares[ELSEWHERE] = sizes @ shares / sizes.sum()
    return shares


def run_off(losses: Losses, operational: OperationalBases) -> RunOff:
    rules = losses.sheet.rules
    years = max(
        len(base.in_force) - 1 if liability.run_off is None else len(liability.run_off) + 1
        for liability, base in zip(losses.request.liabilities, losses.bases, strict=False)
    )
    times = floats(np.arange(2 * max(years, 1) + 1) / 2)
    half_years = np.exp(losses.sheet.items[0].curve.basic_log_discount(times))
    shares = {driver: _driver_shares(losses, driver, half_years) for driver in set(_DRIVERS.values())}
    capital: list[Figure] = []
    life: list[Figure] = []
    for year in range(max(years, 1)):
        now = {driver: each[:, year] for driver, each in shares.items()}
        modules = add_up(losses.weighted({risk: now[driver] for risk, driver in _DRIVERS.items()}), rules)
        followed = zip(operational, ("policies", "claims", "policies"), strict=True)
        bases = OperationalBases(*(base * now[driver][:, None] for base, driver in followed))
        capital.append(modules.basic_scr + bases.charge(modules.basic_scr, rules.operational.value))
        life.append(modules.charges["life"])
    return RunOff(np.array(capital), np.array(life), half_years[2::2])
