"""Each guarantee against a closed form, or against cash flows worked out by hand on a fixed path."""

from math import exp

import numpy as np
import pytest
from scipy import integrate, stats

from dewitt.core.errors import InputError
from dewitt.economies.mixed_fund.model import MixedFund
from tests.economies import markets
from tests.products.variable_annuity.helpers import LIVING, MAKEHAM, assert_close, request, value

NOBODY_DIES = {"age": 60, "mortality": {"type": "none"}}


def put(spot, strike, years, rate=0.03, volatility=0.2):
    spread = volatility * np.sqrt(years)
    d = (np.log(spot / strike) + rate * years) / spread + spread / 2
    return strike * np.exp(-rate * years) * stats.norm.cdf(spread - d) - spot * stats.norm.cdf(-d)


def alive(age, years):
    a, b, c = MAKEHAM["a"], MAKEHAM["b"], MAKEHAM["c"]
    return np.exp(-a * years - b * c**age * (c**years - 1) / np.log(c))


def plain(contract, **changes):
    terms = {"maturity_guarantee": None} | contract
    return request(terms, **{"lapse": None, "insured": NOBODY_DIES} | changes)


def on_a_fixed_path(contract, rate, **changes):
    """The fund earns the rate, so a year multiplies the account by exp(rate) (1 - fee)."""
    economy = {"type": "black-scholes", "rate": rate, "volatility": 0}
    return value(plain(contract, economy=economy, **changes), paths=4)


def column(result, name):
    return [getattr(year, name) for year in result.cash_flows]


def test_a_roll_up_is_a_put_on_the_rolled_up_amount():
    base = {"type": "roll-up", "annual_rate": 0.03}
    result = value(plain({"maturity_guarantee": 100, "living_guarantee_base": base, "months_elapsed": 30}))
    assert_close(result.guarantee_cost, put(100 * 0.98**7.5, 100 * 1.03**8, 7.5))


