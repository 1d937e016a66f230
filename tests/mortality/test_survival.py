from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from dewitt.core.errors import FieldError
from dewitt.mortality.assumptions import Insured
from tests.products.variable_annuity.reference import COHORT, COHORT_RATES

NEW_YEAR = date(2019, 1, 1)
FLAT = {"type": "rates", "first_age": 50, "rates": [0.01] * 10}
SELECT = {
    "type": "rates",
    "first_age": 52,
    "rates": [0.052, 0.053, 0.054, 0.055, 0.056],
    "select_rates": {"first_age": 50, "rates": [[0.010, 0.020], [0.011, 0.021], [0.012, 0.022]]},
}
seeded = settings(max_examples=30, derandomize=True, database=None, deadline=None)


def survival(age, mortality, months, today=NEW_YEAR, elapsed=0, **life):
    return Insured.parse({"age": age, "mortality": mortality, **life}).survival(months, today, elapsed)


def yearly_rates(age, mortality, years, **options):
    return 1 - survival(age, mortality, 12 * years, **options).monthly.reshape(years, 12).prod(axis=1)


def test_the_reference_cohort():
    assert yearly_rates(55, COHORT, 20) == pytest.approx(COHORT_RATES, abs=1e-8)
    assert survival(55, COHORT, 240).monthly.prod() == pytest.approx(0.864951, abs=1e-7)


def test_a_table_without_improvement_is_used_as_published():
    table = {"type": "table", "table": "soa:2790"}
    assert yearly_rates(50, table, 4, today=None) == pytest.approx([0.00266, 0.00285, 0.00307, 0.00333])


def test_a_birthday_within_a_month_splits_it():
    monthly = survival(50.9, {"type": "rates", "first_age": 50, "rates": [0.1, 0.4]}, 3).monthly
    assert monthly == pytest.approx(
        [0.9 ** (1 / 12), 0.9 ** (0.1 - 1 / 12) * 0.6 ** (2 / 12 - 0.1), 0.6 ** (1 / 12)]
    )


