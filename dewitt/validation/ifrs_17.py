"""The IASB's illustrative examples, whose inputs and figures were read second hand, and further cases."""

from functools import partial
from typing import Any

from dewitt.analyses.ifrs_17.analysis import measure_ifrs_17
from dewitt.validation.case import Case, Comparison, Verdict, figures

PAPER = "IASB, Illustrative Examples on IFRS 17, 2017 (read second hand)"
_OUR_NAMES = {"release": "margin_released", "initial_fulfilment_cash_flows": "fulfilment_cash_flows"}
# The investment component of example 3 was inferred from its total revenue, and example 8 releases none of
# its new margin only because that year is given no coverage units.
_FITTED = ("example-3a", "example-8")


def _date(given: dict[str, Any]) -> dict[str, Any]:
    own = {
        name: value
        for name, value in given.items()
        if name not in ("years", "premium", "claims", "investment")
    }
    if isinstance(rates := given.get("rates"), list):
        years = list(range(1, len(rates) + 1))
        own["rates"] = {"type": "zero-rates", "years": years, "rates": rates, "compounding": "annual"}
    elif rates is not None:
        own["rates"] = {"type": "flat", "rate": rates, "compounding": "annual"}
    if "premium" in given:
        own["expected"] = {"premiums": [given["premium"]]}
    if "claims" in given:
        own["due"] = {name: given[name] for name in ("claims", "investment")}
    return own


def request_of(inputs: dict[str, Any]) -> dict[str, Any]:
    return _date(inputs) | {"periods": list(map(_date, inputs.get("years", [])))}


def _compare(case: dict[str, Any], full: bool) -> list[Comparison]:
    result = measure_ifrs_17(request_of(case["inputs"]), threads=1)
    tolerance, published, found = case["tolerance"], case["published"] or {}, []

    def add(label: str, holder: Any, name: str, independent: float, printed: float | None) -> None:
        ours = getattr(holder, _OUR_NAMES.get(name, name.removeprefix("initial_")))
        allowed = tolerance.get("published_absolute")
        found.append(Comparison(label, ours, independent, tolerance["absolute"], printed, allowed))

    for name, values in case["independent"].items():
        if not isinstance(values, list):
            add(name, result.recognition, name, values, published.get(name))
            continue
        printed = published.get(name, [None] * len(values))
        for period, value, each in zip(result.periods, values, printed, strict=True):
            add(f"{name}, {period.period}", period, name, value, each)
    return found


def cases() -> list[Case]:
    return [
        Case(
            case["id"],
            case["source"],
            partial(_compare, case),
            caveat=Verdict.FITTED if case["id"] in _FITTED else None,
        )
        for case in figures("ifrs_17")
    ]
