"""The index and life expectancy in future years, with bands."""

import numpy as np
from scipy.special import exprel, ndtri

from dewitt.mortality.lee_carter.model import LeeCarter
from dewitt.mortality.lee_carter.request import LeeCarterProjection
from dewitt.mortality.lee_carter.result import LeeCarterLifeExpectancy, LeeCarterProjectedIndex
from dewitt.mortality.lee_carter.walk import RandomWalk
from dewitt.numerics.arrays import Array, floats


def project_index(
    model: LeeCarter, last_year: int, walk: RandomWalk, wanted: LeeCarterProjection
) -> list[LeeCarterProjectedIndex]:
    ahead = np.arange(wanted.years + 1)
    # The last year's error is in the starting point, and through the drift in every later step.
    estimation = (walk.drift_error * ahead) ** 2 + walk.last_error**2 * (1 + 2 * ahead / walk.span)
    variance = model.volatility**2 * ahead + wanted.drift_uncertainty * estimation
    central, reach = model.index + model.drift * ahead, ndtri((1 + wanted.level) / 2) * np.sqrt(variance)
    return [
        LeeCarterProjectedIndex(year=year, index=index, low=index - half, high=index + half)
        for year, (index, half) in enumerate(zip(central, reach, strict=True), last_year)
    ]


def _expectation_of_life(model: LeeCarter, age: int, index: Array, drift: float = 0.0) -> Array:
    """For each opening index, which then moves by `drift` a year. The force is constant within each age."""
    levels, sensitivities = (by_age[age - model.first_age :] for by_age in model.closed())
    log_force = levels + sensitivities * (index[:, None] + drift * np.arange(len(levels)))
    force = np.exp(np.minimum(log_force, 10))
    return (np.exp(force - np.cumsum(force, axis=1)) * exprel(-force)).sum(axis=1)


def project_life_expectancy(
    model: LeeCarter, projected: list[LeeCarterProjectedIndex], ages: list[int]
) -> tuple[list[LeeCarterLifeExpectancy], list[str]]:
    """The band is the index's, carried through the life table."""
    central, low, high = floats([[row.index, row.low, row.high] for row in projected]).T
    rows, warnings = [], []
    for age in dict.fromkeys(ages):
        across = floats(
            [_expectation_of_life(model, age, low + (high - low) * step / 8) for step in range(9)]
        )
        changes = np.diff(across, axis=0)
        if ((changes.max(axis=0) > 1e-9) & (changes.min(axis=0) < -1e-9)).any():
            warnings.append(
                f"Life expectancy at age {age} does not move one way with the index, because sensitivities "
                "differ in sign. Its band is the range over the index's band, and not a pair of quantiles."
            )
        cohort = _expectation_of_life(model, age, central, model.drift)
        rows += [
            LeeCarterLifeExpectancy(
                age=age, year=row.year, period=values[4], low=values.min(), high=values.max(), cohort=ahead
            )
            for row, values, ahead in zip(projected, across.T, cohort, strict=True)
        ]
    return rows, warnings
