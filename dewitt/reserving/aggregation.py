"""Lines are joined by the square-root formula, and the total is shared out by Euler's rule."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from dewitt.numerics.arrays import Array
from dewitt.reserving.margins import Margin, Outcome
from dewitt.reserving.request import CostOfCapital
from dewitt.risk import LossSample, ValueAtRisk

_LEVELS = (1e-6, 1 - 1e-6)
_COPULA_PATHS = 100_000
_NOTABLE_GAP = 0.03


def stack(rows: Sequence[Array]) -> Array:
    """Lines by periods; a line that ends sooner is padded with zeros."""
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row))) for row in rows])


def allocate(amounts: Array, correlation: Array) -> Array:
    """Each line's part of sqrt(a' C a), for each column a of `amounts`.

    Negative amounts, which a skewed line has at a low level, are joined among themselves and keep their sign.
    """
    if len(amounts) == 1:
        return amounts
    parts = np.zeros_like(amounts)
    for sign in (1, -1):
        side = np.maximum(sign * amounts, 0)
        products = side * (correlation @ side)
        total = np.sqrt(np.maximum(products.sum(axis=0), 0))
        parts += sign * products / np.where(total > 1e-7 * side.sum(axis=0), total, np.inf)
    return parts


def _confidence(outcomes: Sequence[Outcome], correlation: Array, amount: float) -> float:
    """The level at which the lines' values at risk, joined in the same way, come to `amount`."""

    def excess(level: float) -> float:
        return (
            float(allocate(np.array([each.margin_at(level) for each in outcomes]), correlation).sum())
            - amount
        )

    if excess(_LEVELS[1]) <= 0:
        return _LEVELS[1]
    return _LEVELS[0] if excess(_LEVELS[0]) >= 0 else brentq(excess, *_LEVELS, xtol=1e-9, maxiter=500)


def aggregate(outcomes: Sequence[Outcome], correlation: Array, number: int) -> tuple[Margin, Array]:
    """The total for the request's measure of that number, and each line's part. Capital is joined by year."""
    margins = [outcome.margins[number] for outcome in outcomes]
    if len(margins) == 1:
        return margins[0], np.array([margins[0].value])
    terms = allocate(stack([margin.terms for margin in margins]), correlation)
    parts = terms.sum(axis=1)
    # The lines are simulated independently, and a line's part over its own amount is the total's slope.
    errors = [
        each.std_error * part / each.value for each, part in zip(margins, parts, strict=True) if each.value
    ]
    measure = outcomes[0].run.request.measures[number]
    level = (
        measure.level if isinstance(measure, ValueAtRisk) else _confidence(outcomes, correlation, parts.sum())
    )
    return Margin(terms.sum(axis=0), math.hypot(*errors), level), parts


def skew_warnings(outcomes: Sequence[Outcome], correlation: Array) -> list[str]:
    """The formula is exact for normal lines. Their sum under a Gaussian copula shows its error."""
    request = outcomes[0].run.request
    if len(outcomes) == 1 or request.distribution.type == "normal":
        return []
    normals = np.random.default_rng(request.simulation.seed).multivariate_normal(
        np.zeros(len(outcomes)), correlation, _COPULA_PATHS, method="eigh", check_valid="ignore"
    )
    lines = [
        LossSample(ordered[np.minimum(ndtr(column) * len(ordered), len(ordered) - 1).astype(np.intp)])
        for ordered, column in zip((each.ordered_surprises for each in outcomes), normals.T, strict=True)
    ]
    total, gaps = LossSample(np.sum([line.losses for line in lines], axis=0)), []
    for measure in request.measures:
        if isinstance(measure, CostOfCapital):
            continue
        own = np.array([line.with_influence(measure)[0] - line.losses.mean() for line in lines])
        value, influence = total.with_influence(measure)
        formula = float(allocate(own, correlation).sum())
        gap = value - total.losses.mean() - formula
        if formula > 0 and abs(gap) > max(_NOTABLE_GAP * formula, 4 * total.std_error(influence)):
            gaps.append(f"{gap / formula:+.0%} for {measure.type} {measure.parameter:g}")
    if not gaps:
        return []
    return [
        "The lines are skewed, so the square-root formula that joins them is approximate. A Gaussian copula "
        f"with the same correlations would change the risk adjustment by {', '.join(gaps)}."
    ]
