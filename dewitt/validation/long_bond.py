"""Best-estimate prices, yield gaps and hedges of bonds beyond the last traded maturity."""

from collections.abc import Callable
from functools import partial
from typing import Any

from dewitt.products.long_bond.result import LongBondResult, LongBondValue
from dewitt.products.long_bond.valuation import value_long_bond
from dewitt.validation.case import Case, Comparison, Verdict, figures

PAPER = "MacKay and Wüthrich, Best-Estimates in Bond Markets with Reinvestment Risk, 2015"
# Table 6 prints this entry with three decimals, and the others with four.
_SHORT_ENTRY = ("table6-M1-2-10", 18)
# Their inputs are not the printed ones, but those that give the tables.
_FITTED_MODELS = ("set1_corrected", "set3_adjusted")


def _figures(result: LongBondResult, traded: list[int]) -> dict[str, dict[int, float]]:
    """Each quantity by maturity. The hedge is the last bond's."""
    columns: dict[str, Callable[[LongBondValue], float]] = {
        "price": lambda bond: bond.price.value,
        "no_arbitrage_price": lambda bond: bond.no_arbitrage_price,
        "yield": lambda bond: bond.best_estimate_yield,
        "yield_gap": lambda bond: bond.yield_gap,
        "yield_gap_x1e4": lambda bond: 1e4 * bond.yield_gap,
        "yield_gap_x1e6": lambda bond: 1e6 * bond.yield_gap,
    }
    found = {
        name: {bond.maturity_years: read(bond) for bond in result.bonds} for name, read in columns.items()
    }
    hedge = result.bonds[-1].hedge
    found["hedge_units"] = dict.fromkeys(traded, 0.0) | {held.maturity_years: held.units for held in hedge}
    found["hedge_value"] = dict.fromkeys(traded, 0.0) | {held.maturity_years: held.value for held in hedge}
    return found


def _compare(rates: Any, case: Any, full: bool) -> list[Comparison]:
    inputs = case["inputs"]
    request = {"rates": rates, "traded_years": inputs["traded"], "maturities_years": inputs["maturities"]}
    ours, comparisons = _figures(value_long_bond(request, threads=1), inputs["traded"]), []
    for name, values in case["independent"].items():
        printed = (case["published"] or {}).get(name, [None] * len(values))
        for (years, value), independent, published in zip(ours[name].items(), values, printed, strict=True):
            tolerance = case["tolerance"][name]
            last_digit = tolerance * (10 if (case["id"], years) == _SHORT_ENTRY else 1)
            held_to = last_digit if case["reproduced"] else None
            label = f"{name}, {years} years"
            comparisons.append(Comparison(label, value, independent, tolerance, published, held_to))
    return comparisons


def cases() -> list[Case]:
    reference = figures("long_bond")
    return [
        Case(
            case["id"],
            case["source"],
            partial(_compare, reference["models"][case["inputs"]["model"]], case),
            caveat=Verdict.FITTED if case["inputs"]["model"] in _FITTED_MODELS else None,
        )
        for case in reference["cases"]
    ]
