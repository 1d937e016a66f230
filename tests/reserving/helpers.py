"""Requests for the tests."""

import copy
from pathlib import Path

import dewitt
from dewitt.validation.claims import triangles

DATA = Path(__file__).with_name("data")
NO_DISCOUNT = {"type": "flat", "rate": 0, "compounding": "annual"}
THREE_PERCENT = {"type": "flat", "rate": 0.03, "compounding": "annual"}
MODELS = ["paid-incurred-chain", "mack", "odp-bootstrap"]


def line(sample="quarg_mack", **fields):
    return copy.deepcopy(triangles(sample)) | fields


def request(*lines, paths=1000, seed=1, **fields):
    return {
        "lines": list(lines),
        "discount": THREE_PERCENT,
        "simulation": {"paths": paths, "seed": seed},
    } | fields


def value(*lines, **fields):
    return dewitt.value_claims_liability(request(*lines, **fields), threads=1)


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def sample(name, **fields):
    """One of the chainladder package's single triangles, as a line."""
    return line(name, last_sigma="mack") | fields


def column(rows, name):
    return [getattr(row, name) for row in rows]
