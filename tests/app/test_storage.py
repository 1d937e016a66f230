"""Stored things: parameter sets, datasets, migrations, pruning, and back-ups."""

import json
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from prometheus_client.parser import text_string_to_metric_families

from app.errors import Unavailable
from app.store import items
from app.store.database import Database
from app.store.migrate import migrate
from app.store.retries import Origin
from app.store.tables import REVISION, metadata
from tests.app.commands import run_here
from tests.app.requests import ANNUITY, MARKET, TABLE, annuity
from tests.support.needs import program
from tests.support.service import Site


def post_market(client, name, rate):
    return client.post(
        "/v1/parameter-sets", json={"name": name, "kind": "economy", "parameters": MARKET | {"rate": rate}}
    )


def referring(market_name, table_name):
    insured = {"age": 55, "mortality": {"type": "table", "table": {"ref": table_name}}}
    return annuity(1000, economy={"ref": market_name}, insured=insured)


def test_a_job_pins_the_versions_that_it_used(client):
    first = post_market(client, "pinned", 0.02).json()
    dataset = client.upload("mortality-table", "pinned", TABLE)
    assert "stands for both" in client.post(f"/v1/{ANNUITY}", json=referring("pinned", "pinned")).text
    job = client.ended(client.submit(ANNUITY, referring("pinned@1", "pinned")))
    assert {(pin["ref"], pin["sha256"]) for pin in job["provenance"]["references"]} == {
        ("pinned@1", first["sha256"]),
        ("pinned@1", dataset["sha256"]),
    }
    stored = client.get(job["links"]["request"]).json()
    assert (stored["economy"]["rate"], stored["insured"]["mortality"]["table"]) == (0.02, {"ref": "pinned@1"})

    assert post_market(client, "pinned", 0.04).json()["version"] == 2
    client.upload("mortality-table", "pinned", TABLE.replace(b"0.01", b"0.05"))
    rerun = client.ended(client.post(job["links"]["rerun"]).json())
    assert (rerun["identical"], rerun["provenance"]["references"]) == (True, job["provenance"]["references"])
    assert client.calculate(ANNUITY, stored) == job["result"]
    assert client.calculate(ANNUITY, referring("pinned", "pinned@1")) != job["result"]
    assert client.get("/v1/parameter-sets/pinned@1").json() == first


def test_an_upload_keeps_its_bytes_and_says_how_it_was_read(client):
    answer = client.post("/v1/datasets?kind=mortality-table&name=formé", files={"file": ("q.csv", TABLE)})
    dataset = client.get(answer.headers["location"]).json()
    assert (answer.status_code, dataset["ref"], dataset["reading"]["rows"]) == (201, "formé@1", 61)
    assert client.get(dataset["links"]["file"]).content == TABLE
    assert client.get(dataset["links"]["table"]).json()["rates"][0] == 0.008
    assert client.get("/v1/datasets", params={"name": "formé"}).json()["items"] == [dataset]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("kind=mortality&name=a", "is not a file kind"),
        ("kind=mortality-table&name=a@1", "not a valid name"),
        ("kind=mortality-table&name=a&unit=percent", "did you mean 'units'"),
        ("kind=mortality-table", "name: this field is required"),
    ],
)
def test_a_bad_upload_is_refused(client, query, cause):
    assert cause in client.post(f"/v1/datasets?{query}", content=TABLE).json()["detail"]


def test_long_readings_make_shorter_pages(database_url):
    database, about = (
        Database(database_url, pooled=False),
        {"origin": Origin(), "details": {"parts": ["x" * 700_000]}},
    )
    migrate(database)
    with database.write() as connection:
        for _ in range(5):
            items.add(connection, "dataset", "long", "triangle", items.Content(b"{}"), **about)
        pages = [
            items.page(connection, "dataset", before=before, limit=limit)
            for before, limit in ((None, 9), (3, 9), (3, 1))
        ]
    assert [([item.version for item in found], more) for found, more in pages] == [
        ([5, 4, 3], True),
        ([2, 1], False),
        ([2], True),
    ]


