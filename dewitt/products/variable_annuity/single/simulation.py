"""Runs one part of a simulation for one or several versions of a contract, on the same scenarios."""

from collections.abc import Sequence

import numpy as np

from dewitt.core.calculation import Checkpoint, Payload
from dewitt.numerics.simulation import blocks
from dewitt.numerics.tally import Tally
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.market import Market, Opening
from dewitt.products.variable_annuity.engine.slices import Tile
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.terms import Contract

# Counting the paths that pay stops here; it is only needed to warn when there are few.
ENOUGH_PAYING_PATHS = 100


def simulate(
    request: VariableAnnuityRequest, contracts: Sequence[Contract], part: Payload, checkpoint: Checkpoint
) -> Payload:
    """Each contract's tally has the kernel's present values as figures, and its yearly rows as cells."""
    book, economy, simulation = request.book(), request.economy, request.fitted_simulation()
    tiles = [
        Tile(request.book(contract), economy, request.measure, simulation.control_variates)
        for contract in contracts
    ]
    generator = economy.generator(request.measure, book.months, tiles[0].income_months)
    market = Market(book, Opening.of(economy, book, request.adjustments), generator.block)
    first = tiles[0].projector
    shape = (tiles[0].control_count(generator.block), kernel.FIGURES, len(first.years) * kernel.YEAR_ROWS)
    tallies = [Tally(*shape, simulation.antithetic) for _ in tiles]
    for tile, tally in zip(tiles, tallies, strict=True):
        tile.projector.write_years_to(tally.cells)
    paying_paths = 0
    for draws, paths in blocks(simulation, part, checkpoint):
        block = generator.draw(draws)
        market.refresh()
        for tile, tally in zip(tiles, tallies, strict=True):
            tile.value(market, block, tally.controls)
            tally.figures[:] = tile.projector.figures
            tally.add(paths)
        if paying_paths < ENOUGH_PAYING_PATHS:
            paying_paths += int(
                np.count_nonzero(first.each[0, kernel.GUARANTEE_COST, tallies[0].lanes(paths)])
            )
    return {"tallies": [tally.partial() for tally in tallies], "paying_paths": paying_paths}
