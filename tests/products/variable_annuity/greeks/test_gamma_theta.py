import math

import numpy as np
import pytest
from scipy.stats import norm

from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from tests.economies import markets
from tests.products.variable_annuity.helpers import LIVING, assert_close, request, value
from tests.products.variable_annuity.portfolio.books import book, rows, single, value_book

NO_DEATHS = {"age": 60, "mortality": {"type": "none"}}
PUT = request({"annual_fee": 0, "term_months": 36}, insured=NO_DEATHS, lapse=None)


def put(account=100, years=3):
    spread = 0.2 * years**0.5
    d = (math.log(account / 100) + 0.03 * years) / spread + spread / 2
    return 100 * math.exp(-0.03 * years) * norm.cdf(spread - d) - account * norm.cdf(-d)


EXACT = [(put(101) - 2 * put() + put(99)) / 0.01**2, 12 * (put(years=35 / 12) - put())]


def greeks(data, paths, kinds=("gamma", "theta"), seed=1, **settings):
    return value(data | {"greeks": {"kinds": list(kinds)} | settings}, paths=paths, seed=seed).greeks


def test_they_are_found_only_if_named():
    found = value(PUT | {"greeks": {}}, paths=4).greeks
    assert {row.greek for row in found} == {"delta", "rho", "key-rate-rho", "vega"}


@pytest.mark.parametrize("difference", ["central", "forward"])
def test_gamma_and_theta_of_a_put(difference):
    for row, exact in zip(greeks(PUT, 100_000, difference=difference), EXACT, strict=True):
        assert_close(row.guarantee_cost, exact)
        assert row.guarantee_cost.std_error < 0.05 * abs(exact)


@pytest.mark.slow
def test_their_standard_errors_match_the_spread_over_seeds():
    runs = [greeks(PUT, 10_000, seed=seed) for seed in range(100)]
    for at, exact in enumerate(EXACT):
        scores = [(run[at].guarantee_cost.value - exact) / run[at].guarantee_cost.std_error for run in runs]
        assert abs(np.mean(scores)) < 0.4
        assert 0.75 < np.std(scores) < 1.3


def test_fees_have_no_gamma():
    (row,) = greeks(request(), 1000, ["gamma"])
    assert (row.fee_income.value, row.fee_income.std_error) == (0, 0)


@pytest.mark.parametrize("living", LIVING)
def test_the_pricing_equation_holds_between_the_greeks(living):
    """theta + r delta + volatility^2 gamma / 2 = r value, although an anniversary is a month away."""
    premium = {"annual_amount": 3, "payments_per_year": 12}
    contract = LIVING[living] | {"months_elapsed": 23, "death_guarantee": 100, "regular_premium": premium}
    data = request(contract, lapse=None, greeks={"kinds": ["theta", "delta", "gamma"], "fund_shock": 0.05})
    result = value(data, paths=30_000)
    figures = [result.guarantee_cost, *(row.guarantee_cost for row in result.greeks)]
    weights = np.array([-0.03, 1, 0.03, 0.02])
    error = np.linalg.norm(weights * [figure.std_error for figure in figures])
    assert abs(weights @ [figure.value for figure in figures]) < 4 * error < 0.9


@pytest.mark.parametrize("left", [1, 30])
def test_theta_of_an_income_guarantee_is_the_change_to_a_month_later_on_the_same_curve(left):
    def data(months):
        contract = LIVING["income"] | {"annual_fee": 0, "months_elapsed": 120 - left + months}
        insured = {"age": 60 + months / 12, "mortality": {"type": "none"}}
        return request(contract, insured=insured, lapse=None, economy=markets.vasicek_market("assumption"))

    (theta,) = greeks(data(0), 4000, ["theta"])
    today = value(data(0), paths=4000).guarantee_cost
    if left > 1:
        later = value(data(1), paths=4000).guarantee_cost.value
    else:
        years = np.arange(60)
        prices = VariableAnnuityRequest.parse(data(0)).economy.bond_prices(720)
        later = 95 * prices[12 * years].sum() / (1.05**-years).sum() - 100
    assert later > 1
    assert_close(theta.guarantee_cost, 12 * (later - today.value))


def test_a_book_adds_up_its_policies_and_all_funds_move_together():
    policies, settings = rows(21)[6::6], {"kinds": ["gamma", "theta"], "fund_shock": 0.05}
    simulation = {"paths": 256, "seed": 3, "control_variates": False}
    found = value_book(book(policies, greeks=settings, simulation=simulation)).greeks
    each = [value(single(row, greeks=settings, simulation=simulation)).greeks for row in policies]
    assert [row.moved for row in found][-2:] == ["all funds", "time"]
    for row, *own in zip(found, *each, strict=True):
        assert row.net_value.value == pytest.approx(sum(one.net_value.value for one in own), rel=1e-7)
    down, middle, up = (
        value_book(book(policies, adjustments={"fund_factor": factor}, simulation=simulation)).net_value.value
        for factor in (0.95, 1, 1.05)
    )
    assert found[-2].net_value.value == pytest.approx((up - 2 * middle + down) / 0.05**2)
