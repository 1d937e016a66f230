import numpy as np
import pytest

from dewitt import catalog
from dewitt.core.schema import Estimate
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.single.valuation import value_variable_annuity
from tests.products.variable_annuity import reference
from tests.products.variable_annuity.helpers import value


@pytest.mark.parametrize("paths", [4, 1000])
def test_one_certain_path_has_no_error_and_no_warning(paths):
    data = reference.table_5_request("assumption-I-ratchet")
    result = value(data | {"economy": {"type": "black-scholes", "rate": 0.005, "volatility": 0}}, paths=paths)
    assert (result.net_value.std_error, result.warnings) == (0, [])


def test_the_example_is_the_assumption_fund_with_a_ratchet_in_state_one():
    example = catalog.example("valuations/variable-annuity")
    for named in example["economy"]["funds"] + example["economy"]["equity"]["indices"]:
        del named["name"]
    case = reference.table_5_request("assumption-I-ratchet") | {"simulation": example["simulation"]}
    assert VariableAnnuityRequest.parse(example) == VariableAnnuityRequest.parse(case)


def test_the_example_gives_the_figures_that_the_manual_quotes():
    result = value_variable_annuity(catalog.example("valuations/variable-annuity"))
    assert result.warnings == []
    assert (round(result.fee_income.value, 2), round(result.guarantee_cost.value, 2)) == (29.03, 6.66)


def test_the_pattern_request_runs_and_adds_up():
    data = reference.table_5_request("assumption-I-ratchet")
    data["contract"]["death_guarantee"] = 75
    data["economy"] = {"type": "black-scholes", "rate": 0.02, "volatility": 0.15}
    result = value(data, paths=100_000)
    claims = result.guarantee_cost_split
    assert claims.maturity.value > claims.death.value > 10 * claims.death.std_error > 0
    assert result.guarantee_cost.value == pytest.approx(claims.maturity.value + claims.death.value)
    assert result.net_value.value == pytest.approx(result.fee_income.value - result.guarantee_cost.value)
    assert sum(year.net_present_value for year in result.cash_flows) == pytest.approx(result.net_value.value)
    assert (np.diff([1] + [year.in_force for year in result.cash_flows]) < 0).all()
    assert result.expenses == Estimate(value=0, std_error=0)
    assert result.warnings == []


def test_the_digits_do_not_depend_on_the_threads():
    data = reference.table_5_request("assumption-I-ratchet") | {"simulation": {"paths": 30_002, "seed": 9}}
    assert len(value_variable_annuity.plan(VariableAnnuityRequest.parse(data)).parts) > 2
    one, two = (value_variable_annuity(data, threads=threads) for threads in (1, 2))
    assert one == two
    assert value(data, seed=10).net_value != one.net_value
