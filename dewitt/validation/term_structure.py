"""Bond prices, the Kalman filter and the fund's martingale property under the Nelson-Siegel model."""

from datetime import date
from functools import partial
from typing import Any

import numpy as np

from dewitt.core.references import built_in_sets
from dewitt.core.schema import Estimate
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.fitting import correlation_pairs
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.rates.gaussian.model import NelsonSiegelRates
from dewitt.rates.term_structure.calibration import calibrate_term_structure
from dewitt.validation.case import Case, Comparison, figures

PAPER = (
    "Eghbalzadeh, Discrete-Time Arbitrage-Free Nelson-Siegel Model and its Applications to Participating "
    "Life Insurance Contracts and Swaptions Pricing (2023)"
)


def _rates(case: dict[str, Any]) -> NelsonSiegelRates:
    given = figures("term_structure")["rates"][case["rates"]]
    return NelsonSiegelRates(
        factors=given["x0"],
        monthly_decay=given["lam"],
        risk_neutral_mean=given["theta_q"],
        monthly_volatility=given["sigma"],
        risk_price=given["gamma"],
        correlation=given["rho"],
    )


def _bond_prices(case: dict[str, Any], full: bool) -> list[Comparison]:
    prices = _rates(case).bond_prices(max(case["months"]))
    return [
        Comparison(f"{months} months", prices[months], price, case["tolerance"])
        for months, price in zip(case["months"], case["independent"], strict=True)
    ]


def _filter(case: dict[str, Any], full: bool) -> list[Comparison]:
    """A calibration with every parameter held."""
    rates = _rates(case).model_dump()
    fixed = {"monthly_decay": rates["monthly_decay"], "noise_variance": case["h"]}
    for field, first in (("risk_neutral_mean", 1), ("risk_price", 0), ("monthly_volatility", 0)):
        fixed |= {f"{field}[{i}]": rates[field][i] for i in range(first, 3)}
    fixed |= {f"correlation[{i}][{j}]": rates["correlation"][i][j] for i, j in correlation_pairs(3)}
    dates = [date(2000, month + 1, 28) for month in range(len(case["yields"]))]
    result = calibrate_term_structure(
        {
            "model": "dtafns",
            "history": {"dates": dates, "tenors_months": case["tenors"], "rates": case["yields"]},
            "initial_state": {"mean": case["x1"], "variance": np.diag(case["P1"]).tolist()},
            "fixed": fixed,
            "starts": 1,
        }
    )
    expected, tolerance = case["independent"], case["tolerance"]
    states = {"last_filtered": result.states.filtered[-1], "first_smoothed": result.states.smoothed[0]}
    return [
        Comparison("log_likelihood", result.log_likelihood, expected["log_likelihood"], tolerance),
        *(
            Comparison(f"{name}[{i}]", ours[i], expected[name][i], tolerance)
            for name, ours in states.items()
            for i in range(3)
        ),
    ]


def _martingale(case: dict[str, Any], full: bool) -> list[Comparison]:
    economy = MixedFund.parse(built_in_sets()["eghbalzadeh-economy"].parameters)
    generator, means = economy.generator("risk-neutral", 12 * case["years"]), []
    for number in range(100_000 // LANES):
        block = generator.draw(Draws(1, 0, number, False))
        means.append((block.growth[0].prod(axis=0) * block.discount[-1]).mean())
    ours = Estimate(value=float(np.mean(means)), std_error=float(np.std(means, ddof=1) / len(means) ** 0.5))
    return [Comparison("discounted fund", ours, case["independent"], case["tolerance"])]


def cases() -> list[Case]:
    compare = {"zcb": _bond_prices, "kalman": _filter, "fund": _martingale}
    return [
        Case(name, case["source"], partial(compare[name.partition("-")[0]], case))
        for name, case in figures("term_structure")["cases"].items()
    ]
