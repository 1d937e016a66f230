"""A guarantee period, escalation, a second life, and an annuity that is already in payment."""

import numpy as np
import pytest

import dewitt
from dewitt.core.errors import InputError
from dewitt.validation.annuity import annuity_request
from tests.products.life_annuity.helpers import CIR, FLAT, HULL_WHITE, assert_agree, changed, drawn
from tests.products.life_portfolio import books

MAKEHAM = books.MAKEHAM
TABLE = {"type": "table", "table": "soa:2790", "improvement": 0.01, "base_year": 2014}
ALL_TERMS = {"guaranteed_years": 5, "escalation": 0.03, "reversion": 0.6}


def life(age, mortality=MAKEHAM):
    return {"age": age, "mortality": mortality}


def request(contract=None, **fields):
    return {"contract": {"timing": "advance"} | (contract or {}), "insured": life(65), "rates": FLAT} | fields


def value(data):
    return dewitt.value_life_annuity(data, threads=1)


def alive(age, years):
    hazard = 0.00022 * years + 2.7e-6 * 1.124**age * (1.124**years - 1) / np.log(1.124)
    return np.exp(-hazard) * (age + years <= 120)


def over_years_of_death(ages, deferral, wait):
    """Yearly payments under ALL_TERMS, summed over every pair of years in which the two can die."""
    own, other = np.ogrid[:80, :80]
    chances = np.outer(*(-np.diff(alive(age, np.arange(81))) for age in ages))
    total = 0
    for number, due in enumerate(range(deferral + wait, 80)):
        in_full = (own >= due) | ((number < 5) & (own >= deferral))
        total += (chances * np.where(in_full, 1, 0.6 * (other >= due))).sum() * 1.03**number / 1.05**due
    return total


@pytest.mark.parametrize(("timing", "wait"), [("advance", 0), ("arrears", 1)])
@pytest.mark.parametrize(("ages", "deferral"), [((65, 62), 0), ((80, 50), 7), ((118, 70), 0), ((60, 110), 2)])
def test_it_is_the_mean_over_both_dates_of_death(ages, deferral, timing, wait):
    contract = ALL_TERMS | {"timing": timing, "deferral_years": deferral}
    result = value(request(contract, insured=life(ages[0]), second_life=life(ages[1])))
    assert result.value.value == pytest.approx(over_years_of_death(ages, deferral, wait), rel=1e-10)
    later = [age + deferral for age in ages]
    assert result.annuity.value == pytest.approx(over_years_of_death(later, 0, wait), rel=1e-10)
    assert sum(year.present_value for year in result.cash_flows) == pytest.approx(result.value.value)


def test_a_guarantee_outlasts_the_life():
    result = value(request({"guaranteed_years": 10, "payments_per_year": 12}, insured=life(115)))
    assert result.value.value == pytest.approx((1.05 ** -(np.arange(120) / 12)).sum() / 12)
    assert [year.expected_payments for year in result.cash_flows] == pytest.approx([1] * 10)


def test_the_annuity_in_payment_of_the_reference():
    """The figure was worked out independently, and confirmed by simulating pairs of lives."""
    contract = {"annual_amount": 12_000, "payments_per_year": 12, "timing": "arrears", "duration_months": 40}
    contract |= {"guaranteed_years": 10, "escalation": 0.03, "reversion": 0.5}
    lives = {"insured": life(65 + 40 / 12), "second_life": life(62 + 40 / 12)}
    result = value(request(contract, rates=books.flat(0.035), **lives))
    assert result.value.value == pytest.approx(283_135.6638, abs=1e-3)


@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize(
    ("frequency", "duration", "term", "amount_of"),
    [
        (1, 0, None, "first-year"),
        (1, 24, 12, "this-year"),
        (4, 14, None, "this-year"),
        (2, 71, 20, "first-year"),
    ],
)
def test_it_equals_a_row_of_the_life_book(timing, frequency, duration, term, amount_of):
    shared = ALL_TERMS | {"guaranteed_years": 2.5, "annual_amount": 900, "payments_per_year": frequency}
    shared |= {"duration_months": duration, "term_years": term}
    product, today = {"timing": timing, "amount_of": amount_of}, {"valuation_date": "2026-12-31"}
    row = shared | {"age_at_issue": 70.25, "sex": "M", "second_age_at_issue": 61.5, "second_sex": "F"}
    mortality = {"male": TABLE, "female": MAKEHAM}
    book = books.value(books.one({"type": "annuity"} | product, row, mortality=mortality, **today))
    lives = {"insured": life(70.25 + duration / 12, TABLE), "second_life": life(61.5 + duration / 12)}
    found = value(request(shared | product, **lives, **today))
    assert found.value.value == pytest.approx(book.annuities.value, rel=1e-6)


def on_two_lives(given, **fields):
    data = annuity_request(given | {"xi": 5.0, "n": 20}, **fields)
    data["contract"] |= ALL_TERMS
    return data | {"second_life": data["insured"] | {"age": data["insured"]["age"] + 3}}


