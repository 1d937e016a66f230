"""`valuations/life-annuity`."""

import numpy as np
import pytest
from scipy.special import ndtri

import dewitt
from dewitt.core.errors import InputError
from dewitt.products.life_annuity.valuation import life_pricer
from dewitt.validation.annuity import annuity_request
from tests.products.life_annuity.helpers import (
    CIR,
    FLAT,
    HULL_WHITE,
    annuity,
    assert_agree,
    changed,
    drawn,
    euler_endowments,
)

# The standard ultimate survival model of Dickson, Hardy and Waters.
MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
STRESSED = HULL_WHITE | {"xi": 8.0, "rho2": 0.8, "n": 20}


def on_table(age=65, mortality=MAKEHAM, contract=None, **fields):
    request = {"insured": {"age": age, "mortality": mortality}, "rates": FLAT, **fields}
    return dewitt.value_life_annuity(
        {"contract": {"timing": "advance", **(contract or {})}, **request}, threads=1
    )


def makeham_value(age, years):
    hazard = 0.00022 * years + 2.7e-6 * 1.124**age * (1.124**years - 1) / np.log(1.124)
    return (np.exp(-hazard) / 1.05**years).sum()


@pytest.mark.parametrize(
    ("age", "contract", "expected"),
    [
        (65, {}, makeham_value(65, np.arange(56))),
        (65, {"timing": "arrears"}, makeham_value(65, np.arange(1, 56))),
        (65, {"term_years": 10, "annual_amount": 500}, 500 * makeham_value(65, np.arange(10))),
        (57.3, {"deferral_years": 7.75, "term_years": 5}, makeham_value(57.3, 7.75 + np.arange(5))),
        (65, {"timing": "arrears", "payments_per_year": 12}, makeham_value(65, np.arange(1, 661) / 12) / 12),
    ],
)
def test_on_a_curve_and_a_law_it_is_the_plain_sum(age, contract, expected):
    result = on_table(age, contract=contract)
    assert (result.value.value, result.value.std_error) == (pytest.approx(expected, rel=1e-12), 0)
    assert sum(year.present_value for year in result.cash_flows) == pytest.approx(expected)
    assert (result.simulation, result.warnings) == (None, [])


@pytest.mark.parametrize(("timing", "first"), [("advance", 0), ("arrears", 1)])
def test_at_a_later_horizon_only_the_remaining_payments_count(timing, first):
    result = on_table(contract={"timing": timing, "term_years": 10}, horizon_years=4)
    assert result.annuity.value == pytest.approx(makeham_value(69, first + np.arange(6)))
    assert [row.annuity for row in result.quantiles] == [result.annuity] * 5
    assert [year.year for year in result.cash_flows] == list(range(1, 11))


def test_a_table_pays_until_its_certain_death():
    result = on_table(70, {"type": "rates", "first_age": 70, "rates": [0.1, 0.5, 1]})
    assert result.value.value == pytest.approx(1 + 0.9 / 1.05 + 0.45 / 1.05**2)


def test_immortals_are_warned_of():
    assert "Payments stop at age 120" in on_table(mortality={"type": "none"}).warnings[0]


def test_a_model_that_stops_early_pays_to_its_end_and_is_warned_of():
    request = annuity_request(HULL_WHITE | {"n": None})
    result = dewitt.value_life_annuity(changed(request, "insured.mortality.closure", "certain-death"))
    assert result.value.value == pytest.approx(annuity(HULL_WHITE | {"n": 36}).value.value, rel=1e-12)
    assert "Payments stop at age 101" in result.warnings[0]


def test_the_example_gives_the_reference_mean():
    result = dewitt.value_life_annuity(dewitt.example("valuations/life-annuity"), threads=1)
    assert (result.annuity.value, result.warnings) == (pytest.approx(12.13176, abs=1e-6), [])


@pytest.mark.parametrize(
    "given", [STRESSED | {"a": 0.3, "theta": 0.0135}, CIR | {"T": 5, "n": 20, "xi": 8, "rho": -0.9}]
)
def test_todays_value_is_that_of_a_plain_euler_simulation(given):
    values = euler_endowments(given, 12_000)[given["T"] :].sum(axis=0).reshape(2, -1).mean(axis=0)
    assert annuity(given).value.value == pytest.approx(values.mean(), abs=4 * values.std() / 6000**0.5)


def awkward(given, **fields):
    """Quarterly for life, at a fractional age and date, on an index last seen four years before."""
    request = annuity_request(given, valuation_date="2026-09-10", horizon_years=2.5, **fields)
    request["contract"] = {"timing": "advance", "deferral_years": 1.25, "payments_per_year": 4}
    request = changed(changed(request, "insured.mortality.index_year", 2022), "insured.age", 84.6)
    return dewitt.value_life_annuity(request, threads=1)


