"""The one list of calculations, file kinds and parameter kinds. Routes, examples and commands come from it.

Entries are named, not imported, so that running one calculation does not load the others.
"""

import importlib
import json
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from dewitt.core.calculation import Calculation
from dewitt.core.errors import InputError
from dewitt.core.schema import suggestion
from dewitt.readers.kind import FileKind

__all__ = ["CALCULATIONS", "FILE_KINDS", "PARAMETER_KINDS", "calculation", "file_kind"]

_importing = threading.RLock()

CALCULATIONS = {
    "valuations/variable-annuity": "products.variable_annuity.single.valuation:value_variable_annuity",
    "valuations/variable-annuity-projection": (
        "products.variable_annuity.projection.valuation:project_variable_annuity"
    ),
    "valuations/variable-annuity-portfolio": (
        "products.variable_annuity.portfolio.valuation:value_variable_annuity_portfolio"
    ),
    "valuations/maturity-guarantee": "products.maturity_guarantee.valuation:value_maturity_guarantee",
    "valuations/participating": "products.participating.valuation:value_participating",
    "valuations/participating-projection": (
        "products.participating.projection.valuation:project_participating"
    ),
    "valuations/interest-sensitive-life": (
        "products.interest_sensitive_life.valuation:value_interest_sensitive_life"
    ),
    "valuations/life-portfolio": "products.life_portfolio.valuation:value_life_portfolio",
    "valuations/life-annuity": "products.life_annuity.valuation:value_life_annuity",
    "valuations/annuity-option": "products.annuity_option.valuation:value_annuity_option",
    "valuations/swaption": "products.swaption.valuation:value_swaption",
    "valuations/callable-bond": "products.callable_bond.valuation:value_callable_bond",
    "valuations/long-bond": "products.long_bond.valuation:value_long_bond",
    "valuations/claims-liability": "reserving.valuation:value_claims_liability",
    "calibrations/term-structure": "rates.term_structure.calibration:calibrate_term_structure",
    "calibrations/equity": "economies.mixed_fund.equity.calibration:calibrate_equity",
    "calibrations/fund": "economies.mixed_fund.fund.calibration:calibrate_fund",
    "calibrations/lognormal-funds": "economies.lognormal_funds.calibration:calibrate_lognormal_funds",
    "calibrations/hull-white": "economies.hull_white.calibration:calibrate_hull_white",
    "calibrations/gaussian-rates": "rates.swaption_fit.calibration:calibrate_gaussian_rates",
    "calibrations/regime-switching": "economies.regime_switching.calibration:calibrate_regime_switching",
    "calibrations/cir": "rates.cir.calibration:calibrate_cir",
    "calibrations/heston": "economies.heston_cir.calibration:calibrate_heston",
    "calibrations/copula-garch": "economies.copula_garch.calibration:calibrate_copula_garch",
    "calibrations/lee-carter": "mortality.lee_carter.calibration:calibrate_lee_carter",
    "analyses/yield-curve": "analyses.yield_curve.analysis:analyse_yield_curve",
    "analyses/scenarios": "analyses.scenarios.analysis:generate_scenarios",
    "analyses/risk-measures": "analyses.risk_measures.analysis:measure_risk",
    "analyses/ifrs-17": "analyses.ifrs_17.analysis:measure_ifrs_17",
    "analyses/stresses": "analyses.stresses.analysis:run_stresses",
    "analyses/solvency-capital": "analyses.solvency.analysis:assess_solvency_capital",
    "analyses/movement": "analyses.movement.analysis:explain_movement",
}
FILE_KINDS = {
    "yield-history": "readers.yield_history:read_yield_history",
    "price-history": "readers.price_history:read_price_history",
    "curve": "readers.curve:read_curve",
    "swaption-volatilities": "readers.swaption_volatilities:read_swaption_volatilities",
    "option-quotes": "readers.option_quotes:read_option_quotes",
    "bonds": "readers.bonds:read_bonds",
    "mortality-table": "readers.mortality_table:read_mortality_table",
    "mortality-experience": "readers.mortality_experience:read_mortality_experience",
    "triangle": "readers.triangle:read_triangle",
    "policies": "readers.policies:read_policies",
    "model-points": "readers.model_points:read_model_points",
    "premium-rates": "readers.premium_rates:read_premium_rates",
    "fund-map": "readers.fund_map:read_fund_map",
    "scenarios": "readers.scenarios:read_scenarios",
}
# The type of each kind of parameter set.
PARAMETER_KINDS = {
    "economy": "economies:Economy",
    "rates": "rates.gaussian.model:StoredRates",
    "equity": "economies.mixed_fund.model:Equity",
    "curve": "curves:Curve",
    "mortality": "mortality.assumptions:Mortality",
    "yield-forecast": "rates.term_structure.forecast_model:DynamicNelsonSiegel",
    "cir": "rates.cir.model:CirRates",
    "heston": "economies.heston_cir.model:HestonStock",
}


@cache
def _imported(module: str) -> ModuleType:
    # Two threads that import overlapping packages can each see the other's half loaded.
    with _importing:
        return importlib.import_module(f"dewitt.{module}")


def load(entry: str) -> Any:
    module, attribute = entry.split(":")
    return getattr(_imported(module), attribute)


def _look_up(entries: Mapping[str, str], name: str, noun: str, field: str) -> Any:
    if name not in entries:
        hint = suggestion(name, list(entries), f"{noun}s")
        raise InputError.at(field, f"'{name[:100]}' is not a {noun}; {hint}", name[:100])
    return load(entries[name])


def calculation(name: str) -> Calculation[Any, Any]:
    """The entry called `FAMILY/NAME`."""
    return _look_up(CALCULATIONS, name, "calculation", "")


def file_kind(name: str) -> FileKind[Any, Any]:
    return _look_up(FILE_KINDS, name, "file kind", "kind")


def parameter_type(kind: str) -> Any:
    return _look_up(PARAMETER_KINDS, kind, "parameter kind", "kind")


def example_file(name: str) -> Path:
    package = Path(__file__).parent
    # A wheel carries the examples inside the package; a checkout has them beside it.
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "examples"
    return folder / f"{calculation(name).name}.json"


def example(name: str) -> dict[str, Any]:
    """A complete request for a calculation."""
    return json.loads(example_file(name).read_bytes())
