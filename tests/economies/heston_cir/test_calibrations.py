"""`calibrations/cir` and `calibrations/heston`."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import minimize
from scipy.stats import ncx2

from dewitt import catalog
from dewitt.core.errors import InputError
from dewitt.curves.volatility import black_spreads
from dewitt.economies.heston_cir.calibration import calibrate_heston
from dewitt.economies.heston_cir.fourier import Expiry
from dewitt.economies.heston_cir.model import HestonCir
from dewitt.rates.cir.calibration import calibrate_cir
from dewitt.rates.cir.density import log_density
from tests.economies.heston_cir.markets import STOCK, quantlib_price
from tests.support.needs import ROOT, data_file, need


def chi_square_law(speed, mean, volatility, years, start):
    scale = volatility**2 * -np.expm1(-speed * years) / (4 * speed)
    return 4 * speed * mean / volatility**2, start * np.exp(-speed * years) / scale, 0, scale


def history(dates, rates):
    return {"dates": dates, "tenors_months": [3], "rates": [[rate] for rate in rates]}


def simulated(years, seed=1):
    random, rates = np.random.default_rng(seed), [0.02]
    for step in years:
        freedom, centre, _, scale = chi_square_law(1.0, 0.03, 0.1, step, rates[-1])
        rates.append(scale * random.noncentral_chisquare(freedom, centre))
    return np.array(rates)


def month_ends(count):
    return [date(1970 + (month + 1) // 12, (month + 1) % 12 + 1, 1) - timedelta(1) for month in range(count)]


@pytest.mark.parametrize("years", [1 / 250, 1 / 12, 3])
@pytest.mark.parametrize(
    "parameters", [(1.54, 0.02, 0.038), (0.1, 0.01, 0.3), (2, 0.05, 0.01), (0.5, 0.04, 0.1)]
)
def test_the_density_is_the_noncentral_chi_square(parameters, years):
    law = ncx2(*chi_square_law(*parameters, years, 0.02))
    ends = law.ppf([0.3, 0.6, 0.999])
    step = 1e-5 * np.minimum(ends, law.std())
    exact = np.log((law.cdf(ends + step) - law.cdf(ends - step)) / (2 * step))
    assert log_density(*parameters, np.full(3, years), np.full(3, 0.02), ends) == pytest.approx(
        exact, abs=1e-5
    )


def test_the_fit_is_the_maximum_of_scipys_density():
    rates = simulated(np.full(480, 1 / 12))
    result = calibrate_cir({"history": history(month_ends(481), rates)}, threads=1)
    best = minimize(
        lambda x: -ncx2.logpdf(rates[1:], *chi_square_law(*np.exp(x), 1 / 12, rates[:-1])).sum(),
        np.log([1, 0.03, 0.1]),
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-8},
    )
    assert result.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert [each.value for each in result.estimates] == pytest.approx(np.exp(best.x), rel=1e-3)
    assert result.estimates[2].std_error == pytest.approx(0.1 / np.sqrt(2 * 480), rel=0.1)
    assert result.parameters.short_rate == rates[-1]
    assert result.diagnostics[0].standard_deviation == pytest.approx(1, abs=0.02)


def test_trading_days_share_the_year_and_a_long_gap_keeps_its_length():
    days = [day for day in (date(2000, 1, 3) + timedelta(n) for n in range(3650)) if day.weekday() < 5]
    rates = simulated(np.full(len(days) - 1, 7 / 5 / 365.25)).tolist()
    rates[1000:1200] = [None] * 200
    request = {"history": history(days, rates), "fixed": {"mean_reversion": 1}}
    daily, monthly = (
        calibrate_cir(request | {"sampling": each}, threads=1) for each in ("every-date", "month-ends")
    )
    for result in (daily, monthly):
        volatility = result.estimates[2]
        assert volatility.value == pytest.approx(0.1, abs=3 * volatility.std_error)
        assert (result.parameters.mean_reversion, result.free_parameters) == (1, 2)
    assert daily.estimates[2].std_error < monthly.estimates[2].std_error / 4


def test_canadian_bill_rates_can_be_fitted():
    table = catalog.file_kind("yield-history")(
        data_file("yield-curves/boc_zero_monthend_1986_2022.csv")
    ).table
    result = calibrate_cir({"history": table}, threads=1)
    rates = table.array([3])[:, 0]
    assert result.converged
    assert "no pricing basis" in result.parameters.anchor_warnings(120)[0]
    assert result.parameters.volatility == pytest.approx(
        np.sqrt(12 * np.mean(np.diff(rates) ** 2 / rates[:-1])), rel=0.1
    )


@pytest.mark.parametrize(
    ("rates", "more", "field", "words"),
    [
        ([0.01, 0.02, -0.001, 0.01] * 5, {}, "history", "1970-03-31"),
        ([0.01] * 20, {}, "history", "never changes"),
        ([0.01, 0.02] * 10, {"end_date": "1970-06-01"}, "history", "too little data"),
        ([0.01, 0.02] * 10, {"tenor_months": 6}, "tenor_months", "no 6-month"),
        ([0.01, 0.02] * 10, {"fixed": {"sigma": 0.1}}, "fixed", "not a parameter"),
    ],
)
def test_a_bad_history_is_refused(rates, more, field, words):
    with pytest.raises(InputError) as refusal:
        calibrate_cir({"history": history(month_ends(20), rates), **more})
    assert refusal.value.faults[0].field == field
    assert words in refusal.value.faults[0].message


@pytest.mark.parametrize("days", [7, 360, 7200])
@pytest.mark.parametrize(
    "stock",
    [
        STOCK,
        STOCK | {"variance_volatility": 1.5, "correlation": -0.95, "mean_reversion": 0.3},
        STOCK | {"correlation": 0.8},
    ],
)
def test_option_prices_agree_with_quantlib(stock, days):
    log_strikes = 0.2 * np.sqrt(days / 360) * np.array([-3, -1, 0, 0.5, 2])
    ours = Expiry(days / 360, log_strikes, 0.2, 1024).time_values(np.array(list(stock.values())))
    theirs = [
        quantlib_price(stock, days, np.exp(x), "put" if x < 0 else "call", 0.0, spot=1.0) for x in log_strikes
    ]
    assert ours == pytest.approx(theirs, abs=1e-8)


def quotes(stock, months=(3, 12, 36)):
    return [
        {
            "expiry_months": expiry,
            "strike": strike,
            "option": option,
            "price": quantlib_price(stock, 30 * expiry, strike, option, 0.03, 0.01),
        }
        for expiry in months
        for strike, option in [(80, "put"), (90, "call"), (100, "put"), (110, "call"), (115, "put")]
    ]


def fit(quotes, **more):
    return calibrate_heston(
        {"spot": 100, "rate": 0.03, "dividend_yield": 0.01, "quotes": quotes} | more, threads=1
    )


@pytest.mark.parametrize(
    ("objective", "stock"),
    [
        ("volatility", STOCK),
        ("price", STOCK | {"correlation": 0.4, "mean_reversion": 4}),
        ("relative-price", STOCK | {"variance_volatility": 1.1, "long_run_variance": 0.09}),
    ],
)
def test_the_fit_recovers_the_stock_behind_the_quotes(objective, stock):
    result = fit(quotes(stock), objective=objective)
    assert result.parameters.model_dump(include=set(stock)) == pytest.approx(stock, rel=1e-4)
    assert result.root_mean_square_volatility_error < 1e-6
    assert result.warnings == []


def test_volatilities_a_curve_and_a_fixed_parameter_give_the_same_stock():
    by_volatility = [
        {
            "expiry_months": each.expiry_months,
            "strike": each.strike,
            "implied_volatility": each.market_volatility,
        }
        for each in fit(quotes(STOCK), fixed=STOCK).quotes
    ]
    curve = {"type": "flat", "rate": np.expm1(0.03), "compounding": "annual"}
    result = fit(
        by_volatility, rate=None, initial_curve=curve, fixed={"mean_reversion": 1.5}, risk_premium=0.04
    )
    assert result.parameters.model_dump(include=set(STOCK)) == pytest.approx(STOCK, rel=1e-5)
    assert result.estimates[1].status == "fixed"
    rates = calibrate_cir(catalog.example("calibrations/cir"), threads=1).parameters
    HestonCir(rates=rates, stock=result.parameters).require_measure("real-world")


def test_the_volatility_objective_reaches_quantlibs_optimum_on_the_dax():
    """Sepp's quotes of 2003. Price errors over vega stop at 0.013985."""
    path = ROOT.parent / "shared/faults/requests/heston-volatility-objective.json"
    need(path.exists(), "../shared/faults is absent")
    assert (
        calibrate_heston(json.loads(path.read_text()), threads=1).root_mean_square_volatility_error <= 0.01306
    )


