"""Retries, filters, HEAD and compression."""

import gzip
import json
import uuid
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.app.requests import ANNUITY, MARKET, TABLE, annuity, undisturbed

ROUTE = f"/v1/{ANNUITY}"


def dataset(name, content=TABLE, **query):
    return {
        "url": "/v1/datasets",
        "params": {"kind": "mortality-table", "name": name, **query},
        "content": content,
    }


def parameter_set(name, **changes):
    return {
        "url": "/v1/parameter-sets",
        "json": {"name": name, "kind": "economy", "parameters": MARKET | changes},
    }


@pytest.mark.parametrize(
    ("call", "others"),
    [
        (dataset, [{"content": TABLE.replace(b"0.0080", b"0.0081")}, {"units": "decimal"}]),
        (parameter_set, [{"rate": 0.03}]),
    ],
)
def test_an_idempotency_key_stores_one_version_however_many_race(client, call, others):
    name = uuid.uuid4().hex
    key = {"Idempotency-Key": name}
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: client.post(**call(name), headers=key), range(6)))
    assert {(answer.status_code, answer.json()["ref"]) for answer in answers} == {(201, f"{name}@1")}
    assert len({(answer.text, answer.headers["location"]) for answer in answers}) == 1

    for other in [call(f"{name}-other"), *(call(name, **changes) for changes in others)]:
        refused = client.post(**other, headers=key)
        assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "Idempotency-Key")
    assert client.post(**call(name)).json()["version"] == 2
    client.delete(answers[0].headers["location"])
    assert client.post(**call(name), headers=key).json()["version"] == 3


@pytest.mark.parametrize(
    ("path", "field", "meant"),
    [
        ("/v1/jobs?calculation=valuations/swapton", "calculation", "valuations/swaption"),
        ("/v1/jobs?calculation=variable-annuity", "calculation", ANNUITY),
        ("/v1/datasets?kind=yield_history", "kind", "yield-history"),
        ("/v1/parameter-sets?kind=Economy", "kind", "economy"),
    ],
)
def test_a_misspelt_filter_is_refused_with_a_suggestion(client, path, field, meant):
    answer = client.get(path)
    assert answer.status_code == 422
    (fault,) = answer.json()["errors"]
    assert (fault["field"], f"did you mean '{meant}'" in fault["message"]) == (field, True)


def test_head_answers_as_get_does(client):
    job = client.ended(client.submit(ANNUITY, annuity(1000)))
    stored = client.upload("mortality-table", "for-head", TABLE)
    paths = [
        "/",
        "/docs",
        "/docs/assets/favicon.png",
        "/healthz",
        "/readyz",
        "/metrics",
        "/v1/jobs",
        "/v1/jobs/none",
    ]
    paths += [link for name, link in job["links"].items() if name != "rerun"] + [*stored["links"].values()]
    for path in paths:
        head, got = client.head(path), client.get(path)
        assert (head.status_code, head.content) == (got.status_code, b""), path
        for name in ("content-type", "content-disposition", "content-encoding"):
            assert head.headers.get(name) == got.headers.get(name), path
    result = job["links"]["result"]
    plain = {"Accept-Encoding": "identity"}
    assert int(client.head(result, headers=plain).headers["content-length"]) == len(
        client.get(result).content
    )


def test_head_does_not_follow_a_job_to_its_end(client):
    endless = client.submit(ANNUITY, annuity(500_000_000))
    assert client.head(endless["links"]["events"]).status_code == 200
    # On the same connection, which a stream would still be holding.
    assert client.post(endless["links"]["cancel"]).json()["status"] == "cancelled"


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("PUT", "/v1/datasets", "GET, HEAD, POST"),
        ("PATCH", "/v1/parameter-sets/any", "DELETE, GET, HEAD"),
        ("HEAD", ROUTE, "POST"),
        ("GET", "/v1/jobs/any/cancel", "POST"),
        ("POST", "/healthz", "GET, HEAD"),
        ("POST", "/docs/assets/favicon.png", "GET, HEAD"),
    ],
)
def test_allow_names_every_method(client, method, path, allowed):
    answer = client.request(method, path)
    assert (answer.status_code, answer.headers["allow"]) == (405, allowed)


def test_a_large_answer_is_compressed_only_on_request(client):
    result = client.ended(client.submit(ANNUITY, annuity(1000)))["links"]["result"]
    for accepted, coding in (("br, gzip;q=0.5", "gzip"), ("identity", None), ("gzip;q=0, deflate", None)):
        answer = client.get(result, headers={"Accept-Encoding": accepted})
        assert (answer.headers.get("content-encoding"), answer.json()) == (coding, undisturbed(1000))
    assert "content-encoding" not in client.get("/healthz", headers={"Accept-Encoding": "gzip"}).headers


@pytest.mark.parametrize(
    ("coding", "pack"),
    [
        ("gzip", gzip.compress),
        ("GZIP", lambda body: gzip.compress(body[:100]) + gzip.compress(body[100:])),
        ("deflate", zlib.compress),
    ],
)
def test_a_compressed_body_is_read(client, coding, pack):
    headers = {"Content-Encoding": coding}
    body = json.dumps(annuity(1000)).encode() + b" " * 600_000
    job = client.post(ROUTE, content=pack(body), headers=headers).json()
    assert client.ended(job)["result"] == undisturbed(1000)
    stored = client.post(**dataset("packed", pack(TABLE)), headers=headers).json()
    assert client.get(stored["links"]["file"]).content == TABLE


@pytest.mark.parametrize(
    ("coding", "body", "status", "cause"),
    [
        ("br", lambda: b"{}", 415, "use gzip"),
        ("gzip, gzip", lambda: gzip.compress(gzip.compress(b"{}")), 415, "use gzip"),
        ("gzip", lambda: b'{"plain": true}', 400, "the body is not that"),
        ("gzip", lambda: gzip.compress(b"{}")[:-4], 400, "cut short"),
        ("gzip", lambda: gzip.compress(b" " * 1_000_000) * 40, 413, "DEWITT_MAX_BODY_MB"),
    ],
)
def test_a_body_that_cannot_be_unpacked_within_the_limit_is_refused(client, coding, body, status, cause):
    answer = client.post(ROUTE, content=body(), headers={"Content-Encoding": coding})
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text
