import math

import numpy as np
import pytest
import QuantLib as ql

import dewitt
from dewitt.rates.gaussian.step import FACTORS
from dewitt.rates.swaption_fit.families import NelsonSiegelFamily, TwoFactorFamily
from tests.curves.helpers import HUMPED, assert_refused, flat
from tests.economies.hull_white.test_calibration import market_request
from tests.economies.test_every_market import request_for
from tests.support.needs import data_file

TERMS = [(expiry, tenor) for expiry in (3, 12, 60, 120) for tenor in (12, 24, 60, 240)]
TWO_FACTORS = {"model": "two-factor-hull-white"}
MODELS = [TWO_FACTORS, {"model": "vasicek"}, {"model": "dtafns"}]


def fit(request):
    return dewitt.calibrate_gaussian_rates(request, threads=1)


def quoted(volatilities, curve=HUMPED):
    quotes = [
        {"expiry_months": expiry, "tenor_months": tenor, "volatility": volatility}
        for (expiry, tenor), volatility in zip(TERMS, volatilities, strict=True)
    ]
    return {"initial_curve": curve, "swaptions": {"convention": "normal", "quotes": quotes}}


def quantlib_volatility(parameters, expiry, tenor):
    today, count, calendar = ql.Date(15, 1, 2026), ql.SimpleDayCounter(), ql.NullCalendar()
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, count))
        start, year, strike = today + ql.Period(expiry, ql.Months), ql.Period("1Y"), math.expm1(0.03)
        days = ql.MakeSchedule(start, start + ql.Period(tenor, ql.Months), year)
        index = ql.IborIndex("", year, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, count, curve)
        swap = ql.VanillaSwap(ql.Swap.Payer, 1, days, strike, count, days, index, 0, count)
        option = ql.Swaption(swap, ql.EuropeanExercise(start))
        model = ql.G2(curve, *parameters)
        option.setPricingEngine(ql.G2SwaptionEngine(model, 7, 200))
        annuity = sum(map(curve.discount, list(days)[1:]))
        return option.NPV() / annuity * math.sqrt(2 * math.pi * 12 / expiry)


def test_quantlibs_g2_prices_give_back_its_parameters():
    a, sigma, b, eta, rho = parameters = 0.6, 0.012, 0.04, 0.009, -0.7
    request = quoted([quantlib_volatility(parameters, *terms) for terms in TERMS], flat(0.03))
    found = fit(request | TWO_FACTORS)
    # G2's two factors add up to the short rate, and its second is Hull and White's over a - b.
    whole = math.sqrt(sigma**2 + eta**2 + 2 * rho * sigma * eta)
    expected = [a, whole, b, eta * (a - b), (sigma * rho + eta) / whole]
    assert [each.value for each in found.estimates] == pytest.approx(expected, rel=1e-3)
    assert (
        found.root_mean_square_relative_price_error
        < 1e-5
        < 0.02
        < found.one_factor.root_mean_square_relative_price_error
    )
    assert (found.warnings, found.bounds_reached, found.observations, found.free_parameters) == (
        [],
        [],
        16,
        5,
    )
    alone = dewitt.calibrate_hull_white(request)
    assert found.one_factor.sum_of_squares == pytest.approx(alone.sum_of_squares)


def valued(rates, expiry, tenor, strike=None):
    terms = {"side": "payer", "expiry_months": expiry, "tenor_months": tenor, "strike": strike}
    return dewitt.value_swaption({"swaption": terms, "rates": rates}, threads=1).normal_volatility.value


@pytest.mark.parametrize(
    ("rates", "more", "expected"),
    [
        (
            {
                **{
                    "type": "vasicek",
                    "factors": [0.01, 0.02],
                    "long_run_mean": [0.03, 0],
                    "risk_price": [0, 2],
                },
                **{"monthly_mean_reversion": [0.003, 0.056], "monthly_volatility": [0.0025, 0.003]},
                "correlation": [[1, -0.6], [-0.6, 1]],
            },
            {"model": "vasicek", "factors": 2},
            [0.003, 0.056 - 2 * 0.003, 0.0025, 0.003, -0.6],
        ),
        (
            {"ref": "eghbalzadeh-rates"},
            {"model": "dtafns", "fixed": {"correlation[1][2]": 0.2993}},
            [0.02332395, 0.00268056, 0.00454281, 0.00701329, -0.6303, -0.4097, 0.2993],
        ),
    ],
)
def test_a_models_own_quotes_give_its_risk_neutral_parameters(rates, more, expected):
    on_curve = {"with": {"initial_curve": HUMPED}} if "ref" in rates else {"initial_curve": HUMPED}
    found = fit(quoted([valued(rates | on_curve, *terms) for terms in TERMS]) | more)
    assert [each.value for each in found.estimates] == pytest.approx(expected, rel=1e-3)


