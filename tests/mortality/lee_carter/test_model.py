"""Lee-Carter as an assumption, and stored sets and tables by reference."""

import math
from datetime import date

import numpy as np
import pytest

import dewitt
from dewitt.core.errors import FieldError, InputError
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.tables import MortalityTable

MODEL = {
    "type": "lee-carter",
    "first_age": 60,
    "levels": [-4.0, -3.8, -3.5],
    "sensitivities": [0.03, 0.02, 0.01],
    "index": -2.0,
    "index_year": 2020,
    "drift": -1.5,
    "volatility": 1.0,
}


def survival(age, months, today=date(2020, 1, 1), **changes):
    return Insured.parse({"age": age, "mortality": MODEL | changes}).survival(months, today)


def test_the_force_changes_on_birthdays_and_new_years():
    force = -12 * np.log(survival(60.75, 12, date(2023, 7, 1)).monthly)
    logs = [-4 + 0.03 * -6.5] * 3 + [-3.8 + 0.02 * -6.5] * 3 + [-3.8 + 0.02 * -8] * 6
    assert force == pytest.approx(np.exp(logs), rel=1e-10)


def test_kannistos_law_is_carried_on_exactly_and_ends_at_120():
    law = 1 / (1 + np.exp(11 - 0.105 * np.arange(60, 120)))
    found = survival(60, 12 * 61, levels=np.log(law[:30]).tolist(), sensitivities=[0] * 30, multiplier=1.1)
    assert -12 * np.log(found.monthly[:720:12]) == pytest.approx(1.1 * law, rel=1e-9)
    assert found.monthly[720] == 0
    assert "closure 'kannisto'" in found.warnings[0]


def test_the_closure_follows_the_index_as_a_shift_of_the_logit_would():
    def logits(index):
        model = Insured.parse({"age": 60, "mortality": MODEL}).mortality
        levels, sensitivities = model.closed()
        force = np.exp(levels + sensitivities * index)[2:20]
        return np.log(force / (1 - force))

    assert logits(-1.999) - logits(-2.001) == pytest.approx(
        [0.002 * 0.01 / (1 - math.exp(-3.52))] * 18, rel=1e-5
    )


def test_a_model_that_stops_ends_after_its_last_age():
    monthly = survival(62, 13, closure="certain-death").monthly
    assert monthly[11] > 0.99
    assert monthly[12] == 0


def test_a_missing_or_early_valuation_date_is_warned_of():
    assert "1 January 2020" in survival(60, 1, None).warnings[0]
    assert "projected back" in survival(60, 1, date(2019, 5, 1)).warnings[0]
    assert survival(60, 1, None, index_year=None).warnings == []


@pytest.mark.parametrize(
    ("age", "changes", "message"),
    [
        (59.5, {}, "insured.age: the Lee-Carter model starts at age 60"),
        (63, {"closure": "certain-death"}, "insured.age: nobody"),
        (60, {"drift": -30}, "insured.mortality.drift: .* explodes"),
        (60, {"sensitivities": [0.1]}, "sensitivities: give one entry for each level"),
        (60, {"levels": [-4, 3.8, -3.5]}, r"levels\[1\]: .* natural logs"),
    ],
)
def test_bad_input_is_refused_by_name(age, changes, message):
    with pytest.raises((FieldError, InputError), match=message):
        survival(age, 24, **changes)


def value_with(mortality, **data):
    request = {
        "valuation_date": "2020-01-01",
        "contract": {"account_value": 100, "term_months": 36, "annual_fee": 0.01, "death_guarantee": 120},
        "insured": {"age": 60, "mortality": mortality},
        "economy": {"type": "black-scholes", "rate": 0.02, "volatility": 0.15},
        "simulation": {"paths": 256, "seed": 1},
    }
    return dewitt.value_variable_annuity(request, data=data, threads=1).guarantee_cost.value


def test_a_variable_annuity_takes_a_set_or_a_table_by_name():
    rates = [-math.expm1(-math.exp(log)) for log in (-4.06, -3.87, -3.55)]
    table = {"first_age": 60, "rates": rates}
    expected = pytest.approx(value_with({"type": "rates", **table}), rel=1e-10)
    assert value_with({"ref": "fit"}, fit=MODEL) == expected
    assert value_with({"ref": "own"}, own=table) == expected
    assert value_with({"ref": "own"}, own=MortalityTable.parse(table)) == expected
    assert value_with({"type": "table", "table": {"ref": "own"}}, own=table) == expected
