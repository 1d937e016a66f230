"""Warnings for lognormal quantities that spread too widely for a simulation to find their mean."""

import math

from dewitt.numerics.simulation import MONTH, WIDEST_SAMPLED_SPREAD
from dewitt.rates.gaussian.affine import GaussianAffine


def volatility_warnings(name: str, volatility: float, months: int) -> list[str]:
    if volatility * math.sqrt(months * MONTH) <= WIDEST_SAMPLED_SPREAD:
        return []
    return [
        f"With {name} at {volatility:.0%} a year over this term, the fund's mean comes from paths too rare "
        "to sample, so the standard errors may be too small."
    ]


def discount_warnings(model: GaussianAffine, months: int, cure: str = "") -> list[str]:
    if model.discount_spread(months)[-1] <= WIDEST_SAMPLED_SPREAD:
        return []
    return [
        "Over this term the mean discount factor comes from negative rates too rare to sample, so the "
        f"figures and their standard errors may be too small. {cure}".strip()
    ]
