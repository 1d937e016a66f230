"""Exact moments of a linear Gaussian system, and sums and draws over normal variables.

The moments come from a matrix exponential, so equal or zero speeds, where closed forms are 0/0, are ordinary.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from dewitt.numerics.arrays import Array, floats, lower_root
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import MONTHS_PER_DRAW, Draws, draw_normals, normal_buffer


class Transitions(NamedTuple):
    """n steps on from the state x, the state is normal with mean `carry[n] @ x + shift[n]`."""

    carry: Array
    shift: Array
    covariance: Array


def one_month(slopes: ArrayLike, constant: ArrayLike, noise: ArrayLike) -> tuple[Array, Array, Array]:
    """The carry, shift and covariance of dx = (slopes x + constant) dt + shocks of covariance `noise` dt."""
    size = len(floats(constant)) + 1
    drift, diffusion = np.zeros((2, size, size))
    drift[:-1, :-1], drift[:-1, -1], diffusion[:-1, :-1] = slopes, constant, noise
    # Van Loan, "Computing integrals involving the matrix exponential", 1978.
    block = expm(np.block([[-drift, diffusion], [np.zeros_like(drift), drift.T]]) / 12)
    carry = block[size:, size:].T
    return carry[:-1, :-1], carry[:-1, -1], (carry @ block[:size, size:])[:-1, :-1]


def repeated(step_carry: Array, step_shift: Array, step_covariance: Array, steps: int) -> Transitions:
    """From 0 to `steps` of one step, by doubling."""
    size = len(step_shift) + 1
    carry, covariance = np.zeros((2, max(steps, 1) + 1, size, size))
    carry[:2] = np.eye(size)
    carry[1, :-1, :-1], carry[1, :-1, -1], covariance[1, :-1, :-1] = step_carry, step_shift, step_covariance
    known = 1
    while known < steps:
        more = min(known, steps - known)
        first, new = slice(1, more + 1), slice(known + 1, known + more + 1)
        carry[new] = carry[known] @ carry[first]
        covariance[new] = carry[known] @ covariance[first] @ carry[known].T + covariance[known]
        known += more
    return Transitions(carry[:, :-1, :-1], carry[:, :-1, -1], covariance[:, :-1, :-1])


def covariance_root(covariance: Array) -> Array:
    """A lower triangular root. The covariance may be singular, and its variables of any sizes."""
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
    scales = np.divide(1, deviations, out=np.zeros_like(deviations), where=deviations > 1e-100)
    return deviations[:, None] * lower_root(covariance * np.outer(scales, scales))


def normal_nodes(step: float, reach: float) -> tuple[Array, Array]:
    """Even nodes and their weights for a mean over a standard normal variable.

    For a smooth function this rule converges as Gauss-Hermite does, and it is refined by one number.
    """
    count = math.ceil(reach / step)
    nodes = step * np.arange(-count, count + 1, dtype=np.float64)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def block_normals(blocks: Sequence[Draws], count: int) -> Array:
    """[count, path]: independent normals for the lanes of each block in turn."""
    normals = np.empty((count, len(blocks), LANES))
    buffer = normal_buffer(-(-count // MONTHS_PER_DRAW))
    rows = buffer.normals.reshape(-1, LANES)[:count]
    for place, draws in enumerate(blocks):
        draw_normals(draws, 0, buffer)
        normals[:, place] = rows
    return normals.reshape(count, len(blocks) * LANES)
