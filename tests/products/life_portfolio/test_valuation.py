"""Premiums, dates between anniversaries, totals, files and bad input."""

import json

import numpy as np
import pytest

import dewitt
from dewitt import CalculationError, InputError
from dewitt.products.life_portfolio import projection, valuation
from tests.products.life_portfolio.books import (
    KINDS,
    MAKEHAM,
    PRODUCTS,
    book,
    by_row,
    flat,
    one,
    rows,
    value,
    with_files,
)

NOBODY_DIES = {"mortality": {"type": "none"}, "rates": flat(0)}
TERM = {"type": "term", "premiums_per_year": 12}
ROW = {"sum_assured": 100_000, "term_years": 10, "premium": 20}
ANNUITY = {"type": "annuity", "timing": "advance", "payments_per_year": 1}
RATES = {
    "keys": {
        "Age at issue": [50, 50, 51, 50],
        "term_years": [10, 20, 10, 10],
        "smoker": ["n", "n", "n", "y"],
    },
    "rates": [0.00012345, 0.0002, 0.0003, 0.0004],
}


def test_rows_groups_years_and_months_add_up_to_the_totals():
    request = book(rows(60), group_by=["product", "smoker"], monthly_cash_flows=True, rates=flat(0))
    result, files = with_files(request)
    assert len(result.groups) == 12
    for kind in KINDS:
        parts = [
            [result.in_force, result.future_sales],
            result.groups,
            result.cash_flows,
            result.monthly_cash_flows,
        ]
        sums = [sum(getattr(each, kind) for each in part) for part in parts]
        sums.append(sum(float(row[kind]) for row in files["policies.csv"]))
        assert sums == pytest.approx([getattr(result, kind).value] * 5, rel=1e-12)
        assert sums[0] > 0
    assert (
        result.best_estimate.value
        == -result.net_value.value
        == pytest.approx(result.year_ends[0].best_estimate)
    )
    assert sum(year.net for year in result.cash_flows) == pytest.approx(result.net_value.value)
    assert result.year_ends[-1].best_estimate == result.cash_flows[-1].policies_at_end == 0
    alone = value(request | {"include_future_sales": False})
    assert alone.net_value.value == pytest.approx(result.in_force.net_value.value, rel=1e-12)
    assert "A balance sheet takes in_force" in " ".join(result.warnings)


def test_policies_in_force_fall_by_lapses_and_rise_by_sales():
    request = one(
        TERM,
        ROW | {"count": 100, "term_years": 3},
        lapse={"type": "constant", "annual_rate": 0.1},
        **NOBODY_DIES,
    )
    request["policies"].append(request["policies"][0] | {"id": "2", "duration_months": -12, "term_years": 1})
    years = value(request).cash_flows
    assert [year.policies_at_start for year in years] == pytest.approx([100, 190, 81])
    assert [year.policies_at_end for year in years] == pytest.approx([90, 81, 0])


def test_the_division_into_parts_changes_nothing(monkeypatch):
    products = [PRODUCTS[0] | {"premium": {"type": "break-even"}}, *PRODUCTS[1:]]
    request = book(
        rows(60), products=products, mortality={"female": MAKEHAM, "male": MAKEHAM | {"multiplier": 2}}
    )
    whole, whole_files = with_files(request)
    for module in (projection, valuation):
        monkeypatch.setattr(module, "ROWS_A_PART", 7)
    divided, files = with_files(request, threads=2)
    assert files == whole_files
    assert [year.net for year in divided.cash_flows] == pytest.approx([year.net for year in whole.cash_flows])


def test_a_row_takes_the_first_case_of_mortality_that_fits_and_a_second_life_its_own_sex():
    heavy, light = MAKEHAM | {"multiplier": 3}, MAKEHAM | {"multiplier": 0.5}
    cases = [
        {"where": {"Smoker": "y", "sex": "M"}, "mortality": heavy},
        {"where": {"sex": "f"}, "mortality": light},
        {"mortality": MAKEHAM},
    ]
    policies = rows(40)
    found = by_row(book(policies, mortality=cases))
    for smoker, male in (("Y", heavy), ("N", MAKEHAM)):
        expected = by_row(book(policies, mortality={"female": light, "male": male}))
        own = [at for at, row in enumerate(policies) if row["labels"]["smoker"] == smoker]
        assert [found[at] for at in own] == [expected[at] for at in own]


