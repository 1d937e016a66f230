import copy
from functools import reduce
from operator import getitem

import pytest

from dewitt.core.errors import CalculationError, InputError
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from tests.economies import markets
from tests.products.variable_annuity.helpers import request, value
from tests.products.variable_annuity.reference import table_5_request

IMPOSSIBLE = [[1, 0.135, -0.787], [0.135, 1, 0.9], [-0.787, 0.9, 1]]
LOGNORMAL = {"type": "black-scholes", "rate": 0.02, "volatility": 0.15}
# The field changed, its new value, what the message must say, and the field blamed if it is another.
REFUSED = [
    ("economy.rates.correlation", IMPOSSIBLE, "not positive semi-definite.*would make it valid", None),
    ("economy.equity.correlation", [[1, 0.7], [0.6, 1]], "symmetric", None),
    ("economy.equity.correlation", None, "give a 2 by 2 matrix", None),
    ("economy.rates.long_run_mean", [0.01], "each factor: 3, not 1", None),
    ("economy.rates.floor", -0.75, "write -0.0075", None),
    ("economy.rates.factors", [0.1, 0.2, 0.3], "Factors are decimals", None),
    ("economy.rates.risk_price", [91.8, -5.473, 1.134], "explode", "economy.rates.risk_price[0]"),
    ("economy", LOGNORMAL | {"rate": 2}, "write 0.02", "economy.rate"),
    ("economy", LOGNORMAL | {"volatility": 15}, "write 0.15", "economy.volatility"),
    ("economy", LOGNORMAL | {"volatility": [0.1, 0.2]}, "give a 2 by 2", "economy.correlation"),
    ("economy.type", "heston", "black-scholes", None),
    ("contract.annual_fee", 2.86, "for 2.86% write 0.0286", None),
    ("contract.annual_fee", float("nan"), "finite|range", None),
    ("contract.anual_fee", 0.0286, "did you mean 'annual_fee'", None),
    ("contract.annual_fund_fee", 0.03, "it is the whole fee", "contract.annual_fee"),
    ("contract.surrender_charges", [7], "write 0.07", "contract.surrender_charges[0]"),
    ("contract.ratchet.trigger", 115, "write 1.15", None),
    ("contract.ratchet.used_this_year", 1, "policy year starts", None),
    ("contract.months_elapsed", 240, "has matured", None),
    ("contract.allocation", [0.5, 0.4], "add up to 1, not 0.9", None),
    ("contract.allocation", [0.5, 0.5], "each fund of the economy: 1, not 2", None),
    ("lapse.max_rate", 10, "write 0.1", None),
    ("lapse.max_rate", 0.01, "at least min_rate", None),
    ("insured.age", 12, "Give an age of 18 or more", None),
    ("insured.age", 118, "ends at 115", None),
    ("insured.mortality.table", "soa:999999", "no Society of Actuaries table 999999; search", None),
    ("insured.mortality.table", "CPM2014", "such as 'soa:2790'", None),
    ("insured.mortality.table", "soa:2798", "give it as `improvement`", None),
    ("insured.mortality.improvement", "soa:2790", "not an improvement scale", None),
    ("insured.mortality.improvement", 1.5, "write 0.015", None),
    ("insured.mortality.base_year", None, "required with improvement", None),
    ("insured.mortality.multiplier", 110, "write 1.1", None),
    ("valuation_date", None, "required with a mortality improvement", None),
    ("simulation", {"paths": 1001}, "use 1002", "simulation.paths"),
]


@pytest.mark.parametrize(("field", "new", "advice", "blamed"), REFUSED)
def test_refusals_name_the_field_and_the_remedy(field, new, advice, blamed):
    data = copy.deepcopy(table_5_request("assumption-I-ratchet"))
    *parents, name = field.split(".")
    reduce(getitem, parents, data)[name] = new
    with pytest.raises(InputError, match=advice) as refusal:
        VariableAnnuityRequest.parse(data)
    assert [fault.field for fault in refusal.value.faults] == [blamed or field]


def test_the_real_world_needs_a_risk_premium_and_has_no_fair_fee():
    with pytest.raises(InputError, match=r"economy\.risk_premium: required"):
        value(request(measure="real-world"))
    with pytest.raises(InputError, match="solve_fair_fee: a fair fee is a market value"):
        value(request(measure="real-world", solve_fair_fee=True, economy=LOGNORMAL | {"risk_premium": 0.04}))


def exploding_rates(floor):
    market = markets.vasicek_market("assumption", floor=floor)
    market["rates"] |= {"monthly_mean_reversion": [-0.04] * 3, "risk_price": [0] * 3}
    return market


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (request({"annual_fee": 0.2}), "Fees are decimals"),
        (request(economy=LOGNORMAL | {"rate": 0.25}), "Rates are decimals"),
        (request({"maturity_guarantee": 10}), "A guarantee paid on only"),
        (request({"ratchet": {"trigger": 1.1, "applies_to": ["death"]}}), "does not have"),
        (request(economy=LOGNORMAL | {"volatility": 1.5}), "too rare to sample"),
        (request(economy=exploding_rates(floor=-0.0075)), "grows 111-fold"),
        (request({"term_months": 372}, economy=markets.nelson_siegel_market()), "beyond 30 years"),
        (request({"term_months": 900}, economy=markets.nelson_siegel_market()), "negative rates too rare"),
        (request(economy=markets.THREE_FUNDS), "the whole account is in the first fund"),
    ],
)
def test_doubtful_results_carry_a_warning(data, warning):
    assert warning in " ".join(value(data, paths=2000).warnings)


def test_rates_that_overflow_give_an_error_and_no_figure():
    data = request({"term_months": 360}, economy=exploding_rates(floor=None))
    with pytest.raises(CalculationError, match="overflowed"):
        value(data, paths=1000)
