import csv
import io
import json

import numpy as np
import pytest

import dewitt
from tests.products.variable_annuity.portfolio.books import as_csv, book, rows
from tests.support.needs import data_file

BOOK = "valuations/variable-annuity-portfolio"


def download(client, job, name):
    answer = client.get(f"/v1/jobs/{job['id']}/files/{name}")
    assert answer.status_code == 200, answer.text
    return list(csv.DictReader(io.StringIO(answer.text)))


def test_the_3800_policies_are_uploaded_and_valued(client):
    path = data_file("policies/va_inforce_3800.csv")
    assert client.upload("policies", "june-2014", path)["reading"]["rows"] == 3800
    client.upload("fund-map", "ten-funds", data_file("policies/va_FundMap.csv"))
    request = {
        "policies": {"ref": "june-2014"},
        "fund_blends": {"ref": "ten-funds"},
        "mortality": {"type": "makeham", "a": 0.0005, "b": 4e-5, "c": 1.095},
        "economy": {
            "type": "black-scholes",
            "rate": 0.03,
            "volatility": [0.15, 0.2, 0.17, 0.04, 0.01],
            "correlation": (0.3 + 0.7 * np.eye(5)).tolist(),
        },
        "group_by": "productType",
        "simulation": {"paths": 128, "seed": 1},
    }
    job = client.ended(client.submit(BOOK, request))
    assert job["status"] == "succeeded", job["error"]
    result, values = job["result"], download(client, job, "policies.csv")
    assert [group["policies"] for group in result["groups"]] == [200] * 19
    costs = {group["group"]["productType"]: group["guarantee_cost"]["value"] for group in result["groups"]}
    for benefit in ("DB", "AB", "IB", "MB"):
        assert 0 < costs[f"{benefit}RP"] < costs[f"{benefit}SU"] < costs[f"{benefit}RU"]
    assert len(values) == result["policies_valued"] == 3800
    assert sum(float(row["net_value"]) for row in values) == pytest.approx(result["net_value"]["value"])


def test_a_book_with_greeks_gives_the_librarys_digits_and_keeps_its_file(client):
    content = as_csv(rows(40))
    client.upload("policies", "forty", content)
    request = book({"ref": "forty"}, greeks={"kinds": ["delta"]}, group_by=["channel"])
    job = client.ended(client.submit(BOOK, request))
    local = dewitt.value_variable_annuity_portfolio(
        request, data={"forty": dewitt.read_policies(content).table}
    )
    assert job["result"] == json.loads(local.model_dump_json())
    assert len(download(client, job, "policies.csv")) == 40


def test_stresses_pin_the_datasets_of_the_base_and_of_an_edit(client):
    for name, count in (("opening", 6), ("closing", 4)):
        client.upload("policies", name, as_csv(rows(count)))
    stresses = [
        {"name": "exits", "edits": {"policies": {"ref": "closing"}}},
        {"name": "equity", "shocks": [{"type": "fund-values", "factor": 0.61}]},
    ]
    request = {
        "calculation": BOOK,
        "base": book({"ref": "opening"}),
        "stresses": stresses,
        "cumulative": True,
    }
    job = client.ended(client.submit("analyses/stresses", request))
    assert job["status"] == "succeeded", job["error"]
    stored = client.get(f"/v1/jobs/{job['id']}/request").json()
    assert stored["base"]["policies"] == {"ref": "opening@1"}
    assert stored["stresses"][0]["edits"] == {"policies": {"ref": "closing@1"}}
    last = next(
        row for row in job["result"]["changes"] if (row["stress"], row["figure"]) == ("equity", "net_value")
    )
    values = download(client, job, "stress-2-policies.csv")
    assert len(values) == 4
    assert sum(float(row["net_value"]) for row in values) == pytest.approx(last["stressed"]["value"])


def test_stresses_of_several_rounds_give_the_librarys_digits(client):
    base = dewitt.example("valuations/participating")
    base["simulation"]["paths"] = 600
    stresses = [{"name": "rates", "shocks": [{"type": "curve", "shift": 0.01}]}]
    request = {"calculation": "valuations/participating", "base": base, "stresses": stresses, "repeats": 8}
    assert client.calculate("analyses/stresses", request) == json.loads(
        dewitt.run_stresses(request).model_dump_json()
    )
