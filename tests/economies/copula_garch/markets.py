"""Economies for the tests, with realistic monthly volatilities."""

import numpy as np

from dewitt.economies.copula_garch.model import CopulaGarch

THREE = [[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]]
COPULAS = {
    "gaussian": {"type": "gaussian", "correlation": THREE},
    "student": {"type": "student", "correlation": THREE, "degrees_of_freedom": 4.5},
    "clayton": {"type": "clayton", "dependence": 2.0},
    "frank": {"type": "frank", "dependence": 6.0},
    "frank, negative": {"type": "frank", "dependence": -4.0},
    "gumbel": {"type": "gumbel", "dependence": 2.2},
}


def fund(shape=2, **changes):
    shocks = {"type": "gaussian"} if shape == 2 else {"type": "generalised-error", "shape": shape}
    return {
        "monthly_mean": 0.006,
        "monthly_variance_constant": 0.0002,
        "shock_weight": 0.15,
        "variance_weight": 0.75,
        "volatility": 0.2,
        "shocks": shocks,
    } | changes


def market(copula, shapes=(0.9, 2, 1.4), **changes):
    count = 2 if copula.get("dependence", 1) < 0 else len(copula.get("correlation", shapes))
    funds = [fund(shape) for shape in shapes[:count]]
    return {"type": "copula-garch", "rate": 0.03, "funds": funds, "copula": copula} | changes


def economy(name, **changes):
    return CopulaGarch.parse(market(COPULAS[name], **changes))


def assert_mean(values, expected):
    """Along the last axis, to four standard errors."""
    error = values.std(axis=-1) / np.sqrt(values.shape[-1])
    np.testing.assert_array_less(np.abs(values.mean(axis=-1) - expected), 4 * error)