@seeded
@given(age=st.floats(18, 90), waited=st.integers(1, 59))
def test_valuing_later_gives_the_rest_of_the_same_curve(age, waited):
    later = date(2019 + waited // 12, 1 + waited % 12, 1)
    rest = survival(age + waited / 12, COHORT, 60 - waited, later, waited).monthly
    assert rest == pytest.approx(survival(age, COHORT, 60).monthly[waited:], abs=1e-7)


@seeded
@given(age=st.floats(0, 100), c=st.sampled_from([1, 1.05, 1.124]), multiplier=st.floats(0, 3))
def test_makeham_is_integrated_exactly(age, c, multiplier):
    law = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": c, "multiplier": multiplier}
    hazards = [
        integrate.quad(lambda x: 0.00022 + 2.7e-6 * c**x, age + m / 12, age + (m + 1) / 12)[0]
        for m in range(14)
    ]
    assert survival(age, law, 14).monthly == pytest.approx(np.exp(-multiplier * np.array(hazards)), rel=1e-12)


def test_a_negative_force_is_refused():
    with pytest.raises(FieldError, match=r"insured\.mortality\.a: .* negative at age 30"):
        survival(30, {"type": "makeham", "a": -0.01, "b": 1e-5, "c": 1.1}, 12)


def test_nobody_dies_without_mortality():
    assert survival(119, {"type": "none"}, 240).monthly.prod() == 1


def test_the_multiplier_scales_probabilities_up_to_one():
    table = {"type": "rates", "first_age": 50, "rates": [0.4, 0.6, 1]}
    assert yearly_rates(50, table | {"multiplier": 2}, 3) == pytest.approx([0.8, 1, 1])
    assert yearly_rates(50, table | {"multiplier": 0.5}, 3) == pytest.approx([0.2, 0.3, 1])


@pytest.mark.parametrize(
    ("age", "mortality", "options", "rates"),
    [
        (50, SELECT, {}, [0.010, 0.020, 0.052, 0.053]),
        (52, SELECT, {}, [0.012, 0.022, 0.054, 0.055]),
        (52, SELECT, {"elapsed": 12}, [0.021, 0.053]),
        (52, SELECT, {"elapsed": 12, "years_since_selection": 2}, [0.052, 0.053]),
        (52, SELECT | {"use_select_rates": False}, {}, [0.052, 0.053]),
        (50.5, SELECT, {"elapsed": 6}, [1 - (0.99 * 0.98) ** 0.5, 1 - (0.98 * 0.948) ** 0.5]),
        (50.5, SELECT, {}, [1 - (0.99 * 0.989) ** 0.5, 1 - (0.98 * 0.979) ** 0.5]),
    ],
)
def test_select_rates(age, mortality, options, rates):
    assert yearly_rates(age, mortality, len(rates), **options) == pytest.approx(rates)


def test_an_entry_age_without_select_rates_is_refused():
    with pytest.raises(FieldError, match="entry ages 50 to 52, and this life entered at 54"):
        survival(54, SELECT, 12)


@pytest.mark.parametrize("base_year", [2014, 2019, 2020])
def test_one_improvement_rate_compounds_from_the_base_year(base_year):
    rates = yearly_rates(50, FLAT | {"improvement": 0.02, "base_year": base_year}, 3)
    assert rates == pytest.approx(0.01 * 0.98 ** (np.arange(2019, 2022) - base_year))


def test_improvement_turns_with_the_calendar_year():
    monthly = survival(50, FLAT | {"improvement": 0.1, "base_year": 2019}, 4, date(2019, 11, 1)).monthly
    assert 1 - monthly**12 == pytest.approx([0.01, 0.01, 0.009, 0.009])


def test_a_scale_by_age_and_year_carries_its_last_row_and_column_on():
    scale = {"first_age": 50, "first_year": 2019, "rates": [[0.01, 0.02], [0.03, 0.04]]}
    rates = yearly_rates(50, FLAT | {"improvement": scale, "base_year": 2018}, 3)
    assert rates == pytest.approx([0.01 * 0.99, 0.01 * 0.97 * 0.96, 0.01 * 0.97 * 0.96**2])
    with pytest.raises(FieldError, match="the improvement scale starts in 2019"):
        survival(50, FLAT | {"improvement": scale, "base_year": 2017}, 12)


KANNISTO = 1 - np.exp(-1 / (1 + np.exp(11 - 0.1 * np.arange(80, 120))))


@pytest.mark.parametrize(
    ("closure", "beyond"),
    [("kannisto", KANNISTO[20:]), ("last-rate", [KANNISTO[19]] * 20), ("certain-death", [1] * 20)],
)
def test_closures_continue_a_table_to_120_and_are_reported(closure, beyond):
    table = {"type": "rates", "first_age": 80, "rates": KANNISTO[:20].tolist(), "closure": closure}
    assert yearly_rates(99, table, 22) == pytest.approx([KANNISTO[19], *beyond, 1])
    assert survival(99, table, 12).warnings == []
    assert f"closure '{closure}'" in survival(99, table, 13).warnings[0]


def test_a_slipped_decimal_point_is_reported_when_it_is_used():
    table = FLAT | {"rates": [0.01, 0.011, 0.12, 0.013, 0.014]}
    assert survival(50, table, 24).warnings == []
    assert "rate at age 52, 0.12, is far from" in survival(50, table, 25).warnings[0]


def test_a_misprint_in_a_scale_is_warned_of_once_it_is_reached():
    scale = {"first_age": 50, "rates": [[0.015], [0.015], [0.15], [0.014]]}
    table = {"type": "table", "table": "soa:2790", "improvement": scale, "base_year": 2014}
    early, late = (survival(50, table, months).warnings for months in (24, 25))
    assert early == []
    assert "scale's rate at age 52, 0.15, is far from" in late[0]


@pytest.mark.parametrize(("table", "warned"), [("soa:1514", True), ("soa:1136", False), ("soa:2379", False)])
def test_an_insurers_table_by_age_last_birthday_is_warned_of(table, warned):
    warnings = survival(50, {"type": "table", "table": table}, 12).warnings
    assert any("age last birthday" in warning for warning in warnings) == warned