def test_premiums_come_from_the_table_by_age_last_birthday_term_and_label():
    request = one(
        TERM | {"term_years": 10, "premium": {"type": "rate-table", "table": RATES, "decimals": 1}}, {}
    )
    changes = [
        {},
        {"age_at_issue": 50.9, "term_years": 20},
        {"age_at_issue": 51},
        {"labels": {"smoker": "Y"}},
    ]
    usual = request["policies"][0] | {"sum_assured": 100_000, "labels": {"smoker": "N"}}
    request["policies"] = [usual | change for change in changes]
    assert by_row(request, "premium") == [12.3, 20, 30, 40]
    request["products"][0]["premium"] = {"type": "rate-table", "table": RATES | {"period": "yearly"}}
    assert by_row(request, "premium") == pytest.approx(np.array([12.345, 20, 30, 40]) / 12)
    request["policies"].append(usual | {"age_at_issue": 51, "term_years": 20})
    with pytest.raises(InputError, match="Age at issue '51', term_years '20', smoker 'N' has no rate"):
        value(request)


def test_every_product_breaks_even_when_it_is_sold():
    products = [product | {"premium": {"type": "break-even"}} for product in PRODUCTS]
    policies = [row | {"duration_months": min(row["duration_months"], 0)} for row in rows(36)]
    request = book(policies, products=products)
    assert min(by_row(request, "premiums")) > 100
    assert by_row(request) == pytest.approx([0] * 36, abs=1e-7)


def test_a_pricing_basis_of_its_own_sets_the_premium():
    basis = {
        "rates": flat(0.02),
        "mortality": MAKEHAM | {"multiplier": 1.3},
        "expenses": {"annual_amount": 20},
    }
    row = {"sum_assured": 100_000, "term_years": 10}
    on_that_basis = one(TERM | {"premium": {"type": "break-even"}}, row, **basis)
    priced = one(TERM | {"premium": {"type": "break-even"} | basis}, row)
    assert by_row(priced, "premium") == by_row(on_that_basis, "premium")
    assert value(priced).net_value.value > 100


def test_a_yearly_premium_is_shared_among_its_payments():
    assert by_row(one(TERM, ROW | {"premium": None, "annual_premium": 240})) == by_row(one(TERM, ROW))


def test_an_annuitys_amount_may_be_this_years():
    row = {"duration_months": 40, "escalation": 0.03}
    current = one(ANNUITY | {"amount_of": "this-year"}, row | {"annual_amount": 1.03**3})
    assert by_row(current) == pytest.approx(by_row(one(ANNUITY, row | {"annual_amount": 1})))


@pytest.mark.parametrize("duration", [0.2, 0.7, 11.4, 11.6, 12, 12.3, 12.5, 35.4, 35.97, 36, 36.2])
def test_between_anniversaries_no_payment_is_lost_or_counted_twice(duration):
    row = {"duration_months": duration, "term_years": 3}
    fields = NOBODY_DIES | {"expenses": {"initial_amount": 5}}
    policy = value(
        one({"type": "endowment", "premiums_per_year": 1}, row | {"sum_assured": 1, "premium": 1}, **fields)
    )
    in_advance = sum(month >= duration for month in (0, 12, 24))
    assert (policy.premiums.value, policy.maturities.value, policy.expenses.value) == (
        in_advance,
        duration < 36,
        0,
    )
    for timing, payments in (
        ("advance", in_advance),
        ("arrears", sum(month > duration for month in (12, 24, 36))),
    ):
        annuity = value(one(ANNUITY | {"timing": timing}, row | {"annual_amount": 1}, **NOBODY_DIES))
        assert annuity.annuities.value == sum(year.annuities for year in annuity.cash_flows) == payments
    assert ("between monthly anniversaries" in " ".join(policy.warnings)) == bool(duration % 1)


