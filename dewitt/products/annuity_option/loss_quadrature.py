"""The distribution of the Gaussian model's loss, far into its tail, without sampling.

The loss is exp(-decrements) * max(guaranteed_rate * annuity - 1, 0), a function of three normal variables. It
falls along any direction in which the rate, mortality and the decrements all rise. So the chance of
exceeding an amount is a normal probability at a root along one such direction, averaged over the rest.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import nnls
from scipy.special import expit, log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from dewitt.core.errors import CalculationError
from dewitt.core.rounds import Checkpoint
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.linear_gaussian import normal_nodes
from dewitt.products.annuity_option.gaussian import GaussianOption, log_sum
from dewitt.risk import ProportionalHazard, RiskMeasure, ValueAtRisk

# The normal scores near which the loss is tabulated. A chance beyond the last is too small for a double.
_SCORES = np.concatenate([np.arange(-6.5, 7, 0.15), np.arange(7, 36.1, 0.5)])
_FAR = 60.0
_MEAN = ProportionalHazard(exponent=1)


def _sphere(count: int) -> Array:
    """[3, count]: evenly spread directions."""
    height, angle = (2 * np.arange(count) + 1) / count - 1, math.pi * (1 + math.sqrt(5)) * np.arange(count)
    return floats([np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height])


class LossCurve:
    """The normal score of the chance of not exceeding each amount. Below the first, the loss is sure to."""

    def __init__(self, amounts: Array, log_chances: Array) -> None:
        scores = -ndtri_exp(np.minimum(log_chances, -1e-15))
        self.chance_of_loss = 1.0 if amounts[0] else math.exp(log_chances[0])
        offset = amounts[min(np.searchsorted(scores, scores[0] + 1), len(amounts) - 1)]
        knots = np.log1p(amounts / offset)
        fine = np.linspace(knots[0], knots[-1], 100_001)
        self._amounts = offset * np.expm1(fine)
        self._scores = np.maximum.accumulate(CubicSpline(knots, scores)(fine))
        self._chances = ndtr(-self._scores)

    def measure(self, measure: RiskMeasure) -> float:
        if isinstance(measure, ValueAtRisk):
            return float(np.interp(ndtri(measure.level), self._scores, self._amounts))
        return float(self._amounts[0] + np.trapezoid(measure.distortion(self._chances), self._amounts))


class GaussianLoss:
    def __init__(self, option: GaussianOption, guaranteed_rate: float) -> None:
        mean, self._root = option.loss_law()
        self._logs = math.log(guaranteed_rate) + option.constants - option.loadings @ mean[:2]
        self._slopes, self._decrements = option.loadings @ self._root[:2], mean[2]
        self._gradient = np.exp(self._logs - logsumexp(self._logs)) @ self._slopes + 0.4 * self._root[2]

    def _loss(self, points: Array) -> Array:
        gain = np.exp(np.minimum(self._logs[:, None] - self._slopes @ points, 200)).sum(axis=0) - 1
        return np.maximum(gain, 0) * np.exp(np.minimum(-self._decrements - self._root[2] @ points, 200))

    def _rough_quantiles(self) -> Array:
        """At each of the scores: the loss's extreme on the sphere of that radius."""
        steepest = self._gradient[:, None] / np.linalg.norm(self._gradient)
        directions = np.hstack([_sphere(200), steepest, -steepest])
        extremes = [(np.max if score > 0 else np.min)(self._loss(score * directions)) for score in _SCORES]
        return np.maximum.accumulate(extremes)

    def _axes(self) -> Array:
        """Orthonormal columns. The first is the nearest to the gradient along which all three rise."""
        rows = self._root / np.maximum(np.linalg.norm(self._root, axis=1, keepdims=True), 1e-100)
        direction = self._gradient + rows.T @ nnls(rows.T, -self._gradient)[0]
        axes = np.linalg.qr(np.column_stack([direction, np.eye(3)]))[0]
        return axes * (1 if axes[:, 0] @ direction > 0 else -1)

    def _amounts(self, measures: Sequence[RiskMeasure]) -> tuple[Array, float]:
        """The amounts to tabulate, and the score of the last."""
        rough = self._rough_quantiles()
        last = int(np.searchsorted(_SCORES, 7))
        for measure in measures:
            weights = measure.distortion(ndtr(-_SCORES)) * rough
            needed = int(np.flatnonzero(weights >= 1e-7 * weights.max())[-1]) + 1
            if needed == len(_SCORES) and weights.any():
                raise CalculationError(
                    f"the measure {measure.label} rests on losses rarer than 1 in 1e280, so it is "
                    "infinite or cannot be computed. Choose a milder parameter in loss.measures"
                )
            last = max(last, min(needed, len(_SCORES) - 1))
        amounts = np.unique(rough[: last + 1])
        if len(amounts) > 2 and amounts[1] - amounts[0] < 0.3 * (amounts[2] - amounts[1]):
            amounts = np.delete(amounts, 1)
        return amounts, float(_SCORES[last])

    def _curves(self, amounts: Array, step: float, reach: float, checkpoint: Checkpoint) -> list[LossCurve]:
        """From a square grid across the first axis, and from the half of it that a chessboard keeps."""
        nodes = normal_nodes(step, reach)[0]
        places = np.indices((len(nodes), len(nodes))).reshape(2, -1)
        places = places[:, (nodes[places] ** 2).sum(axis=0) <= reach**2]
        log_weights = -(nodes[places] ** 2).sum(axis=0) / 2
        axes = self._axes()
        points = axes[:, 1:] @ nodes[places]
        logs, decrements = self._logs - points.T @ self._slopes.T, self._decrements + self._root[2] @ points
        slopes, rise = self._slopes @ axes[:, 0], float(self._root[2] @ axes[:, 0])
        roots, log_chances = np.zeros(len(logs)), []
        for done, amount in enumerate(amounts):
            checkpoint(done / len(amounts))
            roots = _solve(logs, slopes, decrements + (math.log(amount) if amount else -np.inf), rise, roots)
            log_chances.append(log_ndtr(roots) + log_weights)
        table = floats(log_chances)
        return [
            LossCurve(amounts, logsumexp(table[:, kept], axis=1) - logsumexp(log_weights[kept]))
            for kept in (places.sum(axis=0) >= 0, places.sum(axis=0) % 2 == 0)
        ]

    def measures(self, measures: Sequence[RiskMeasure], checkpoint: Checkpoint) -> tuple[float, list[float]]:
        """The chance of a loss; and its mean, followed by the measures."""
        wanted, central = [_MEAN, *measures], float(self._loss(np.zeros((3, 1)))[0])
        if np.linalg.norm(self._gradient) < 1e-9:
            return float(central > 0), [central] * len(wanted)
        amounts, score = self._amounts(wanted)
        if len(amounts) < 3:
            return float(central > 0), [central] * len(wanted)
        for step in (0.75, 0.375, 0.15)[: 3 if score < 10 else 2]:
            fine, coarse = self._curves(amounts, step, score + 1, checkpoint)
            values, rougher = ([curve.measure(measure) for measure in wanted] for curve in (fine, coarse))
            if np.allclose(values, rougher, rtol=1e-4, atol=1e-7):
                return fine.chance_of_loss, values
        raise CalculationError(
            "the quadrature of the loss does not settle, as happens with correlations near -1. Set "
            'loss.method to {"type": "sample"}'
        )


def _solve(logs: Array, slopes: Array, log_amounts: Array, rise: float, start: Array) -> Array:
    """For each row, where the annuity is worth 1 + exp(log_amount + rise * root), by bracketed Newton."""
    roots, low, high = start.copy(), np.full(len(logs), -_FAR), np.full(len(logs), _FAR)
    rows = np.arange(len(logs))
    for _ in range(60):
        at = roots[rows]
        level, fall = log_sum(logs[rows], slopes, at)
        exponent = log_amounts[rows] + rise * at
        gap, fall = level - np.logaddexp(0, exponent), fall + rise * expit(exponent)
        low[rows], high[rows] = np.where(gap > 0, at, low[rows]), np.where(gap > 0, high[rows], at)
        newton = np.clip(at + gap / np.maximum(fall, 1e-100), -_FAR, _FAR)
        inside = (newton >= low[rows]) & (newton <= high[rows])
        roots[rows] = np.where(inside, newton, (low[rows] + high[rows]) / 2)
        rows = rows[np.abs(roots[rows] - at) > np.where(inside, 1e-4, 1e-8)]
        if not len(rows):
            break
    return roots