@pytest.mark.parametrize("given", [STRESSED | {"xi": 20}, CIR | {"xi": 20, "rho": 0}])
def test_the_recursion_lies_between_the_bounds_and_agrees_with_simulation(given):
    lower, exact, upper, simulated = (
        awkward(given, method=method, simulation=drawn(30_000))
        for method in ("lower-bound", "exact", "upper-bound", "simulation")
    )
    for figure in ("value", "annuity"):
        assert getattr(lower, figure).value < getattr(exact, figure).value < getattr(upper, figure).value
        assert_agree(getattr(simulated, figure), getattr(exact, figure))
    for found, expected in zip(simulated.cash_flows[:10], exact.cash_flows, strict=False):
        assert found.model_dump() == pytest.approx(expected.model_dump(), rel=0.01)


def test_a_vanishing_volatility_gives_the_central_projection():
    certain, nearly = (awkward(HULL_WHITE | {"xi": xi}) for xi in (0, 1e-5))
    assert nearly.value.value == pytest.approx(certain.value.value, rel=1e-11)
    assert nearly.annuity.value == pytest.approx(certain.annuity.value, rel=1e-11)


def test_on_a_curve_a_quantile_is_the_annuity_at_the_indexs_quantile():
    given = STRESSED | {"rho2": 0}
    result = annuity(given, rates=FLAT, levels=[0.01, 0.9], simulation=drawn(100_000))
    for row in result.quantiles:
        index = given["k0"] + 5 * given["c"] - ndtri(row.level) * given["xi"] * 5**0.5
        assert_agree(row.annuity, annuity(given | {"T": 0, "k0": index}, rates=FLAT).value)


def test_the_table_gives_the_annuity_of_a_fresh_valuation_in_that_state():
    given = CIR | {"sigma": 0.1, "xi": 3.8, "rho": 0.9}
    pricer = life_pricer(dewitt.value_life_annuity.request.parse(annuity_request(given)))
    rates, shocks = np.array([[0.001, 0.04, 0.2]]), np.array([-40.0, 3.0, 25.0])
    found = pricer.at_horizon(pricer.tabulate("lower-bound"), pricer.bonds(rates), rates, shocks)
    starts = [
        {"T": 0, "r0": r, "k0": given["k0"] + 15 * given["c"] + x}
        for r, x in zip(rates[0], shocks, strict=True)
    ]
    assert found == pytest.approx([annuity(given | start).value.value for start in starts], rel=1e-6)


def test_the_digits_do_not_depend_on_threads():
    request = annuity_request(CIR, levels=[0.9], simulation=drawn(50_002))
    assert dewitt.value_life_annuity(request, threads=1) == dewitt.value_life_annuity(request, threads=2)


@pytest.mark.parametrize(
    ("given", "path", "value", "message"),
    [
        (HULL_WHITE, "insured.age", 20, "insured.age: the Lee-Carter model starts at age 25"),
        (HULL_WHITE, "insured.age", 116, "contract.deferral_years: nobody aged 116"),
        (HULL_WHITE, "rates.second_factor.volatility", 0.1, "rates: bond prices explode"),
        (HULL_WHITE, "rates.short_rate", 4.5, "rates.short_rate: .* percentage"),
        (HULL_WHITE, "insured.mortality.volatility", 40, "insured.mortality.volatility: .* explodes"),
        (
            HULL_WHITE,
            "insured.mortality",
            MAKEHAM | {"a": -0.1},
            "mortality.a: the force of mortality is negative",
        ),
        (HULL_WHITE, "horizon_years", 40, "horizon_years: no payment is left"),
        (HULL_WHITE, "contract.deferral_years", 5.3, "deferral_years: .* whole number of months"),
        (HULL_WHITE, "rates", {"type": "flat", "rate": 0.03}, "rates.compounding: this field is required"),
        (HULL_WHITE, "rates.type", "ho-lee", "rates.type: .*'cir'"),
        (CIR, "method", "exact", "method: there is no exact recursion"),
    ],
)
def test_bad_input_is_refused_by_name(given, path, value, message):
    with pytest.raises(InputError, match=message):
        dewitt.value_life_annuity.request.parse(changed(annuity_request(given), path, value))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (HULL_WHITE | {"sigma2": 0.035}, "Under rates"),
        (HULL_WHITE | {"xi": 12.495}, "The Lee-Carter volatility of 12.495"),
        (HULL_WHITE | {"xi": 0, "rho2": 0.5}, "The correlation has no effect"),
        (CIR | {"sigma": 0.1, "xi": 3.8, "rho": 0.9, "T": 0}, "take the mortality index as normal"),
    ],
)
def test_doubtful_input_is_warned_of(given, message):
    assert any(message in text for text in annuity(given).warnings)
