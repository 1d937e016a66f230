"""From our own valuations, against closed forms and the same group's given cash flows."""

import math
import re

import pytest
from scipy.stats import norm

import dewitt
from dewitt import CalculationError, InputError
from dewitt.validation.case import figures
from tests.analyses.ifrs_17.groups import column, flat, going_on, measure

FORCE, LAPSE, MONTHS = 0.01, 0.05, 36
DAYS = ("2025-12-31", "2026-01-31", "2026-02-28", "2026-03-31")


def staying(force=FORCE):
    return math.exp(-force / 12) * (1 - LAPSE) ** (1 / 12)


def term(month, count, rate=0.03, force=FORCE, **fields):
    """Endowments for three years, under a level force of mortality."""
    row = {"id": "1", "age_at_issue": 40, "duration_months": month, "count": count, "sum_assured": 1000}
    product = {"name": "it", "type": "endowment", "term_years": 3, "premiums_per_year": 12}
    request = {
        "valuation_date": DAYS[month],
        "policies": [row | {"premium": 33}],
        "products": [product | {"commission_rates": [0.1, 0], "surrender_values": [0.02]}],
        "mortality": {"type": "makeham", "a": force, "b": 0, "c": 1.1},
        "lapse": {"type": "constant", "annual_rate": LAPSE},
        "expenses": {"initial_amount": 20, "annual_amount": 12},
        "rates": flat(rate),
    }
    return {"calculation": "valuations/life-portfolio", "request": request | fields}


def by_hand(month, count, force=FORCE):
    in_force = [count * staying(force) ** k for k in range(MONTHS - month)]
    lapsing = math.exp(-force / 12) - staying(force)
    flows = {
        "premiums": [33 * each for each in in_force],
        "acquisition": [each * (3.3 * (k < 12) + 20 * (k == 0)) for k, each in enumerate(in_force, month)],
        "claims": [1000 * each * -math.expm1(-force / 12) for each in in_force],
        "expenses_at_start": in_force,
        "investment": [20 * each * lapsing for each in in_force],
    }
    flows["investment"][-1] += 1000 * in_force[-1] * staying(force)
    return flows, in_force


def general(periods, **fields):
    return {
        "model": "general",
        "valuation": term(0, 100),
        "risk_adjustment": 500,
        "periods": periods,
    } | fields


def test_a_life_book_gives_what_its_cash_flows_worked_by_hand_do():
    changes = [(1, 97, 0.05, FORCE), (3, 95, 0.01, 0.02)]
    events = [
        {"risk_released": 10, "actual": {"claims": 1000}},
        {"risk_released": 20, "risk_adjustment": 600},
    ]
    valued, given, (flows, units) = [], [], by_hand(0, 100)
    start = {"step_months": 1, "rates": flat(0.03), "expected": flows, "coverage_units": units}
    for before, (month, count, rate, force), happened in zip((0, 1), changes, events, strict=True):
        valued.append({"valuation": term(month, count, rate, force)} | happened)
        served, (flows, units) = units[: month - before], by_hand(month, count, force)
        later = {"rates": flat(rate), "expected": flows, "coverage_units": served + units}
        given.append({"months": month - before} | later | happened)
    ours = measure(general(valued))
    theirs = measure(general(given, valuation=None, valuation_date=DAYS[0], **start))
    assert ours.recognition.margin > 1000
    for one, other in zip(ours.periods, theirs.periods, strict=True):
        figures_ = (each.model_dump(exclude={"reconciliation"}) for each in (one, other))
        assert next(figures_) == pytest.approx(next(figures_), abs=1e-6)
    later = going_on(measure(general(valued[:1])), valued[1:])
    assert later.periods[0].profit == pytest.approx(ours.periods[1].profit)


def test_a_book_that_runs_as_expected_gains_nothing_and_its_curve_moves_only_finance():
    result = measure(general([{"valuation": term(2, 100 * staying() ** 2, rate=0.06)}]))
    [period] = result.periods
    assert period.future_service_gain == pytest.approx(0, abs=1e-6)
    assert period.current_less_locked < -1000
    assert any("taken to be as expected: premiums, acquisition, claims" in each for each in result.warnings)


@pytest.mark.parametrize("duration", [4.3, 4.7, 34.7])
def test_a_month_between_anniversaries_has_its_one_premium_and_gains_nothing(duration):
    def at(month):
        valuation = term(month, 100 * staying() ** month)
        valuation["request"]["policies"][0]["duration_months"] = duration + month
        return valuation

    premium = 3300 * (staying() if duration == 4.3 else 1)
    forward = {"margin": 5000, "locked_rates": flat(0.03), "months_since_recognition": 4}
    closing = {"valuation": at(1), "actual": {"premiums": premium}}
    [period] = measure(general([closing], valuation=at(0), brought_forward=forward)).periods
    [assumed] = measure(general([{"valuation": at(1)}], valuation=at(0), brought_forward=forward)).periods
    assert (period.future_service_gain, assumed.future_service_gain) == pytest.approx((0, 0), abs=1e-6)


