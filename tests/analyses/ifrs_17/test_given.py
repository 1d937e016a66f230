"""Given cash flows: each choice against figures worked by hand, and what is refused."""

import re

import pytest

from dewitt import InputError
from dewitt.validation.case import figures
from dewitt.validation.ifrs_17 import request_of
from tests.analyses.ifrs_17.groups import column, example, flat, going_on, lines, measure

V = 1 / 1.05
MARGIN = 900 - 120 - 200 * (V + V**2 + V**3)
AS_EXPECTED = [{"risk_released": 40}] * 3


def case(name):
    return next(request_of(each["inputs"]) for each in figures("ifrs_17") if each["id"] == name)


def chosen(request, **choices):
    return measure(request | {"choices": choices})


def test_the_example_is_the_reference_case():
    assert example() == case("example-2a")


def test_the_reconciliation_splits_a_loss_between_the_margin_and_profit():
    # Example 2B, year 2: claims cost 200 more, and next year's estimate and its risk rise by 250 and 48.
    opening = MARGIN * 1.05 * 2 / 3
    rise, margin = 250 * V + 48, opening * 1.05
    share = margin / rise
    found = lines(measure(case("example-2b")).periods[1])
    expected = {
        "Opening liability": [200 * (V + V**2), 80, opening],
        "Estimates that adjust the margin": [250 * V * share, 48 * share, -margin],
        "Onerous losses and reversals": [250 * V * (1 - share), 48 * (1 - share), 0],
        "Risk expired": [0, -40, 0],
        "Experience adjustments": [200, 0, 0],
        "Finance expenses": [10 * (V + V**2), 0, opening * 0.05],
        "Claims and expenses paid": [-400, 0, 0],
        "Closing liability": [450 * V, 88, 0],
    }
    for line, parts in found.items():
        assert parts == pytest.approx(expected.get(line, [0, 0, 0])), line


def test_discounted_coverage_units_release_more_at_first():
    first = chosen(example(), coverage_units="discounted").periods[0]
    assert first.margin_released == pytest.approx(MARGIN * 1.05 / (1 + V + V**2))


def test_a_premium_variance_goes_to_the_margin_or_to_revenue():
    request = example(periods=[{"risk_released": 40, "actual": {"premiums": 870}}])
    future, current = (chosen(request, premium_variances=f"{each}-service") for each in ("future", "current"))
    assert future.margin.value == pytest.approx((MARGIN * 1.05 - 30) * 2 / 3)
    assert current.margin.value == pytest.approx(MARGIN * 1.05 * 2 / 3)
    assert current.revenue.value == pytest.approx(240 + MARGIN * 1.05 / 3 - 30)


def test_interest_on_the_risk_adjustment_moves_between_revenue_and_finance():
    usual, apart = measure(example()), chosen(example(), risk_adjustment_interest="finance")
    for name in ("revenue", "finance_expenses"):
        gaps = [ours - theirs for ours, theirs in zip(column(apart, name), column(usual, name), strict=True)]
        assert gaps == pytest.approx([6, 4, 1.5])


def test_acquisition_costs_are_recovered_by_time_or_by_cover():
    request = case("example-7") | {"coverage_units": [3, 2, 1]}
    assert column(measure(request), "acquisition_recovered") == pytest.approx([30, 30, 30])
    by_cover = chosen(request, acquisition_recovery="coverage-units")
    assert column(by_cover, "acquisition_recovered") == pytest.approx([45, 30, 15])


def test_a_loss_component_may_run_off_with_the_cover():
    request = example(expected={"premiums": [900], "claims": [400] * 3}, periods=AS_EXPECTED)
    result = chosen(request, loss_component_run_off="coverage-units")
    assert column(result, "loss_component") == pytest.approx([309.2992 * 2 / 3, 309.2992 / 3, 0], abs=1e-4)


def test_with_finance_split_profit_bears_only_the_locked_in_interest():
    request = example(periods=[{"risk_released": 40, "rates": flat(0.02)}])
    [period] = chosen(request, finance_expenses="split").periods
    assert period.finance_expenses == pytest.approx(0.05 * (900 - 120))
    assert period.other_comprehensive_expenses == pytest.approx(200 * (1 / 1.02 + 1 / 1.02**2 - V - V**2))


def test_a_hedged_change_leaves_the_margin_and_goes_to_finance():
    request = case("variable-fee-market-fall")
    first, fall, *_ = request["periods"]
    period = measure(request | {"periods": [first, fall | {"hedged_change": 100}]}).periods[1]
    assert period.margin == pytest.approx((43.4272 - 114.459 + 100) * 3 / 4, abs=1e-3)
    assert period.finance_expenses == pytest.approx(-264.6 + 100)


def test_half_years_add_up_to_the_year_only_if_it_is_measured_to_date():
    start = example(step_months=6, coverage_units=[1] * 6, valuation_date="2025-12-31")
    start["expected"] = {"premiums": [900], "claims": [100] * 6}
    dearer = {"risk_released": 20, "expected": {"claims": [125] * 4}}
    halves = [{"risk_released": 20, "expected": {"claims": [90] * 5}, "actual": {"claims": 70}}, dearer]
    year = [dearer | {"months": 12, "risk_released": 40, "actual": {"claims": 160}}]
    whole = measure(start | {"periods": year})
    to_date = chosen(start | {"periods": halves}, interim_periods="year-to-date")
    assert column(to_date, "period") == ["2026-06-30", "2026-12-31"]
    for name in ("margin", "revenue", "service_expenses", "finance_expenses"):
        assert getattr(to_date, name).value == pytest.approx(getattr(whole, name).value)
    assert abs(measure(start | {"periods": halves}).margin.value - whole.margin.value) > 5


