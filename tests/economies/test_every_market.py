"""Every product on every market gives a figure or a mathematical cause. The manual's table is this one."""

import re
from functools import cache
from typing import get_args

import numpy as np
import pytest

import dewitt
from dewitt import InputError, catalog
from dewitt.analyses.stresses.report import headline_figures
from dewitt.core.editing import split_path, with_value
from dewitt.economies import ECONOMIES as TYPES
from dewitt.economies import RatesAlone
from dewitt.rates.market import BaseMarket
from tests.analyses.scenarios.economies import every_economy
from tests.analyses.stresses.test_stresses import small_example
from tests.economies.markets import NELSON_SIEGEL, VASICEK
from tests.nesting.economies import CURVE, ECONOMIES
from tests.support.needs import ROOT
from tests.surface.record import recorded_calculations

SECOND = {"mean_reversion": 0.6, "volatility": 0.002, "correlation": -0.3}
TWO_FACTOR = {
    "type": "two-factor-hull-white",
    "mean_reversion": 0.1,
    "volatility": 0.01,
    "second_factor": SECOND,
}
ONE_FACTOR = {"type": "vasicek"} | {
    name: VASICEK[name][2:] for name in VASICEK.keys() - {"type", "correlation"}
}
CIR = {"type": "cir", "short_rate": 0.02, "mean_reversion": 0.3, "long_run_mean": 0.04, "volatility": 0.06}
# A refusal's cause, by the letter that the manual gives it.
CAUSES = {
    "F": "needs the returns of funds",
    "G": "needs normally distributed rates, and these (are Cox|switch)",
    "L": "needs a fund that is lognormal",
    "O": "to follow from one factor",
    "S": "cannot price bonds then|prices no bond in a future state",
}


@cache
def markets():
    regimes = ECONOMIES["regime-switching"]
    moving = [
        each | {"rate_volatility": 0.01, "long_run_rate": 0.02 * at}
        for at, each in enumerate(regimes["regimes"], 1)
    ]
    copula = every_economy()["copula-garch"]
    return {
        "a curve": CURVE,
        "vasicek, one factor": ONE_FACTOR | {"initial_curve": CURVE},
        "vasicek": VASICEK | {"initial_curve": CURVE},
        "dtafns": NELSON_SIEGEL | {"initial_curve": CURVE},
        "two-factor-hull-white": TWO_FACTOR | {"initial_curve": CURVE},
        "cir": CIR | {"initial_curve": CURVE},
        "black-scholes": ECONOMIES["black-scholes"],
        "copula-garch": copula | {"rate": None, "initial_curve": CURVE},
        "hull-white": ECONOMIES["hull-white"],
        "mixed-fund": ECONOMIES["mixed-fund"] | {"rates": NELSON_SIEGEL},
        "heston-cir": ECONOMIES["heston-cir"] | {"initial_curve": CURVE},
        "regime-switching": regimes | {"regimes": moving, "initial_curve": CURVE},
        "scenario-file": every_economy()["scenario-file"] | {"initial_curve": CURVE},
    }