def test_the_risk_adjustment_is_the_cost_of_the_life_capital_at_every_date():
    closing, shares = term(1, 99), []
    request = general([{"valuation": closing}], risk_adjustment={"type": "cost-of-capital", "rate": 0.04})
    result = measure(request, progress=shares.append)
    for valuation, found in ((term(0, 100), result.recognition), (closing, result.periods[0])):
        years = dewitt.assess_solvency_capital({"liabilities": [{"name": "it"} | valuation]}).run_off
        capital = [year.life_capital * year.discount_factor for year in years]
        assert found.risk_adjustment == pytest.approx(0.04 * sum(capital))
        deviation = math.hypot(*capital) / norm.ppf(0.995)
        assert found.confidence_level == pytest.approx(norm.cdf(0.04 * sum(capital) / deviation))
    assert 0 < result.periods[0].risk_released < result.recognition.risk_adjustment / 12
    assert shares == sorted(shares)
    assert len({share for share in shares if 0 < share < 1}) > 10
    assert going_on(result, [{"valuation": term(2, 98)}]).periods[0].confidence_level > 0.5


def test_given_cash_flows_may_take_a_share_of_a_balance_sheets_capital():
    sheet = {"liabilities": [{"name": "it"} | term(1, 100)], "cost_of_capital": 0.06}
    risk = {"type": "cost-of-capital", "capital": sheet, "share": 0.1}
    result = measure(dewitt.example("analyses/ifrs-17") | {"risk_adjustment": risk, "periods": []})
    whole = dewitt.assess_solvency_capital(sheet).life_margin.value
    assert result.risk_adjustment.value == pytest.approx(0.1 * whole)


def annuity(year, account, seed=1):
    contract = {"account_value": account, "term_months": 60, "annual_fee": 0.02, "maturity_guarantee": 900}
    request = {
        "contract": contract | {"months_elapsed": 12 * year},
        "insured": {"age": 50 + year, "mortality": {"type": "none"}},
        "economy": {"type": "black-scholes", "rate": 0.03, "volatility": [0.15]},
        "simulation": {"paths": 8192, "seed": seed},
    }
    return {"calculation": "valuations/variable-annuity", "request": request}


def test_a_variable_annuity_follows_the_reference_case_within_its_standard_errors():
    case = next(each for each in figures("ifrs_17") if each["id"] == "variable-fee-market-fall")
    account, periods = 1000, []
    for year, given in enumerate(case["inputs"]["years"], 1):
        gained = given["underlying_return"]
        account = 0.98 * (account + gained)
        periods.append(
            {"months": 12, "risk_released": 2, "underlying_return": gained}
            | {"valuation": annuity(year, account, seed=year), "actual": {"investment": 0}}
        )
    paid = {"claims": 64.807, "investment": 835.193}
    periods[-1] |= {"valuation": None, "has_ended": True, "actual": paid, "due": paid}
    request = {
        "model": "variable-fee",
        "valuation": annuity(0, 1000),
        "risk_adjustment": 10,
        "periods": periods,
    }
    result = measure(request)
    error = max(column(result, "margin_std_error") + column(result, "profit_std_error"))
    assert 0 < error < 0.3
    for name in ("margin", "loss_component", "liability", "revenue", "service_expenses", "profit"):
        assert column(result, name) == pytest.approx(case["independent"][name], abs=4 * error), name
    assert any("is run on the seed 1" in warning for warning in result.warnings)
    # Noise moves profit between the years, and none into or out of the group's life.
    assert result.profit.std_error == 0


def test_the_return_and_what_is_paid_out_follow_from_each_other():
    def period(**fields):
        later = {"months": 12, "valuation": annuity(1, 950)} | fields
        request = {"model": "variable-fee", "valuation": annuity(0, 1000), "risk_adjustment": 0}
        return measure(request | {"periods": [later]}).periods[0]

    by_return = period(underlying_return=70, actual={"fees": 20, "premiums": 1030})
    by_payment = period(actual={"fees": 20, "premiums": 1030, "investment": 130})
    assert (by_return.net_cash, by_payment.finance_expenses) == pytest.approx((900, 70), abs=1e-9)
    assert by_return.margin == pytest.approx(by_payment.margin)
    with pytest.raises(CalculationError, match=r"underlying_return: give it, or actual\.investment"):
        period()
    with pytest.raises(CalculationError, match="it includes the 1,000 of the day of recognition"):
        period(underlying_return=70, actual={"premiums": 30})


