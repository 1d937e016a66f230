"""Requests that the service's tests share."""

import json
from functools import cache

import dewitt

ANNUITY = "valuations/variable-annuity"
MARKET = {"type": "black-scholes", "rate": 0.02, "volatility": 0.15}
TABLE = b"age,qx\n" + b"".join(b"%d,%.4f\n" % (age, 0.0002 * age) for age in range(40, 101))


def annuity(paths=40_000, seed=1, **changes):
    return {**dewitt.example(ANNUITY), "simulation": {"paths": paths, "seed": seed}, **changes}


@cache
def undisturbed(paths=40_000, seed=1):
    """What the library gives, with no service in between."""
    return json.loads(dewitt.value_variable_annuity(annuity(paths, seed)).model_dump_json())