LIFE = {"age": 70, "mortality": {"type": "table", "table": "soa:2790"}}
ANNUITY = {"timing": "advance", "term_years": 5}
POLICY = {"account_value": 100, "term_months": 36, "annual_fee": 0.02}
INCOME = {"contract": POLICY | {"income_guarantee": {"amount": 100}}, "insured": LIFE}
OPTION = {"maturity_years": 3, "guaranteed_rate": 0.23, "annuity": ANNUITY}
ROW = {"id": "1", "product": "MBRP", "sex": "F", "birth_date": "1960-01-01", "issue_date": "2020-01-01"}
ROW |= {"maturity_date": "2030-01-01", "guarantee_amount": 100, "annual_base_fee": 0.02, "fund_values": [100]}
# The calculation, where it holds its market, and changes to its example.
PRODUCTS = {
    "Variable annuity": ("variable-annuity", "economy", {"contract": POLICY | {"maturity_guarantee": 100}}),
    "Income guarantee": ("variable-annuity", "economy", INCOME),
    "Annuity book": (
        "variable-annuity-portfolio",
        "economy",
        {"policies": [ROW], "valuation_date": "2026-12-31", "greeks": None, "group_by": []},
    ),
    "Annuity projection": ("variable-annuity-projection", "economy", INCOME),
    "Participating": ("participating", "economy", {"contract.term_years": 3, "real_world_paths": 0}),
    "Participating projection": (
        "participating-projection",
        "economy",
        {"contract": {"bonus": "standard", "benefit": 100, "term_years": 3, "lives": 100}},
    ),
    "Interest-sensitive life": (
        "interest-sensitive-life",
        "economy",
        {"contract.term_months": 36, "measure": "risk-neutral"},
    ),
    "Maturity guarantee": ("maturity-guarantee", "economy", {"insured": LIFE}),
    "Life portfolio": ("life-portfolio", "rates", {}),
    "Life annuity": (
        "life-annuity",
        "rates",
        {"contract": ANNUITY | {"deferral_years": 3}, "correlation": 0},
    ),
    "Annuity option, cohort": (
        "annuity-option",
        "model.rates",
        {"contract": OPTION, "model": {"type": "cohort", "insured": LIFE}},
    ),
    "Annuity option, Gaussian": ("annuity-option", "model.rates", {"contract": OPTION}),
    "Swaption": ("swaption", "rates", {"economy": None, "simulation": {"paths": 1000, "seed": 1}}),
    "Callable bond": ("callable-bond", "economy", {}),
    "Long bond": ("long-bond", "rates", {"traded_years": [1, 5], "maturities_years": [8]}),
    "Claims liability": ("claims-liability", "discount", {}),
}


def request_for(product, market):
    name, place, changes = PRODUCTS[product]
    request = small_example(f"valuations/{name}")
    for path, value in (changes | {place: market}).items():
        request = with_value(request, split_path(path), value)
    if "policies" in changes:
        funds = len(market["funds"]) if market.get("type") == "copula-garch" else 1
        request["fund_blends"] = [np.eye(funds)[0].tolist()]
    return catalog.calculation(f"valuations/{name}"), request


def outcome(product, market):
    calculation, request = request_for(product, market)
    try:
        result = calculation(request, threads=1)
    except InputError as error:
        return next((letter for letter, cause in CAUSES.items() if re.search(cause, str(error))), str(error))
    assert headline_figures(result)
    return "yes"


def row_of(product):
    return f"| {product} | {' | '.join(outcome(product, market) for market in markets().values())} |"


@pytest.mark.parametrize("product", PRODUCTS)
def test_the_manuals_row_is_what_happens(product):
    page = (ROOT / "docs" / "markets.md").read_text().splitlines()
    assert f"| Product | {' | '.join(markets())} |" in page
    assert row_of(product) in page


def test_the_table_has_every_market_and_every_recorded_valuation():
    models = [kind for kind in get_args(RatesAlone) if issubclass(kind, BaseMarket)]
    assert {kind.model_fields["type"].default for kind in (*models, *TYPES)} <= markets().keys()
    listed = {f"valuations/{name}" for name, _, _ in PRODUCTS.values()}
    assert {name for name in recorded_calculations() if name.startswith("valuations/")} <= listed


@pytest.mark.parametrize("name", ["vasicek", "dtafns", "cir", "hull-white", "heston-cir", "regime-switching"])
def test_a_fitted_model_prices_certain_payments_as_its_curve_does(name):
    contract = ANNUITY | {"deferral_years": 3}
    request = {"contract": contract, "insured": {"age": 70, "mortality": {"type": "none"}}, "levels": []}
    forward = np.interp(np.arange(3, 8), [2, 30], [0.08, 1.5])
    exact = dewitt.value_life_annuity(request | {"rates": markets()[name]})
    assert exact.value.value == pytest.approx(np.exp(-forward).sum(), rel=1e-12)
    simulation = {"paths": 20_000, "seed": 1, "control_variates": False}
    drawn = dewitt.value_life_annuity(
        request | {"rates": markets()[name], "method": "simulation", "simulation": simulation}
    )
    for figure in ("value", "annuity"):
        own, expected = getattr(drawn, figure), getattr(exact, figure).value
        assert 0 < own.std_error < 1e-3
        assert own.value == pytest.approx(expected, abs=4 * own.std_error)


