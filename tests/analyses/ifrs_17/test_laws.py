"""What holds for any group, under either model and any choices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.analyses.ifrs_17.groups import COMPONENTS, column, flat, going_on, lines, measure

STEPS = 6
amounts = st.integers(0, 300)
rates = st.integers(-10, 120).map(lambda rate: flat(rate / 1000))
CHOICES = {
    "coverage_units": ["undiscounted", "discounted"],
    "premium_variances": ["future-service", "current-service"],
    "acquisition_recovery": ["equal-parts", "coverage-units"],
    "loss_component_run_off": ["claims", "coverage-units"],
    "interim_periods": ["period-to-period", "year-to-date"],
}
GENERAL_CHOICES = {
    "risk_adjustment_interest": ["in-release", "finance"],
    "finance_expenses": ["profit", "split"],
}
KINDS = ("premiums", "acquisition", "claims", "expenses", "investment")


def flows(steps):
    lists = st.lists(amounts, max_size=steps)
    return st.dictionaries(st.sampled_from([*KINDS, "claims_at_start"]), lists, max_size=4)


@st.composite
def groups(draw, model=None):
    """Six quarters in which anything happens, to the group's end."""
    model = model or draw(st.sampled_from(["general", "variable-fee"]))
    choices = CHOICES | (GENERAL_CHOICES if model == "general" else {})
    periods, risk = [], draw(amounts)
    request = {
        "model": model,
        "step_months": 3,
        "choices": {name: draw(st.sampled_from(options)) for name, options in choices.items()},
        "rates": draw(rates),
        "expected": draw(flows(STEPS)) | {"premiums": [draw(st.integers(0, 2500))]},
        "risk_adjustment": risk,
        "coverage_units": draw(st.lists(st.integers(0, 5), min_size=STEPS, max_size=STEPS)),
    }
    for left in range(STEPS - 1, -1, -1):
        released, risk = draw(st.integers(0, risk)), draw(amounts) * bool(left)
        period = {
            "risk_released": released,
            "risk_adjustment": risk,
            "actual": draw(st.dictionaries(st.sampled_from(KINDS), amounts, max_size=2)),
            "expected": draw(st.none() | flows(left)),
            "after_markets": draw(st.none() | flows(left + 1)),
            "rates": draw(st.none() | rates),
        }
        if model == "variable-fee":
            period |= {"underlying_return": draw(st.integers(-200, 200)), "hedged_change": draw(amounts) / 10}
        periods.append(period)
    return request | {"periods": periods}


def earned(period):
    return period.profit - (period.other_comprehensive_expenses or 0)


@given(groups())
def test_the_accounts_balance_in_every_period_and_over_the_groups_life(request):
    result, opening = measure(request), [0, 0, 0]
    for period in result.periods:
        assert sum(opening) + period.net_cash - earned(period) == pytest.approx(period.liability, abs=1e-7)
        table, closing = (
            np.array(list(lines(period).values())),
            [getattr(period, name) for name in COMPONENTS],
        )
        np.testing.assert_allclose(
            [table[0], table[:-1].sum(axis=0), table[-1]], [opening, closing, closing], atol=1e-7
        )
        assert period.margin >= 0 <= period.loss_component
        assert not (period.margin and period.loss_component)
        opening = closing
    assert sum(map(earned, result.periods)) == pytest.approx(sum(column(result, "net_cash")), abs=1e-7)
    assert sum(filter(None, column(result, "other_comprehensive_expenses"))) == pytest.approx(0, abs=1e-7)
    assert [result.margin.value, result.loss_component.value, result.liability.value] == [0, 0, 0]
    assert result.closing_state.balances.acquisition_to_recover == 0


@given(groups("general"), st.lists(rates, min_size=STEPS, max_size=STEPS))
def test_in_the_general_model_a_new_current_curve_changes_neither_margin_nor_revenue(request, curves):
    periods = [period | {"rates": curve} for period, curve in zip(request["periods"], curves, strict=True)]
    before, after = measure(request), measure(request | {"periods": periods})
    for name in ("margin", "revenue", "loss_component", "service_expenses"):
        assert column(after, name) == pytest.approx(column(before, name), abs=1e-7)


@given(groups(), st.integers(0, STEPS - 1))
def test_going_on_from_a_closing_state_gives_what_one_job_does(request, first):
    whole, periods = measure(request), request["periods"]
    later = going_on(measure(request | {"periods": periods[:first]}), periods[first:])
    for ours, theirs in zip(later.periods, whole.periods[first:], strict=True):
        figures = (each.model_dump(exclude={"reconciliation"}) for each in (ours, theirs))
        assert next(figures) == pytest.approx(next(figures), abs=1e-7)
        np.testing.assert_allclose(list(lines(ours).values()), list(lines(theirs).values()), atol=1e-7)


@given(groups("general"), amounts)
def test_actual_claims_go_to_profit_and_never_to_the_margin(request, more):
    def paying(claims):
        first, *rest = request["periods"]
        return measure(request | {"periods": [first | {"actual": {"claims": claims}}, *rest]})

    less, dearer = paying(10), paying(10 + more)
    assert column(dearer, "margin") == pytest.approx(column(less, "margin"), abs=1e-7)
    assert dearer.profit.value == pytest.approx(less.profit.value - more, abs=1e-7)