def test_a_valuation_with_no_cash_flows_needs_the_actual_ones():
    option = {
        "calculation": "valuations/annuity-option",
        "request": dewitt.example("valuations/annuity-option"),
    }
    request = {"model": "variable-fee", "valuation": option, "risk_adjustment": 0}
    request["on_recognition"], period = (
        {"premiums": 1},
        {"months": 12, "has_ended": True, "underlying_return": 0},
    )
    with pytest.raises(CalculationError, match=r"actual\.premiums: required"):
        measure(request | {"periods": [period]})
    actual = {"premiums": 1, "claims": 0.25, "investment": 0}
    result = measure(request | {"periods": [period | {"actual": actual}]})
    assert (result.revenue.value, result.profit.value) == pytest.approx((1, 0.75))


def test_what_may_mislead_at_recognition_is_warned_of():
    valuation = term(1, 100)
    [row] = valuation["request"]["policies"]
    valuation["request"]["policies"].append(row | {"id": "2", "premium": 20})
    warnings = " ".join(measure(general([], valuation=valuation)).warnings)
    assert "give its balances in brought_forward" in warnings
    assert "belong in a group of their own" in warnings


def test_undated_books_tell_the_time_by_their_durations_and_new_rows_are_warned_of():
    opening, closing = term(0, 100, valuation_date=None), term(3, 90, valuation_date=None)
    [row] = closing["request"]["policies"]
    closing["request"]["policies"].append(row | {"id": "2", "duration_months": 1})
    result = measure(general([{"valuation": closing}], valuation=opening))
    assert result.periods[0].months == 3
    assert any("1 of the rows are new" in warning for warning in result.warnings)


def test_the_general_model_refuses_cash_flows_that_depend_on_the_markets():
    with pytest.raises(InputError, match=r"valuation\.calculation: .* Use the model variable-fee"):
        dewitt.measure_ifrs_17.request.parse(general([], valuation=annuity(0, 1000)))


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (general([{}]), "periods[0].valuation: required, unless has_ended"),
        (general([{"valuation": term(0, 99)}]), "periods[0].valuation: it is dated 2025-12-31"),
        (general([{"valuation": term(1, 99, valuation_date="2026-01-15")}]), "1 to 120 whole months"),
        (general([{"valuation": term(1, 99), "months": 12}]), "periods[0].months: by the valuations it is 1"),
        (general([{"valuation": term(0, 99, valuation_date=None)}]), "periods[0].months: required"),
        (
            general([{"valuation": annuity(1, 99)}]),
            "periods[0].valuation.calculation: the group was valued by",
        ),
        (general([{"valuation": term(1, -1)}]), "periods[0].valuation.request.policies"),
        (general([], rates=flat(0.02)), "rates: this group is measured from valuations"),
        (general([], valuation_date="2026-06-30"), "valuation_date: the valuation is dated 2025-12-31"),
    ],
)
def test_bad_input_is_refused_with_its_field_and_cause(request_, message):
    with pytest.raises(InputError, match=re.escape(message)):
        measure(request_)


def test_stored_valuations_give_the_librarys_accounts_over_two_month_ends(client):
    def stored(valuation):
        job = client.ended(client.submit(valuation["calculation"], valuation["request"]))
        return valuation | {"request": {"job": job["id"]}}

    risk, (first, second) = {"type": "cost-of-capital"}, (term(1, 99), term(2, 98))
    start = general([{"valuation": stored(first)}], valuation=stored(term(0, 100)), risk_adjustment=risk)
    january = client.ended(client.submit("analyses/ifrs-17", start))
    assert january["status"] == "succeeded", january["error"]
    request = {"opening": {"job": january["id"]}, "periods": [{"valuation": stored(second)}]}
    [found] = client.calculate("analyses/ifrs-17", request)["periods"]
    whole = measure(general([{"valuation": first}, {"valuation": second}], risk_adjustment=risk))
    assert [found["margin"], found["profit"]] == pytest.approx([whole.margin.value, whole.periods[1].profit])


@pytest.mark.parametrize(("timing", "first"), [("advance", 0), ("arrears", 1)])
def test_a_life_annuity_that_is_certain_earns_its_margin_as_it_pays(timing, first):
    def valued(months):
        contract = {"timing": timing, "payments_per_year": 1, "term_years": 3, "annual_amount": 100}
        request = {
            "contract": contract | {"duration_months": months},
            "insured": {"age": 65 + months / 12, "mortality": {"type": "none"}},
            "rates": flat(0.05),
        }
        return {"calculation": "valuations/life-annuity", "request": request}

    request = {"valuation": valued(0), "risk_adjustment": 0, "on_recognition": {"premiums": 300}}
    result = measure(general([{"valuation": valued(12)}], **request))
    margin, [year] = 300 - sum(100 / 1.05 ** (first + k) for k in range(3)), result.periods
    assert (result.recognition.margin, year.future_service_gain) == pytest.approx((margin, 0), abs=1e-9)
    assert (year.claims_expected, year.margin_released) == pytest.approx((100, 1.05 * margin / 3))