def test_one_model_has_one_price_however_it_is_written():
    hull_white = {"type": "hull-white", "initial_curve": CURVE, "mean_reversion": 0.1, "volatility": 0.01}
    two_factor = TWO_FACTOR | {"initial_curve": CURVE, "second_factor": SECOND | {"volatility": 0}}
    kept, weight = np.exp(-0.1 / 12), -np.expm1(-0.1 / 12) / 0.1 * 12
    monthly = {
        "type": "vasicek",
        "initial_curve": CURVE,
        "factors": [0.0],
        "long_run_mean": [0.0],
        "risk_price": [0.0],
        "monthly_mean_reversion": [1 - kept],
        "monthly_volatility": [0.01 * weight * np.sqrt((1 - kept**2) / 0.2)],
    }
    for product in ("Swaption", "Callable bond", "Annuity option, Gaussian"):
        results = [
            calculation(request)
            for calculation, request in (
                request_for(product, each) for each in (hull_white, two_factor, monthly)
            )
        ]
        first, *others = (
            [figure.value for figure in headline_figures(result).values()] for result in results
        )
        # The monthly model's short rate is no continuous one, so a simulated or mean figure may differ.
        assert others[0] == pytest.approx(first, rel=1e-8), product
        assert others[1][0] == pytest.approx(first[0], rel=1e-8), product


@pytest.mark.parametrize("name", ["vasicek", "dtafns", "two-factor-hull-white"])
def test_the_annuity_option_on_several_factors_agrees_with_simulation(name):
    calculation, request = request_for("Annuity option, Gaussian", markets()[name])
    request["model"] |= {"correlation": {"rates_mortality": 0.6, "rates_lapse": -0.4}}
    request["model"]["mortality"] |= {"volatility": 0.002}
    simulation = {"paths": 100_000, "seed": 1, "control_variates": False}
    drawn = calculation(request | {"method": "direct-simulation", "simulation": simulation}).price
    assert drawn.std_error < drawn.value / 100
    assert calculation(request).price.value == pytest.approx(drawn.value, abs=4 * drawn.std_error)


@pytest.mark.parametrize("name", ["cir", "two-factor-hull-white"])
@pytest.mark.parametrize("side", ["payer", "receiver"])
def test_a_swaption_on_cir_or_two_factors_agrees_with_simulation(name, side):
    swaption = {"side": side, "expiry_months": 24, "tenor_months": 60, "strike": 0.048}
    request = {"swaption": swaption, "rates": markets()[name]}
    drawn = dewitt.value_swaption(request | {"method": "risk-neutral", "simulation": {"seed": 1}}).price
    assert drawn.std_error < drawn.value / 100
    assert dewitt.value_swaption(request).price.value == pytest.approx(drawn.value, abs=4 * drawn.std_error)


@pytest.mark.parametrize("name", ["black-scholes", "hull-white", "regime-switching"])
def test_the_maturity_guarantee_on_a_curve_is_the_annuitys(name):
    contract = {"account_value": 100, "term_months": 60, "annual_fee": 0.02, "maturity_guarantee": 120}
    request = {"contract": contract, "economy": markets()[name], "insured": LIFE}
    exact = dewitt.value_maturity_guarantee(request)
    drawn = dewitt.value_variable_annuity(
        request | {"simulation": {"paths": 40_000, "seed": 1}}
    ).guarantee_cost
    assert exact.price.value == pytest.approx(drawn.value, abs=4 * drawn.std_error)
    assert exact.bond_price.value == pytest.approx(np.exp(-np.interp(5, [2, 30], [0.08, 1.5])))
    nobody = request | {"insured": None}
    shorter, longer = (
        dewitt.value_maturity_guarantee(nobody | {"contract": contract | {"term_months": months}}).price.value
        for months in (59.9, 60.1)
    )
    assert dewitt.value_maturity_guarantee(nobody).greeks.theta == pytest.approx(
        (shorter - longer) * 60, rel=1e-4
    )


