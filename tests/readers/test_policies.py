import io
import json
import re
from datetime import date

import openpyxl
import pytest

import dewitt
from dewitt.core.errors import InputError
from dewitt.tables.policies import PolicyTable
from tests.products.variable_annuity.portfolio.books import as_csv, rows
from tests.readers.samples import mended
from tests.support.needs import data_file


def listing(content, **options):
    return dewitt.read_policies(content, **options).table.model_dump(mode="json")["policies"]


def test_the_file_of_gan_and_valdez_is_read_as_it_is():
    table, reading = dewitt.read_policies(data_file("policies/va_inforce_3800.csv"))
    policies = table.model_dump(mode="json")["policies"]
    assert (reading.rows, reading.skipped, reading.warnings) == (3800, [], [])
    assert table.valuation_date == date(2014, 6, 1)
    assert len({row["product"] for row in policies}) == 19
    assert sum(not any(row["fund_values"]) for row in policies) == 87
    for name in ("birth_date", "issue_date", "maturity_date"):
        assert {row[name][5:] for row in policies} == {f"{month:02}-01" for month in range(1, 13)}


def test_that_file_means_the_same_when_saved_month_first_and_when_cut_to_one_row():
    content = data_file("policies/va_inforce_38.csv").read_bytes()
    assert listing(re.sub(rb"\b1/(\d\d)/", rb"\1/1/", content)) == listing(content)
    assert listing(b"\n".join(content.splitlines()[:2])) == listing(content)[:1]
    with pytest.raises(InputError, match="date_order: every date falls on 1 to 12 January"):
        listing(re.sub(rb"\b1/(\d\d)/(\d{4})", rb"\2-01-\1", content))


def test_a_layout_of_ages_terms_and_named_funds_is_mapped():
    columns = "id=point_id,product=product_id,issue_date=entry_date,age_at_issue=age_at_entry,fund=fund_index"
    columns += (
        ",term_years=policy_term,weight=policy_count,guarantee_amount=sum_assured,account_value=av_pp_init"
    )
    path = data_file("policies/lifelib_model_point_2023Q4IF_GMXB.csv")
    found = listing(path, columns=columns, products="GMDB=DBRP,GMAB=MBRP", constants="annual_base_fee=1%")
    assert [row["product"] for row in found] == ["DBRP"] * 4 + ["MBRP"] * 4
    for row in found:
        assert sum(map(bool, row["fund_values"])) == 1
        assert int(row["issue_date"][:4]) - int(row["birth_date"][:4]) == int(row["labels"]["age_at_entry"])
        assert row["annual_base_fee"] == 0.01


def test_every_field_comes_back_from_csv_and_from_a_workbook():
    policies = rows(25)
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    for line in as_csv(policies).decode().splitlines():
        workbook.active.append(line.split(","))
    workbook.save(saved)
    for content in (as_csv(policies), saved.getvalue()):
        for given, found in zip(policies, listing(content), strict=True):
            assert {name: found[name] for name in given} == given


OWN_LAYOUT = """Extract of 31.12.2025

Nr;Tarif;Geschlecht;Geboren;Beginn;Ablauf;Garantie;Aktien;Renten;Gebühr
007;Classic;female;13.02.1960;01.03.2015;01.03.2035;100.000,50;60.000,25;0;1,5
008;classic;M;29.02.1964;31.01.2016;31.01.2036;80.000,00;0;70.000,00;2%
"""
OWN_OPTIONS = {
    "columns": "id=Nr,product=Tarif,sex=Geschlecht,birth_date=Geboren,issue_date=Beginn,maturity_date=Ablauf,"
    "guarantee_amount=Garantie,fund_value_1=Aktien,fund_value_2=Renten,annual_base_fee=Gebühr",
    "products": "Classic=DBMBRP",
    "units": "percent",
}