ROUGH = quoted([0.005 + 0.0003 * (at % 5) + 0.0001 * at for at in range(16)])


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["model"])
def test_a_saved_fit_carries_its_curve_and_gives_the_prices_that_it_reported(model, client):
    request = ROUGH | model | {"save_as": f"fitted-{model['model']}"}
    away = {"expiry_months": 24, "tenor_months": 120, "strike_offset": 0.01, "volatility": 0.007}
    request["swaptions"] = {"convention": "normal", "quotes": [*ROUGH["swaptions"]["quotes"], away]}
    quote = client.calculate("calibrations/gaussian-rates", request)["quotes"][-1]
    terms = {"side": "payer", "expiry_months": 24, "tenor_months": 120, "strike": quote["strike"]}
    stored = {"ref": request["save_as"]}
    swaption = client.calculate("valuations/swaption", {"swaption": terms, "rates": stored})
    assert swaption["price"]["value"] == pytest.approx(quote["model_price"], rel=1e-9)

    def on_fit_and_curve(product, figure):
        runs = (request_for(product, market) for market in (stored, HUMPED))
        return [client.calculate(calculation.name, body)[figure] for calculation, body in runs]

    # Payments that do not depend on rates keep the curve's value, and an option on rates gains time value.
    fitted, certain = on_fit_and_curve("Life annuity", "value")
    assert fitted["value"] == pytest.approx(certain["value"], rel=1e-9, abs=4 * fitted["std_error"])
    for product in ("Annuity option, cohort", "Annuity option, Gaussian"):
        fitted, certain = on_fit_and_curve(product, "price")
        assert fitted["value"] > certain["value"] + 4 * fitted["std_error"]


def test_one_vasicek_factor_on_a_calendar_is_hull_white():
    request = quoted([0.009 - 0.0001 * at for at in range(16)]) | {"dates": {"valuation_date": "2026-06-30"}}
    request["swaptions"]["quotes"][0]["expiry_months"] = 0.25
    held = {"monthly_mean_reversion[0]": -math.expm1(-0.024 / 12)}
    monthly = fit(request | {"model": "vasicek", "factors": 1, "fixed": held})
    exact = dewitt.calibrate_hull_white(request | {"mean_reversion": 0.024})
    # Within a month a variance is taken as straight, which moves a price by under half the month's reversion.
    expected = pytest.approx([quote.model_price for quote in exact.quotes], rel=0.024 / 12 / 2)
    assert [quote.model_price for quote in monthly.quotes] == expected


@pytest.mark.parametrize("held", [["[1][2]"], ["[0][2]"], ["[0][2]", "[1][2]"], ["[0][1]", "[1][2]"]])
def test_free_correlations_always_leave_room_for_fixed_ones(held):
    family = NelsonSiegelFamily({f"correlation{pair}": -0.8 for pair in held})
    point = family.start(0)
    point[4:] = [family.fixed.get(each.name, 0.999) for each in family.parameters[4:]]
    reported = dict(zip((each.name for each in family.parameters), family.reported(point), strict=True))
    assert family.fixed.items() <= reported.items()
    shocks = np.outer(point[1:4], point[1:4]) * family.correlation(point)
    assert family.step(point).covariance[FACTORS, FACTORS] == pytest.approx(shocks, rel=1e-9)


def test_quotes_of_the_other_convention_name_it():
    swaptions = ROUGH["swaptions"] | {"convention": "black"}
    request = TWO_FACTORS | {"swaptions": swaptions, "initial_curve": flat(0.03)}
    assert "look like normal ones: check `convention`" in " ".join(fit(request).warnings)


def test_two_factors_can_change_places():
    family, point = TwoFactorFamily({}), np.array([0.05, 0.007, 0.8, 0.006, -0.3])
    swapped = family.in_order(point)
    assert (swapped[0], swapped[2]) == (0.8, 0.05)
    assert family.step(swapped).bond_terms(360)[0] == pytest.approx(family.step(point).bond_terms(360)[0])


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"model": "dtafns", "factors": 2}, "factors", "only vasicek"),
        (TWO_FACTORS | {"fixed": {"second_factor.volatilty": 0.01}}, "fixed", "did you mean"),
        (
            {
                "model": "dtafns",
                "fixed": {"correlation[0][1]": 0.9, "correlation[0][2]": 0.9, "correlation[1][2]": -0.9},
            },
            "fixed",
            "together",
        ),
        (
            {
                "model": "vasicek",
                "swaptions": ROUGH["swaptions"] | {"quotes": ROUGH["swaptions"]["quotes"][:8]},
            },
            "swaptions",
            "at least 9",
        ),
    ],
)
def test_bad_input(changes, field, words):
    assert_refused(dewitt.calibrate_gaussian_rates, ROUGH | changes, field, words)


def smooth_request():
    swaptions = dewitt.read_swaption_volatilities(data_file("swaptions/swaption_atm_vols.csv")).table
    return {"initial_curve": flat(0.02), "swaptions": swaptions}


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["model"])
@pytest.mark.parametrize(("request_of", "share"), [(lambda: market_request(0), 0.85), (smooth_request, 0.4)])
def test_public_quotes_are_fitted_closer_than_by_one_factor(request_of, share, model):
    found = fit(request_of() | model)
    for each in (found, found.one_factor):
        print(f"{each.root_mean_square_relative_price_error:.1%}, {1e4 * each.mean_absolute_error:.1f}")
    assert (
        found.root_mean_square_relative_price_error
        < share * found.one_factor.root_mean_square_relative_price_error
    )


@pytest.mark.slow
def test_the_two_ways_to_write_two_factors_find_the_same_fit():
    continuous, monthly = (
        fit(market_request(3) | each) for each in (TWO_FACTORS, {"model": "vasicek", "factors": 2})
    )
    assert continuous.sum_of_squares == pytest.approx(monthly.sum_of_squares, rel=1e-3)
