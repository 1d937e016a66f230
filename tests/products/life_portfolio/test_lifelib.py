"""lifelib's BasicTerm_ME, from its four workbooks as they are."""

import csv
import io
import json
from functools import cache

import pytest

import dewitt
from benchmarks.life_portfolio import FILES, REQUEST, workbook_name
from tests.products.life_portfolio.books import value, with_files
from tests.support.needs import data_file

PARTS = ("premiums", "claims", "expenses", "commissions")


def workbook(name):
    return data_file(f"policies/{workbook_name(name)}")


@cache
def tables():
    return {
        name: dewitt.catalog.file_kind(kind)(workbook(name), **options).table
        for name, (kind, _, options) in FILES.items()
    }


def reference(name):
    cases = json.loads(data_file("../reference/traditional-life.json").read_bytes())["cases"]
    return next(case["independent"] for case in cases if case["id"] == f"basic-term-{name}")


def figures(result):
    return {part: getattr(result, part).value for part in PARTS} | {"net": result.net_value.value}


def test_the_four_files_give_lifelibs_value_over_http(client):
    for name, (kind, _, options) in FILES.items():
        assert client.upload(kind, name, workbook(name), **options)["reading"]["warnings"] == []
    job = client.ended(client.submit("valuations/life-portfolio", REQUEST))
    assert job["status"] == "succeeded", job["error"]
    result = job["result"]
    assert result["net_value"]["value"] == pytest.approx(215_146_132.068, abs=0.001)
    assert {part: result[part]["value"] for part in PARTS} == pytest.approx(
        {part: reference("total")[part] for part in PARTS}, abs=0.01
    )
    assert (result["in_force"]["rows"], result["future_sales"]["rows"]) == (8224, 1776)
    assert result["in_force"]["net_value"]["value"] == pytest.approx(111_126_585.217, abs=0.01)
    rows = list(csv.DictReader(io.StringIO(client.get(f"/v1/jobs/{job['id']}/files/policies.csv").text)))
    assert [row["id"] for row in rows] == [str(number) for number in range(1, 10_001)]
    for name, values in reference("rows").items():
        found = [
            float(rows[number - 1][name.replace("net", "net_value")])
            for number in (1, 2, 3, 11, 65, 200, 218)
        ]
        assert found == pytest.approx(values, abs=0.001)
    assert "Best estimate at each year end" in client.get(f"/v1/jobs/{job['id']}/report").text


def test_the_business_in_force_alone():
    result = value(REQUEST | {"include_future_sales": False}, data=tables())
    assert figures(result) == pytest.approx(reference("in-force"), abs=0.01)
    assert result.future_sales.rows == 0


def test_the_usual_conventions():
    curve = dewitt.read_curve(workbook("discount"), compounding="annual").table
    result = value(REQUEST | {"claim_timing": "month-end"}, data=tables() | {"discount": curve})
    assert figures(result) == pytest.approx(reference("usual-conventions"), abs=0.01)


def test_a_mortality_stress_leaves_the_premium_rates():
    stresses = [{"name": "heavier", "shocks": [{"type": "mortality", "factor": 1.15}]}]
    request = {"calculation": "valuations/life-portfolio", "base": REQUEST, "stresses": stresses}
    found = {
        row.figure: row.stressed.value
        for row in dewitt.run_stresses(request, data=tables(), threads=1).changes
    }
    found["net"] = found["net_value"]
    assert {name: found[name] for name in reference("mortality-up")} == pytest.approx(
        reference("mortality-up"), abs=0.01
    )


def test_the_new_rows_that_lose_are_kept_apart():
    rows = with_files(REQUEST, data=tables())[1]["policies.csv"]
    losses = [net for row in rows if row["status"] == "future_sale" and (net := float(row["net_value"])) < 0]
    assert (len(losses), round(sum(losses) / 1e6, 1)) == (630, -13.8)
