"""The columns that say when withdrawals, premiums and renewals fall due."""

import json
import math

import pytest

import dewitt
from dewitt.tables.policy_columns import SCHEDULES, PolicyColumns
from tests.products.variable_annuity.helpers import splits, value
from tests.products.variable_annuity.portfolio.books import as_csv, book, rows, single, value_book

COLUMNS = dict(zip(SCHEDULES, [4, 44, 36, 30, 9, 12, 80, 0.75], strict=True))
BARE = {"paths": 128, "seed": 3, "control_variates": False}


@pytest.mark.parametrize("row", rows(21), ids=lambda row: row["product"])
def test_a_row_of_a_file_equals_its_single_valuation(row):
    data = single(row, simulation=BARE)
    contract = data["contract"]
    contract["regular_premium"] = {
        "annual_amount": 9,
        "payments_per_year": 12,
        "term_months": 80,
        "guarantee_ratio": 0.75,
    }
    contract.get("withdrawal_guarantee", {}).update(payments_per_year=4, first_month=44)
    contract.get("accumulation_guarantee", {}).update(renewal_term_months=30)
    if row["product"].endswith("RU"):
        contract.get("living_guarantee_base", contract.get("death_guarantee_base")).update(until_month=36)
    table, _ = dewitt.read_policies(as_csv([row | COLUMNS]))
    found = splits(value_book(book(table, simulation=BARE)))
    for name, estimate in splits(value(data)).items():
        assert found[name].value == pytest.approx(estimate.value, rel=1e-9), name


def test_blank_cells_and_tables_stored_without_the_columns_take_the_defaults():
    table, _ = dewitt.read_policies(as_csv(rows(21)))
    blank, _ = dewitt.read_policies(as_csv([row | dict.fromkeys(SCHEDULES, "") for row in rows(21)]))
    packed = json.loads(json.dumps(table.policies.packed()))
    packed["arrays"] = {name: text for name, text in packed["arrays"].items() if name not in SCHEDULES}
    assert blank.policies == table.policies == PolicyColumns.from_packed(packed)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("withdrawals_per_year", 3),
        ("first_withdrawal_month", 2.5),
        ("premiums_per_year", ""),
        ("annual_regular_premium", -1),
    ],
)
def test_a_bad_cell_makes_a_bad_row(name, cell):
    good, bad = (row | COLUMNS for row in rows(2))
    table, _ = dewitt.read_policies(as_csv([good, bad | {name: cell}]))
    assert [(row.line, row.cause.partition(":")[0]) for row in table.bad_rows] == [(3, name)]


def test_a_withdrawal_due_in_a_few_days_is_not_skipped():
    row = rows(21)[19] | {"issue_date": "2025-10-05", "fund_values": [0] * 5, "withdrawals_per_year": 4}
    result = value_book(book([row], mortality={"type": "none"}, simulation=BARE))
    withdrawal = row["guarantee_amount"] * 0.12 / 4
    assert row["product"] == "LWRP"
    assert result.cash_flows[0].withdrawal_claims == pytest.approx(4 * withdrawal)
    claims = sum(year.withdrawal_claims for year in result.cash_flows)
    months = math.floor(12 * (120 - single(rows(21)[19])["insured"]["age"]) + 1e-6)
    dates = range(1, months + 1, 3)
    assert claims == pytest.approx(len(dates) * withdrawal)
    rate = book([])["economy"]["rate"]
    assert result.guarantee_cost.value == pytest.approx(
        withdrawal * sum(math.exp(-rate * at / 12) for at in dates)
    )
