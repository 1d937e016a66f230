"""The maturity guarantee under regime switching, and its filters. Table 5.5's inputs are not all printed."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from dewitt import catalog
from dewitt.economies.regime_switching import filters
from dewitt.economies.regime_switching.series import Observations
from dewitt.fitting import information_criteria
from dewitt.numerics.arrays import floats
from dewitt.validation.case import Case, Comparison, figures

PAPER = "Zhao, Valuation and Risk Management of Some Longevity and P&C Insurance Products, 2019"

_RESULT_FIELDS = {"price": "price", "pure_endowment": "pure_endowment", "bond": "bond_price"}
_REGIME_FIELDS = {
    "b": "long_run_rate",
    "sigma": "rate_volatility",
    "eta": "equity_volatility",
    "xi": "mortality_volatility",
}


def request(inputs: dict[str, Any]) -> dict[str, Any]:
    """From the thesis's symbols."""
    given = figures("regime_switching")["parameters"][inputs["parameters"]] | inputs
    return {
        "contract": {
            "account_value": given["S0"],
            "term_months": 12 * given["T"],
            "maturity_guarantee": given["G"],
            "annual_fee": -math.expm1(-given["fee"]),
        },
        "economy": {
            "type": "regime-switching",
            "short_rate": given["r0"],
            "rate_mean_reversion": given["a"],
            "rate_equity_correlation": given["rho2"],
            "regimes": [
                {field: given[symbol][k] for symbol, field in _REGIME_FIELDS.items()}
                for k in range(len(given["b"]))
            ],
            "switching_rates": given["generator"],
            "regime_probabilities": given["x0"],
            "mortality": {"force": given["mu0"], "growth": given["c"], "rate_correlation": given["rho1"]},
        },
    }


def _guarantee(case: dict[str, Any], full: bool) -> list[Comparison]:
    result = catalog.calculation("valuations/maturity-guarantee")(request(case["inputs"]), threads=1)
    published = {"price": case["published"]["fourier"]} if case["published"] else {}
    return [
        Comparison(
            field, getattr(result, field), target, target * case["tolerance"]["relative"], published.get(key)
        )
        for key, field in _RESULT_FIELDS.items()
        for target in [case["independent"][key]]
    ]


def _criteria(case: dict[str, Any], full: bool) -> list[Comparison]:
    inputs, allowed = case["inputs"], case["tolerance"]["absolute"]
    fits = zip(inputs["log_likelihood"], inputs["parameter_count"], inputs["observations"], strict=True)
    return [
        Comparison(
            f"{name}[{at}]",
            ours,
            case["independent"][name][at],
            allowed,
            case["published"][name][at],
            allowed,
        )
        for at, fit in enumerate(fits)
        for name, ours in information_criteria(*fit).items()
    ]


def filter_inputs(inputs: dict[str, Any]) -> tuple[Observations, filters.HiddenModel]:
    if "rates" in inputs:
        rates, slope = floats([inputs["rates"]]), math.expm1(-inputs["a"] * inputs["dt"])
        moves, lags = np.diff(rates), floats(rates[:, :-1])
    else:
        moves, slope = floats([inputs["log_returns"]]), 0.0
        lags = np.zeros_like(moves)
    data = Observations(moves, lags, np.ones(1), np.full((2, 1), slope), np.zeros(1))
    level, deviation = floats([[inputs["mean"]], [inputs["sd"]]])
    return data, filters.HiddenModel(floats(inputs["transition"]), floats([slope]), level, deviation)


def _filter(case: dict[str, Any], full: bool) -> list[Comparison]:
    data, model = filter_inputs(case["inputs"])
    first, known = floats(case["inputs"]["first_step_regime_probabilities"]), case["independent"]
    forward = filters.run_filter(data, model, first)
    expected = filters.smooth(data, model, forward)
    converged = filters.iterate(data, model, 10_000, 1e-12, first)
    close, rough = case["tolerance"]["relative"], case["tolerance"]["em_converged_relative"]
    found = {
        "log_likelihood": forward.log_likelihood,
        "next_step_regime_probabilities": forward.predicted[-1],
        "expected_steps_in_regime": expected.sums[0],
    }
    rows = [(name, ours, known[name], close) for name, ours in found.items()]
    rows.append(
        (
            "em_converged.log_likelihood",
            converged.log_likelihood,
            known["em_converged"]["log_likelihood"],
            close,
        )
    )
    for stage, fitted, share in (
        ("after_one_em_step", filters.update(data, model, expected, stationary=False), close),
        ("em_converged", converged.model, rough),
    ):
        parts = {"mean": fitted.level, "sd": fitted.deviation, "transition": fitted.transition}
        rows += [(f"{stage}.{name}", ours, known[stage][name], share) for name, ours in parts.items()]
    return [
        Comparison(f"{name}[{at}]", float(value), float(target), share * abs(target))
        for name, ours, targets, share in rows
        for at, (value, target) in enumerate(zip(np.ravel(ours), np.ravel(targets), strict=True))
    ]


def cases() -> Iterator[Case]:
    for case in figures("regime_switching")["cases"]:
        inputs = case["inputs"]
        compare = _guarantee if "parameters" in inputs else _filter if "transition" in inputs else _criteria
        yield Case(case["id"], case["source"], partial(compare, case))
