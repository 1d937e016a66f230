"""Withdrawals at any frequency and from any month, regular premiums, and terms of roll-up and renewal."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from dewitt.core.errors import InputError
from tests.products.variable_annuity.helpers import LIVING, assert_close, request, value

NO_DEATHS = {"age": 60, "mortality": {"type": "none"}}
STATIC = {"amount": 100, "annual_rate": 0.1, "balance": 100}


def plain(contract, rate=0.05, volatility=0.2):
    """With no deaths or lapses."""
    economy = {"type": "black-scholes", "rate": rate, "volatility": volatility}
    return request({"maturity_guarantee": None} | contract, insured=NO_DEATHS, lapse=None, economy=economy)


@pytest.mark.parametrize("paths", [40_000, pytest.param(2_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("payments", "basis_points"), [(1, 92.41), (4, 95.81)])
def test_the_fair_fee_of_a_static_withdrawal_guarantee(payments, basis_points, paths):
    data = plain({"withdrawal_guarantee": STATIC | {"payments_per_year": payments}})
    fee = value(data | {"solve_fair_fee": True}, paths=paths).fair_guarantee_fee
    assert abs(-1e4 * math.log1p(-fee.value) - basis_points) < 0.005 + 4e4 * fee.std_error
    assert 1e4 * fee.std_error < 100 / paths**0.5


@pytest.mark.parametrize("payments", [1, 2, 4, 12])
def test_an_empty_account_leaves_an_annuity_certain_from_the_first_month(payments):
    guarantee = STATIC | {"balance": 50, "payments_per_year": payments, "first_month": 31}
    data = plain({"withdrawal_guarantee": guarantee, "account_value": 0, "months_elapsed": 7})
    years = 2 + np.arange(5 * payments) / payments
    assert value(data, paths=4).guarantee_cost.value == pytest.approx(
        np.exp(-0.05 * years).sum() * 10 / payments
    )


def test_a_roll_up_that_stops_when_withdrawals_start():
    contract = {
        "withdrawal_guarantee": STATIC | {"balance": 1000, "first_month": 60},
        "living_guarantee_base": {"type": "roll-up", "annual_rate": 0.06, "until_month": 60},
        "account_value": 0,
    }
    claims = [year.withdrawal_claims for year in value(plain(contract), paths=4).cash_flows]
    assert claims[:9] == pytest.approx([0] * 4 + [10 * 1.06**5] * 5)


def test_premiums_on_a_fixed_path():
    premium = {"annual_amount": 40, "payments_per_year": 4, "term_months": 60, "guarantee_ratio": 1.2}
    contract = {"maturity_guarantee": 100, "months_elapsed": 6, "regular_premium": premium}
    result = value(plain(contract, rate=0.01, volatility=0), paths=4)
    # The premium of month 6 is in the account already, and none is due at month 60.
    paid, dates = np.array([100] + [10] * 17), np.arange(6, 60, 3)
    left = (120 - dates) / 12
    account = paid @ (0.98 * math.exp(0.01)) ** left
    assert result.guarantee_cost.value == pytest.approx((100 + 1.2 * 170 - account) * math.exp(-0.095))
    assert result.fee_income.value == pytest.approx(
        paid @ (np.exp(-0.01 * (dates - 6) / 12) * (1 - 0.98**left))
    )


def test_a_second_premium_makes_a_put_on_a_sum():
    """Given the first year's return it is a plain put, which quadrature averages."""
    premium = {"annual_amount": 100, "payments_per_year": 1, "term_months": 24}
    result = value(plain({"maturity_guarantee": 100, "term_months": 60, "regular_premium": premium}))
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    forward = (98 * np.exp(0.03 + 0.2 * scores) + 100) * (0.98 * math.exp(0.05)) ** 4
    d = np.log(forward / 200) / 0.4 + 0.2
    puts = 200 * norm.cdf(0.4 - d) - forward * norm.cdf(-d)
    assert_close(result.guarantee_cost, math.exp(-0.25) * puts @ weights / weights.sum())
    assert result.guarantee_cost.std_error < 0.004 * result.guarantee_cost.value
    assert result.fee_income.value == pytest.approx(100 * (1 - 0.98**5 + math.exp(-0.05) * (1 - 0.98**4)))


@pytest.mark.parametrize("living", LIVING)
def test_the_controls_stay_unbiased_and_useful(living):
    contract = LIVING[living] | {
        "regular_premium": {"annual_amount": 12, "payments_per_year": 12, "term_months": 96}
    }
    if guarantee := contract.get("withdrawal_guarantee"):
        contract["withdrawal_guarantee"] = guarantee | {"payments_per_year": 4, "first_month": 40}
    data = request(contract | {"death_guarantee": 100})
    hedged, bare = value(data), value(data, seed=2, control_variates=False)
    for name in ("fee_income", "guarantee_cost"):
        one, other = getattr(hedged, name), getattr(bare, name)
        assert abs(one.value - other.value) < 4 * math.hypot(one.std_error, other.std_error)
        assert one.std_error < other.std_error
    assert not any("known mean" in warning for warning in hedged.warnings)


def test_a_policy_that_has_renewed_equals_one_issued_at_its_last_renewal():
    def cost(renewal, **dates):
        guarantee = {"amount": 105, "last_age": 80, "renewal_term_months": renewal}
        return value(plain({"accumulation_guarantee": guarantee} | dates), paths=512).guarantee_cost

    assert cost(60, term_months=180, months_elapsed=130) == cost(None, term_months=60, months_elapsed=10)


@pytest.mark.parametrize(
    ("contract", "field"),
    [
        ({"withdrawal_guarantee": STATIC | {"first_month": 121}}, "withdrawal_guarantee.first_month"),
        (
            {"withdrawal_guarantee": STATIC | {"payments_per_year": 3}},
            "withdrawal_guarantee.payments_per_year",
        ),
        ({"regular_premium": {"annual_amount": 1}}, "regular_premium.payments_per_year"),
        (
            {"regular_premium": {"annual_amount": 1, "payments_per_year": 1}, "death_guarantee": 0},
            "death_guarantee",
        ),
    ],
)
def test_refusals(contract, field):
    with pytest.raises(InputError, match=f"contract.{field}"):
        value(plain(contract))
