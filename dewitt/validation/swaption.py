"""Swaptions under the arbitrage-free Nelson-Siegel model. The thesis prints no prices."""

from functools import partial
from typing import Any

import numpy as np

from dewitt.numerics.arrays import floats
from dewitt.products.swaption.valuation import value_swaption
from dewitt.rates.gaussian.model import NelsonSiegelRates
from dewitt.validation.case import Case, Comparison, figures

PAPER = (
    "Eghbalzadeh, Discrete-Time Arbitrage-Free Nelson-Siegel Model and its Applications to Participating "
    "Life Insurance Contracts and Swaptions Pricing, 2023"
)


def _compare(rates: Any, case: Any, full: bool) -> list[Comparison]:
    inputs, comparisons = case["inputs"], []
    terms = {
        "expiry_months": inputs["expiry"],
        "tenor_months": inputs["tenor"],
        "payments_per_year": 12 // inputs["period"],
        "strike": inputs["strike"],
    }
    for side, independent in zip(("payer", "receiver"), case["independent"], strict=True):
        for method in ("quadrature", "forward-measure", "risk-neutral"):
            request = {"swaption": {"side": side, **terms}, "economy": rates, "method": method}
            if method != "quadrature":
                request["simulation"] = {"paths": 200_000 if full else 10_000, "seed": 1}
            price = value_swaption(request, threads=1).price
            comparisons.append(Comparison(f"{side}, {method}", price, independent, case["tolerance"]))
    return comparisons


def _compare_forward_law(parameters: Any, case: Any, full: bool) -> list[Comparison]:
    rates = NelsonSiegelRates.parse(parameters)
    mean, covariance = rates.rate_model().forward_law(case["expiry"])
    name, ours = ("mean", mean) if "mean" in case["id"] else ("covariance", covariance)
    return [
        Comparison(f"{name} {list(index)}", float(ours[index]), independent, case["tolerance"])
        for index, independent in np.ndenumerate(floats(case["independent"]))
    ]


def cases() -> list[Case]:
    reference = figures("swaption")
    laws = [
        Case(case["id"], case["source"], partial(_compare_forward_law, reference["rates"], case))
        for case in reference["forward_law"]
    ]
    return laws + [
        Case(case["id"], case["source"], partial(_compare, reference["rates"], case), has_full_size=True)
        for case in reference["cases"]
    ]