def test_a_users_own_layout():
    first, second = listing(OWN_LAYOUT.encode("cp1252"), **OWN_OPTIONS)
    assert (first["id"], first["product"], first["sex"], first["line"]) == ("007", "DBMBRP", "F", 4)
    assert (first["issue_date"], first["guarantee_amount"]) == ("2015-03-01", 100_000.5)
    assert (first["annual_base_fee"], second["annual_base_fee"]) == (0.015, 0.02)
    assert second["fund_values"] == [0, 70_000]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "id=Nr,sex=Geschlecht"}, "columns: no column was found for product; issue_date"),
        ({"columns": "Nr=id"}, "columns: 'Nr' is no field"),
        ({"columns": OWN_OPTIONS["columns"] + ",weight=Anzahl"}, "columns: there is no column 'Anzahl'"),
        ({"products": ""}, "line 4: Tarif: 'CLASSIC' is not a product code.*option products"),
        ({"products": "Classic=XY"}, "products: 'XY' is not a product code"),
        ({"constants": "weight=many"}, "constants: weight must be a number"),
    ],
)
def test_a_mapping_that_does_not_fit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        listing(OWN_LAYOUT.encode(), **OWN_OPTIONS | options)


def test_codes_and_ids_as_other_programs_write_them():
    (found,) = listing(as_csv([rows(1)[0] | {"id": "14.0", "sex": "f.", "product": "\uff24\uff22rp"}]))
    assert (found["id"], found["sex"], found["product"]) == ("14", "F", "DBRP")


def test_dates_that_may_be_either_way_round_are_not_guessed():
    dates = {"birth_date": "02/03/1960", "issue_date": "04/05/2020", "maturity_date": "04/05/2030"}
    content = as_csv([rows(1)[0] | dates])
    with pytest.raises(InputError, match="date_order"):
        listing(content)
    assert listing(content, date_order="month-first")[0]["birth_date"] == "1960-02-03"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sex": "X"}, "sex: 'X' is not a sex"),
        ({"product": "DB"}, "product: 'DB' is not a product code"),
        ({"birth_date": "1960-02-30"}, "birth_date: '1960-02-30' is not a date"),
        ({"birth_date": "2030-01-01"}, "is after the issue date"),
        ({"maturity_date": ""}, "maturity_date: the value is missing"),
        ({"issue_date": "2026-02-01"}, "is after the valuation date"),
        ({"annual_base_fee": 2}, "annual_base_fee: 2.0 is above 0.25. Rates are decimals"),
        ({"annual_base_fee": "n/a"}, "annual_base_fee: the value is missing"),
        ({"fund_values": [1, -2, 3, 4, 5]}, "fund 2 is negative"),
        ({"fund_values": [1, 2, "", 4, 5]}, "fund 3 is missing"),
        ({"fund_values": [0] * 5}, "leave the account empty"),
        ({"product": "MBRU", "roll_up_rate": ""}, "roll_up_rate: the value is missing"),
        ({"product": "WBRP", "withdrawal_balance": ""}, "withdrawal_balance: the value is missing"),
    ],
)
def test_a_bad_row_is_listed_by_line_and_cause(changes, cause):
    policies = rows(5)
    policies[2] |= changes
    table, reading = dewitt.read_policies(as_csv(policies), valuation_date="2026-01-01")
    assert [row.line for row in table.bad_rows] == [4]
    assert cause in table.bad_rows[0].cause
    assert (reading.rows, reading.skipped[0].what) == (4, "line 4")


@pytest.mark.parametrize("count", [5, 1200])
def test_a_table_comes_back_whole_from_storage_and_from_its_listing(count):
    policies = rows(count)
    policies[1] |= {"product": "LWRP", "maturity_date": ""}
    table = dewitt.read_policies(as_csv(policies)).table
    stored = json.loads(table.model_dump_json())
    assert isinstance(stored["policies"], dict) == (count > 1000)
    assert PolicyTable.parse(stored) == table == PolicyTable.parse(table.model_dump(mode="json"))
    assert table != dewitt.read_policies(as_csv(rows(count))).table