def test_bad_sets_and_references_are_refused(client):
    post_market(client, "refusals", 0.02)
    client.upload("mortality-table", "refusals-table", TABLE)
    built_in = next(
        found for found in client.get("/v1/parameter-sets?limit=500").json()["items"] if found["built_in"]
    )
    other_kind = {"name": "refusals", "kind": "mortality", "parameters": {"type": "none"}}
    refusals = {
        "parameters.rate: 2 is outside": post_market(client, "percent", 2),
        "is a built-in set": post_market(client, built_in["name"], 0.02),
        "is of kind 'economy', not 'mortality'": client.post("/v1/parameter-sets", json=other_kind),
    }
    for cause, reference in {
        "did you mean 'refusals'": "refusal",
        "its latest is refusals@1": "refusals@2",
        "this field needs 'economy'": "refusals-table",
    }.items():
        refusals[cause] = client.post(f"/v1/{ANNUITY}", json=annuity(economy={"ref": reference}))
    for cause, answer in refusals.items():
        assert (answer.status_code, cause in answer.json()["detail"]) == (422, True), answer.text


def test_what_a_job_refers_to_is_kept_until_the_job_is_pruned(tmp_path, database_url):
    with Site(tmp_path, database_url=database_url, workers=0) as site:
        client = site.serve().client
        with ThreadPoolExecutor(4) as pool:
            versions = pool.map(lambda _: post_market(client, "market", 0.02).json()["version"], range(4))
        assert sorted(versions) == [1, 2, 3, 4]
        client.upload("mortality-table", "table", TABLE)
        job = client.ended(client.submit(ANNUITY, referring("market", "table")))
        used = ["/v1/parameter-sets/market@4", "/v1/datasets/table@1"]
        assert [job["id"] in client.delete(path).json()["detail"] for path in used] == [True, True]

        assert "Deleted 0" in run_here(site.settings, "prune", "--older-than-days", 1).stdout
        assert (
            "Would delete 1" in run_here(site.settings, "prune", "--older-than-days", 0, "--dry-run").stdout
        )
        assert client.job(job) == job
        assert "Deleted 1" in run_here(site.settings, "prune", "--older-than-days", 0).stdout
        assert client.get(job["links"]["self"]).status_code == 404
        assert [client.delete(path).status_code for path in used] == [204, 204]
        assert post_market(client, "market", 0.03).json()["version"] == 5

        samples = {
            sample.name: sample.value
            for family in text_string_to_metric_families(client.get("/metrics").text)
            for sample in family.samples
        }
        assert samples["dewitt_jobs_ended_total"] == samples["dewitt_job_wait_seconds_count"] == 1
        assert samples["dewitt_job_duration_seconds_sum"] > 0


def test_migrations_reach_the_models_and_refuse_a_later_database(database_url):
    database = Database(database_url, pooled=False)
    migrate(database)
    migrate(database)
    with database.write() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        assert MigrationContext.configure(connection).get_current_revision() == REVISION
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(Unavailable, match="later Dewitt"):
        migrate(database)


@pytest.mark.slow
@pytest.mark.ci
def test_a_back_up_of_a_running_service_is_restored_whole(tmp_path, database_url, request):
    with Site(tmp_path / "live", database_url=database_url, workers=0) as site:
        service = site.serve()
        post_market(service.client, "market", 0.02)
        dataset = service.client.upload("mortality-table", "table", TABLE)
        job = service.client.ended(service.client.submit(ANNUITY, referring("market", "table")))
        if database_url.startswith("sqlite"):
            sqlite3.connect(database_url.removeprefix("sqlite:///")).execute(
                f"VACUUM INTO '{tmp_path}/copy.db'"
            )
            restored = f"sqlite:///{tmp_path}/copy.db"
        else:
            restored, dump = request.getfixturevalue("postgres").new_database(), tmp_path / "dewitt.dump"
            subprocess.run([program("pg_dump"), "--format=custom", "--file", dump, database_url], check=True)
            subprocess.run([program("pg_restore"), "--dbname", restored, dump], check=True)
        entries = [json.loads(line) for line in service.log.read_text().splitlines()]
        (ended,) = [entry for entry in entries if entry["message"] == "job succeeded"]
        (posted,) = [entry for entry in entries if entry.get("path") == f"/v1/{ANNUITY}"]
        assert (ended["job_id"], ended["request_id"]) == (job["id"], posted["request_id"])

    with Site(tmp_path / "restored", database_url=restored, workers=0) as site:
        client = site.serve().client
        assert client.job(job) == job
        assert client.get(dataset["links"]["file"]).content == TABLE
        assert client.ended(client.post(job["links"]["rerun"]).json())["identical"]
