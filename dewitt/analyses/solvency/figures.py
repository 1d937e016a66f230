"""Amounts that remember whose they are and how sure they are.

A figure is an array with a row for each item of the balance sheet: the item's part, and then that part's
noise. Every step of the standard formula is a weighted sum of its inputs, with weights that are its slopes.
So one pass gives the amount, its allocation by Euler's rule and its standard error.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from dewitt.analyses.solvency.rules import Correlations
from dewitt.core.positions import BATCHES, Position
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array

Figure = Array


def nothing(rows: int) -> Figure:
    return np.zeros((rows, 1 + BATCHES))


def certain(parts: Array) -> Figure:
    figure = nothing(len(parts))
    figure[:, 0] = parts
    return figure


def total(figure: Figure) -> float:
    return float(figure[:, 0].sum())


def estimate(figure: Figure) -> Estimate:
    return Estimate(value=total(figure) + 0.0, std_error=float(np.linalg.norm(figure[:, 1:].sum(axis=0))))


def ratio(above: Figure, below: Figure) -> Estimate:
    value = total(above) / total(below)
    return Estimate(value=value, std_error=estimate((above - value * below) / total(below)).std_error)


def floored(figure: Figure) -> Figure:
    return figure if total(figure) > 0 else 0 * figure


def correlated(charges: Mapping[str, Figure], correlations: Correlations) -> Figure:
    """The root of the sum of Corr(i, j) x(i) x(j)."""
    figures = np.array([charges[risk] for risk in correlations.risks])
    amounts = figures[:, :, 0].sum(axis=1)
    if not amounts.any():
        return 0 * figures[0]
    amounts /= amounts.max()
    pulls = correlations.matrix @ amounts
    return np.tensordot(pulls / np.sqrt(amounts @ pulls), figures, 1)


def net_value(position: Position) -> Array:
    """One row of a figure."""
    return np.append(position.net_value.value, position.noise)


def losers_loss(base: Position, shocked: Position) -> tuple[Array, float]:
    """The loss of the rows that lose, as one row of a figure, and what was taken off it for noise."""
    losses = base.by_row - shocked.by_row
    if base.row_noise is None and shocked.row_noise is None:
        return np.append(np.maximum(losses, 0).sum(), np.zeros(BATCHES)), 0.0
    before, after = (np.zeros(BATCHES) if own.row_noise is None else own.row_noise for own in (base, shocked))
    noise = before - after
    errors = np.linalg.norm(noise, axis=1)
    # Noise of deviation s raises the mean of max(x, 0) by s (phi(z) - z Phi(-z)), where z = |x| / s. Taking
    # that off at the simulated x is the bootstrap's correction. It leaves no bias of the order of s squared.
    z = np.abs(losses) / np.maximum(errors, np.abs(losses) / 40 + 1e-300)
    beyond = ndtr(-z)
    bias = float(errors @ (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * beyond))
    slopes = np.where(losses > 0, 1 + beyond, -beyond)
    return np.append(np.maximum(losses, 0).sum() - bias, slopes @ noise), bias