@pytest.mark.parametrize("second", ["same", "calmer", "certain"])
@pytest.mark.parametrize(
    "given",
    [
        HULL_WHITE | {"rho2": 0.8},
        *(pytest.param(CIR | {"rho": rho}, marks=pytest.mark.slow) for rho in (0, 0.3)),
    ],
)
def test_under_random_rates_and_mortality_the_recursion_agrees_with_simulation(given, second):
    data = on_two_lives(given, levels=[], simulation=drawn(4096))
    if second == "calmer":
        data = changed(data, "second_life.mortality.volatility", 2.0)
    elif second == "certain":
        data = changed(data, "second_life.mortality", MAKEHAM)
    exact, simulated = value(data), value(data | {"method": "simulation"})
    assert_agree(simulated.value, exact.value)
    assert_agree(simulated.annuity, exact.annuity)
    assert simulated.value.std_error < 1e-3 * exact.value.value
    assert any("move together" in text for text in exact.warnings) == (second == "calmer")


def test_two_like_lives_share_one_index():
    """Both survive with the square of one's chance: that is one life at twice the force, on every path."""
    single = annuity_request(HULL_WHITE | {"xi": 5.0, "rho2": 0.8, "T": 0}, levels=[])
    model = single["insured"]["mortality"]
    doubled = changed(single, "insured.mortality.levels", [each + np.log(2) for each in model["levels"]])
    both = changed(single, "contract.reversion", 1) | {"second_life": single["insured"]}
    expected = 2 * value(single).value.value - value(doubled).value.value
    assert value(both).value.value == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("volatility", [2.0, 8.0])
def test_the_second_life_keeps_its_own_volatility(volatility):
    """Once the insured is dead, a full reversion is an annuity on the second life."""
    data = annuity_request(HULL_WHITE | {"xi": 5.0, "rho2": 0.8, "T": 0}, levels=[])
    data["contract"]["timing"] = "advance"
    second = changed(data["insured"], "mortality.volatility", volatility)
    both = changed(changed(data, "insured.age", 119.5), "contract.reversion", 1)
    alone = value(data | {"insured": second}).value.value
    assert value(both | {"second_life": second}).value.value == pytest.approx(alone, rel=1e-7)


def test_a_mortality_shock_reaches_both_lives():
    base = request(ALL_TERMS, second_life=life(62))
    stresses = [{"name": "longevity", "shocks": [{"type": "mortality", "factor": 0.8}]}]
    job = {"calculation": "valuations/life-annuity", "base": base, "stresses": stresses}
    found = [row for row in dewitt.run_stresses(job).changes if row.figure == "value"]
    lighter = MAKEHAM | {"multiplier": 0.8}
    expected = value(base | {"insured": life(65, lighter), "second_life": life(62, lighter)})
    assert found[0].stressed.value == pytest.approx(expected.value.value)


def test_what_it_warns_of():
    (idle,) = value(request({"reversion": 0}, second_life=life(62))).warnings
    assert "plays no part" in idle
    (cut,) = value(request({"reversion": 1}, second_life=life(62, {"type": "none"}))).warnings
    assert cut.startswith("second_life: Payments stop at age 120")
    bounded = value(on_two_lives(HULL_WHITE, levels=[], method="lower-bound"))
    assert any("either side" in text for text in bounded.warnings)


@pytest.mark.parametrize(
    ("contract", "fields", "field"),
    [
        ({"reversion": 0.5}, {}, "second_life"),
        ({}, {"second_life": life(62)}, "contract.reversion"),
        ({"reversion": 50}, {"second_life": life(62)}, "contract.reversion"),
        ({"escalation": 3}, {}, "contract.escalation"),
        ({"guaranteed_years": 11, "term_years": 10}, {}, "contract.guaranteed_years"),
        ({"duration_months": 109, "term_years": 10}, {}, "contract.duration_months"),
        ({"duration_months": 1, "deferral_years": 1}, {}, "contract.duration_months"),
        ({"reversion": 1, "deferral_years": 30}, {"second_life": life(95)}, "second_life.age"),
        ({"reversion": 1}, {"second_life": life(95), "horizon_years": 30}, "horizon_years"),
        ({"reversion": 1}, {"second_life": life(3, TABLE), "valuation_date": "2026-12-31"}, "second_life."),
        ({"guaranteed_years": 10, "deferral_years": 60}, {}, "contract.deferral_years"),
    ],
)
def test_refusals(contract, fields, field):
    with pytest.raises(InputError) as caught:
        value(request(contract, **fields))
    assert caught.value.faults[0].field.startswith(field)


def test_an_annuity_cannot_be_older_than_its_life():
    request = {
        "contract": {"timing": "arrears", "duration_months": 900},
        "insured": {"age": 70, "mortality": {"type": "table", "table": "soa:2790"}},
        "rates": {"type": "flat", "rate": 0.04, "compounding": "annual"},
    }
    with pytest.raises(dewitt.InputError, match=r"duration_months: .* was born"):
        dewitt.value_life_annuity(request)