def test_many_of_blacks_inverses_at_once_from_far_off():
    strikes, spreads = np.array([0.5, 0.9, 1, 1.3, 4]), np.array([0.13, 0.03, 2.5, 0.2, 0.6])
    values = [ql.blackFormula(1 if k > 1 else -1, k, 1, s) for k, s in zip(strikes, spreads, strict=True)]
    for guess in (0.01, 5):
        assert black_spreads(np.array(values), strikes, np.full(5, guess)) == pytest.approx(spreads, rel=1e-7)


def test_a_flat_smile_is_said_not_to_determine_the_model():
    result = fit(
        [{"expiry_months": 12, "strike": strike, "implied_volatility": 0.2} for strike in range(80, 125, 5)]
    )
    assert result.root_mean_square_volatility_error < 1e-4
    assert any("Fewer than three expiries" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("quote", "field", "words"),
    [
        ({"strike": 50, "price": 10}, "quotes[0].price", "no time value"),
        ({"strike": 100, "price": 120}, "quotes[0].price", "so high"),
        ({"strike": 100}, "quotes[0].price", "either"),
        ({"strike": 100, "implied_volatility": 25}, "quotes[0].implied_volatility", "percentage"),
        ({"strike": 0.9, "implied_volatility": 0.2}, "quotes[0].implied_volatility", "says nothing"),
    ],
)
def test_a_bad_quote_is_refused(quote, field, words):
    with pytest.raises(InputError) as refusal:
        fit([{"expiry_months": 12} | quote, *catalog.example("calibrations/heston")["quotes"]])
    assert refusal.value.faults[0].field == field
    assert words in refusal.value.faults[0].message
