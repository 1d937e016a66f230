"""Claims liabilities. The thesis prints no triangles: those in the figures are synthetic stand-ins.

The public triangles are the samples of the chainladder package.
"""

import json
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from dewitt.core.schema import Estimate
from dewitt.curves import FlatCurve
from dewitt.reserving.result import ClaimsLiabilityResult
from dewitt.reserving.valuation import value_claims_liability
from dewitt.risk import ConditionalTailExpectation, RiskMeasure, ValueAtRisk, WangTransform
from dewitt.risk.densities import Lognormal, Normal
from dewitt.validation.case import Case, Comparison, Verdict, figures

PAPER = "Zhao, Valuation and Risk Management of Some Longevity and P&C Insurance Products, 2019"

Reference = dict[str, Any]

_MEASURES: dict[str, Callable[..., RiskMeasure]] = {
    "var": ValueAtRisk,
    "cte": ConditionalTailExpectation,
    "wang": WangTransform,
}
_SAMPLES = {"quarg_mack": "mcl"}


@cache
def triangles(name: str) -> dict[str, Any]:
    """The `paid` and `incurred` fields of a line."""
    if name.startswith("standin"):
        return {key: {"values": rows} for key, rows in figures("claims")["triangles"][name].items()}
    import chainladder

    sample = chainladder.load_sample(_SAMPLES.get(name, name))
    keys = ["paid"] if len(sample.columns) == 1 else list(sample.columns)
    return {
        key: {"values": [row[~np.isnan(row)].tolist() for row in values]}
        for key, values in zip(keys, sample.values[0], strict=True)
    }


@cache
def _run(request: str) -> ClaimsLiabilityResult:
    return value_claims_liability(json.loads(request))


def _value(inputs: Reference, names: list[str], paths: int = 100, **fields: Any) -> ClaimsLiabilityResult:
    """Its measures are each of `names` at each level."""
    measures = [
        {"type": "cost-of-capital", "level": level, "annual_rate": inputs["coc_rate"], "basis": "single-year"}
        if name == "coc"
        else _MEASURES[name](level=level).model_dump()
        for name in names
        for level in inputs.get("levels", [inputs.get("level", 0.75)])
    ]
    rule = inputs["last_sd"].replace("loglinear", "log-linear")
    request = {
        "lines": [{**triangles(inputs["triangles"]), "last_sigma": rule}],
        "discount": {"type": "flat", "rate": inputs.get("rate", 0), "compounding": "annual"},
        "payment_timing": "year-end",
        "measures": measures,
        "simulation": {"paths": paths, "seed": 1},
    }
    return _run(json.dumps(request | fields))


def _compare(
    ours: dict[str, Any],
    independent: Reference,
    relative: float,
    absolute: float = 0,
    published: Reference | None = None,
    published_relative: Callable[[str], float | None] = lambda key: None,
    labels: list[Any] | None = None,
) -> list[Comparison]:
    """Each entry of `independent` is a figure or a list of them."""
    comparisons = []
    for key, expected in independent.items():
        is_list, held_to = isinstance(expected, list), published_relative(key)
        for at, target in enumerate(np.atleast_1d(expected).tolist()):
            printed = np.atleast_1d(published[key]).tolist()[at] if published and key in published else None
            comparisons.append(
                Comparison(
                    f"{key} {labels[at] if labels else at + 1}" if is_list else key,
                    ours[key][at] if is_list else ours[key],
                    target,
                    relative * abs(target) + absolute,
                    printed,
                    None if printed is None or held_to is None else held_to * abs(printed),
                )
            )
    return comparisons


def _as_stated(case: Reference, ours: dict[str, Any]) -> list[Comparison]:
    allowed = case["tolerance"]
    held_to = allowed.get("published_relative") if case["status"] == "reproduced" else None
    return _compare(
        ours,
        case["independent"],
        allowed["relative"],
        published=case["published"],
        published_relative=lambda key: held_to,
        labels=case["inputs"].get("levels"),
    )


def _discounting(case: Reference, full: bool) -> list[Comparison]:
    payments, allowed = case["inputs"]["payments"], case["tolerance"]["absolute"]
    curve = FlatCurve(rate=case["inputs"]["rate"], compounding="annual")
    total = float(curve.discount(np.arange(1, len(payments) + 1)) @ payments)
    return [Comparison("discounted total", total, case["independent"], allowed, case["published"], allowed)]


