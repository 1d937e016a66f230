"""Requests and comparisons that the calibration tests share."""

import re

from dewitt import catalog
from tests.economies.markets import NELSON_SIEGEL

THESIS_TENORS = [3, 6, 9, *range(12, 361, 12)]
CANADIAN_REQUEST = {
    "model": "dtafns",
    "history": {"ref": "history"},
    "tenors_months": THESIS_TENORS,
    "initial_state": {"mean": [0.05, 0.04, 0.03], "variance": 4e-6},
}
DTAFNS = NELSON_SIEGEL | {"factors": [0.01, 0.03, 0.05]}
FORECASTING = {
    "type": "dynamic-nelson-siegel",
    "factors": [0.03, -0.01, 0.01],
    "monthly_decay": 0.05,
    "monthly_mean_reversion": [0.01, 0.04, 0.1],
    "monthly_drift": [0, -0.0008, 0.001],
    "monthly_volatility": [0.002, 0.003, 0.006],
    "correlation": [[1, -0.4, 0.1], [-0.4, 1, 0], [0.1, 0, 1]],
}


def vasicek(factors):
    lists = {
        "factors": [0.03, 0.0, 0.0, 0.0],
        "monthly_mean_reversion": [0.012, 0.04, 0.15, 0.5],
        "long_run_mean": [0.03, 0.005, -0.005, 0.002],
        "monthly_volatility": [0.002, 0.003, 0.004, 0.004],
        "risk_price": [4, 3, 8, 20],
    }
    correlation = [[1 if i == j else -0.2 for j in range(factors)] for i in range(factors)]
    return {"type": "vasicek", "correlation": correlation} | {k: v[:factors] for k, v in lists.items()}


def calibrate(name, request, **options):
    return catalog.calculation(f"calibrations/{name}")(request, threads=1, **options)


def term_structure_request(rates, history, **fields):
    return {"model": rates["type"], "factors": len(rates["factors"]), "history": history, **fields}


def entry(fields, name):
    """`fields["correlation"][0][1]` for the name `correlation[0][1]`."""
    value = fields[name.partition("[")[0]]
    for at in re.findall(r"\[(\d+)\]", name):
        value = value[int(at)]
    return value


def errors_in_std_errors(result, truth):
    """Of every free parameter; the first volatility rests on a few months, and is left out."""
    free = [e for e in result.estimates if e.status != "fixed" and not e.name.startswith("initial")]
    return {e.name: (e.value - entry(truth, e.name)) / e.std_error for e in free}
