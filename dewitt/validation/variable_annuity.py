"""The variable annuity on a mixed bond and equity fund: values, Greeks, bond prices and mortality."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache, partial
from typing import Any

import numpy as np

from dewitt.core.schema import Estimate
from dewitt.mortality.assumptions import Insured
from dewitt.products.variable_annuity.greeks.result import AnnuityGreek
from dewitt.products.variable_annuity.single.valuation import value_variable_annuity
from dewitt.rates.gaussian.model import VasicekRates
from dewitt.validation.case import Case, Comparison, figures

PAPER = (
    "Augustyniak, Godin and Hamel, A mixed bond and equity fund model for the valuation of variable "
    "annuities (2020)"
)

_Data = Mapping[str, Any]
_COHORT = {"type": "table", "table": "soa:2790", "improvement": "soa:2798", "base_year": 2014}
_GREEK_FIELDS = {
    "x1": "economy.rates.factors[0]",
    "x2": "economy.rates.factors[1]",
    "x3": "economy.rates.factors[2]",
    "equity_vol1": "economy.equity.indices[0].variance.volatility",
    "equity_vol2": "economy.equity.indices[1].variance.volatility",
    "fund_vol": "economy.funds[0].basis_variance.volatility",
}
_HEADLINES = {"inflows": "fee_income", "guarantee": "guarantee_cost", "net": "net_value"}
_TABLE_6_ROUNDING = 0.0005


@cache
def _reference() -> _Data:
    return figures("variable_annuity")


def _input(inputs: _Data, name: str) -> Any:
    given = inputs[name]
    return _reference()["parameters"][name][given] if isinstance(given, str) else given


def _rates(rates: _Data, factors: list[float]) -> dict[str, Any]:
    return {
        "type": "vasicek",
        "factors": factors,
        "monthly_mean_reversion": rates["kappa"],
        "long_run_mean": rates["mu"],
        "monthly_volatility": rates["sigma"],
        "risk_price": rates["lam"],
        "correlation": rates["corr"],
        "floor": rates["floor"],
    }


def _egarch(volatility: float, model: _Data, index: int | None = None) -> dict[str, float]:
    names = {"constant": "omega", "asymmetry": "alpha", "magnitude": "gamma", "persistence": "beta"}
    own = {name: model[symbol] if index is None else model[symbol][index] for name, symbol in names.items()}
    return {"volatility": volatility, **own}


def _economy(inputs: _Data) -> dict[str, Any]:
    if "constant_short_rate" in inputs:
        return {"type": "black-scholes", "rate": inputs["constant_short_rate"], "volatility": 0}
    equity, fund, state = (_input(inputs, name) for name in ("equity", "fund", "state"))
    indices = [
        {"risk_price": equity["lam"][index], "variance": _egarch(volatility, equity, index)}
        for index, volatility in enumerate(state["equity_vol"])
    ]
    basis = {**_egarch(state["fund_vol"], fund), "monthly_variance_floor": fund["variance_floor"]}
    return {
        "type": "mixed-fund",
        "rates": _rates(_input(inputs, "rates"), state["x0"]),
        "equity": {"indices": indices, "correlation": [[1, equity["rho"]], [equity["rho"], 1]]},
        "funds": [
            {
                "monthly_intercept": fund["theta0"],
                "rate_loadings": fund["theta"],
                "index_loadings": fund["theta_s"],
                "index_returns": "total",
                "basis_variance": basis,
            }
        ],
    }


def _request(inputs: _Data, paths: int) -> dict[str, Any]:
    given = _input(inputs, "contract")
    contract = {
        "account_value": given["premium"],
        "term_months": given["months"],
        "annual_fee": given["annual_fee"],
        "maturity_guarantee": given["premium"] * given["guarantee_ratio"],
        "surrender_charges": given["surrender_charges"],
    }
    if ratchet := given["ratchet"]:
        contract["ratchet"] = {
            "trigger": ratchet["trigger"],
            "max_per_year": ratchet["max_per_year"],
            "until_month": given["months"] - ratchet["blackout_months"],
        }
    names = {
        "min_rate": "gamma1",
        "max_rate": "gamma2",
        "low_moneyness": "delta1",
        "high_moneyness": "delta2",
    }
    return {
        "contract": contract,
        "insured": {"age": 55, "mortality": {"type": "rates", "first_age": 55, "rates": _input(inputs, "q")}},
        "lapse": {"type": "dynamic", **{name: given["lapse"][symbol] for name, symbol in names.items()}},
        "economy": _economy(inputs),
        "simulation": {"paths": paths, "seed": 1},
    }


def _compare(case: _Data, ours: Mapping[str, Estimate], rounding: float = 0.0) -> list[Comparison]:
    published, tolerance = case["published"] or {}, case["tolerance"]
    return [
        Comparison(
            name,
            ours[name],
            independent,
            tolerance[name],
            published.get(name),
            tolerance[name] + rounding if case["status"] == "reproduced" else None,
        )
        for name, independent in case["independent"].items()
    ]


def _values(case: _Data, full: bool) -> list[Comparison]:
    result = value_variable_annuity(_request(case["inputs"], 400_000 if full else 20_000))
    income = result.fee_income_split
    ours = {name: getattr(result, field) for name, field in _HEADLINES.items()}
    return _compare(case, {"fees": income.guarantee_fees, "surrender": income.surrender_charges, **ours})


@cache
def _greeks(fund: str, kind: str, shock: float, paths: int) -> dict[str, AnnuityGreek]:
    """One run serves all the cases of a fund that share a kind and a shock."""
    inputs = next(case for case in _reference()["cases"] if case["id"] == f"table6-{fund}-x1")["inputs"]
    size = "volatility_shock" if kind == "vega" else "rate_shock"
    settings = {"kinds": [kind], "difference": "forward", size: shock}
    result = value_variable_annuity({**_request(inputs, paths), "greeks": settings})
    return {row.moved: row for row in result.greeks or []}


def _table_6(case: _Data, full: bool) -> list[Comparison]:
    greek = case["inputs"]["greek"]
    # The paper moves monthly volatilities, and ours are yearly.
    kind, unit = ("vega", math.sqrt(12)) if "vol" in greek["factor"] else ("factor-rho", 1.0)
    found = _greeks(case["inputs"]["fund"], kind, greek["shock"] * unit, 200_000 if full else 20_000)
    row, scale = found[_GREEK_FIELDS[greek["factor"]]], greek["scale"] * unit
    slopes = {name: getattr(row, field) for name, field in _HEADLINES.items()}
    ours = {
        name: Estimate(value=s.value * scale, std_error=s.std_error * scale) for name, s in slopes.items()
    }
    return _compare(case, ours, _TABLE_6_ROUNDING)


def _bond_prices(case: _Data, full: bool) -> list[Comparison]:
    inputs = case["inputs"]
    prices = VasicekRates.parse(_rates(_input(inputs, "rates"), inputs["x0"])).bond_prices(
        max(inputs["months"])
    )
    return [
        Comparison(f"price, {months} months", prices[months], independent, case["tolerance"]["price"])
        for months, independent in zip(inputs["months"], case["independent"]["price"], strict=True)
    ]


def _mortality(case: _Data, full: bool) -> list[Comparison]:
    inputs, independent, tolerance = case["inputs"], case["independent"], case["tolerance"]
    insured = Insured.parse({"age": inputs["age"], "mortality": _COHORT})
    monthly = insured.survival(12 * inputs["years"], date(inputs["first_year"], 1, 1)).monthly
    rates = 1 - monthly.reshape(-1, 12).prod(axis=1)
    return [
        *(
            Comparison(f"q at age {inputs['age'] + year}", rates[year], rate, tolerance["q"])
            for year, rate in enumerate(independent["q"])
        ),
        Comparison("survival", float(np.prod(monthly)), independent["survival"], tolerance["survival"]),
    ]


def cases() -> Iterator[Case]:
    special = {"table6": _table_6, "zero": _bond_prices, "mortality": _mortality}
    for case in _reference()["cases"]:
        family = case["id"].partition("-")[0]
        compare = partial(special.get(family, _values), case)
        yield Case(case["id"], case["source"], compare, has_full_size=family in ("table5", "table6", "exact"))