TWO_FUNDS = b"""\
product,sex,birth_date,issue_date,term_years,guarantee_amount,Total,fund_value_1,fund_value_2,Cost
DBRP,F,1961-04-13,2016-03-01,25,100,90,60,30,0.004
"""


def test_one_fund_fee_serves_every_fund():
    assert listing(TWO_FUNDS, constants="fund_fee=0.005")[0]["fund_fees"] == [0.005, 0.005]
    assert listing(TWO_FUNDS.replace(b"Cost", b"Fund fee"))[0]["fund_fees"] == [0.004, 0.004]
    mixed = listing(TWO_FUNDS, constants="fund_fee=0.005", columns="fund_fee_1=Cost")
    assert mixed[0]["fund_fees"] == [0.004, 0.005]


def test_a_total_is_not_added_to_its_own_holdings():
    with pytest.raises(InputError, match="columns: account_value is the whole account"):
        listing(TWO_FUNDS, columns="account_value=Total")


def test_a_missing_fund_fee_and_an_unused_option_are_reported():
    reading = dewitt.read_policies(TWO_FUNDS, columns="fund_fee_1=Cost", constants="age=50").reading
    assert "gives fund_fee_2, so it is 0" in " ".join(reading.warnings)
    assert "age plays no part" in " ".join(reading.warnings)


BY_DURATION = """\
id,product,sex,age_at_issue,term_years,duration_months,account_value,guarantee_amount,annual_base_fee
1,MBRP,M,50,15,30,105,100,0.2
"""


def test_a_duration_stands_in_for_the_issue_date():
    (row,) = listing(BY_DURATION.encode(), valuation_date="2024-12-31")
    assert [row[f"{name}_date"] for name in ("birth", "issue", "maturity")] == [
        "1972-06-30",
        "2022-06-30",
        "2037-06-30",
    ]
    assert listing(f"In force as at 2024-12-31\n{BY_DURATION}".encode())[0]["issue_date"] == "2022-06-30"
    in_years = BY_DURATION.replace("duration_months", "duration_years").replace(",30,", ",2.5,")
    assert listing(in_years.encode(), valuation_date="2024-12-31")[0]["issue_date"] == "2022-06-30"
    assert all(found.table.valuation_date for found in mended("policies", BY_DURATION.encode()).values())


def test_a_date_may_be_a_constant():
    content = BY_DURATION.replace("duration_months", "other").encode()
    assert listing(content, constants="issue_date=2020-01-01")[0]["maturity_date"] == "2035-01-01"


@pytest.mark.parametrize(
    ("name", "header", "expected"),
    [
        ("annual_base_fee", "annual_base_fee (%)", 0.002),
        ("annual_base_fee", "Base fee pct", 0.002),
        ("guarantee_amount", "guarantee_amount ($000)", 100_000),
    ],
)
def test_a_header_gives_its_columns_unit(name, header, expected):
    (row,) = listing(BY_DURATION.replace(name, header).encode(), valuation_date="2024-12-31")
    assert (row[name], row["fund_values"]) == (expected, [105])


def test_a_unit_that_the_values_belie_is_asked_for_and_the_option_wins():
    content = BY_DURATION.replace("_fee", "_fee (%)").replace("0.2", "0.02").encode()
    found = mended("policies", content, valuation_date="2024-12-31")
    assert [each.table.policies["annual_base_fee"][0] for each in found.values()] == [0.0002, 0.02]
    assert "but the header says percent" in " ".join(found["units=decimal"].table.facts.doubts)
    in_points = BY_DURATION.replace("_fee", "_fee (bps)").replace("0.2", "20").encode()
    assert listing(in_points, valuation_date="2024-12-31")[0]["annual_base_fee"] == 0.002


def test_rates_that_look_like_percent_suggest_the_option_that_reads_them():
    found = mended("policies", BY_DURATION.replace("0.2", "1.5").encode(), valuation_date="2024-12-31")
    assert found["units=percent"].table.policies["annual_base_fee"][0] == 0.015
