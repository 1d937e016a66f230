"""The search for the guarantee fee whose value equals the cost of the guarantees.

A pilot run on a wide grid of fees finds the lowest root. Full runs on three close fees then close in on it.
All fees of a round share their scenarios, and every round uses the same seed.
"""

from collections.abc import Sequence

import numpy as np

from dewitt.core.errors import CalculationError
from dewitt.core.schema import Estimate
from dewitt.numerics.tally import Sample
from dewitt.products.variable_annuity.engine.ledger import HEADLINE_WEIGHTS, WEIGHTS
from dewitt.products.variable_annuity.terms import Contract

PILOT_PATHS = 16_384
MAX_ROUNDS = 12
_HIGHEST_TOTAL_FEE = 0.25
_SPREAD = 0.01


def gaps(samples: Sequence[Sample]) -> list[Estimate]:
    """For each fee, its value less the guarantees' cost."""
    return [sample.estimate(WEIGHTS.guarantee_fees - HEADLINE_WEIGHTS.guarantee_cost) for sample in samples]


def pilot_fees(contract: Contract) -> list[float]:
    highest = max(_HIGHEST_TOTAL_FEE - contract.annual_fund_fee - contract.other_fee, 0.01)
    return [0.0, *np.geomspace(highest / 1000, highest, 17).tolist()]


def fees_around(fee: float) -> list[float]:
    step = max(fee * _SPREAD, 1e-7)
    lowest = max(fee - step, 0.0)
    return [lowest, lowest + step, lowest + 2 * step]


def first_guess(fees: Sequence[float], found: Sequence[Estimate]) -> float:
    values = [gap.value for gap in found]
    above = next((index for index, value in enumerate(values) if value >= 0), None)
    if above is None:
        best = int(np.argmax(values))
        raise CalculationError(
            f"no guarantee fee up to {fees[-1]:.1%} a year pays for these guarantees: a higher fee drains "
            f"the account and raises their cost. The smallest shortfall is {-values[best]:.4g}, at a fee of "
            f"{fees[best]:.2%}. Lower the guarantees, or set solve_fair_fee to false"
        )
    if above == 0:
        return 0.0
    return float(np.interp(0, values[above - 1 : above + 1], fees[above - 1 : above + 1]))


def refine(fees: Sequence[float], found: Sequence[Estimate], rounds: int) -> Estimate | float:
    """The fair fee if these three fees enclose it, or else the next guess."""
    low, middle, high = (gap.value for gap in found)
    step = fees[1] - fees[0]
    slope = (high - low) / (2 * step)
    if slope > 0 and fees[0] == 0 and low >= 0:
        return Estimate(value=0.0, std_error=found[0].std_error / slope)
    if slope > 0 and low <= 0 <= high:
        curvature = (high - 2 * middle + low) / step**2
        offset = -2 * middle / (slope + np.sqrt(max(slope**2 - 2 * curvature * middle, 0)))
        return Estimate(value=fees[1] + offset, std_error=found[1].std_error / slope)
    guess = fees[1] - middle / slope if slope > 0 else np.inf
    if rounds >= MAX_ROUNDS or guess > 2 * _HIGHEST_TOTAL_FEE:
        raise CalculationError(
            f"the search for the fair fee did not settle near {fees[1]:.3%}: a higher fee barely narrows "
            "the gap there, so a fair fee may not exist. Raise simulation.paths, or lower the guarantees"
        )
    return max(guess, 0.0)
