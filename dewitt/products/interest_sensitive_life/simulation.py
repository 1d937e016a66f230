"""One simulation for every floor and cap.

With x the fund's return less the spread, a credit is floor + (x - floor)+ - (x - cap)+. So the paths need
only sums of calls on x, one for each strike, and any floor and cap is a combination of them.
"""

from typing import NamedTuple

import numpy as np

from dewitt.core.rounds import Checkpoint
from dewitt.economies.scenarios import Basket
from dewitt.numerics.arrays import Array, aligned_zeros
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, Totals, batches, simulate
from dewitt.numerics.jit import LANES, kernel, require_lanes
from dewitt.numerics.simulation import MONTH
from dewitt.numerics.tally import NO_ROWS, Rows
from dewitt.numerics.vector_math import positive_part
from dewitt.products.interest_sensitive_life.request import InterestSensitiveLifeRequest

# The tally's figures, for a premium of 1: present values of 1 a period, of the fund's returns and of 1 at
# maturity. The calls follow, struck at the contract's bounds and then at the trial caps.
ANNUITY, RETURNS, BOND, FIRST_CALL = range(4)
_TRIAL_SCORES = np.sinh(np.linspace(-2.2, 3.3, 32))


class _Terms(NamedTuple):
    period_months: int
    spread: float
    at_maturity: bool
    strikes: Array


def trial_caps(request: InterestSensitiveLifeRequest) -> Array:
    """Rates a year between which the sustainable cap is found, placed by the first block's returns."""
    contract, simulation = request.contract, request.fitted_simulation()
    generator = request.economy.generator(request.measure, contract.term_months)
    [batch] = batches(simulation.draws(), PathRange(0, min(simulation.paths, LANES)))
    growth = Basket(request.allocation(), contract.term_months).growth(generator.draw(batch.draws[0]))
    with np.errstate(all="ignore"):
        returns = batch.in_order(growth).reshape(-1, contract.period_months, batch.paths).prod(axis=1) - 1
        rates = np.nan_to_num(returns).clip(-1, 10) / (contract.period_months * MONTH)
    return rates.mean() + max(rates.std(), 0.002) * _TRIAL_SCORES


@kernel
def _credit(
    terms: _Terms, growth: Array, discount: Array, work: Array, figures: Array, totals: Array
) -> None:
    """`totals` gets the undiscounted sums of the returns and of the first calls; work[0], a martingale."""
    require_lanes(growth)
    require_lanes(work)
    require_lanes(figures)
    require_lanes(totals)
    months, gain, returned = len(growth), work[0], work[1]
    for end in range(terms.period_months, months + 1, terms.period_months):
        begin, paid = end - terms.period_months, discount[months if terms.at_maturity else end]
        for i in range(LANES):
            returned[i] = growth[begin, i]
        for month in range(begin + 1, end):
            for i in range(LANES):
                returned[i] *= growth[month, i]
        for i in range(LANES):
            gain[i] += discount[end, i] * returned[i] - discount[begin, i]
        for i in range(LANES):
            returned[i] -= 1.0
            totals[0, i] += returned[i]
        for i in range(LANES):
            figures[ANNUITY, i] += paid[i]
            figures[RETURNS, i] += paid[i] * returned[i]
        for call in range(len(terms.strikes)):
            strike = terms.strikes[call] + terms.spread
            for i in range(LANES):
                figures[FIRST_CALL + call, i] += paid[i] * positive_part(returned[i] - strike)
            if call + 1 < len(totals):
                for i in range(LANES):
                    totals[call + 1, i] += positive_part(returned[i] - strike)
    for i in range(LANES):
        figures[BOND, i] = discount[months, i]


def simulate_credits(
    request: InterestSensitiveLifeRequest, caps: Array, part: PathRange, checkpoint: Checkpoint
) -> Totals:
    """`caps` are the trial caps. Each path's undiscounted totals are kept, if a risk measure is wanted."""
    contract, simulation = request.contract, request.fitted_simulation()
    years = contract.period_months * MONTH
    strikes = np.concatenate([contract.bounds, caps]) * years
    at_maturity = request.conventions.discounting == "maturity"
    terms = _Terms(contract.period_months, contract.spread * years, at_maturity, strikes)
    generator = request.economy.generator(request.measure, contract.term_months)
    basket = Basket(request.allocation(), contract.term_months)
    market = len(generator.block.controls) * simulation.control_variates
    hedged = simulation.control_variates and request.measure == "risk-neutral"
    # One block's sums: the workings, the figures and the totals.
    heights = np.cumsum([2, FIRST_CALL + len(strikes), 1 + len(contract.bounds)]).tolist()
    keep = request.conventions.risk_measures != "none"

    def value(batch: Batch) -> Outcomes:
        block, rows = generator.draw(batch.draws[0]), aligned_zeros(heights[-1], LANES)
        work, figures, totals = rows[: heights[0]], rows[heights[0] : heights[1]], rows[heights[1] :]
        _credit(terms, basket.growth(block), block.discount, work, figures, totals)
        controls = np.concatenate([block.controls[:market], work[: int(hedged)]])
        return Outcomes([Rows(controls, figures)], [batch.in_order(totals) if keep else NO_ROWS])

    return simulate(simulation.draws(), part, value, checkpoint)
