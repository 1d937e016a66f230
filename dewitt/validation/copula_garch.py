"""Copula-GARCH: the guarantees, in percent of the premium, and the fits and tests on two synthetic series."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from dewitt import catalog
from dewitt.core.references import built_in_sets
from dewitt.core.schema import Estimate
from dewitt.economies.copula_garch import bootstrap, ged, statistics
from dewitt.economies.copula_garch.copula_fit import copula_distance, fit_copula, parameters_of, ranks_of
from dewitt.economies.copula_garch.garch_fit import Garch, fit_garch
from dewitt.economies.copula_garch.model import CopulaGarch
from dewitt.mortality.assumptions import Insured
from dewitt.numerics.arrays import Array, floats
from dewitt.validation.case import Case, Comparison, Verdict, figures

PAPER = "Hsuan, Essays on Asset and Liability Management Analysis, 2021, chapter 4"

# Our figures under the reference's names for them; "" stands for a case's only list.
Found = Mapping[str, Any]
_MONTHLY_FEE = 0.0025
_CERTAIN_PATH = {"type": "black-scholes", "rate": 0.02, "volatility": 0, "risk_premium": 12 * 0.000615 - 0.02}


def _economy() -> CopulaGarch:
    return CopulaGarch.parse(built_in_sets()["hsuan-2021-copula-garch"].parameters)


def _insured(age: float) -> dict[str, Any]:
    law = figures("copula_garch")["parameters"]["makeham"]
    return {"age": age, "mortality": {"type": "makeham", "a": law["A"], "b": law["B"], "c": law["c"]}}


def sample_returns() -> Array:
    parameters = figures("copula_garch")["parameters"]
    return floats([parameters["sample_returns_1"], parameters["sample_returns_2"]])


def _guarantees(economy: Any, allocation: list[float], measure: str, paths: int) -> Found:
    market = {"economy": economy, "measure": measure, "simulation": {"paths": paths, "seed": 1}}
    splits = []
    for years, age, level in figures("copula_garch")["parameters"]["contracts"]:
        contract = {
            "account_value": 100,
            "term_months": 12 * years,
            "annual_fee": 1 - (1 - _MONTHLY_FEE) ** 12,
            "maturity_guarantee": 100 * level,
            "death_guarantee": 100 * level,
            "allocation": allocation,
        }
        request = market | {"contract": contract, "insured": _insured(age)}
        splits.append(catalog.calculation("valuations/variable-annuity")(request).guarantee_cost_split)
    return {"gmmb": [split.maturity for split in splits], "gmdb": [split.death for split in splits]}


def _certain_path(inputs: Found, full: bool) -> Found:
    return {"": _guarantees(_CERTAIN_PATH, [1], "real-world", 4)[inputs["output"].lower()]}


def _simulated(inputs: Found, full: bool) -> Found:
    found = _guarantees(_economy(), [0.5, 0.5], inputs["measure"], 100_000 if full else 4000)
    return {name: [each.value if full else each for each in values] for name, values in found.items()}


def _survival(inputs: Found, full: bool) -> Found:
    lives = [(Insured.parse(_insured(age)), 12 * years) for age, years in inputs["age_and_years"]]
    return {"": [np.prod(insured.survival(months, None, 0).monthly) for insured, months in lives]}


def _quantiles(inputs: Found, full: bool) -> Found:
    levels = floats(inputs["probabilities"])
    return {"": list(ged.quantile(levels, 1 - levels, inputs["nu"]))}


def _copula_cdf(inputs: Found, full: bool) -> Found:
    return {"": list(_economy().copula.pair_cdf(0, 1, *floats(inputs["points"]).T))}


def _p_values(null: bootstrap.Null, observed: Any, full: bool, short: int = 100) -> list[Any]:
    """Only the short form is allowed its sampling error."""
    count = 2000 if full else short
    found = bootstrap.p_values(observed, bootstrap.replicate(null, [1], range(count))).tolist()
    return [p if full else Estimate(value=p, std_error=math.sqrt(p * (1 - p) / count)) for p in found]


def _table_4_2(inputs: Found, full: bool) -> Found:
    return {"": _p_values(bootstrap.margin_change_null(inputs["n"]), inputs["statistics"], full, 1000)}


def _table_4_6(inputs: Found, full: bool) -> Found:
    rows = []
    for fund, *observed in zip(_economy().funds, inputs["cvm"], inputs["ks"], strict=True):
        weights = (fund.monthly_variance_constant, fund.shock_weight, fund.variance_weight)
        model = Garch(fund.monthly_mean or 0, *weights, fund.shocks.shape)
        null = bootstrap.shock_fit_null(model, fund.volatility**2 / 12, inputs["n"], gaussian=False)
        rows.append(_p_values(null, observed, full))
    return {"p_cvm": [row[0] for row in rows], "p_ks": [row[1] for row in rows]}


def _table_4_7(inputs: Found, full: bool) -> Found:
    """The thesis's residuals are not printed, so this is a mean over samples from its copula."""
    samples = np.random.default_rng(1).standard_normal((20, 3, inputs["n"]))
    nulls = [bootstrap.copula_change_null(_economy().copula.scores(normals)) for normals in samples]
    drawn = [bootstrap.replicate(null, [at], range(100)) for at, null in enumerate(nulls)]
    return {"": bootstrap.p_values(inputs["statistic"], np.vstack(drawn))[0]}


