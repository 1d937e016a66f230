"""Life annuities and guaranteed annuity options. Inputs are kept under the thesis's symbols."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from dewitt.core.errors import InputError
from dewitt.core.schema import Estimate
from dewitt.mortality.lee_carter.hazard import Hazard, SurvivalMethod
from dewitt.numerics.arrays import Array, floats
from dewitt.products.annuity_option.gaussian import GaussianOption
from dewitt.products.annuity_option.request import AnnuityOptionRequest
from dewitt.products.annuity_option.terms import GaussianOptionModel
from dewitt.products.annuity_option.valuation import value_annuity_option
from dewitt.products.life_annuity.pricer import AnnuityPricer
from dewitt.products.life_annuity.request import LifeAnnuityRequest
from dewitt.products.life_annuity.valuation import life_pricer, value_life_annuity
from dewitt.rates.cir.forward_measure import CirModel
from dewitt.rates.gaussian.core import GaussianModel
from dewitt.validation.case import Case, Comparison, figures

PAPER = "Zhao, Valuation and Risk Management of Some Longevity and P&C Insurance Products, 2019"

Inputs = dict[str, Any]
Figures = Sequence[float | Estimate] | Array

_MEASURES: dict[str, Callable[[float], Inputs]] = {
    "VaR": lambda level: {"type": "value-at-risk", "level": level},
    "CTE": lambda level: {"type": "conditional-tail-expectation", "level": level},
    "WT": lambda iota: {"type": "wang", "level": 1 - iota},
    "PH": lambda gamma: {"type": "proportional-hazard", "exponent": gamma},
    "LB": lambda eta: {"type": "lookback", "exponent": eta},
    "EWQRM": lambda kappa: {"type": "exponential-spectral", "risk_aversion": kappa},
    "PWRM": lambda delta: {"type": "power-spectral", "exponent": delta},
}


def inputs(*sets: str, **changes: Any) -> Inputs:
    parameters = figures("annuity")["parameters"]
    return {key: value for name in sets for key, value in parameters[name].items()} | changes


def _named(given: Inputs, **symbols: str) -> Inputs:
    return {field: given[symbol] for field, symbol in symbols.items()}


def _basis(given: Inputs) -> Inputs:
    mortality = _named(
        given,
        first_age="first_age",
        levels="alpha",
        sensitivities="beta",
        index="k0",
        drift="c",
        volatility="xi",
    )
    if "theta" in given:
        rates = _named(given, short_rate="r0", drift="theta", mean_reversion="a", volatility="sigma1")
        second = _named(given, value="u0", mean_reversion="b", volatility="sigma2", correlation="rho1")
        rates |= {"type": "two-factor-hull-white", "second_factor": second}
    else:
        rates = _named(given, short_rate="r0", mean_reversion="a", long_run_mean="b", volatility="sigma")
        rates |= {"type": "cir"}
    return {
        "insured": {"age": given["age"] - given["T"], "mortality": {"type": "lee-carter", **mortality}},
        "rates": rates,
        "correlation": given["rho2" if "theta" in given else "rho"],
    }


def annuity_request(given: Inputs, **fields: Any) -> Inputs:
    contract = {"timing": "arrears", "deferral_years": given["T"], "term_years": given["n"]}
    return {"contract": contract, **_basis(given), "levels": [], "simulation": {"seed": 1}, **fields}


def option_request(given: Inputs, **fields: Any) -> Inputs:
    contract = _named(given, maturity_years="T", guaranteed_rate="g")
    if "mu0" in given:
        contract["annuity"] = {"timing": "advance", "term_years": given["last_payment"] + 1}
        model = {
            "type": "gaussian",
            "rates": _named(
                given, short_rate="r0", mean_reversion="a", long_run_mean="b", volatility="sigma"
            ),
            "mortality": _named(given, force="mu0", growth="c", volatility="xi"),
            "lapse": _named(given, force="l0", mean_reversion="h", long_run_mean="m", volatility="zeta"),
            "correlation": _named(
                given, rates_mortality="rho12", rates_lapse="rho13", mortality_lapse="rho23"
            ),
        }
    else:
        contract["annuity"] = {"timing": "arrears", "term_years": given["n"]}
        model = {"type": "cohort", **_basis(given)}
    return {"contract": contract, "model": model, "simulation": {"seed": 1}, **fields}


def _from_state(given: Inputs) -> Inputs:
    """The same model, started at the horizon in the given state."""
    today = {f"{factor}0": given[f"{factor}_T"] for factor in "ruk" if f"{factor}_T" in given}
    return given | today | {"T": 0}


def _pricer(given: Inputs) -> AnnuityPricer:
    return life_pricer(LifeAnnuityRequest.parse(annuity_request(given)))


def _bond(given: Inputs, paths: int) -> Figures:
    return _pricer(_from_state(given)).rates.discount(np.array([12 * given["term"]]))


def _state_covariance(given: Inputs, paths: int) -> Figures:
    pricer = _pricer(given)
    assert isinstance(pricer.rates, GaussianModel)
    system = pricer.rates.law(pricer.horizon)[1]
    with_index = pricer.correlation * pricer.volatility * system[:2, -1]
    return [system[0, 0], system[1, 1], pricer.deviation(pricer.horizon) ** 2, system[0, 1], *with_index]


def _forward_hazard(given: Inputs) -> Hazard:
    pricer = _pricer(_from_state(given))
    return pricer.forward(pricer.later, pricer.terms, pricer.rates.today).hazards[0]


def _survival(given: Inputs, paths: int) -> Figures:
    methods: list[SurvivalMethod] = ["lower-bound", "exact", "upper-bound"]
    hazard = _forward_hazard(given)
    return [
        hazard.expected(method, np.zeros(1))[-1, 0] for method in methods[:: 1 if "theta" in given else 2]
    ]


def _survival_quantiles(given: Inputs, paths: int) -> Figures:
    scores, hazard = -ndtri(given["probabilities"]), _forward_hazard(given)
    is_lower = given["bound"] == "lower"
    return hazard.comonotonic("lower-bound" if is_lower else "upper-bound", np.zeros(1), scores)[:, -1, 0]


def _mean_annuity(given: Inputs, paths: int) -> Figures:
    request = annuity_request(given, simulation={"paths": paths, "seed": 1})
    return [value_life_annuity(request, threads=1).annuity]


def _annuity_quantiles(given: Inputs, paths: int) -> Figures:
    request = annuity_request(
        given, levels=given["probabilities"], simulation={"paths": 10 * paths, "seed": 1}
    )
    return [row.annuity for row in value_life_annuity(request, threads=1).quantiles]


def _is_refused(given: Inputs, paths: int) -> Figures:
    try:
        _pricer(given)
    except InputError as error:
        return [float("bond prices explode" in str(error))]
    return [0.0]


def _mean_root(given: Inputs, paths: int) -> Figures:
    rates, times = _pricer(inputs("lc_standin") | given).rates, floats(given["t"])
    assert isinstance(rates, CirModel)
    return rates.forward_law(given["r0"], times, given["maturity"] - times).mean_root()


def _price(given: Inputs, paths: int) -> Figures:
    return [
        value_annuity_option(option_request(given, simulation={"paths": paths, "seed": 1}), threads=1).price
    ]


def _gaussian(given: Inputs) -> GaussianOption:
    request = AnnuityOptionRequest.parse(option_request(given))
    assert isinstance(request.model, GaussianOptionModel)
    return GaussianOption(request.model, request.contract)


def _risk(given: Inputs, paths: int) -> Figures:
    measure = _MEASURES.get(given.get("measure", ""))
    wanted = {"measures": [measure(given["level"])]} if measure else {}
    loss = value_annuity_option(option_request(given, loss=wanted), threads=1).loss
    assert loss is not None
    if measure:
        return [loss.measures[0].value]
    return [loss.mean if "measure" in given else loss.probability_of_no_loss]


# By the start of a case's id; the first that matches serves.
_QUANTITIES: dict[str, tuple[str, Callable[[Inputs, int], Figures]]] = {
    "ch2-bond": ("bond price", lambda given, paths: _bond(inputs("lc_standin") | given, paths)),
    "ch2-state": ("covariance", lambda given, paths: _state_covariance(inputs("lc_standin") | given, paths)),
    "ch2-survival-quantiles": ("survival quantile", _survival_quantiles),
    "ch2-survival": ("survival (lower, exact, upper)", _survival),
    "ch2-annuity-at-state": ("annuity", lambda given, paths: _mean_annuity(_from_state(given), paths)),
    "ch2-mean-annuity": ("mean annuity", _mean_annuity),
    "ch2-annuity-quantiles": ("annuity quantile", _annuity_quantiles),
    "ch2-table2.2": ("refused for exploding bond prices", _is_refused),
    "ch3-mean-sqrt": ("mean root of the rate", _mean_root),
    "ch3-survival": ("survival (lower, upper)", _survival),
    "ch3-mean-annuity": ("mean annuity", _mean_annuity),
    "ch4-endowment-measure": ("mean (rate, force)", lambda given, paths: _gaussian(given).endowment_mean),
    "ch4-endowment": ("pure endowment", lambda given, paths: [_gaussian(given).endowment]),
    "ch4-annuity-at-state": (
        "annuity",
        lambda given, paths: _gaussian(given).annuity(floats([[given["r_T"]], [given["mu_T"]]])),
    ),
    "ch4-risk": ("risk measure", _risk),
    "ch4-prob": ("probability of no loss", _risk),
    "": ("price", _price),
}


def _compare(case: Inputs, full: bool) -> list[Comparison]:
    name, compute = next(entry for start, entry in _QUANTITIES.items() if case["id"].startswith(start))
    ours = compute(inputs(*case["inputs"]["use"], **case["inputs"]), 400_000 if full else 20_000)
    if "tolerance" not in case:
        return [Comparison(name, ours[0], 1.0, 0.0)]
    expected = np.atleast_1d(case["independent"]).tolist()
    # The thesis's prices are simulated, with standard errors of up to 0.00035.
    allowed = 0.001 if case["status"] == "reproduced" else None
    return [
        Comparison(
            name if len(expected) == 1 else f"{name} [{place}]",
            found,
            independent,
            case["tolerance"],
            case.get("published"),
            allowed,
        )
        for place, (found, independent) in enumerate(zip(ours, expected, strict=True))
    ]


def cases() -> Iterator[Case]:
    for case in figures("annuity")["cases"]:
        yield Case(case["id"], case["source"], partial(_compare, case), has_full_size="std_error" in case)
