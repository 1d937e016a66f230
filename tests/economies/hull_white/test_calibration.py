import numpy as np
import pytest
import QuantLib as ql
from python_calamine import CalamineWorkbook

import dewitt
from tests.curves.helpers import HUMPED, assert_refused, flat
from tests.support.needs import data_file

TERMS = [(6, 24, None), (12, 120, 0.03), (60, 60, None), (120, 240, 0.02), (120, 12, None)]


def request_for(reversion, volatility, convention="normal", initial_curve=HUMPED):
    economy = {"type": "hull-white", "initial_curve": initial_curve}
    economy |= {"mean_reversion": reversion, "volatility": volatility}
    quotes = []
    for expiry, tenor, strike in TERMS:
        terms = {"expiry_months": expiry, "tenor_months": tenor, "strike": strike}
        result = dewitt.value_swaption({"swaption": {"side": "payer", **terms}, "economy": economy})
        quotes.append(terms | {"volatility": getattr(result, f"{convention}_volatility").value})
    return {"initial_curve": initial_curve, "swaptions": {"convention": convention, "quotes": quotes}}


@pytest.mark.parametrize("objective", ["relative-price", "price"])
@pytest.mark.parametrize(
    ("reversion", "volatility", "convention", "initial_curve"),
    [(0, 0.006, "black", HUMPED), (0.07, 0.012, "normal", flat(-0.004)), (0.6, 0.03, "normal", HUMPED)],
)
def test_the_models_own_quotes_give_its_parameters(
    objective, reversion, volatility, convention, initial_curve
):
    request = request_for(reversion, volatility, convention, initial_curve) | {"objective": objective}
    fit = dewitt.calibrate_hull_white(request)
    assert fit.parameters.mean_reversion == pytest.approx(reversion, abs=1e-6)
    assert fit.parameters.volatility == pytest.approx(volatility, rel=1e-5)
    assert max(abs(quote.volatility_error) for quote in fit.quotes) < 1e-6


def test_quotes_that_rise_with_term_stop_at_zero_reversion_unless_it_is_given():
    request = request_for(-0.03, 0.006)
    bounded = dewitt.calibrate_hull_white(request)
    assert bounded.converged
    assert bounded.parameters.mean_reversion == 0
    assert bounded.bounds_reached == ["mean_reversion"]
    assert "lower bound" in bounded.warnings[0]
    given = dewitt.calibrate_hull_white(request | {"mean_reversion": -0.03})
    assert given.parameters.volatility == pytest.approx(0.006)


def one_quote(convention, volatility, **more):
    quote = {"expiry_months": 12, "tenor_months": 60, "volatility": volatility, **more}
    return {"initial_curve": flat(-0.004), "swaptions": {"convention": convention, "quotes": [quote]}}


def test_a_fit_that_runs_to_a_limit_is_an_error():
    with pytest.raises(dewitt.CalculationError, match="upper limit"):
        dewitt.calibrate_hull_white(one_quote("normal", 0.04) | {"mean_reversion": 2})


@pytest.mark.parametrize(
    ("data", "field", "words"),
    [
        (one_quote("normal", 0.01, shift=0.02), "swaptions.quotes[0].shift", "only Black"),
        (
            one_quote("black", 0.2, strike=0.01, strike_offset=0),
            "swaptions.quotes[0].strike_offset",
            "either",
        ),
        (one_quote("normal", 0.01), "mean_reversion", "two parameters"),
        (one_quote("black", 0.2) | {"mean_reversion": 0}, "swaptions.quotes[0]", "Use normal volatilities"),
        (
            one_quote("normal", 0.001, strike=0.2) | {"mean_reversion": 0},
            "swaptions.quotes[0]",
            "no time value",
        ),
        (
            one_quote("normal", 0.01) | {"mean_reversion": 0, "funds": [{"volatility": 0.1}] * 2},
            "correlation",
            "2 by 2",
        ),
    ],
)
def test_bad_input(data, field, words):
    assert_refused(dewitt.calibrate_hull_white, data, field, words)


def test_shifted_quotes_give_quantlibs_volatility():
    text = b"expiry,tenor,black vol,shift\n1Y,5Y,24%,2%\n2Y,5Y,23.5%,2%\n5Y,5Y,22%,2%\n10Y,10Y,19%,2%"
    swaptions = dewitt.read_swaption_volatilities(text).table
    fit = dewitt.calibrate_hull_white(
        {"initial_curve": flat(0.01), "swaptions": swaptions, "mean_reversion": 0.03}
    )
    assert fit.parameters.volatility == pytest.approx(0.00760, abs=5e-6)
    assert fit.warnings == []


