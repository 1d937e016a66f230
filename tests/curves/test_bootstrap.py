from datetime import date, timedelta
from typing import get_args

import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import dewitt
from dewitt.core.conventions import Calendar
from dewitt.curves import dates
from dewitt.curves.swaps import SwapDates
from tests.curves.helpers import curve, quotes

DEPOSITS = {"1W": -0.0057, "3M": -0.0054, "6M": -0.0051}
SWAPS = {"2Y": -0.0046, "5Y": -0.0032, "10Y": 0.0004, "15Y": 0.0031, "30Y": 0.0042}
MONTHS = range(1, 361, 7)


def assert_agrees(data, today, helpers, piecewise):
    theirs = piecewise(today, helpers, ql.Actual365Fixed())
    days = [today + ql.Period(months, ql.Months) for months in MONTHS]
    points = dewitt.analyse_yield_curve({"curve": data, "dates": [day.ISO() for day in days]}).points
    assert_allclose([point.discount_factor for point in points], list(map(theirs.discount, days)), atol=2e-10)


@pytest.mark.parametrize("day", ["2020-06-30", "2021-03-31", "2021-12-22"])
@pytest.mark.parametrize(
    ("interpolation", "piecewise"),
    [("log-linear", ql.PiecewiseLogLinearDiscount), ("log-cubic", ql.PiecewiseNaturalLogCubicDiscount)],
)
def test_negative_euro_quotes_give_quantlibs_curve(day, interpolation, piecewise):
    data = {
        "type": "bootstrap",
        "valuation_date": day,
        "calendar": "target",
        "interpolation": interpolation,
        "deposits": {"quotes": quotes(DEPOSITS)},
        "swaps": {"quotes": quotes(SWAPS), "payments_per_year": 1},
    }
    today, rule = ql.DateParser.parseISO(day), ql.ModifiedFollowing
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        helpers = [
            ql.DepositRateHelper(rate, ql.Period(tenor), 2, ql.TARGET(), rule, False, ql.Actual360())
            for tenor, rate in DEPOSITS.items()
        ]
        basis = ql.Thirty360(ql.Thirty360.BondBasis)
        helpers += [
            ql.SwapRateHelper(rate, ql.Period(tenor), ql.TARGET(), ql.Annual, rule, basis, ql.Euribor6M())
            for tenor, rate in SWAPS.items()
        ]
        assert_agrees(data, today, helpers, piecewise)


def test_a_months_last_business_day_counts_as_its_end():
    swaps = {"quotes": quotes({"1Y": 0.031, "2Y": 0.03, "5Y": 0.0285}), "payments_per_year": 2}
    data = {"type": "bootstrap", "valuation_date": "2026-05-27", "calendar": "target"}
    request = {"curve": data | {"swaps": swaps | {"end_of_month": True}}, "years": [2]}
    (point,) = dewitt.analyse_yield_curve(request | {"compounding": "continuous"}).points
    assert point.spot_rate == pytest.approx(0.0296903, abs=5e-8)


@pytest.mark.parametrize("day", ["2026-05-27", "2026-02-25", "2024-03-26", "2026-06-26", "2026-05-26"])
@pytest.mark.parametrize("rule", ["modified-following", "following"])
def test_deposits_and_swaps_at_a_months_last_business_day_give_quantlibs_curve(day, rule):
    shared = {"end_of_month": True, "business_day": rule}
    data = {"type": "bootstrap", "valuation_date": day, "calendar": "target"}
    data["deposits"] = {"quotes": quotes(DEPOSITS), **shared}
    data["swaps"] = {"quotes": quotes(SWAPS), "payments_per_year": 2, "end_of_month": True}
    today, theirs = ql.DateParser.parseISO(day), ql.Following if rule == "following" else ql.ModifiedFollowing
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        helpers = [
            ql.DepositRateHelper(rate, ql.Period(tenor), 2, ql.TARGET(), theirs, True, ql.Actual360())
            for tenor, rate in DEPOSITS.items()
        ]
        leg = ql.TARGET(), ql.Semiannual, ql.ModifiedFollowing, ql.Thirty360(ql.Thirty360.BondBasis)
        defaults = (
            ql.QuoteHandle(),
            ql.Period("0D"),
            ql.YieldTermStructureHandle(),
            2,
            ql.Pillar.LastRelevantDate,
            ql.Date(),
        )
        helpers += [
            ql.SwapRateHelper(rate, ql.Period(tenor), *leg, ql.Euribor6M(), *defaults, True)
            for tenor, rate in SWAPS.items()
        ]
        assert_agrees(data, today, helpers, ql.PiecewiseLogLinearDiscount)


