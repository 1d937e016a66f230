"""Monthly CIR paths by the quadratic-exponential scheme (Andersen, 2008), with the shocks that drive them."""

import math

from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.jit import LANES, kernel, require_lanes
from dewitt.numerics.random import MONTHS_PER_DRAW, Draws, NormalBuffer, draw_normals
from dewitt.numerics.simulation import MONTH
from dewitt.numerics.square_root import STEP_ROWS, SquareRootStep, advance

_RATE, _INTEGRAL, _DRIVER, WORK_ROWS = range(STEP_ROWS, STEP_ROWS + 4)


@kernel
def simulate_rate(
    draws: Draws,
    buffer: NormalBuffer,
    start: float,
    step: SquareRootStep,
    months: Integers,
    work: Array,
    out: Array,
) -> None:
    """Fills out[time] with the rate, its integral and the driver at each of `months`."""
    require_lanes(work)
    require_lanes(out)
    for i in range(LANES):
        work[_RATE, i], work[_INTEGRAL, i], work[_DRIVER, i] = start, 0.0, 0.0
    for time in range(len(months)):
        for month in range(months[max(time - 1, 0)], months[time]):
            if month % MONTHS_PER_DRAW == 0:
                draw_normals(draws, month, buffer)
            normals = buffer.normals[0, month % MONTHS_PER_DRAW]
            advance(step, work[_RATE], normals, work, _INTEGRAL)
            for i in range(LANES):
                work[_DRIVER, i] += normals[i] * math.sqrt(MONTH)
        for row in range(_RATE, WORK_ROWS):
            for i in range(LANES):
                out[time, row - _RATE, i] = work[row, i]