NEGATIVE = {
    "type": "zero-rates",
    "years": [1, 5, 10],
    "rates": [-0.007, -0.004, 0.001],
    "compounding": "continuous",
}


@pytest.mark.parametrize("name", ["heston-cir", "regime-switching"])
def test_scenarios_reprice_a_negative_curve_today_and_in_future_states(name):
    given = {
        "economy": markets()[name] | {"initial_curve": NEGATIVE},
        "horizon_months": 120,
        "measure": "risk-neutral",
    }
    request = dewitt.generate_scenarios.request.parse(given | {"simulation": {"paths": 8000, "seed": 1}})
    assert dewitt.generate_scenarios(request).martingale.cause is None
    economy, source = request.economy, request.simulation.draws()
    assert economy.bond_prices(120)[[12, 60, 120]] == pytest.approx(np.exp([0.007, 0.02, -0.01]), rel=1e-12)
    first, later = economy.generator("risk-neutral", 24, [24]), economy.generator("risk-neutral", 36, [], 24)
    values = []
    for number in range(100):
        block = first.draw(source.later(number))
        later.start[:] = block.states[0]
        rest = later.draw(source._replace(stream=1).later(number))
        bond = economy.future_bond_prices(24, block.states[0], [36])[0]
        own = [
            block.discount[24] * bond,
            block.discount[24] * rest.discount[36],
            *block.controls,
            *rest.controls,
        ]
        values.append(np.mean(own, axis=1))
    means, errors = np.mean(values, axis=0), np.std(values, axis=0, ddof=1) / 10
    assert (np.abs(means - [np.exp(0.02), np.exp(0.02), 0, 0, 0, 0]) < 4 * errors).all()


def test_a_stored_economy_stands_for_its_rates():
    by_economy, by_rates = (
        dewitt.value_swaption(
            {"swaption": dewitt.example("valuations/swaption")["swaption"], "rates": {"ref": name}}
        )
        for name in ("eghbalzadeh-economy", "eghbalzadeh-rates")
    )
    assert by_economy.price == by_rates.price
    with pytest.raises(InputError, match="the returns of funds are needed too"):
        dewitt.value_variable_annuity(
            dewitt.example("valuations/variable-annuity") | {"economy": {"ref": "eghbalzadeh-rates"}}
        )


def test_a_fit_to_swaptions_values_a_book_an_annuity_and_an_option_by_reference(client):
    def run(name, request):
        job = client.ended(client.submit(name, request))
        assert job["status"] == "succeeded", job["error"]
        return job["result"]

    fit = run(
        "calibrations/hull-white", dewitt.example("calibrations/hull-white") | {"save_as": "one-market"}
    )
    funds = dewitt.example("calibrations/lognormal-funds")["funds"][:1]
    run(
        "calibrations/lognormal-funds",
        {"rates": {"ref": "one-market"}, "funds": funds, "save_as": "one-market"},
    )
    for product, reference in (
        ("Annuity book", "one-market@2"),
        ("Life annuity", "one-market@1"),
        ("Annuity option, cohort", "one-market@1"),
        ("Annuity option, Gaussian", "one-market@2"),
    ):
        calculation, request = request_for(product, {"ref": reference})
        request["simulation"] = {"paths": 1000, "seed": 1}
        stored = client.get(f"/v1/parameter-sets/{reference}").json()["parameters"]
        assert stored["volatility"] == fit["parameters"]["volatility"]
        inline = calculation(request, data={reference: stored}).model_dump(mode="json")
        assert run(calculation.name, request) == inline
