"""Simulates the paid-incurred chain on blocks of paths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES, kernel, require_lanes
from dewitt.numerics.random import MONTHS_PER_DRAW, Draws, NormalBuffer, draw_normals
from dewitt.numerics.vector_math import exp


class Cells(NamedTuple):
    """The future cells, origin after origin.

    A cell's amount is `median` exp(y), where y is `keep` times the y before, plus `shock` times a normal.
    """

    period: NDArray[np.intp]
    keep: Array
    shock: Array
    median: Array
    mean: Array


@kernel
def simulate_chain(
    cells: Cells, first: Draws, group: int, buffer: NormalBuffer, work: Array, surprises: Array
) -> None:
    """Fills `surprises[period, path]`. `work` has a row a period, and two more for an origin's state."""
    require_lanes(work)
    require_lanes(buffer.normals)
    periods = surprises.shape[0]
    logs, amounts = work[periods], work[periods + 1]
    for block in range(surprises.shape[1] // LANES):
        draw_normals(
            Draws(first.seed, first.stream, first.block + block, False), group * MONTHS_PER_DRAW, buffer
        )
        for period in range(periods):
            for i in range(LANES):
                work[period, i] = 0.0
        for cell in range(len(cells.period)):
            if cells.period[cell] == 0:
                for i in range(LANES):
                    logs[i] = 0.0
                    amounts[i] = 0.0
            normals = buffer.normals[cell // MONTHS_PER_DRAW, cell % MONTHS_PER_DRAW]
            payments = work[cells.period[cell]]
            keep, shock = cells.keep[cell], cells.shock[cell]
            median, mean = cells.median[cell], cells.mean[cell]
            for i in range(LANES):
                logs[i] = keep * logs[i] + shock * normals[i]
                amount = median * exp(logs[i]) - mean
                payments[i] += amount - amounts[i]
                amounts[i] = amount
        for period in range(periods):
            row = surprises[period, block * LANES :]
            for i in range(LANES):
                row[i] = work[period, i]
