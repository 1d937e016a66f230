"""The real-world round: shortfalls at maturity, and the distribution of benefits and accounts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint
from dewitt.core.schema import Estimate
from dewitt.nesting.request import OUTER_STREAM
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, simulate
from dewitt.numerics.simulation import Simulation
from dewitt.products.participating import kernel
from dewitt.products.participating.cell import opening_state
from dewitt.products.participating.cohort import Cohort
from dewitt.products.participating.market import Market, blocks_in_batch
from dewitt.products.participating.request import ParticipatingRequest
from dewitt.risk.fan import FanRow

_TABLES = ("benefit", "account", "augmented_account", "net_amount_at_risk")
# A balance this small a share of the benefits is rounding, not a shortfall.
_NOTHING = 1e-11


class PricedCell(NamedTuple):
    number: int  # 0 is the contract itself, and the grid follows
    credited: float
    extra: float


class Shortfall(Record):
    """Of one cell's augmented account at maturity."""

    cell: PricedCell
    paths: int
    probability: Estimate
    amount: Estimate | None


class RealWorld(Record):
    shortfalls: list[Shortfall]
    tables: dict[str, list[FanRow]]  # of the contract itself, if it is among the cells


def simulate_real_world(
    request: ParticipatingRequest,
    simulation: Simulation,
    priced: Sequence[PricedCell],
    checkpoint: Checkpoint,
) -> RealWorld:
    every = request.cells()
    cells = [every[each.number] for each in priced]
    years = max(len(cell.mortality) for cell in cells)
    market, cohort = Market(request, "real-world", 0, years, years), Cohort(request)
    bonds, times = request.economy.bond_prices(request.months(years)), every[0].times / 12
    openings = [opening_state(cell, each.credited, bonds) for cell, each in zip(cells, priced, strict=True)]

    def value(batch: Batch) -> Outcomes:
        scenarios, moments, kept = market.draw(batch.draws), np.zeros((len(cells), 3)), []
        for index, (cell, (number, credited, extra)) in enumerate(zip(cells, priced, strict=True)):
            batch.checkpoint(index / len(cells))
            cohort.enter(cell, scenarios, openings[index])
            cohort.advance(credited, extra)
            final = batch.counted(cohort.history(len(cell.mortality))[kernel.AUGMENTED])
            if not np.isfinite(final).all():
                raise CalculationError(
                    "some real-world paths overflowed, so there is no figure to report. Check the economy's "
                    "volatilities and prices of risk, and the units they are written in"
                )
            short = final[final < -_NOTHING * cell.contract.lives * cell.contract.benefit]
            moments[index] = len(short), short.sum(), np.square(short).sum()
            for year in range(len(cell.mortality) + 1 if number == 0 else 0):
                due = credited + extra if int(cell.elapsed.is_part_way) <= year < len(cell.mortality) else 0.0
                kept.append(floats(_amounts(batch.counted(cohort.history(year)), due)))
        return Outcomes(kept=kept, added=[moments])

    source, whole = simulation.draws(OUTER_STREAM), PathRange(0, simulation.paths)
    totals = simulate(source, whole, value, checkpoint, blocks=blocks_in_batch(years))
    return RealWorld(
        [_shortfall(cell, row, simulation.paths) for cell, row in zip(priced, totals.added[0], strict=True)],
        {name: _table(times, [year[at] for year in totals.kept]) for at, name in enumerate(_TABLES)},
    )


def _amounts(history: Array, premium_due: float) -> list[Array]:
    """An amount for one life is NaN where nobody is left."""
    lives = np.where(history[kernel.LIVES] > 0, history[kernel.LIVES], np.nan)
    benefit = np.where(lives > 0, history[kernel.BENEFIT], np.nan)
    at_risk = benefit - history[kernel.AUGMENTED] / lives - premium_due
    return [benefit, history[kernel.ACCOUNT], history[kernel.AUGMENTED], at_risk]


def _table(years: Array, amounts: Sequence[Array]) -> list[FanRow]:
    defined = (row[~np.isnan(row)] for row in amounts)
    return [FanRow.of(year, row) for year, row in zip(years.tolist(), defined, strict=False) if len(row)]


def _shortfall(cell: PricedCell, moments: Array, paths: int) -> Shortfall:
    count, total, squares = moments.tolist()
    chance, amount = count / paths, None
    if count >= 2:
        variance = max(squares - total**2 / count, 0) / (count - 1)
        amount = Estimate(value=total / count, std_error=math.sqrt(variance / count))
    probability = Estimate(value=chance, std_error=math.sqrt(chance * (1 - chance) / (paths - 1)))
    return Shortfall(cell, int(count), probability, amount)
