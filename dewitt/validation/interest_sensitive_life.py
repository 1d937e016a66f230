"""Interest-sensitive life insurance. With a premium of 100, reserves are the thesis's percentages."""

import json
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from dewitt import catalog
from dewitt.core.schema import Estimate
from dewitt.economies.heston_cir.fourier import PARAMETERS, Expiry
from dewitt.economies.heston_cir.model import HestonCir
from dewitt.numerics.arrays import floats
from dewitt.rates.cir.density import log_density
from dewitt.validation.case import Case, Comparison, figures

PAPER = "Hsuan, Essays on Asset and Liability Management Analysis, 2021"

_FULL_PATHS, _SHORT_PATHS = 200_000, 16_000
_FIELDS = {
    "p_pct": "liability_reserve",
    "ps_pct": "bonus_reserve",
    "var": "value_at_risk",
    "es": "expected_shortfall",
}


def economy(rebalancing: str = "constant-weights") -> dict[str, Any]:
    base = figures("interest_sensitive_life")["parameters"]["base"]
    rates = {
        "short_rate": "r0",
        "mean_reversion": "kappa_r",
        "long_run_mean": "theta_r",
        "volatility": "sigma_r",
    }
    stock = dict(
        zip(
            (*PARAMETERS, "expected_return"),
            ("v0", "kappa_v", "theta_v", "sigma_v", "rho", "mu"),
            strict=True,
        )
    )
    fund = {"bond_weight": base["w_bond"], "stock_weight": base["w_stock"], "rebalancing": rebalancing}
    return {
        "type": "heston-cir",
        "rates": {field: base[symbol] for field, symbol in rates.items()},
        "stock": {field: base[symbol] for field, symbol in stock.items()},
        "funds": [fund | {"bond_term_months": 12 * base["bond_maturity"]}],
    }


def _request(inputs: dict[str, Any], paths: int) -> dict[str, Any]:
    return {
        "contract": {
            "premium": 100,
            "term_months": 12 * figures("interest_sensitive_life")["parameters"]["base"]["T"],
            "floor": inputs.get("floors_columns", inputs.get("floor")),
            "cap": inputs.get("caps_rows", inputs.get("cap")),
            "spread": inputs["zeta"],
            "crediting": "yearly" if inputs["credits_per_year"] == 1 else "monthly",
        },
        "economy": economy("constant-weights" if inputs["fund"] == "continuous" else "buy-and-hold"),
        "measure": "risk-neutral" if "mu" in inputs else "real-world",
        "conventions": {
            "discounting": "payment" if inputs["discount"] == "payment" else "maturity",
            "risk_measures": inputs["risk_measures"],
        },
        "simulation": {"paths": paths, "seed": 1},
    }


@cache
def _grid(request: str) -> Any:
    return catalog.calculation("valuations/interest-sensitive-life")(json.loads(request)).grid


def _figure(cell: Any, field: str) -> Estimate:
    """The thesis gives its risk measures for a premium of 1."""
    found, scale = getattr(cell, field), 1 if field.endswith("reserve") else 0.01
    return Estimate(value=found.value * scale, std_error=found.std_error * scale)


def _tolerance(stated: float, std_error: float | None) -> float:
    """The reference's own error and rounding, where that is less than its allowance for ours."""
    return min(stated, 4 * std_error + 5e-5 if std_error else 1e-7)


def _policy(case: dict[str, Any], full: bool) -> list[Comparison]:
    grid = _grid(json.dumps(_request(case["inputs"], _FULL_PATHS if full else _SHORT_PATHS)))
    field, known, stated = case["inputs"]["figure"], case["independent"], case["tolerance"]
    if field == "all":
        return [
            Comparison(
                name, _figure(grid[0], name), known[key], _tolerance(stated[key], case["std_error"][key])
            )
            for key, name in _FIELDS.items()
        ]
    # The tables have a row for each cap.
    targets = zip(grid, np.ravel(floats(known).T), np.ravel(floats(case["published"]).T), strict=True)
    return [
        Comparison(
            f"{field}, floor {cell.floor:g}, cap {cell.cap:g}",
            _figure(cell, field),
            float(independent),
            _tolerance(stated, case["std_error"]),
            float(published),
            stated if case["status"] == "reproduced" else None,
        )
        for cell, independent, published in targets
    ]


def _formula(case: dict[str, Any], full: bool) -> list[Comparison]:
    inputs, market = case["inputs"], HestonCir.parse(economy())
    rates, found = market.rates, {}
    if "maturities" in inputs:
        found = {f"bond of {years} years": float(rates.discount(years)) for years in inputs["maturities"]}
    elif "dt" in inputs:
        step = floats([[inputs["dt"]], [inputs["r_from"]], [inputs["r_to"]]])
        found = {
            "log density": log_density(rates.mean_reversion, rates.long_run_mean, rates.volatility, *step)[0]
        }
    for strike, years in inputs.get("strike_and_maturity", []):
        spot, stock = inputs["spot"], floats([getattr(market.stock, name) for name in PARAMETERS])
        moneyness = strike * np.exp(-inputs["rate"] * years) / spot
        value = Expiry(years, np.log([moneyness]), 0.25, 1024).time_values(stock)[0]
        found[f"call at {strike}, {years} years"] = spot * (value + max(1 - moneyness, 0))
    return [
        Comparison(name, float(ours), float(target), case["tolerance"])
        for (name, ours), target in zip(found.items(), np.ravel(case["independent"]), strict=True)
    ]


def cases() -> Iterator[Case]:
    for case in figures("interest_sensitive_life")["cases"]:
        simulated = "figure" in case["inputs"]
        yield Case(
            case["id"],
            case["source"],
            partial(_policy if simulated else _formula, case),
            has_full_size=simulated,
        )