@pytest.mark.parametrize(
    ("product", "row", "fields", "message"),
    [
        (TERM, ROW | {"product": "other"}, {}, "product: 'other' is none of the request's products: it"),
        (TERM, ROW | {"term_years": None}, {}, "term_years: the value is missing"),
        (TERM, ROW | {"term_years": 9999}, {}, "term_years: 9999.0 is above 125"),
        (TERM, ROW | {"term_years": 10.3}, {}, "10.3 is not a whole number of months"),
        (TERM, ROW | {"premium": None}, {}, "premium: the value is missing. Write 0"),
        (TERM, ROW | {"annual_premium": 20}, {}, "annual_premium: 20.0 is far from"),
        (TERM, ROW | {"sum_assured": None}, {}, "sum_assured: the value is missing"),
        (TERM, ROW | {"age_at_issue": 110, "duration_months": 130}, {}, "120 or older"),
        ({"type": "term"}, ROW, {}, "premiums_per_year: the value is missing"),
        (TERM | {"commission_rates": [50]}, ROW, {}, r"commission_rates\[0\].*percentage"),
        (TERM, ROW, {"mortality": None}, "mortality: required"),
        (TERM, ROW, {"mortality": {"female": MAKEHAM, "male": MAKEHAM}}, "sex: '' is no sex"),
        (TERM, ROW, {"mortality": [{"where": {"term_years": 5}, "mortality": MAKEHAM}]}, "none of its cases"),
        (
            TERM,
            ROW,
            {"mortality": [{"where": {"smoker": "Y"}, "mortality": MAKEHAM}]},
            r"mortality\[0\].where.*no column",
        ),
        (
            TERM,
            ROW,
            {"mortality": {"type": "rates", "first_age": 60, "rates": [0.1]}},
            "policy '1'.*starts at age 60",
        ),
        (
            TERM,
            ROW,
            {"mortality": {"type": "table", "table": "soa:2585", "improvement": 0.01, "base_year": 2012}},
            "valuation_date: required",
        ),
        (
            TERM,
            ROW,
            {"expenses": {"annual_account_share": 0.01}},
            "expenses.annual_account_share.*no account",
        ),
        (TERM, ROW, {"lapse": {"type": "dynamic"}}, "lapse.type"),
        (TERM, ROW, {"include_future_sales": False}, "none would be left"),
        (TERM, ROW, {"group_by": "channel"}, r"group_by\[0\]: the policies have no column"),
        (TERM, ROW, {"products": [TERM | {"name": "A"}, TERM | {"name": "a"}]}, r"products\[1\].name"),
        (ANNUITY, {"annual_amount": 1, "reversion": 0.5}, {}, "second_age_at_issue: the value is missing"),
        (ANNUITY, {"annual_amount": 1, "second_age_at_issue": 50}, {}, "reversion: the value is missing"),
        (ANNUITY, {"annual_amount": 1, "term_years": 2.5}, {}, "not a whole number of payments"),
    ],
)
def test_bad_input_is_refused_with_its_field_and_cause(product, row, fields, message):
    with pytest.raises(InputError, match=message):
        value(one(product, row, **fields))


def test_a_premium_that_commission_swallows_cannot_break_even():
    with pytest.raises(CalculationError, match="no premium breaks even for policy '1'"):
        value(one(TERM | {"commission_rates": [1], "premium": {"type": "break-even"}}, ROW))


@pytest.mark.parametrize(
    ("product", "row", "fields", "warning"),
    [
        (TERM | {"premium": {"type": "none"}}, ROW, {}, "premium plays no part in 1 of"),
        (TERM | {"type": "whole-life"}, ROW, {}, "term_years plays no part"),
        (TERM, ROW | {"duration_months": 121}, {}, "The term has ended"),
        (
            TERM | {"premium": {"type": "break-even"}},
            ROW | {"duration_months": 5},
            {},
            "as if they were sold today",
        ),
        (ANNUITY | {"reversion": 0.5}, {"annual_amount": 1}, {}, "has a second life"),
        (
            TERM,
            ROW,
            {"mortality": {"type": "rates", "first_age": 45, "rates": [0.01] * 10}},
            "table ends at age 54",
        ),
        (
            TERM,
            ROW,
            {"rates": {"type": "zero-rates", "years": [5], "rates": [0.02], "compounding": "annual"}},
            "used out to 10",
        ),
    ],
)
def test_what_may_mislead_is_warned_of(product, row, fields, warning):
    assert warning in " ".join(value(one(product, row, **fields)).warnings)


def test_bad_rows_are_left_out_on_request_and_text_stays_text():
    policies = rows(12)
    policies[3]["product"], policies[7]["sum_assured"], policies[0]["id"] = (
        "unknown",
        None,
        '=HYPERLINK("a,b")',
    )
    with pytest.raises(InputError, match=r"2 of the rows cannot be valued.*skip_bad_rows"):
        value(book(policies))
    result, files = with_files(book(policies, skip_bad_rows=True))
    assert (result.policies_valued, result.policies_left_out) == (10, 2)
    assert [row["cause"][:11] for row in files["left-out.csv"]] == ["policy 'P3'", "policy 'P7'"]
    assert files["policies.csv"][0]["id"] == '\'=HYPERLINK("a,b")'
    assert result.net_value == value(book(policies[:3] + policies[4:7] + policies[8:])).net_value


def test_a_stored_file_gives_the_librarys_digits_over_http(client):
    lines = [f"{at},{20 + at % 40},{at % 130 - 10},{1000 * at},{at % 50}" for at in range(1200)]
    content = "\n".join(["id,age_at_issue,duration_months,sum_assured,premium", *lines]).encode()
    client.upload("model-points", "twelve-hundred", content, currency="EUR", valuation_date="2026-06-30")
    request = one(TERM | {"term_years": 10}, {}, policies={"ref": "twelve-hundred"})
    table = dewitt.read_model_points(content, valuation_date="2026-06-30").table
    local = value(request, data={"twelve-hundred": table})
    assert client.calculate("valuations/life-portfolio", request) == json.loads(local.model_dump_json())
    with pytest.raises(InputError, match="the policies stand at 2026-06-30"):
        value(request | {"valuation_date": "2026-07-31"}, data={"twelve-hundred": table})
