import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import dewitt
from tests.app.requests import ANNUITY, annuity, undisturbed

ROUTE = f"/v1/{ANNUITY}"
ENDLESS = annuity(500_000_000)


def test_a_post_is_accepted_and_then_gives_the_librarys_digits(client):
    answer = client.post(ROUTE, json=annuity())
    job = answer.json()
    assert answer.status_code == 202
    assert answer.headers["location"] == job["links"]["self"]
    assert answer.headers["retry-after"] == "1"
    assert (job["calculation"], job["result"], job["error"]) == (ANNUITY, None, None)

    job = client.ended(job)
    assert (job["status"], job["progress"]) == ("succeeded", 1)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert job["result"] == client.get(job["links"]["result"]).json() == undisturbed()


@pytest.mark.parametrize(
    "asking", [{"params": {"wait": 600}}, {"headers": {"Prefer": "respond-async, wait=60"}}]
)
def test_waiting_answers_200_with_the_result(client, asking):
    expected = undisturbed()
    answer = client.post(ROUTE, json=annuity(), **asking)
    assert answer.status_code == 200
    assert answer.json()["result"] == expected


def test_further_rounds_give_the_librarys_digits(client):
    request = annuity(20_000, solve_fair_fee=True)
    assert client.calculate(ANNUITY, request) == dewitt.value_variable_annuity(request).model_dump(
        mode="json"
    )


def test_a_wait_that_runs_out_answers_202_and_cancelling_frees_the_workers(client):
    answer = client.post(ROUTE, json=ENDLESS, params={"wait": 0.2})
    job = answer.json()
    assert answer.status_code == 202
    assert client.under_way(job)["status"] == "running"
    assert client.get(f"{job['links']['self']}/result").status_code == 409
    assert client.post(f"{job['links']['self']}/rerun").status_code == 409

    for _ in range(2):
        assert client.post(job["links"]["cancel"]).json()["status"] == "cancelled"
    assert "dewitt_queue_depth 0.0" in client.get("/metrics").text
    assert client.calculate(ANNUITY, annuity()) == undisturbed()
    assert client.job(job)["status"] == "cancelled"


def test_a_finished_job_cannot_be_cancelled(client):
    job = client.ended(client.submit(ANNUITY, annuity(1000)))
    assert client.post(f"{job['links']['self']}/cancel").status_code == 409
    assert client.job(job) == job


def test_a_drawn_seed_is_stored_and_a_rerun_is_identical(client):
    first = client.ended(client.submit(ANNUITY, annuity(simulation={"paths": 20_000})))
    stored = client.get(first["links"]["request"]).json()
    assert (
        stored["simulation"]["seed"] == first["provenance"]["seed"] == first["result"]["simulation"]["seed"]
    )
    assert first["provenance"]["versions"].keys() >= {"dewitt", "numpy", "scipy", "numba"}

    second = client.ended(client.post(first["links"]["rerun"]).json())
    assert (second["rerun_of"], second["identical"], second["result"]) == (first["id"], True, first["result"])
    assert client.calculate(ANNUITY, stored) == first["result"]


def test_an_idempotency_key_starts_one_job_however_many_race(client):
    key, request = {"Idempotency-Key": str(uuid.uuid4())}, annuity(simulation={"paths": 1000})
    with ThreadPoolExecutor(8) as pool:
        jobs = list(pool.map(lambda _: client.submit(ANNUITY, request, headers=key), range(8)))
    reordered = client.post(ROUTE, content=json.dumps(request, sort_keys=True, indent=1), headers=key).json()
    assert {job["id"] for job in jobs} == {reordered["id"]}

    other = client.post(ROUTE, json=annuity(2000), headers=key)
    assert other.status_code == 422
    assert other.json()["errors"][0]["field"] == "Idempotency-Key"


def test_events_report_rising_progress_and_then_the_job(client):
    job = client.submit(ANNUITY, annuity(600_000))
    answer = client.get(job["links"]["events"])
    events = [
        dict(line.split(": ", 1) for line in text.splitlines()) for text in answer.text.strip().split("\n\n")
    ]
    progress = [json.loads(event["data"])["progress"] for event in events]
    assert answer.headers["content-type"].startswith("text/event-stream")
    assert [event["event"] for event in events] == ["progress"] * (len(events) - 1) + ["succeeded"]
    assert progress == sorted(progress)
    assert any(0 < share < 1 for share in progress)


def test_a_request_with_no_answer_fails_its_job_with_the_cause(client):
    contract = {"account_value": 100, "term_months": 12, "annual_fee": 0.01, "maturity_guarantee": 300}
    job = client.ended(client.submit(ANNUITY, annuity(1000, contract=contract, solve_fair_fee=True)))
    assert (job["status"], job["result"], job["error"]["code"]) == ("failed", None, "no-result")
    assert "no guarantee fee" in job["error"]["detail"]


def test_jobs_are_listed_by_filter_and_cursor(site):
    client = site.serve(workers=0).client
    jobs = [client.submit(ANNUITY, annuity(100_000, seed)) for seed in range(5)]
    client.post(jobs[1]["links"]["cancel"])

    def listed(**query):
        page = client.get("/v1/jobs", params=query).json()
        rest = listed(**{**query, "cursor": page["next_cursor"]}) if page["next_cursor"] else []
        return [job["provenance"]["seed"] for job in page["items"]] + rest

    assert listed(limit=2) == listed(calculation=ANNUITY) == [4, 3, 2, 1, 0]
    assert listed(limit=1, status="queued") == [4, 3, 2, 0]
    assert listed(created_after=jobs[2]["created_at"], created_before=jobs[4]["created_at"]) == [3, 2]
    assert (
        listed(created_before="80000101") == listed(created_after="2000-01-01T00:00 01:00") == [4, 3, 2, 1, 0]
    )
    assert listed(calculation="valuations/swaption") == []


def test_mortality_tables_are_searched(client):
    found = client.get("/v1/mortality-tables", params={"q": "cpm2014 composite male"}).json()
    assert found["items"][0]["id"] == "soa:2790"
    first = client.get("/v1/mortality-tables", params={"limit": 3}).json()
    second = client.get("/v1/mortality-tables", params={"limit": 3, "cursor": first["next_cursor"]}).json()
    assert len({table["id"] for table in first["items"] + second["items"]}) == 6
