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
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.simulation import MONTH
from dewitt.numerics.tally import NO_ROWS, Rows
from dewitt.numerics.vector_math import positive_part
from dewitt.products.interest_sensitive_life.decrements import Decrements, decrements
from dewitt.products.interest_sensitive_life.request import InterestSensitiveLifeRequest

# The tally's figures, for a premium of 1 in force today: present values of 1 a period, of the fund's returns
# and of 1 when the policy ends. The calls follow, struck at the contract's bounds and then at the trial caps.
# Then come the fund's gain over cash, and the `certain_flows`.
ANNUITY, RETURNS, BOND, FIRST_CALL = range(4)
# Rows of the workings. The gain is a martingale. _OWED is the present value of 1 when the policy ends, for
# those still in force.
_GAIN, _GROWN, _OWED, _PAID, _COST, _WORK_ROWS = range(6)
_TRIAL_SCORES = np.sinh(np.linspace(-2.2, 3.3, 32))


class _Terms(NamedTuple):
    period_months: int
    spread: float
    at_maturity: bool
    strikes: Array
    first_end: int  # months to the end of the current period
    growth_so_far: float
    in_force: Array  # [time]: before that time's deaths and lapses
    leaving: Array  # [time]: deaths and lapses, but none at maturity


def certain_flows(found: Decrements) -> dict[str, Array]:
    """[time]: those that the market only discounts, if the policy has them."""
    flows = {name: getattr(found, name) for name in ("deaths", "lapses", "charges", "expenses")}
    return {name: flow for name, flow in flows.items() if flow.any()}


def trial_caps(request: InterestSensitiveLifeRequest) -> Array:
    """Rates a year between which the sustainable cap is found, placed by the first block's returns."""
    contract, simulation, months = request.contract, request.fitted_simulation(), request.months_left
    generator = request.economy.generator(request.measure, months)
    [batch] = batches(simulation.draws(), PathRange(0, min(simulation.paths, LANES)))
    growth = Basket(request.allocation(), months).growth(generator.draw(batch.draws[0]))
    with np.errstate(all="ignore"):
        passed = np.ones((-months % contract.period_months, batch.paths))
        growth = np.concatenate([passed, batch.in_order(growth)]) if len(passed) else batch.in_order(growth)
        growth[0] *= request.growth_so_far
        returns = growth.reshape(-1, contract.period_months, batch.paths).prod(axis=1) - 1
        rates = np.nan_to_num(returns).clip(-1, 10) / (contract.period_months * MONTH)
    return rates.mean() + max(rates.std(), 0.002) * _TRIAL_SCORES


@inline
def _repay(terms: _Terms, discount: Array, repaid: Array) -> None:
    months = len(terms.leaving) - 1
    for i in range(LANES):
        repaid[i] = terms.in_force[months] * discount[months, i]
    for time in range(months):
        share = terms.leaving[time]
        if share > 0.0:
            for i in range(LANES):
                repaid[i] += share * discount[time, i]


@inline
def _sell(
    share: float, now: Array, opening: float, start: Array, work: Array, figures: Array, totals: Array
) -> None:
    """The fund behind those who leave within a period is sold. They get no credit for that period."""
    for i in range(LANES):
        work[_GAIN, i] += share * (now[i] * work[_GROWN, i] - opening * start[i])
        work[_OWED, i] -= share * now[i]
    for i in range(LANES):
        figures[RETURNS, i] += share * now[i] * (work[_GROWN, i] - 1.0)
        totals[0, i] += share * (work[_GROWN, i] - 1.0)


