"""The curves, Hull-White fits and callable bonds of Hsuan's third chapter."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from dewitt.analyses.yield_curve.analysis import analyse_yield_curve
from dewitt.economies.hull_white.calibration import calibrate_hull_white
from dewitt.products.callable_bond.valuation import value_callable_bond
from dewitt.products.swaption.valuation import value_swaption
from dewitt.validation.case import Case, Comparison, Verdict, figures

PAPER = "Hsuan, Essays on Asset and Liability Management Analysis, 2021"

_Figures = dict[str, float]
_UNADJUSTED = {"day_count": "30/360", "business_day": "unadjusted"}


@cache
def _market() -> Any:
    return figures("callable_bond")


def _curve(inputs: Any) -> Any:
    market = _market()
    if inputs["curve"] == "flat":
        return {"type": "flat", "rate": inputs["continuous_rate"], "compounding": "continuous"}
    curve = {"type": "bootstrap", "interpolation": inputs.get("interpolation", "log-cubic")}
    if inputs["curve"] == "treasury":
        used = inputs["quotes_used"]
        quotes = [quote for quote in market["treasury"] if used == "all" or quote["tenor"] in used]
        groups = {"bonds": {"quotes": quotes, "payments_per_year": 2}}
    else:
        swaps = {"quotes": market["swaps"], "payments_per_year": inputs["fixed_per_year"]}
        groups = {"deposits": {"quotes": market["deposits"]}, "swaps": swaps}
    if inputs["conventions"] == "dated":
        curve |= {"valuation_date": inputs.get("curve_date", market["date"]), "calendar": "target"}
        for name, group in groups.items():
            group |= {**_UNADJUSTED, "settlement_days": 2 if name == "swaps" else 0}
    return curve | groups


def _days_per_year(inputs: Any) -> int:
    return 360 if (inputs["conventions"], inputs["curve"]) == ("dated", "swap") else 365


def _economy(inputs: Any) -> Any:
    return {
        "type": "hull-white",
        "initial_curve": _curve(inputs),
        "mean_reversion": inputs["a"],
        "volatility": inputs["sigma"],
        "days_per_year": _days_per_year(inputs),
    }


def _swap_dates(inputs: Any) -> Any:
    """Those of dollar Libor, which was fixed in London."""
    dates = {"valuation_date": _market()["date"], "calendar": "united-kingdom", "day_count": "actual/360"}
    return dates if inputs["conventions"] == "dated" else None


def _discount_factors(inputs: Any) -> _Figures:
    field, points = ("dates", inputs["dates"]) if "dates" in inputs else ("years", inputs["times"])
    result = analyse_yield_curve({"curve": _curve(inputs), field: points}, threads=1)
    return {
        f"discount factor, {at}": row.discount_factor for at, row in zip(points, result.points, strict=True)
    }


def _straight_bond(inputs: Any) -> _Figures:
    (discount,) = _discount_factors(inputs | {"dates": [inputs["maturity"]]}).values()
    return {"price": inputs["redemption"] * discount}


def _swaption(inputs: Any, expiry_months: int, tenor_months: int) -> Any:
    terms = {"expiry_months": expiry_months, "tenor_months": tenor_months, "payments_per_year": 4}
    request = {
        "swaption": {"side": "payer", **terms},
        "economy": _economy(inputs),
        "dates": _swap_dates(inputs),
    }
    return value_swaption(request, threads=1)


def _implied_volatilities(inputs: Any) -> _Figures:
    terms = [(quote["expiry_months"], quote["tenor_months"]) for quote in _market()["swaptions"]]
    return {
        f"Black volatility (%), {expiry} into {tenor} months": 100
        * _swaption(inputs, expiry, tenor).black_volatility.value
        for expiry, tenor in terms
    }


def _calibrate(inputs: Any, quotes: Any, **options: Any) -> Any:
    request = {
        "initial_curve": _curve(inputs),
        "swaptions": {"convention": "black", "quotes": quotes},
        "payments_per_year": 4,
        "dates": _swap_dates(inputs),
        "days_per_year": _days_per_year(inputs),
    }
    return calibrate_hull_white(request | options, threads=1)


def _one_swaption(inputs: Any) -> _Figures:
    expiry, tenor = 12 * inputs["expiry"], 12 * inputs["tenor"]
    quote = {"expiry_months": expiry, "tenor_months": tenor, "volatility": inputs["black_vol"]}
    result = _swaption(inputs, expiry, tenor)
    black = _calibrate(inputs, [quote], mean_reversion=inputs["a"]).quotes[0].market_price
    return {"atm_strike": result.strike, "black": black, "hull_white": result.price.value}


def _calibration(inputs: Any) -> _Figures:
    fit = _calibrate(inputs, _market()["swaptions"], objective=inputs["objective"])
    return {
        "a": fit.parameters.mean_reversion,
        "sigma": fit.parameters.volatility,
        "mean_abs_vol_error_pct": 100 * fit.mean_absolute_error,
        "sum_of_squares": fit.sum_of_squares,
    }


def _fair_values(inputs: Any, bonds: Any = None) -> _Figures:
    result = value_callable_bond(
        {"economy": _economy(inputs), "bonds": bonds or _market()["bonds"]}, threads=1
    )
    return {str(bond.name): bond.price.value for bond in result.bonds}


def _ratios_to_issue(inputs: Any) -> _Figures:
    today, ratios = _fair_values(inputs), {}
    for bond in _market()["bonds"]:
        at_issue = _fair_values(inputs | {"curve_date": bond["issue_date"]}, bond)
        ratios[bond["name"]] = 100 * today[bond["name"]] / at_issue[bond["name"]]
    return ratios


def _plain_bond(inputs: Any) -> _Figures:
    bond = {
        "type": "accreting-zero",
        "term_years": inputs["years"],
        "age_years": inputs["age_years"],
        "accretion_rate": inputs["irr"],
        "calls": f"{inputs['non_call']} x {inputs['every']}",
    }
    (value,) = value_callable_bond({"economy": _economy(inputs), "bonds": bond}, threads=1).bonds
    return {"callable": value.price.value, "straight": value.straight_value, "option": value.option_value}


# The first of these that a case's id contains says how it is computed.
_KINDS: dict[str, Callable[[Any], _Figures]] = {
    "calibration": _calibration,
    "implied-vols": _implied_volatilities,
    "straight": _straight_bond,
    "ratio": _ratios_to_issue,
    "fair-values": _fair_values,
    "swaption": _one_swaption,
    "bond": _plain_bond,
    "curve": _discount_factors,
}


def _by_name(values: Any, names: Sequence[str]) -> _Figures:
    if not isinstance(values, list):
        return values if isinstance(values, dict) else {} if values is None else {names[0]: values}
    flat = [value for row in values for value in (row if isinstance(row, list) else [row])]
    return dict(zip(names, flat, strict=True))


def _compare(case: Any, full: bool) -> list[Comparison]:
    ours = next(compute for word, compute in _KINDS.items() if word in case["id"])(case["inputs"])
    published, comparisons = _by_name(case["published"], list(ours)), []
    for name, independent in _by_name(case["independent"], list(ours)).items():
        tolerance = case["tolerance"][name] if isinstance(case["tolerance"], dict) else case["tolerance"]
        held_to = tolerance if case["reproduced"] else None
        comparisons.append(Comparison(name, ours[name], independent, tolerance, published.get(name), held_to))
    return comparisons


def _caveat(case: Any) -> Verdict | None:
    """The thesis's volatilities are illegible. Ours were solved from Tables 3.4 and 3.5."""
    if "sigma" not in case["inputs"]:
        return None
    return Verdict.FITTED if "implied-vols" in case["id"] else Verdict.FITTED_ELSEWHERE


def cases() -> list[Case]:
    return [
        Case(case["id"], case["source"], partial(_compare, case), caveat=_caveat(case))
        for case in _market()["cases"]
    ]
