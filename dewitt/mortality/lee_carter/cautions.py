"""What a Lee-Carter fit leaves out, with its size: noise, the last year's misfit, and cohorts."""

import numpy as np
from scipy.special import exprel, fdtrc

from dewitt.mortality.lee_carter.fit import Fit
from dewitt.mortality.lee_carter.request import Cells
from dewitt.mortality.lee_carter.walk import RandomWalk, log_rate_noise
from dewitt.numerics.arrays import Array

_NOTABLE_YEARS_OF_LIFE = 0.1
_NOTABLE_SHARE_OF_A_RATE = 0.05
_FEWEST_CELLS_A_COHORT = 5


def of_noise(plain: RandomWalk, walk: RandomWalk, noise: float, is_removed: bool) -> list[str]:
    """`walk` is the one without the noise, whether or not the model takes it."""
    sizes = (
        f"The fitted index steps with a deviation of {plain.volatility:.3g}, and Poisson noise alone gives "
        f"{noise:.3g}"
    )
    if not is_removed:
        return [
            f"{sizes}. It was kept, so the volatility is too high: with index_noise 'remove' it is "
            f"{walk.volatility:.3g}."
        ]
    if walk.volatility == 0:
        return [
            f"{sizes}, which hides the index's own. The volatility is therefore 0, though up to "
            f"{walk.highest_volatility:.3g} would fit: take one from a larger population before measuring "
            "risk."
        ]
    return [
        f"{sizes}. That was taken out, which leaves a volatility of {walk.volatility:.3g}; up to "
        f"{walk.highest_volatility:.3g} would fit."
    ]


def _years_lived(log_force: Array) -> Array:
    """Within each age, for a life at the first."""
    force = np.exp(np.minimum(log_force, 10))
    return np.exp(force - np.cumsum(force)) * exprel(-force)


def of_jump_off(cells: Cells, fit: Fit, from_observed: bool) -> list[str]:
    rates, fitted, year = cells.rates[:, -1], fit.log_rates[:, -1], cells.years[-1]
    noise, seen = np.nan_to_num(log_rate_noise(cells, fit)[:, -1]), rates > 0
    if from_observed:
        warnings = []
        if not seen.all():
            ages = ", ".join(map(str, cells.ages[~seen]))
            warnings.append(f"Age(s) {ages} have no deaths in {year}, and start from their fitted rates.")
        if (typical := np.sqrt(np.median(noise[seen]))) > _NOTABLE_SHARE_OF_A_RATE:
            warnings.append(
                f"Each observed rate of {year} has a sampling error of about {typical:.0%}, which the "
                "projection keeps for ever. For so few deaths, prefer the jump_off 'fitted'."
            )
        return warnings
    lived = _years_lived(fitted)
    gap = _years_lived(np.where(seen, np.log(np.where(seen, rates, 1)), fitted)).sum() - lived.sum()
    slopes = np.exp(fitted) * (np.cumsum(lived[::-1])[::-1] - lived / 2)
    if abs(gap) <= max(_NOTABLE_YEARS_OF_LIFE, 3 * np.sqrt(slopes**2 @ noise)):
        return []
    return [
        f"The projection starts from the fitted rates of {year}. The observed ones give a life expectancy at "
        f"age {cells.ages[0]} that differs by {gap:+.2f} years; to start from them, set jump_off to "
        "'observed'."
    ]


def of_cohorts(cells: Cells, fit: Fit) -> list[str]:
    """An analysis of variance of the log rates' residuals by year of birth."""
    rows, columns = np.nonzero(cells.rates > 0)
    residuals = np.log(cells.rates[rows, columns]) - fit.log_rates[rows, columns]
    weights = np.ones(len(rows)) if cells.deaths is None else cells.deaths[rows, columns]
    births, cohort = np.unique(cells.years[columns] - cells.ages[rows], return_inverse=True)
    totals = np.bincount(cohort, weights)
    means = np.bincount(cohort, weights * residuals) / totals
    freedom = len(rows) - len(births) - 2 * len(cells.ages) - len(cells.years)
    within = weights @ (residuals - means[cohort]) ** 2 / max(freedom, 1)
    if (
        freedom < 1
        or within < 1e-18
        or fdtrc(len(births), freedom, totals @ means**2 / len(births) / within) > 1e-4
    ):
        return []
    # Only cohorts that are still within the fitted ages bear on a projection.
    counted = (np.bincount(cohort) >= _FEWEST_CELLS_A_COHORT) & (births >= cells.years[-1] - cells.ages[-1])
    evidence = means**2 * totals * counted * (np.abs(means) >= _NOTABLE_SHARE_OF_A_RATE)
    clearest = int(evidence.argmax())
    if evidence[clearest] <= 9 * within:
        return []
    return [
        "The residuals depend on the year of birth, for which the model has no term. Most clearly, lives "
        f"born in {births[clearest]} have had death rates {np.expm1(means[clearest]):+.0%} from the "
        "fit."
    ]