def test_a_rolled_up_death_guarantee_is_a_strip_of_puts():
    base = {"type": "roll-up", "annual_rate": 0.05}
    insured = {"age": 60, "mortality": MAKEHAM}
    result = value(plain({"death_guarantee": 100, "death_guarantee_base": base}, insured=insured))
    months = np.arange(1, 121)
    puts = put(100 * 0.98 ** (months / 12), 100 * 1.05 ** ((months - 1) // 12), months / 12)
    assert_close(result.guarantee_cost, -np.diff(alive(60, np.arange(121) / 12)) @ puts)


def test_an_annual_ratchet_over_two_years_is_an_integral_of_puts():
    contract = {"maturity_guarantee": 100, "living_guarantee_base": {"type": "ratchet"}, "term_months": 24}

    def after_a_year(z):
        account = 98 * exp(0.03 - 0.02 + 0.2 * z)
        return stats.norm.pdf(z) * put(0.98 * account, max(account, 100), 1)

    assert_close(value(plain(contract)).guarantee_cost, exp(-0.03) * integrate.quad(after_a_year, -9, 9)[0])


@pytest.mark.parametrize(
    ("limits", "terms"), [({"last_age": 75}, 3), ({"last_age": 74.9}, 2), ({"max_renewals": 0}, 1), ({}, 7)]
)
def test_accumulation_is_a_chain_of_puts_that_each_start_at_the_money(limits, terms):
    result = value(plain({"accumulation_guarantee": {"amount": 100, **limits}, "term_months": 60}))
    kept = 0.98**5
    one = put(kept, 1, 5)
    assert len(result.cash_flows) == 5 * terms
    assert_close(result.guarantee_cost_split.accumulation, 100 * one * sum((kept + one) ** np.arange(terms)))


def test_income_is_a_put_on_the_worth_of_the_annuity():
    result = value(plain({"income_guarantee": {"amount": 90}}, insured={"age": 60, "mortality": MAKEHAM}))
    years = np.arange(51)
    ratio = alive(70, years) @ np.exp(-0.03 * years) / (alive(70, years) @ 1.05**-years)
    assert_close(result.guarantee_cost_split.income, alive(60, 10) * put(100 * 0.98**10, 90 * ratio, 10))


def test_income_on_a_negligible_account_is_a_strip_of_todays_bonds_under_random_rates():
    insured = {"age": 85, "mortality": MAKEHAM}
    contract = {"income_guarantee": {"amount": 100, "guaranteed_rate": 0.04}, "account_value": 1e-6}
    economy = markets.vasicek_market("rbc", floor=None)
    result = value(plain(contract, insured=insured, economy=economy))
    years = np.arange(26)
    prices = MixedFund.parse(economy).bond_prices(600)[120 + 12 * years]
    expected = 100 * alive(85, 10) * (alive(95, years) @ prices) / (alive(95, years) @ 1.04**-years)
    assert_close(result.guarantee_cost, expected, 1e-6)
    assert result.guarantee_cost.std_error < 1e-3 * expected


def test_withdrawals_by_hand():
    """The account is 50, 45 - 20 = 25, 22.5 - 20 = 2.5, and then 2.25 pays part of the third withdrawal."""
    guarantee = {"amount": 100, "annual_rate": 0.2, "balance": 90}
    contract = {"withdrawal_guarantee": guarantee, "account_value": 50, "annual_fee": 0.1, "term_months": 54}
    result = on_a_fixed_path(contract, 0)
    assert column(result, "withdrawal_claims") == pytest.approx([0, 0, 17.75, 20, 10])
    assert column(result, "fees") == pytest.approx([5, 2.5, 0.25, 0, 0])


def test_nobody_lapses_from_an_empty_account_and_the_death_guarantee_falls():
    guarantee = {"amount": 100, "annual_rate": 0.3, "balance": 70}
    contract = {
        "withdrawal_guarantee": guarantee,
        "account_value": 0,
        "term_months": 36,
        "death_guarantee": 50,
    }
    insured = {"age": 60, "mortality": {"type": "rates", "first_age": 60, "rates": [0.1] * 12}}
    result = on_a_fixed_path(contract, 0, insured=insured, lapse={"type": "constant", "annual_rate": 0.5})
    assert column(result, "withdrawal_claims") == pytest.approx([30 * 0.9, 30 * 0.81, 10 * 0.729])
    assert column(result, "death_claims") == pytest.approx([50 * 0.1, 20 * 0.09, 0])


def test_lifetime_withdrawals_from_an_empty_account_are_a_life_annuity():
    contract = LIVING["lifetime-withdrawal"] | {"account_value": 0, "months_elapsed": 9}
    result = on_a_fixed_path(contract, 0.02, insured={"age": 70.5, "mortality": MAKEHAM})
    years = np.arange(0.25, 49.5)
    assert result.guarantee_cost.value == pytest.approx(6 * alive(70.5, years) @ np.exp(-0.02 * years))


def test_each_fund_pays_its_own_fee_and_the_insurer_gets_its_share():
    funds = [{"share": 0.25, "blend": [1], "annual_fee": 0.03}, {"share": 0.75, "blend": [1]}]
    result = on_a_fixed_path({"funds": funds, "maturity_guarantee": 100}, 0)
    lost = [25 * (1 - 0.95**10), 75 * (1 - 0.98**10)]
    assert result.guarantee_cost.value == pytest.approx(sum(lost))
    assert result.fee_income.value == pytest.approx(lost[0] * 2 / 5 + lost[1])


def test_a_mass_lapse_pays_its_charge_today_and_scales_the_rest():
    data = request({"surrender_charges": [0.07, 0.05], "months_elapsed": 12})
    base, shocked = value(data), value(data | {"adjustments": {"mass_lapse": 0.4}})
    assert shocked.net_value.value == pytest.approx(0.6 * base.net_value.value + 0.4 * 5)
    assert sum(column(shocked, "net_present_value")) == pytest.approx(shocked.net_value.value)


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        ({"income_guarantee": {"amount": 1}}, "income_guarantee: a policy has one living guarantee"),
        (LIVING["lifetime-withdrawal"] | {"term_months": 12}, "term_months: a lifetime withdrawal"),
        ({"term_months": None}, "term_months: this field is required"),
        ({"account_value": 0}, "account_value: .*only a policy with a withdrawal guarantee"),
        ({"withdrawal_guarantee": {"amount": 1, "annual_rate": 5, "balance": 1}}, "write 0.05"),
        ({"withdrawal_guarantee": {"amount": 1, "annual_rate": 0.05}}, "balance: give what may still"),
        ({"death_guarantee_base": {"type": "ratchet"}}, "there is no death_guarantee"),
        ({"funds": [{"share": 1, "blend": [0.5, 0.5]}]}, r"funds\[0\].blend: .*economy: 1, not 2"),
        ({"funds": [{"share": 0.9, "blend": [1]}]}, "funds: the shares must add up to 1"),
    ],
)
def test_a_contract_that_makes_no_sense_is_refused(contract, message):
    with pytest.raises(InputError, match=message):
        value(request(contract))


def test_benefits_for_life_warn_when_nobody_dies():
    assert "stop at age 120" in value(plain(LIVING["lifetime-withdrawal"]), paths=1000).warnings[0]