def test_a_swaptions_swap_can_keep_to_months_ends():
    calendar = SwapDates(valuation_date="2025-05-27", calendar="target", end_of_month=True)
    _, leg = calendar.option(12, 18, 2)
    days = [date(2025, 5, 27) + timedelta(round(365 * time)) for time in (leg.start, *leg.times)]
    assert list(map(str, days)) == ["2026-05-29", "2026-11-30", "2027-05-31", "2027-11-30"]


def test_swaps_and_bonds_in_one_curve_bring_a_warning():
    swaps, bonds = ({"quotes": quotes({tenor: 0.03}), "payments_per_year": 1} for tenor in ("2Y", "5Y"))
    (warning,) = curve({"type": "bootstrap", "swaps": swaps, "bonds": bonds}).warnings(5)
    assert "no spread between them" in warning


def test_par_bonds_at_a_month_end_give_quantlibs_curve():
    yields = {"3M": 0.052, "18M": 0.049, "2Y": 0.047, "10Y": 0.038, "30Y": 0.039}
    bonds = {"quotes": quotes(yields), "payments_per_year": 2, "end_of_month": True}
    today = ql.Date(30, 6, 2023)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        helpers = []
        for tenor, rate in yields.items():
            end = ql.Date.endOfMonth(today + ql.Period(tenor))
            schedule = ql.MakeSchedule(today, end, ql.Period("6M"), backwards=True, endOfMonth=True)
            count = ql.ActualActual(ql.ActualActual.ISMA)
            par = ql.makeQuoteHandle(100.0)
            helpers.append(ql.FixedRateBondHelper(par, 0, 100, schedule, [rate], count, ql.Unadjusted))
        data = {"type": "bootstrap", "valuation_date": "2023-06-30", "bonds": bonds}
        assert_agrees(data, today, helpers, ql.PiecewiseLogLinearDiscount)


@pytest.mark.parametrize("interpolation", ["log-linear", "log-cubic", "linear-zero"])
def test_par_rates_come_back(interpolation):
    swaps = {"quotes": quotes(SWAPS)[::-1], "payments_per_year": 4}
    data = {"type": "bootstrap", "swaps": swaps, "interpolation": interpolation}
    request = {"curve": data, "years": [2, 5, 10, 15, 30], "payments_per_year": 4}
    points = dewitt.analyse_yield_curve(request).points
    assert [point.par_rate for point in points] == pytest.approx(list(SWAPS.values()), abs=1e-13)


def test_a_changed_copy_is_solved_anew():
    first, second = (
        curve({"type": "bootstrap", "deposits": {"quotes": quotes({"1Y": rate})}}) for rate in (0.01, 0.02)
    )
    assert first.model_copy(update={"deposits": second.deposits}).discount(1) == pytest.approx(1 / 1.02)


@pytest.mark.parametrize("calendar", get_args(Calendar))
def test_every_calendar_rests_on_sunday(calendar):
    assert dates.adjust(date(2024, 3, 10), calendar, "following") == date(2024, 3, 11)


def test_an_overnight_deposit_at_a_months_end_runs_over_the_weekend():
    deposits = {"quotes": quotes({"1D": 0.036}), "settlement_days": 0}
    friday = curve({"type": "bootstrap", "valuation_date": "2025-10-31", "deposits": deposits})
    assert friday.discount(3 / 365) == pytest.approx(1 / (1 + 0.036 * 3 / 360), rel=1e-13)
