"""Simulation of lognormal funds. Every inner loop runs over the paths of a block."""

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES, kernel, require_lanes
from dewitt.numerics.random import MONTHS_PER_DRAW, Draws, NormalBuffer, draw_normals
from dewitt.numerics.vector_math import exp


@kernel
def simulate_growth(drift: Array, loadings: Array, draws: Draws, buffer: NormalBuffer, growth: Array) -> None:
    normals = buffer.normals
    require_lanes(growth)
    require_lanes(normals)
    for month in range(growth.shape[1]):
        step = month % MONTHS_PER_DRAW
        if step == 0:
            draw_normals(draws, month, buffer)
        for fund in range(len(loadings)):
            mean, own = drift[month, fund], loadings[fund, fund]
            for i in range(LANES):
                growth[fund, month, i] = mean + own * normals[fund, step, i]
            for other in range(fund):
                loading = loadings[fund, other]
                for i in range(LANES):
                    growth[fund, month, i] += loading * normals[other, step, i]
            for i in range(LANES):
                growth[fund, month, i] = exp(growth[fund, month, i])
