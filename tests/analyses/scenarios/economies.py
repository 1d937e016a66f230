"""One economy of each type."""

import tempfile
from functools import cache
from pathlib import Path

import dewitt
from dewitt.core.references import built_in_sets
from tests.nesting.economies import ECONOMIES


def exported(economy, months, paths, export="csv", antithetic=True, measure="risk-neutral"):
    """The result, and the file's bytes."""
    simulation = {"paths": paths, "seed": 5, "antithetic": antithetic}
    request = {"economy": economy, "measure": measure, "horizon_months": months, "export": export}
    with tempfile.TemporaryDirectory() as folder:
        result = dewitt.generate_scenarios({**request, "simulation": simulation}, output=folder)
        return result, Path(folder, result.files[0].name).read_bytes()


@cache
def every_economy():
    lognormal = {"type": "black-scholes", "rate": 0.02, "volatility": 0.15}
    found = {
        known.parameters["type"]: known.parameters
        for known in built_in_sets().values()
        if known.kind == "economy"
    }
    scenarios = dewitt.read_scenarios(exported(lognormal, 120, 2000, "parquet")[1]).table
    return found | {
        "black-scholes": lognormal,
        "hull-white": ECONOMIES["hull-white"],
        "mixed-fund": dewitt.example("analyses/scenarios")["economy"],
        "scenario-file": {"type": "scenario-file", "scenarios": scenarios, "measure": "risk-neutral"},
    }
