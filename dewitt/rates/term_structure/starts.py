"""Starting values: choose the loadings' shape, regress each curve on it, and read off the rest."""

import numpy as np

from dewitt.fitting import starting_correlations
from dewitt.numerics.arrays import Array, floats
from dewitt.rates.term_structure.families import ArbitrageFreeNelsonSiegel, Family, Vasicek
from dewitt.rates.term_structure.panel import Panel

_DECAY = 0.03
# Risk-neutral reversions, for one to four Vasicek factors.
_SPEEDS = ([0.005], [0.002, 0.03], [0.001, 0.015, 0.06], [0.001, 0.01, 0.035, 0.12])


def starting_point(family: Family, panel: Panel, first_mean: Array | None, number: int) -> Array:
    """Start 0 is the usual shape. Later ones stretch it in turn, and vary what curves alone cannot tell."""
    count, random = family.factors, np.random.default_rng(number)
    stretch = (3.0 if isinstance(family, Vasicek) else 6.0) ** (2 * ((0.5 + 0.618 * number) % 1) - 1)
    speeds = floats(_SPEEDS[count - 1]) * stretch
    entries: dict[str, Array | float] = dict.fromkeys(family.at, 0.0)
    entries |= {"monthly_decay": _DECAY * stretch, "monthly_volatility": 1e-4, "noise_variance": 1.0}
    entries["risk_price"] = speeds if isinstance(family, Vasicek) else 0.0
    entries["monthly_mean_reversion"] = speeds
    with np.errstate(all="ignore"):
        loadings = family.systems(family.point(entries)[None], panel.tenors).loadings[0]
    if len(family.fixed) == len(family.parameters) or not np.isfinite(loadings).all():
        return family.point(entries)
    factors, noise = _regress(loadings, panel)
    changes = np.diff(factors, axis=0)
    covariance = changes.T @ changes / len(changes) + 1e-8 * np.eye(count)
    volatility = np.sqrt(covariance.diagonal())
    partial = starting_correlations(covariance / np.outer(volatility, volatility), family.fixed)
    # An autoregression's variance is that of its changes over twice its reversion.
    reversion = np.clip(volatility**2 / (2 * factors.var(axis=0) + 1e-12), 0.002, 0.2)
    mean, decay = factors.mean(axis=0), _DECAY * stretch
    entries |= {
        "monthly_volatility": np.minimum(volatility, 0.02),
        "correlation": partial,
        "noise_variance": noise,
    }
    shift = 0.05 * random.normal(size=count) * (number > 0)
    if isinstance(family, Vasicek):
        entries["long_run_mean"] = (mean + shift - shift.mean()) * np.where(family.by_intercept, speeds, 1)
        # A fixed price of risk ties the two reversions, and the risk-neutral one is what curves show.
        prices = floats([family.fixed.get(f"risk_price[{i}]", 0.0) for i in range(count)])
        entries["monthly_mean_reversion"] = speeds + prices * entries["monthly_volatility"]
    elif isinstance(family, ArbitrageFreeNelsonSiegel):
        # Raising a factor's risk-neutral mean raises the factor that fits a given curve by as much.
        entries["risk_neutral_mean"] = (shift if first_mean is None else first_mean - factors[0])[1:]
        entries["risk_price"] = floats([reversion[0], decay, decay])
    else:
        entries["monthly_mean_reversion"] = reversion
        entries["monthly_drift"] = (reversion * mean)[1:] - [decay * mean[2], 0]
    return family.point(entries)


def _regress(loadings: Array, panel: Panel) -> tuple[Array, float]:
    """Least-squares factors of each month that has enough yields, and the variance of what is left."""
    groups, count = panel.groups, len(loadings)
    factors, squares, freedom = np.full((len(panel.dates), count), np.nan), 0.0, 0
    for pattern, present in enumerate(groups.present):
        if present.sum() > count:
            months = groups.pattern_of_month == pattern
            design = loadings * present
            factors[months] = groups.yields[months] @ np.linalg.pinv(design, rcond=1e-4)
            squares += ((groups.yields[months] - factors[months] @ design) ** 2).sum()
            freedom += months.sum() * (present.sum() - count)
    return factors[np.isfinite(factors[:, 0])], squares / freedom