@kernel
def _credit(
    terms: _Terms, growth: Array, discount: Array, work: Array, figures: Array, totals: Array
) -> None:
    """`totals` gets the undiscounted sums of the returns and of the first calls."""
    require_lanes(growth)
    require_lanes(work)
    require_lanes(figures)
    require_lanes(totals)
    months, gain, returned, owed, paid = len(growth), work[_GAIN], work[_GROWN], work[_OWED], work[_PAID]
    _repay(terms, discount, figures[BOND])
    for i in range(LANES):
        owed[i], returned[i] = figures[BOND, i], terms.growth_so_far
    _sell(terms.leaving[0], discount[0], terms.growth_so_far, discount[0], work, figures, totals)
    for end in range(terms.first_end, months + 1, terms.period_months):
        begin, staying = max(end - terms.period_months, 0), terms.in_force[end]
        opening = 1.0 if begin else terms.growth_so_far
        for i in range(LANES):
            returned[i] = opening * growth[begin, i]
        for month in range(begin + 1, end):
            if terms.leaving[month] > 0.0:
                _sell(terms.leaving[month], discount[month], opening, discount[begin], work, figures, totals)
            for i in range(LANES):
                returned[i] *= growth[month, i]
        for i in range(LANES):
            paid[i] = owed[i] if terms.at_maturity else staying * discount[end, i]
        for i in range(LANES):
            owed[i] -= terms.leaving[end] * discount[end, i]
            work[_COST, i] = opening * discount[begin, i]
        for i in range(LANES):
            gain[i] += staying * (discount[end, i] * returned[i] - work[_COST, i])
        for i in range(LANES):
            returned[i] -= 1.0
            totals[0, i] += staying * returned[i]
        for i in range(LANES):
            figures[ANNUITY, i] += paid[i]
            figures[RETURNS, i] += paid[i] * returned[i]
        for call in range(len(terms.strikes)):
            strike = terms.strikes[call] + terms.spread
            for i in range(LANES):
                figures[FIRST_CALL + call, i] += paid[i] * positive_part(returned[i] - strike)
            if call + 1 < len(totals):
                for i in range(LANES):
                    totals[call + 1, i] += staying * positive_part(returned[i] - strike)


def simulate_credits(
    request: InterestSensitiveLifeRequest, caps: Array, part: PathRange, checkpoint: Checkpoint
) -> Totals:
    """`caps` are the trial caps. Each path's undiscounted totals are kept, if a risk measure is wanted."""
    contract, simulation = request.contract, request.fitted_simulation()
    years = contract.period_months * MONTH
    strikes = np.concatenate([contract.bounds, caps]) * years
    at_maturity = request.conventions.discounting == "maturity"
    months, found = request.months_left, decrements(request)
    terms = _Terms(
        period_months=contract.period_months,
        spread=contract.spread * years,
        at_maturity=at_maturity,
        strikes=strikes,
        first_end=(months - 1) % contract.period_months + 1,
        growth_so_far=request.growth_so_far,
        in_force=found.in_force,
        leaving=np.r_[(found.deaths + found.lapses)[:-1], 0.0],
    )
    flows = np.reshape([*certain_flows(found).values()], (-1, months + 1))
    generator = request.economy.generator(request.measure, months)
    basket = Basket(request.allocation(), months)
    market = len(generator.block.controls) * simulation.control_variates
    hedged = simulation.control_variates and request.measure == "risk-neutral"
    # One block's sums: the workings, the figures and the totals.
    gain = FIRST_CALL + len(strikes)
    heights = np.cumsum([_WORK_ROWS, gain + 1 + len(flows), 1 + len(contract.bounds)]).tolist()
    keep = request.conventions.risk_measures != "none"

    def value(batch: Batch) -> Outcomes:
        block, rows = generator.draw(batch.draws[0]), aligned_zeros(heights[-1], LANES)
        work, figures, totals = rows[: heights[0]], rows[heights[0] : heights[1]], rows[heights[1] :]
        _credit(terms, basket.growth(block), block.discount, work, figures, totals)
        figures[gain] = work[_GAIN]
        if len(flows):
            np.matmul(flows, block.discount, out=figures[gain + 1 :])
        controls = np.concatenate([block.controls[:market], work[: int(hedged)]])
        return Outcomes([Rows(controls, figures)], [batch.in_order(totals) if keep else NO_ROWS])

    return simulate(simulation.draws(), part, value, checkpoint)
