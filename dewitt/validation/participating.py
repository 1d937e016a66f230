"""Participating endowments. Only the thesis's non-participating premiums follow from its formulas."""

import copy
import json
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from dewitt import catalog
from dewitt.core.schema import Estimate
from dewitt.validation.case import Case, Comparison, figures

PAPER = (
    "Eghbalzadeh, Discrete-Time Arbitrage-Free Nelson-Siegel Model and its Applications to Participating "
    "Life Insurance Contracts and Swaptions Pricing (2023)"
)

_GRID_AXES = {"term_years": "terms_years", "guaranteed_growth": "guaranteed_growths", "spread": "spreads"}
_REAL_WORLD = ("shortfall_probability", "expected_shortfall", "mean_survival_benefit")
_FULL_PATHS, _SHORT_PATHS = 100_000, 4096


def request(inputs: dict[str, Any]) -> dict[str, Any]:
    """The cohort and its market. An input that is a list is varied over a grid."""
    known, contract = figures("participating"), {"lives": 1000, **inputs}
    economy, age = copy.deepcopy(known["economy"]), contract.pop("age")
    if contract.pop("rounded_rates", False):
        economy["rates"] |= known["rounded_rates"]
    if state := contract.pop("state", None):
        age += state["year"]
        contract |= {"years_elapsed": state["year"], "lives": state["alive"], "benefit": state["benefit"]}
        contract["account"] = state.get("account")
        economy["rates"]["factors"] = state["x"]
        economy["funds"][0]["basis_variance"]["volatility"] = state["fund_annual_vol"]
        for index, volatility in zip(economy["equity"]["indices"], state["equity_annual_vol"], strict=True):
            index["variance"]["volatility"] = volatility
    more = {"years": contract.pop("year")} if "year" in contract else {}
    for name, axis in _GRID_AXES.items():
        if isinstance(values := contract.get(name), list):
            contract[name], more = values[0], {"grid": {axis: values}}
    insured = {"age": age, "mortality": {"type": "table", "table": "soa:2790"}}
    return {"contract": contract, "insured": insured, "economy": economy, **more}


@cache
def _valuation(inputs: str, paths: int, real_world_paths: int) -> Any:
    sizes = {"simulation": {"paths": paths, "seed": 1}, "real_world_paths": real_world_paths}
    return catalog.calculation("valuations/participating")(request(json.loads(inputs)) | sizes, threads=1)


def _reserve_gaps(inputs: dict[str, Any], full: bool) -> list[Estimate]:
    outer, inner = (800, 500) if full else (800, 32)
    simulation = {"outer_paths": outer, "inner_paths": inner, "paths_today": 1000, "seed": 1}
    projection = catalog.calculation("valuations/participating-projection")
    result = projection(request(inputs) | {"method": "nested", "simulation": simulation}, threads=1)
    premiums = (inputs["credited_premium"] + inputs["extra_premium"]) * inputs["lives"]
    return [
        Estimate(value=row.mean / premiums, std_error=row.standard_deviation / outer**0.5 / premiums)
        for row in result.reserve_gap[1:]
    ]


def _ours(figure: str, inputs: dict[str, Any], full: bool) -> list[Any]:
    if figure == "reserve_gap":
        return _reserve_gaps(inputs, full)
    if figure in _REAL_WORLD:
        risk = _valuation(json.dumps(inputs), 4, _FULL_PATHS).real_world
        if figure != "mean_survival_benefit":
            return [getattr(risk, figure)]
        premium, last = inputs["credited_premium"] + inputs["extra_premium"], risk.benefit[-1]
        return [
            Estimate(value=last.mean / premium, std_error=last.standard_deviation / risk.paths**0.5 / premium)
        ]
    paths = 4 if inputs["bonus"] == "none" else _FULL_PATHS if full else _SHORT_PATHS
    result = _valuation(json.dumps(inputs), paths, 0)
    return [getattr(row, figure) for row in result.grid or [result]]


def _compare(case: dict[str, Any], full: bool) -> list[Comparison]:
    figure, inputs = case["figure"], case["inputs"]
    varied = [(name, values) for name, values in inputs.items() if isinstance(values, list)]
    names = [f"{figure}, {name} {value:g}" for name, values in varied for value in values] or [figure]
    independent, published = (
        found if isinstance(found, list) else [found] * len(names)
        for found in (case["independent"], case["published"])
    )
    # The reference's tolerance for an exact figure allows for the thesis's rounding. Ours needs none.
    tolerance = min(case["tolerance"], 1e-4) if inputs["bonus"] == "none" else case["tolerance"]
    return [
        Comparison(
            name, ours, expected, tolerance, printed, case["tolerance"] if case["reproduced"] else None
        )
        for name, ours, expected, printed in zip(
            names, _ours(figure, inputs, full), independent, published, strict=True
        )
    ]


def cases() -> Iterator[Case]:
    for case in figures("participating")["cases"]:
        one_size = case["inputs"]["bonus"] == "none" or case["figure"] in _REAL_WORLD
        yield Case(case["id"], case["source"], partial(_compare, case), has_full_size=not one_size)
