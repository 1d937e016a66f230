"""What users stored with commit 7c7f421 opens whole, draws its reports, and can be rerun."""

import hashlib
import io
import zipfile

import pytest

from dewitt import catalog
from tests.app.first_release import stored
from tests.app.requests import ANNUITY, annuity, undisturbed
from tests.support.service import Site

JOBS = [found for found in stored.ANSWERS.values() if isinstance(found, dict) and "calculation" in found]
SUCCEEDED = [job for job in JOBS if job["status"] == "succeeded"]


@pytest.fixture(scope="module", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def upgraded(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgraded")
    if request.param == "sqlite":
        address = stored.as_sqlite(folder)
    else:
        address = stored.as_postgresql(folder, request.getfixturevalue("postgres").new_database())
    with Site(folder, database_url=address, workers=1) as site:
        client = site.serve().client
        client.headers.update(stored.KEY)
        yield client


def holds(now, then):
    """Answers may gain fields."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    return now == then


def test_it_holds_every_kind_of_that_release():
    kinds = {
        found["kind"] for found in stored.ANSWERS.values() if isinstance(found, dict) and "kind" in found
    }
    assert len({job["calculation"] for job in SUCCEEDED}) == 26
    assert {job["status"] for job in JOBS} == {"succeeded", "failed", "cancelled"}
    # Nine kinds of file and eight of parameter set, of which `curve` is both.
    assert len(kinds) == 16


def test_everything_is_served_as_it_was(upgraded):
    for path, then in stored.ANSWERS.items():
        answer = upgraded.get(path)
        now = answer.json() if isinstance(then, dict) else hashlib.sha256(answer.content).hexdigest()
        assert holds(now, then), path
    assert upgraded.get("/v1/parameter-sets/flat@1").status_code == 404


def test_jobs_left_waiting_or_half_done_end_on_the_right_digits(upgraded):
    listed = upgraded.get("/v1/jobs", params={"limit": 500}).json()["items"]
    left = [job for job in listed if job["links"]["self"] not in stored.ANSWERS and not job["rerun_of"]]
    waiting, half_done = map(upgraded.ended, left)
    assert waiting["result"] == half_done["result"] == undisturbed()
    assert "planned it again" in half_done["notes"][0]


def test_an_idempotency_key_still_finds_its_job(upgraded):
    answer = upgraded.submit(ANNUITY, annuity(2000), headers={"Idempotency-Key": "month-end"})
    assert answer["links"]["self"] in stored.ANSWERS


def test_every_parameter_set_can_be_used_again(upgraded):
    for path in [path for path in stored.ANSWERS if path.startswith("/v1/parameter-sets/")]:
        then = stored.ANSWERS[path]
        copy = {"name": f"copy-{then['name']}", "kind": then["kind"], "parameters": then["parameters"]}
        answer = upgraded.post("/v1/parameter-sets", json=copy)
        assert answer.status_code == 201, answer.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "upgraded", [pytest.param("sqlite", marks=pytest.mark.ci), "postgresql"], indirect=True, scope="module"
)
@pytest.mark.parametrize("job", SUCCEEDED, ids=lambda job: job["calculation"].partition("/")[2])
def test_a_job_draws_its_report_and_workbook_and_is_rerun(upgraded, job):
    then = upgraded.job(job)["result"]
    calculation = catalog.calculation(job["calculation"])
    charts = calculation.charts(calculation.result.parse(then))
    assert upgraded.get(job["links"]["report"]).text.count("<img") == len(charts) > 0
    workbook = upgraded.get(job["links"]["result"], params={"format": "xlsx"}).content
    assert b'name="summary"' in zipfile.ZipFile(io.BytesIO(workbook)).read("xl/workbook.xml")

    answer = upgraded.post(job["links"]["rerun"])
    assert answer.status_code == 202, answer.text
    again = upgraded.ended(answer.json())
    assert again["status"] == "succeeded", again["error"]
    # A figure may be corrected and its paths may change, but a request that is misread moves it far.
    for name, old in then.items():
        if isinstance(old, dict) and old.keys() == {"value", "std_error"}:
            allowed = 6 * old["std_error"] + 0.01 * abs(old["value"]) + 1e-9
            assert again["result"][name]["value"] == pytest.approx(old["value"], abs=allowed), name
