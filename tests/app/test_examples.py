"""Every example, from the explorer to its report and its exports."""

import csv
import io
import json
import re

import openpyxl
import pytest

from dewitt import catalog
from tests.app.requests import ANNUITY, annuity
from tests.surface.record import recorded_calculations


@pytest.fixture(scope="module")
def explorer(browser, client):
    page = browser.new_page()
    # The first call for the OpenAPI document loads every calculation, which is slow on a busy machine.
    page.set_default_timeout(120_000)
    page.fetched = []
    page.on("request", lambda request: page.fetched.append(request.url))
    page.goto(f"{client.base_url}/docs")
    yield page
    page.close()


def try_it_out(page, name):
    operation = page.locator(".opblock", has=page.locator(f'[data-path="/v1/{name}"]'))
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    with page.expect_response(lambda answer: f"/v1/{name}?wait=60" in answer.url, timeout=90_000) as sent:
        operation.get_by_role("button", name="Execute").click()
    assert sent.value.ok, sent.value.text()
    operation.locator(".live-responses-table").wait_for()
    operation.locator(".opblock-summary-control").click()
    return sent.value.json()


# The explorer takes seconds to open an operation.
@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.ci] * (name == ANNUITY)) for name in catalog.CALCULATIONS],
)
def test_the_example_runs_from_the_explorer(name, explorer, client):
    job = client.ended(try_it_out(explorer, name))
    assert job["status"] == "succeeded", job["error"]
    assert [
        url for url in explorer.fetched if not url.startswith((str(client.base_url), "data:", "blob:"))
    ] == []


def test_the_explorer_has_every_type_and_writes_out_few(client):
    whole, short = (client.get(path).json() for path in ("/openapi.json", "/docs/openapi.json"))
    schemas = short["components"]["schemas"]
    assert (short["paths"], schemas.keys()) == (whole["paths"], whole["components"]["schemas"].keys())

    def written_out(name):
        return 1 + sum(map(written_out, re.findall(r'"\$ref": "[^"]*/(\w+)"', json.dumps(schemas[name]))))

    # `Job` names every calculation's result once.
    assert max(map(written_out, schemas.keys() - {"Job"})) < 300


@pytest.mark.parametrize("name", catalog.CALCULATIONS)
def test_the_example_opens_as_a_report_and_a_workbook(name, browser, client):
    job = client.ended(client.submit(name, catalog.example(name)))
    assert job["status"] == "succeeded", job["error"]
    stored = client.get(job["links"]["request"]).json()
    calculation = catalog.calculation(name)
    assert calculation.request.parse(stored).model_dump(mode="json") == stored

    with browser.new_page() as page:
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(f"{client.base_url}{job['links']['report']}")
        assert page.locator("h2").all_inner_texts() == ["Results", "Assumptions", "Provenance"]
        assert page.locator(".warning").count() == len(job["result"]["warnings"])
        widths = page.locator("figure img").evaluate_all("images => images.map(image => image.naturalWidth)")
        assert len(widths) == len(calculation.charts(calculation.result.parse(job["result"])))
        assert widths or name not in recorded_calculations()
        assert all(widths)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert len([url for url in fetched if not url.startswith("data:")]) == 1

    book = openpyxl.load_workbook(io.BytesIO(client.get(f"{job['links']['result']}?format=xlsx").content))
    assert {"summary", "inputs", "provenance"} <= set(book.sheetnames)
    cells = {cell for sheet in book for row in sheet.values for cell in row if isinstance(cell, float | int)}
    exported = {float(f"{cell:.16g}") for cell in cells}
    assert [number for number in numbers_in(job["result"]) if float(f"{number:.16g}") not in exported] == []
    for file in job["result"].get("files", []):
        assert client.get(f"{job['links']['self']}/files/{file['name']}").content


def numbers_in(value):
    if isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from numbers_in(entry)
    elif isinstance(value, float):
        yield value


def test_a_table_as_csv_keeps_every_digit(client):
    job = client.ended(client.submit(ANNUITY, annuity(1000)))
    answer = client.get(job["links"]["result"], params={"format": "csv", "table": "cash_flows"})
    rows = [
        {key: json.loads(cell) for key, cell in row.items()}
        for row in csv.DictReader(answer.text.splitlines())
    ]
    assert rows == job["result"]["cash_flows"]
    assert re.fullmatch(r'attachment; filename="[\w-]+\.csv"', answer.headers["content-disposition"])
    refused = client.get(job["links"]["result"], params={"format": "csv", "table": "cashflows"})
    assert "did you mean 'cash_flows'" in refused.json()["detail"]
    assert client.get(f"{job['links']['self']}/files/result").status_code == 404
