"""Requests for the tests."""

from dewitt import catalog
from dewitt.products.participating.projection.valuation import project_participating
from dewitt.products.participating.valuation import value_participating

RATE, VOLATILITY = 0.03, 0.12
LOGNORMAL = {"type": "black-scholes", "rate": RATE, "volatility": VOLATILITY, "risk_premium": 0.04}
IMMORTAL = {"age": 50, "mortality": {"type": "none"}}
REVERSIONARY = "compound-reversionary"
THESIS = catalog.example("valuations/participating")
FLOORED = THESIS["economy"] | {"rates": THESIS["economy"]["rates"] | {"floor": 0.01}}


def cohort(contract=None, **changes):
    """The thesis's case, without its simulation."""
    base = {name: THESIS[name] for name in ("insured", "economy")}
    return base | {"contract": THESIS["contract"] | (contract or {})} | changes


def value(contract=None, paths=8192, seed=1, threads=1, **changes):
    sizes = {"simulation": {"paths": paths, "seed": seed}, "real_world_paths": 0}
    return value_participating(cohort(contract, **sizes | changes), threads=threads)


def project(contract=None, threads=1, simulation=None, **changes):
    sizes = {"outer_paths": 1000, "paths_today": 8192, "check_paths": 512, "seed": 1} | (simulation or {})
    return project_participating(cohort(contract, simulation=sizes, **changes), threads=threads)


def agrees(estimate, expected, other_error=0.0):
    error = (estimate.std_error**2 + other_error**2) ** 0.5
    return abs(estimate.value - expected) <= 4 * error + 1e-10 * abs(expected)
