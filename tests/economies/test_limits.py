"""A limit of a market that changes a figure is a warning in that result, whatever the product."""

import re

import numpy as np
import pytest
from scipy.stats import norm

import dewitt
from dewitt.economies.copula_garch.model import CopulaGarch
from tests.analyses.scenarios.economies import exported
from tests.curves.helpers import flat
from tests.economies.copula_garch.markets import fund

BOND = {"type": "fixed-coupon", "term_years": 40, "coupon_rate": 0.04, "payments_per_year": 1}
LIFE = {"age": 60, "mortality": {"type": "table", "table": "soa:2790"}}
HULL_WHITE = {"type": "hull-white", "mean_reversion": 0.05, "volatility": 0.008, "initial_curve": flat(0.03)}
NELSON_SIEGEL = {"ref": "eghbalzadeh-rates"}


def bond(market, **changes):
    return dewitt.value_callable_bond({"bonds": BOND | changes, "economy": market}, threads=1)


def annuity(market, term_years=40):
    request = {"contract": {"timing": "arrears", "term_years": term_years}, "insured": LIFE, "rates": market}
    return dewitt.value_life_annuity(request, threads=1)


def long_bond(market):
    return dewitt.value_long_bond({"rates": market, "traded_years": [1, 10, 20], "maturities_years": [40]})


def swaption(market):
    terms = {"side": "payer", "expiry_months": 120, "tenor_months": 360}
    return dewitt.value_swaption({"swaption": terms, "rates": market}, threads=1)


def says(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("value", [bond, annuity, long_bond, swaption])
def test_nelson_siegels_own_long_rates_are_warned_of_and_a_curves_are_not(value):
    assert says(value(NELSON_SIEGEL), "beyond 30 years")
    assert not says(value(NELSON_SIEGEL | {"with": {"initial_curve": flat(0.03)}}), "beyond 30 years")


@pytest.mark.parametrize("value", [lambda market: bond(market, calls="5 x 0"), swaption])
def test_an_option_on_certain_rates_is_said_to_have_no_time_value(value):
    for certain in (flat(0.03), {"type": "black-scholes", "rate": 0.03, "volatility": 0.2}):
        assert says(value(certain), "no time value")
    assert value(HULL_WHITE).warnings == []


def test_a_long_bond_without_a_price_of_risk_says_why_it_has_no_gap():
    without, priced = long_bond(HULL_WHITE), long_bond(HULL_WHITE | {"risk_price": -0.3})
    assert abs(without.bonds[0].yield_gap) < 1e-8
    assert says(without, "no price of risk")
    assert not says(priced, "no price of risk")
    (only,) = long_bond(flat(0.03)).warnings
    assert "no price of risk" in only


def test_prices_that_are_a_sets_means_give_their_sampling_error():
    content = exported(HULL_WHITE | {"funds": [{"volatility": 0.1}]}, 60, 400, antithetic=False)[1]
    scenarios = dewitt.read_scenarios(content).table
    economy = {"type": "scenario-file", "scenarios": scenarios, "measure": "risk-neutral"}
    # The log discount factor's standard deviation is 4.7% in closed form, over the root of 400 paths.
    for result in (bond(economy, term_years=5), annuity(economy, 5)):
        assert says(result, "At 5 years that has a standard error of 0.2")
    assert bond(economy | {"initial_curve": flat(0.03)}, term_years=5).warnings == []


@pytest.mark.parametrize("volatility", [0.2, 1.2])
def test_garch_shocks_that_are_cut_off_are_counted(volatility):
    steady = fund(monthly_variance_constant=volatility**2 / 12, volatility=volatility)
    steady |= {"shock_weight": 0, "variance_weight": 0}
    economy = {
        "rate": 0.03,
        "funds": [steady] * 2,
        "copula": {"type": "gaussian", "correlation": np.eye(2).tolist()},
    }
    told = re.findall(r"On about (\d+)% of paths", " ".join(CopulaGarch.parse(economy).warnings(24)))
    chance = 1 - (1 - 2 * norm.sf(0.99 * np.sqrt(12) / volatility)) ** 48
    assert [int(each) / 100 for each in told] == pytest.approx([chance] * (volatility > 1), abs=0.04)