def _garch(inputs: Found, full: bool) -> Found:
    returns = sample_returns()[inputs["series"]]
    model, height, *_ = fit_garch(returns, inputs["gaussian"])
    found = dict(zip(("mu", "omega", "alpha", "beta", "nu", "loglik"), (*model, height), strict=True))
    residuals = model.residuals(returns)
    if inputs["gaussian"]:
        return found | dict(zip(("bai_cvm", "bai_ks"), statistics.bai_statistics(residuals), strict=True))
    distances = statistics.law_distances(residuals, model.shape)
    null = bootstrap.shock_fit_null(model, model.variances(returns)[0], len(returns), gaussian=False)
    tests = (*distances, *_p_values(null, distances, full))
    return found | dict(zip(("cvm", "ks", "p_cvm", "p_ks"), tests, strict=True))


def _copula(inputs: Found, full: bool) -> Found:
    ranks = ranks_of(sample_returns())
    copula, height, *_ = fit_copula(inputs["family"], ranks)
    distance = copula_distance(copula, ranks)
    p_value = _p_values(bootstrap.copula_fit_null(copula, *ranks.shape), distance, full)[0]
    found = dict(zip(("theta", "df"), parameters_of(copula).values(), strict=False))
    return found | {"loglik": height, "Sn": distance, "p": p_value}


def _changes(inputs: Found, full: bool) -> Found:
    returns = sample_returns()
    found: dict[str, Any] = {}
    for name, points, null in (
        ("series_1", returns[:1], bootstrap.margin_change_null(returns.shape[1])),
        ("joint", returns, bootstrap.copula_change_null(returns)),
    ):
        value = statistics.change_statistic(statistics.dominance(points))
        found |= {f"{name}_statistic": value, f"{name}_p": _p_values(null, value, full, 1000)[0]}
    return found


def _independence(inputs: Found, full: bool) -> Found:
    returns = sample_returns()
    return {
        "between_series": statistics.independence_statistics(returns)[0],
        "series_1_lag_1": statistics.serial_statistics(returns[0], 1)[0],
    }


# By a part of the case's id: what computes it, and whether it has a longer form.
_METHODS: dict[str, tuple[Callable[[Found, bool], Found], bool]] = {
    "certain-path": (_certain_path, False),
    "real-world": (_simulated, True),
    "risk-neutral": (_simulated, True),
    "survival": (_survival, False),
    "ged-quantiles": (_quantiles, False),
    "copula-cdf": (_copula_cdf, False),
    "table-4.2": (_table_4_2, True),
    "table-4.6": (_table_4_6, True),
    "table-4.7": (_table_4_7, False),
    "sample-garch-ged": (_garch, True),
    "sample-garch-gaussian": (_garch, False),
    "sample-copula": (_copula, True),
    "sample-change": (_changes, True),
    "sample-independence": (_independence, False),
}


def _labels(name: str, count: int) -> list[str]:
    contracts = figures("copula_garch")["parameters"]["contracts"]
    if count == len(contracts):
        return [f"{name} {years} years, age {age}, level {level}".strip() for years, age, level in contracts]
    return [name or "figure"] if count == 1 else [f"{name or 'figure'} {at + 1}" for at in range(count)]


def _compare(method: Callable[[Found, bool], Found], case: Found, full: bool) -> list[Comparison]:
    def entry(field: str, name: str) -> Any:
        return case[field][name] if isinstance(case.get(field), dict) else case.get(field)

    found, comparisons = method(case["inputs"], full), []
    for name in case["independent"] if isinstance(case["independent"], dict) else [""]:
        ours, known, printed = (
            each if isinstance(each, list) else [each]
            for each in (found[name], entry("independent", name), entry("published", name))
        )
        tolerance = entry("tolerance", name)
        held = tolerance if case["status"] == "reproduced" else None
        comparisons += [
            Comparison(label, ours[at], known[at], tolerance, printed[at % len(printed)], held)
            for at, label in enumerate(_labels(name, len(known)))
        ]
    return comparisons


def cases() -> Iterator[Case]:
    for case in figures("copula_garch")["cases"]:
        method, longer = next(found for key, found in _METHODS.items() if key in case["id"])
        caveat = Verdict.CERTAIN_PATH if method is _certain_path else None
        yield Case(
            case["id"], case["source"], partial(_compare, method, case), has_full_size=longer, caveat=caveat
        )
