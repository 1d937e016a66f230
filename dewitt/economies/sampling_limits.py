"""Warnings for lognormal quantities that spread too widely for a simulation to find their mean."""

import math

from dewitt.numerics.simulation import MONTH, WIDEST_SAMPLED_SPREAD
from dewitt.rates.gaussian.core import GaussianModel


def volatility_warnings(name: str, volatility: float, months: int) -> list[str]:
    if volatility * math.sqrt(months * MONTH) <= WIDEST_SAMPLED_SPREAD:
        return []
    return [
        f"With {name} at {volatility:.0%} a year over this term, the fund's mean comes from paths too rare "
        "to sample, so the standard errors may be too small."
    ]


def discount_warnings(model: GaussianModel, months: int, cure: str = "") -> list[str]:
    if model.discount_variances(months)[-1] <= WIDEST_SAMPLED_SPREAD**2:
        return []
    return [
        "Over this term the mean discount factor comes from negative rates too rare to sample, so the "
        f"figures and their standard errors may be too small. {cure}".strip()
    ]