def _closed_form(case: Reference, full: bool) -> list[Comparison]:
    inputs = case["inputs"]
    fitted = (Normal if inputs["distribution"] == "normal" else Lognormal)(inputs["mean"], inputs["sd"])
    ours = {
        name: [fitted.measure(measure(level=level)) - fitted.mean for level in inputs["levels"]]
        for name, measure in _MEASURES.items()
    }
    return _as_stated(case, ours)


def _exact_figures(inputs: Reference) -> dict[str, Any]:
    result = _value(inputs, ["var"])
    ours = {
        "payment_mean": [year.expected_payments for year in result.payments],
        "payment_sd": [year.standard_deviation for year in result.payments],
        "mean": result.best_estimate,
        "sd": result.standard_deviation,
        "skewness": result.fits[0].skewness,
        "excess_kurtosis": result.fits[0].excess_kurtosis,
    }
    for name in ("paid", "incurred"):
        steps = [step for step in result.development if step.triangle == name]
        ours[f"{name}_mean"] = [np.log(step.factor) for step in steps]
        ours[f"{name}_sd"] = [step.sigma for step in steps]
    return ours


def _moments(case: Reference, full: bool) -> list[Comparison]:
    allowed = case["tolerance"]
    return _compare(
        _exact_figures(case["inputs"]),
        case["independent"],
        allowed["relative"],
        allowed["absolute"],
        case["published"],
        lambda key: allowed["published_totals_relative"] if key in ("mean", "sd") else None,
    )


def _margin_figures(inputs: Reference, names: list[str], **settings: Any) -> dict[str, list[Estimate]]:
    rows = iter(_value(inputs, names, **settings).risk_adjustments)
    return {
        name: [
            Estimate(value=row.value, std_error=row.std_error)
            for _, row in zip(inputs["levels"], rows, strict=False)
        ]
        for name in names
    }


def _margins(case: Reference, full: bool) -> list[Comparison]:
    paths = 2_000_000 if full else 200_000
    return _as_stated(case, _margin_figures(case["inputs"], list(case["independent"]), paths=paths))


def _polynomial(case: Reference, full: bool) -> list[Comparison]:
    density = {"type": "moment-density", "degree": case["inputs"]["degree"]}
    return _as_stated(case, _margin_figures(case["inputs"], list(_MEASURES), distribution=density))


def _bootstrap(case: Reference, full: bool) -> list[Comparison]:
    inputs, names = case["inputs"], list(case["independent"])
    resamples = inputs["samples"] if full else 100
    settings = {"resamples": resamples, "paths": inputs["simulations"], "rescale_residuals": False}
    rows = _value(inputs, names, bootstrap=settings).bootstrap
    if case["id"].endswith("mean"):
        ours = [Estimate(value=row.mean, std_error=row.std_error) for row in rows]
    else:
        ours = [Estimate(value=row.standard_deviation, std_error=row.std_error / 2**0.5) for row in rows]
    return _as_stated(case, dict(zip(names, ours, strict=True)))


def _paid_incurred(case: Reference, full: bool) -> list[Comparison]:
    inputs, allowed, expected = case["inputs"], case["tolerance"], case["independent"]
    exact = _compare(
        _exact_figures(inputs), expected["exact"], allowed["exact_relative"], allowed["exact_absolute"]
    )
    margins = _margin_figures(inputs, list(expected["margins"]), paths=2_000_000 if full else 200_000)
    return exact + _compare(
        margins, expected["margins"], allowed["margins_relative"], labels=inputs["levels"]
    )


def _mack(case: Reference, full: bool) -> list[Comparison]:
    [line] = _value(case["inputs"], ["var"]).lines
    ours = {"reserve": line.undiscounted_reserve, "mack_standard_error": line.undiscounted_standard_deviation}
    return _as_stated(case, ours)


_KINDS = {
    "discounting": _discounting,
    "normal": _closed_form,
    "lognormal": _closed_form,
    "moments": _moments,
    "margins": _margins,
    "polynomial": _polynomial,
    "bootstrap": _bootstrap,
    "paid": _paid_incurred,
    "raa": _mack,
    "genins": _mack,
}


def cases() -> Iterator[Case]:
    for case in figures("claims")["cases"]:
        compare = _KINDS[case["id"].split("-")[1]]
        simulated = compare in (_margins, _bootstrap, _paid_incurred)
        # The stand-in triangles, and the rate of 2.3% in place of the stated 2.4%, were fitted to Table 6.4.
        caveat = None if compare is _closed_form else Verdict.FITTED
        yield Case(case["id"], case["source"], partial(compare, case), has_full_size=simulated, caveat=caveat)
