import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

import dewitt
from dewitt.numerics.lognormal_sums import mean_positive_part
from tests.curves.helpers import HUMPED, assert_refused, flat, quantlib_flat
from tests.economies import markets

EXAMPLE = dewitt.example("valuations/swaption")
HULL_WHITE = {"type": "hull-white", "initial_curve": HUMPED, "mean_reversion": 0.05, "volatility": 0.01}


def value(economy=EXAMPLE["economy"], terms=None, **more):
    request = {"swaption": EXAMPLE["swaption"] | (terms or {}), "economy": economy, **more}
    return dewitt.value_swaption(request, threads=1)


def test_the_example_is_the_reference_case_and_runs_in_the_quick_lane():
    assert value().price.value == pytest.approx(0.03467492, abs=5e-9)
    longest = {
        "swaption": {"side": "payer", "expiry_months": 1200, "tenor_months": 1200, "payments_per_year": 12}
    }
    assert dewitt.value_swaption.work(dewitt.value_swaption.request.parse(EXAMPLE | longest)) <= 0.05


@pytest.mark.parametrize("side", ["payer", "receiver"])
@pytest.mark.parametrize(("rate", "strike"), [(0.03, 0.035), (-0.005, -0.002)])
def test_hull_white_with_a_calendar_is_quantlibs_price(side, rate, strike):
    today = ql.Date(27, 3, 2024)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        handle = quantlib_flat(rate, today)
        expiry = ql.TARGET().advance(today, ql.Period("2Y"), ql.ModifiedFollowing)
        swap = ql.MakeVanillaSwap(
            ql.Period("10Y"),
            ql.Euribor6M(handle),
            strike,
            ql.Period("0D"),
            effectiveDate=ql.TARGET().advance(expiry, 2, ql.Days),
            swapType=ql.Swap.Payer if side == "payer" else ql.Swap.Receiver,
        )
        option = ql.Swaption(swap, ql.EuropeanExercise(expiry))
        option.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(handle, 0.05, 0.01)))
        theirs = option.NPV()
    terms = {"side": side, "expiry_months": 24, "tenor_months": 120, "strike": strike}
    dates = {"valuation_date": "2024-03-27", "calendar": "target"}
    ours = value(HULL_WHITE | {"initial_curve": flat(rate)}, terms, dates=dates)
    # QuantLib finds the exercise boundary to 1e-8, and its formula feels that error in full.
    assert ours.price.value == pytest.approx(theirs, abs=1e-7)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([-0.02, 0, 1e-12, 0.05, 2]),
    st.integers(1, 240),
    st.integers(1, 360),
    st.floats(-0.05, 0.1),
    st.sampled_from([1, 4, 12]),
)
def test_the_closed_form_and_the_monthly_model_agree(reversion, expiry, tenor, strike, payments):
    economy = HULL_WHITE | {"mean_reversion": reversion}
    terms = {"expiry_months": expiry, "tenor_months": tenor, "strike": strike, "payments_per_year": payments}
    closed, summed = (value(economy, terms, method=method) for method in (None, "quadrature"))
    assert closed.method == "closed-form"
    assert closed.price.value == pytest.approx(summed.price.value, abs=1e-11)


@pytest.mark.parametrize("method", ["forward-measure", "risk-neutral"])
@pytest.mark.parametrize("controlled", [True, False])
@pytest.mark.parametrize(
    "market",
    [
        {"economy": HULL_WHITE},
        {"economy": markets.vasicek_market("rbc", floor=None)},
        {"economy": markets.NELSON_SIEGEL, "initial_curve": HUMPED},
    ],
    ids=["hull-white", "mixed-fund", "fitted"],
)
def test_simulation_agrees_with_the_default_method(market, controlled, method):
    terms = {"side": "receiver", "strike": 0.04, "notional": 1e6, "payments_per_year": 2}
    exact = value(terms=terms, **market)
    simulation = {"paths": 20_000, "seed": 5, "control_variates": controlled}
    drawn = value(terms=terms, method=method, simulation=simulation, **market)
    for name in ("price", "normal_volatility", "black_volatility"):
        ours, truth = getattr(drawn, name), getattr(exact, name).value
        assert abs(ours.value - truth) < 4 * ours.std_error < 0.15 * truth


def test_implied_volatilities_give_the_price_back():
    result = value(terms={"strike": 0.02})
    option = (ql.Option.Call, 0.02, result.forward_rate)
    black = ql.blackFormula(*option, result.black_volatility.value * 5**0.5, result.annuity)
    normal = ql.bachelierBlackFormula(*option, result.normal_volatility.value * 5**0.5, result.annuity)
    assert [black, normal] == pytest.approx([result.price.value] * 2, rel=1e-11)
    assert sum(flow.present_value for flow in result.fixed_leg) == pytest.approx(0.02 * result.annuity)
    assert value(terms={"strike": -0.005}).black_volatility is None


@pytest.mark.parametrize("method", [None, "quadrature", "forward-measure"])
def test_without_volatility_only_the_intrinsic_value_is_left(method):
    result = value(HULL_WHITE | {"volatility": 0}, method=method)
    assert result.price.value == pytest.approx(result.swap_value)
    assert result.swap_value > 0.05
    assert result.normal_volatility is None


def test_quadrature_reports_its_error_where_factors_offset_each_other():
    """The sum is not monotone along any axis, so it can change sign twice."""
    values, loadings = np.array([1.0, -0.5, -0.5]), np.array([[0, 0], [0.3, 0.05], [-0.28, 0.05]])

    def given_first(u):
        forward = -values[1:] @ np.exp(-loadings[1:, 0] * u - loadings[1:, 0] ** 2 / 2)
        return ql.blackFormula(ql.Option.Put, 1.0, forward, 0.05) * norm.pdf(u)

    price, error = mean_positive_part(values, loadings)
    assert price == pytest.approx(quad(given_first, -9, 9, epsabs=1e-13)[0], abs=max(3 * error, 1e-11))
    assert 1e-9 < error < 0.001 * price


def test_a_drawn_seed_is_stored():
    request = dewitt.value_swaption.request.parse(EXAMPLE | {"method": "forward-measure"})
    assert dewitt.value_swaption.request.parse(request.model_dump(mode="json")) == request


def test_a_rarely_exercised_simulation_warns():
    result = value(terms={"strike": 0.11}, method="forward-measure", simulation={"paths": 2000, "seed": 1})
    assert "exercised on 0 of 2000" in result.warnings[-1]


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"economy": markets.vasicek_market("rbc")}, "economy.rates.floor", "without a floor"),
        ({"rates": markets.THREE_FUNDS}, "economy", "not both"),
        ({"method": "closed-form"}, "method", "only hull-white"),
        ({"dates": {"valuation_date": "2024-01-02"}}, "dates", "closed form"),
        ({"economy": HULL_WHITE, "initial_curve": HUMPED}, "initial_curve", "only one"),
        ({"swaption": EXAMPLE["swaption"] | {"strike": 2.5}}, "swaption.strike", "write 0.025"),
    ],
)
def test_bad_input(changes, field, words):
    assert_refused(dewitt.value_swaption, EXAMPLE | changes, field, words)