def test_balances_from_another_system_go_on_as_our_own_would():
    request = case("regular-premiums-moving-curve")
    earlier = {
        "margin": 245.3459,
        "acquisition_to_recover": 337.5,
        "locked_rates": request["rates"],
        "months_since_recognition": 12,
    }
    later = {
        "brought_forward": earlier,
        "rates": request["periods"][0]["rates"],
        "expected": {"premiums": [920, 850, 790], "claims": [640, 690, 750]},
        "risk_adjustment": 120,
        "coverage_units": [92, 85, 79],
        "periods": request["periods"][1:],
    }
    result = measure(request | later)
    assert result.recognition is None
    assert column(result, "profit") == pytest.approx([-176.7851, 234.1438, 124.9736], abs=1e-3)


def test_a_group_with_no_coverage_units_releases_its_margin_at_once():
    result = measure(example(coverage_units=[0, 0, 0], periods=AS_EXPECTED[:1]))
    assert result.periods[0].margin_released == pytest.approx(MARGIN * 1.05)
    assert "coverage units have ended before the cash flows" in result.warnings[0]


def test_a_group_that_ends_early_releases_all_that_it_holds():
    result = measure(example(periods=[{"has_ended": True, "actual": {"investment": 300}}]))
    assert (result.liability.value, result.profit.value) == pytest.approx((0, 900 - 200 - 300))


def test_a_risk_release_that_is_left_out_follows_the_cover_with_a_warning():
    result = measure(example(coverage_units=[3, 2, 1], periods=[{}, {}, {}]))
    assert column(result, "risk_adjustment") == pytest.approx([60, 20, 0])
    assert result.warnings == [
        "Where risk_released is not given, the risk adjustment is taken to expire with the coverage units."
    ]


def test_each_curve_is_held_to_the_date_of_its_own_period():
    def dated(day):
        return flat(0.05) | {"facts": {"date": day}}

    periods = [{"risk_released": 40, "rates": dated(day)} for day in ("2026-12-31", "2026-12-31")]
    result = measure(example(valuation_date="2025-12-31", rates=dated("2025-12-31"), periods=periods))
    [warning] = result.warnings
    assert "is 2026-12-31, but the valuation's is 2027-12-31" in warning


FEE = case("variable-fee-after-example-9")


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (example(model=None), "model: required"),
        (example(rates=None), "rates: required"),
        (example(risk_adjustment=None), "risk_adjustment: required"),
        (example(coverage_units=None), "coverage_units: required"),
        (example(expected=None), "expected: give the group's cash flows"),
        (example(expected={"claims": [-200]}), "expected.claims[0]"),
        (example(expected={"claims": [1] * 600}), "expected.claims: 600 steps of 12 months"),
        (example(periods=[{"months": 1}]), "periods[0].months: a period is a whole number of steps"),
        (example(periods=[{"risk_released": 121}]), "periods[0].risk_released: it is more than the opening"),
        (
            example(periods=[{"underlying_return": 5}]),
            "periods[0].underlying_return: this is for the variable",
        ),
        (example(periods=[{"has_ended": True, "risk_adjustment": 5}]), "risk_adjustment: nothing is left"),
        (example(risk_adjustment={"type": "cost-of-capital"}), "risk_adjustment.capital: required"),
        (example(brought_forward={"margin": 5}), "brought_forward.locked_rates: required"),
        (example(brought_forward={"margin": 5, "loss_component": 1}), "never both"),
        (
            example(valuation_date="2026-03-31", choices={"interim_periods": "year-to-date"}),
            "periods[0].months: the financial year ends after 9 months",
        ),
        (FEE | {"periods": [{"outflows_value": 1}]}, "periods[0].underlying_return: required"),
        (FEE | {"periods": [{"underlying_return": 1}]}, "periods[0].outflows_value: required"),
        (
            FEE | {"choices": {"finance_expenses": "split"}},
            "choices.finance_expenses: this choice is offered",
        ),
        ({"opening": {"job": "none"}, "periods": [{}]}, "opening.job: only the service stores jobs"),
    ],
)
def test_bad_input_is_refused_with_its_field_and_cause(request_, message):
    with pytest.raises(InputError, match=re.escape(message)):
        measure(request_)


@pytest.mark.parametrize(
    "fields",
    [{"model": "variable-fee"}, {"rates": flat(0.01)}, {"choices": {"coverage_units": "discounted"}}],
)
def test_what_the_opening_state_holds_cannot_be_given_again(fields):
    first = measure(example(periods=AS_EXPECTED[:1]))
    assert going_on(first, AS_EXPECTED[1:]).liability.value == 0
    with pytest.raises(InputError, match=f"^{next(iter(fields))}: "):
        measure({"opening": {"job": "first"}, "periods": [{}]} | fields, data={"first": first})


def test_a_period_starts_from_a_stored_job_over_http(client):
    first, *rest = example()["periods"]
    earlier = client.ended(client.submit("analyses/ifrs-17", example(periods=[first])))
    job = client.ended(
        client.submit("analyses/ifrs-17", {"opening": {"job": earlier["id"]}, "periods": rest})
    )
    assert job["status"] == "succeeded", job["error"]
    assert [period["margin"] for period in job["result"]["periods"]] == pytest.approx([120.0627, 0], abs=1e-4)
    assert client.calculate("analyses/ifrs-17", client.get(job["links"]["request"]).json()) == job["result"]
    assert "Estimates that adjust the margin" in client.get(job["links"]["report"]).text
    assert "closing state" not in client.get(earlier["links"]["report"]).text
