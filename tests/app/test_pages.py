"""The overview page, and users' text in pages and spreadsheets."""

import csv
import io

import openpyxl
from playwright.sync_api import expect
from pydantic import BaseModel, Field, create_model

from app.cli.display import print_result
from app.reports import exports
from app.reports.exports import csv_bytes
from app.reports.layout import Table, for_people, lay_out
from tests.app.commands import run_here
from tests.app.requests import ANNUITY, annuity
from tests.support.service import Client

SCRIPT = "<script>document.title = 'ran'</script><img src=x onerror=\"document.title = 'ran'\">"


def test_the_overview_follows_a_job_and_opens_its_report_with_a_key(browser, site):
    key = run_here(site.settings, "keys", "create", "actuary").stdout.strip()
    address = str(site.serve().client.base_url)
    client = Client(address, headers={"Authorization": f"Bearer {key}"})
    market = {"type": "black-scholes", "rate": 0.02, "volatility": 0.15}
    client.post(
        "/v1/parameter-sets",
        json={"name": "flat", "kind": "economy", "description": SCRIPT, "parameters": market},
    )
    client.upload("mortality-table", "own-table", b"age,qx\n60,0.01\n61,0.012\n62,0.014\n")

    with browser.new_context(http_credentials={"username": "", "password": key}) as context:
        page = context.new_page()
        page.goto(address)
        expect(page.locator("main")).to_contain_text("No job has been run yet")
        for text in ("flat@1", "own-table@1", SCRIPT):
            expect(page.locator("main")).to_contain_text(text)
        assert page.get_by_role("link", name="explorer").get_attribute("href") == "/docs"

        endless = client.submit(ANNUITY, annuity(50_000_000))
        page.wait_for_selector('progress:not([value="0.0"])', timeout=120_000)
        client.post(endless["links"]["cancel"])
        client.calculate(ANNUITY, annuity(1000))
        assert page.title() == "Dewitt"
        page.get_by_role("link", name="Report").click()
        expect(page.locator(".card").first).to_contain_text("fee income")
        expect(page.locator("body")).to_contain_text("actuary")


def test_users_text_stays_text_in_a_report_and_a_workbook(browser, client):
    request = annuity(1000)
    request["economy"]["funds"][0]["name"] = SCRIPT
    request["economy"]["equity"]["indices"][0]["name"] = "=1+1"
    job = client.ended(client.submit(ANNUITY, request))
    with browser.new_page() as page:
        page.goto(f"{client.base_url}{job['links']['report']}")
        assert (page.locator("script").count(), page.title() == "ran") == (0, False)
        assert SCRIPT in page.inner_text("body")

    book = openpyxl.load_workbook(io.BytesIO(client.get(f"{job['links']['result']}?format=xlsx").content))
    assert [cell.data_type for sheet in book for row in sheet for cell in row if cell.value == "=1+1"] == [
        "s"
    ]


def test_formulas_in_a_csv_are_disarmed_and_numbers_are_not():
    content = csv_bytes(
        Table("policies", ["=id", "value"], [["=1+1", -1.5], [" @SUM(A1)", None], ["Zoë", 2]])
    )
    assert list(csv.reader(content.decode("utf-8-sig").splitlines())) == [
        ["'=id", "value"],
        ["'=1+1", "-1.5"],
        ["' @SUM(A1)", ""],
        ["Zoë", "2"],
    ]


def test_a_table_too_large_for_a_sheet_goes_on_in_further_ones(monkeypatch):
    monkeypatch.setattr(exports, "_MOST_ROWS", 10)
    wide = [at / 4 for at in range(16_390)]
    content = exports.workbook_bytes({"long": list(range(25)), "wide": [wide]}, {}, {})
    sheets = {sheet.title: list(sheet.values)[1:] for sheet in openpyxl.load_workbook(io.BytesIO(content))}
    assert [row[0] for name in ("long", "long~2", "long~3") for row in sheets[name]] == list(range(25))
    assert [*sheets["wide"][0], *sheets["wide~2"][0]] == wide


def test_a_field_for_programs_is_left_out_of_what_people_read():
    class Accounts(BaseModel):
        margin: float
        state: float = Field(json_schema_extra={"x-for-programs": True})

    assert for_people({"margin": 1, "state": 2}, Accounts) == {"margin": 1}


def test_a_calibrations_warnings_are_not_repeated_among_its_parameters():
    fit = {
        "warnings": ["Doubt."],
        "parameters": {"level": 1, "facts": {"source": "fit", "doubts": ["Doubt."]}},
    }
    layout = lay_out(for_people(fit, create_model("Fit")))
    assert ([figure.value for figure in layout.figures], layout.warnings) == ([1, "fit"], ["Doubt."])


def test_a_long_text_does_not_widen_the_terminals_figures(capsys):
    print_result({"net_value": {"value": 12.5, "std_error": 0}, "counted": "Some words. " * 12})
    lines = capsys.readouterr().out.splitlines()
    assert len(next(line for line in lines if "12.5" in line)) < 40
    assert lines[-1].startswith("counted: Some words.")
