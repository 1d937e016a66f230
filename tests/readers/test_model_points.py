import json
from datetime import date

import pytest

import dewitt
from dewitt.core.errors import InputError
from dewitt.tables.model_points import ModelPointTable
from tests.readers.samples import mended

PLAIN = "id,age_at_issue,duration_months,term_years,sum_assured,premium\nA,40,30,20,150000,25\n"


def listing(content, **options):
    return dewitt.read_model_points(content.encode(), **options).table.model_dump(mode="json")["policies"]


def given(row):
    return {
        name: value for name, value in row.items() if value is not None and name not in ("line", "labels")
    }


def test_usual_names_are_recognised_and_other_columns_kept():
    content = (
        "Policy No;Plan;Gender;Issue Age;Months in force;Policy Term;Face Amount;Premium;"
        "Premium frequency;Smoker\n"
        "007;Term 20;female;40,5;-3;20;150.000,00;25,10;Monthly;N\n008;Term 20;;41;0;20;1.000,00;3,00;4;Y\n"
    )
    first, second = listing(content)
    assert given(first) == {
        **{
            "id": "007",
            "product": "Term 20",
            "sex": "F",
            "age_at_issue": 40.5,
            "duration_months": -3,
            "count": 1,
        },
        **{"term_years": 20, "sum_assured": 150_000, "premium": 25.1, "premiums_per_year": 12},
    }
    assert (second["sex"], second["premiums_per_year"], second["labels"]) == (None, 4, {"Smoker": "Y"})


def test_dates_stand_in_for_ages_terms_and_durations():
    content = (
        "Annuities as at 31 December 2025\n\n"
        "id,dob,start_date,expiry_date,spouse_birth_date,annual_pension,escalation (%),reversion (%)\n"
        "1,1950-07-31,2015-01-31,2040-01-30,1953-01-31,9000,2.5,50\n"
    )
    table = dewitt.read_model_points(content.encode()).table
    assert table.valuation_date == table.facts.date == date(2025, 12, 31)
    assert given(listing(content)[0]) == {
        **{"id": "1", "age_at_issue": 64.5, "duration_months": 131, "count": 1, "term_years": 25},
        **{"annual_amount": 9000, "escalation": 0.025, "reversion": 0.5, "second_age_at_issue": 62},
    }
    undated = content.partition("\n\n")[2].encode()
    assert all(found.table.valuation_date for found in mended("model-points", undated).values())


def test_an_age_today_and_a_maturity_count_back_by_the_duration():
    content = "age,duration_years,maturity_date,sum_assured\n45,2.5,2036-06-30,1000\n"
    (row,) = listing(content, valuation_date="2026-06-30")
    assert (row["age_at_issue"], row["duration_months"], row["term_years"]) == (42.5, 30, 12.5)


@pytest.mark.parametrize(
    ("header", "written", "expected"),
    [
        ("term_years", "Term (months)", {"term_years": 20 / 12}),
        ("duration_months", "Duration (years)", {"duration_months": 360}),
        ("sum_assured", "Sum assured (000s)", {"sum_assured": 150e6, "premium": 25}),
        ("sum_assured", "Sum assured (£m)", {"sum_assured": 150e9}),
        ("sum_assured", "Sum assured ('000)", {"sum_assured": 150e6}),
        ("premium", "Premium (annual)", {"premium": None, "annual_premium": 25}),
        ("premium", "Monthly premium", {"premium": None, "annual_premium": 300}),
        ("id", "Amounts in EUR thousands\nid", {"sum_assured": 150e6, "premium": 25_000}),
        ("id", "Policies of 100,000 or more\nid", {"sum_assured": 150_000}),
    ],
)
def test_the_files_words_give_the_units(header, written, expected):
    (row,) = listing(PLAIN.replace(header, written, 1))
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_a_unit_in_doubt_is_asked_for():
    found = mended("model-points", PLAIN.replace("duration_months", "Duration").encode())
    assert [each.table.policies["duration_months"][0] for each in found.values()] == [30, 360]
    found = mended("model-points", f"Sums assured in thousands\n{PLAIN}".encode())
    assert [each.table.policies["premium"][0] for each in found.values()] == [25_000, 25]


def test_an_option_wins_over_a_header_with_a_warning_that_results_repeat():
    content = PLAIN.replace("term_years", "Months").encode()
    table = dewitt.read_model_points(content, columns="term_years=Months", constants="count=3,sex=m").table
    assert (table.policies["term_years"][0], table.policies["count"][0]) == (20, 3)
    request = dewitt.example("valuations/life-portfolio") | {"policies": {"ref": "june"}}
    request["products"] = request["products"][:1]
    warnings = dewitt.value_life_portfolio(request, data={"june": table}).warnings
    assert any(text.startswith("From 'june': 'Months' was read as term_years") for text in warnings)


@pytest.mark.parametrize(
    ("column", "cells", "warning"),
    [("Pols in force", "3 4", "If it holds count"), ("Currency", "EUR USD", "several currencies (EUR, USD)")],
)
def test_a_label_that_bears_on_the_values_is_warned_of(column, cells, warning):
    header, row = PLAIN.splitlines()
    content = "\n".join([f"{header},{column}", *(f"{cell}{row},{cell}" for cell in cells.split())])
    assert warning in " ".join(dewitt.read_model_points(content.encode()).table.facts.doubts)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B,,30,20,1,1", "age_at_issue: the value is missing"),
        ("B,40,thirty,20,1,1", "duration_months: 'thirty' is not a number"),
        ("B,40,30,20,-99.99,1", "sum_assured: -99.99 is negative"),
        ("B,140,30,20,1,1", "is above 120"),
        ("B,40,30,20,1,000,1", "more cells than the header"),
    ],
)
def test_a_bad_row_is_listed_by_line_and_cause(row, cause):
    table, reading = dewitt.read_model_points(f"{PLAIN}{row}\n".encode())
    assert (reading.rows, [each.line for each in table.bad_rows]) == (1, [3])
    assert cause in table.bad_rows[0].cause


def test_a_file_that_lacks_a_field_is_refused():
    with pytest.raises(InputError, match="columns: no column was found for duration_months or"):
        listing(PLAIN.replace("duration_months", "dur"))


@pytest.mark.parametrize("count", [3, 1200])
def test_a_table_comes_back_whole_from_storage_and_from_its_listing(count):
    content = PLAIN + "".join(f"P{at},{20 + at % 50},{at % 99},,{at},\n" for at in range(count))
    table = dewitt.read_model_points(content.encode()).table
    stored = json.loads(table.model_dump_json())
    assert isinstance(stored["policies"], dict) == (count > 1000)
    assert ModelPointTable.parse(stored) == table == ModelPointTable.parse(table.model_dump(mode="json"))