def test_a_shifted_quote_away_from_the_money_has_quantlibs_price_at_negative_rates():
    fit = dewitt.calibrate_hull_white(
        one_quote("black", 0.3, shift=0.03, strike_offset=-0.005) | {"mean_reversion": 0}
    )
    forward, annuity = np.expm1(-0.004), np.exp(0.004 * np.arange(2, 7)).sum()
    price = ql.blackFormula(ql.Option.Put, forward - 0.005, forward, 0.3, annuity, 0.03)
    (quote,) = fit.quotes
    assert (quote.strike, quote.market_price, quote.model_volatility) == pytest.approx(
        (forward - 0.005, price, 0.3)
    )
    terms = {"side": "receiver", "expiry_months": 12, "tenor_months": 60, "strike": quote.strike}
    assert dewitt.value_swaption({"swaption": terms, "economy": fit.parameters}).price.value == pytest.approx(
        price
    )


@pytest.mark.parametrize(
    ("convention", "volatility", "words"),
    [("black", 0.009, "look like normal"), ("black", 0.95, "in percent"), ("normal", 0.045, "may be Black")],
)
def test_quotes_that_look_like_the_other_convention_name_it(convention, volatility, words):
    request = one_quote(convention, volatility) | {"initial_curve": flat(0.03), "mean_reversion": 0.03}
    (warning,) = dewitt.calibrate_hull_white(request).warnings
    assert words in warning
    assert "`convention`" in warning


def market_request(day):
    volatilities, curves = (
        data_file(f"swaptions/swaption_{name}.xlsx") for name in ("vols", "termStructure")
    )
    first, second = (CalamineWorkbook.from_path(path).sheet_names[day] for path in (volatilities, curves))
    return {
        "swaptions": dewitt.read_swaption_volatilities(volatilities, sheet=first, convention="normal").table,
        "initial_curve": dewitt.read_curve(curves, sheet=second).table,
    }


def assert_is_the_least(request, fit):
    reversion = fit.parameters.mean_reversion
    for other in (reversion + 0.002, max(reversion - 0.002, 0), 0.2):
        nearby = dewitt.calibrate_hull_white(request | {"mean_reversion": other})
        assert nearby.sum_of_squares >= fit.sum_of_squares * (1 - 1e-9)


@pytest.mark.parametrize("day", [0, *(pytest.param(day, marks=pytest.mark.slow) for day in range(1, 11))])
def test_each_day_of_the_vendors_files(day):
    request = market_request(day)
    fit = dewitt.calibrate_hull_white(request)
    assert len(fit.quotes) == 130
    assert np.median([abs(quote.relative_price_error) for quote in fit.quotes]) < 0.1
    assert_is_the_least(request, fit)


def test_the_smooth_surface():
    swaptions = dewitt.read_swaption_volatilities(data_file("swaptions/swaption_atm_vols.csv")).table
    request = {"initial_curve": flat(0.02), "swaptions": swaptions}
    fit = dewitt.calibrate_hull_white(request)
    assert len(fit.quotes) == 900
    assert np.median([abs(quote.relative_price_error) for quote in fit.quotes]) < 0.1
    assert_is_the_least(request, fit)


def test_a_saved_fit_values_swaptions_and_bonds_by_name(client):
    client.calculate("calibrations/hull-white", request_for(0.07, 0.012) | {"save_as": "fitted-hull-white"})
    stored = {"economy": {"ref": "fitted-hull-white"}}
    terms = {"side": "payer", "expiry_months": 60, "tenor_months": 60}
    swaption = client.calculate("valuations/swaption", {"swaption": terms, **stored})
    quoted = request_for(0.07, 0.012)["swaptions"]["quotes"][2]["volatility"]
    assert swaption["normal_volatility"]["value"] == pytest.approx(quoted, rel=1e-5)
    bond = {"type": "accreting-zero", "term_years": 30, "accretion_rate": 0.04, "calls": "5 x 1"}
    assert (
        client.calculate("valuations/callable-bond", {"bonds": bond, **stored})["bonds"][0]["option_value"]
        > 1
    )
