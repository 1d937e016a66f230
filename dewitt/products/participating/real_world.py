"""The real-world round: shortfalls at maturity, and the distribution of benefits and accounts."""

import math
from collections.abc import Sequence

import numpy as np

from dewitt.core.calculation import Checkpoint, Payload
from dewitt.core.errors import CalculationError
from dewitt.nesting.request import OUTER_STREAM
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Simulation, blocks
from dewitt.products.participating import kernel
from dewitt.products.participating.cohort import Cohort, opening_state
from dewitt.products.participating.market import Market
from dewitt.products.participating.samples import batches
from dewitt.products.participating.terms import Cell, CohortInMarket
from dewitt.risk.fan import FanRow

TABLES = ("benefit", "account", "augmented_account", "net_amount_at_risk")
# A balance this small a share of the benefits is rounding, not a shortfall.
_NOTHING = 1e-11


def simulate(
    request: CohortInMarket,
    simulation: Simulation,
    cells: Sequence[tuple[Cell, float, float]],
    with_tables: bool,
    checkpoint: Checkpoint,
) -> Payload:
    """`cells` come with their credited and extra premiums. The tables are those of the first."""
    years = max(len(cell.mortality) for cell, _, _ in cells)
    market, cohort = Market(request, "real-world", 0, years, years), Cohort(request)
    bonds = request.economy.bond_prices(12 * years)
    kept = np.empty((len(TABLES), len(cells[0][0].mortality) + 1 if with_tables else 0, simulation.paths))
    moments, done = np.zeros((len(cells), 3)), 0
    whole = {"first_path": 0, "paths": simulation.paths}
    for draws, paths in batches(blocks(simulation, whole, lambda share: None, OUTER_STREAM), years):
        scenarios = market.draw(draws)
        for index, (cell, credited, extra) in enumerate(cells):
            checkpoint((done + paths * index / len(cells)) / simulation.paths)
            cohort.enter(cell, scenarios, opening_state(cell, credited, bonds))
            cohort.advance(credited, extra)
            final = cohort.history(len(cell.mortality))[kernel.AUGMENTED, :paths]
            if not np.isfinite(final).all():
                raise CalculationError(
                    "some real-world paths overflowed, so there is no figure to report. Check the economy's "
                    "volatilities and prices of risk, and the units they are written in"
                )
            short = final[final < -_NOTHING * cell.contract.lives * cell.contract.benefit]
            moments[index] += len(short), short.sum(), np.square(short).sum()
            for year in range(kept.shape[1] if index == 0 else 0):
                due = credited + extra if year < len(cell.mortality) else 0.0
                kept[:, year, done : done + paths] = _amounts(cohort.history(year)[:, :paths], due)
        done += paths
    return {
        "shortfalls": [_shortfall(row, simulation.paths) for row in moments],
        "tables": {name: _table(amounts) for name, amounts in zip(TABLES, kept, strict=True)},
    }


def _amounts(history: Array, premium_due: float) -> list[Array]:
    """An amount for one life is NaN where nobody is left."""
    lives = np.where(history[kernel.LIVES] > 0, history[kernel.LIVES], np.nan)
    benefit = np.where(lives > 0, history[kernel.BENEFIT], np.nan)
    at_risk = benefit - history[kernel.AUGMENTED] / lives - premium_due
    return [benefit, history[kernel.ACCOUNT], history[kernel.AUGMENTED], at_risk]


def _table(amounts: Array) -> list[Payload]:
    defined = (row[~np.isnan(row)] for row in amounts)
    return [FanRow.of(year, row).model_dump() for year, row in enumerate(defined) if len(row)]


def _shortfall(moments: Array, paths: int) -> Payload:
    count, total, squares = moments.tolist()
    chance = count / paths
    found = {
        "paths": int(count),
        "probability": {"value": chance, "std_error": math.sqrt(chance * (1 - chance) / (paths - 1))},
    }
    if count < 2:
        return found
    variance = max(squares - total**2 / count, 0) / (count - 1)
    return {**found, "amount": {"value": total / count, "std_error": math.sqrt(variance / count)}}
