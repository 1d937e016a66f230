import io
import zipfile

import psutil
import pytest

from tests.app.commands import run_here
from tests.app.requests import ANNUITY, annuity
from tests.support.service import Site

ROUTE, UPLOAD = f"/v1/{ANNUITY}", "/v1/datasets?kind=yield-history&name=big"
LIMITS = {
    "max_body_mb": 0.1,
    "max_upload_mb": 1,
    "max_unpacked_mb": 10,
    "max_array_length": 1000,
    "max_job_core_hours": 0.01,
    "max_unfinished_jobs": 2,
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("limited"), workers=0, **LIMITS) as site:
        yield site.serve()


def packed_zeros(megabytes):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(megabytes * 1_000_000))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("route", "body", "limit"),
    [
        (ROUTE, lambda: b" " * 200_000, "DEWITT_MAX_BODY_MB"),
        (ROUTE, lambda: b"[" * 50_000, "DEWITT_MAX_JSON_DEPTH"),
        (ROUTE, lambda: b'{"a": [%b0]}' % (b"0," * 1000), "DEWITT_MAX_ARRAY_LENGTH"),
        (ROUTE, lambda: b"[%b0]" % (b'{"a": [1, 2]},' * 1000), "DEWITT_MAX_ARRAY_LENGTH"),
        (UPLOAD, lambda: bytes(1_100_000), "DEWITT_MAX_UPLOAD_MB"),
        (UPLOAD, lambda: packed_zeros(20), "DEWITT_MAX_UNPACKED_MB"),
    ],
)
def test_a_refusal_names_its_limit(service, route, body, limit):
    answer = service.client.post(route, content=body())
    assert answer.status_code == 413
    assert limit in answer.json()["detail"]


def test_many_short_arrays_and_brackets_in_text_pass_the_limits(service):
    body = {"a": [[0] * 1000] * 5, "b": "[" * 100 + '"' + "," * 2000}
    assert service.client.post(ROUTE, json=body).status_code == 422


def test_a_body_of_undeclared_length_is_not_held(service):
    process = psutil.Process(service.process.pid)
    before = process.memory_info().rss
    answer = service.client.post(ROUTE, content=(b" " * 1_000_000 for _ in range(200)))
    assert answer.status_code == 413
    assert process.memory_info().rss - before < 20_000_000


def test_xml_entities_are_refused(service):
    document = (
        b'<?xml version="1.0"?><!DOCTYPE XTbML [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><XTbML>&b;</XTbML>'
    )
    answer = service.client.post("/v1/datasets?kind=mortality-table&name=entities", content=document)
    assert answer.status_code == 422
    assert "entit" in answer.json()["detail"].lower()


def test_work_and_unfinished_jobs_are_limited(service):
    client = service.client
    assert "DEWITT_MAX_JOB_CORE_HOURS" in client.post(ROUTE, json=annuity(100_000_000)).json()["detail"]
    jobs = [client.submit(ANNUITY, annuity()) for _ in range(2)]
    refused = client.post(ROUTE, json=annuity())
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "5")
    assert "DEWITT_MAX_UNFINISHED_JOBS" in refused.json()["detail"]
    client.post(jobs[0]["links"]["cancel"])
    assert client.post(ROUTE, json=annuity()).status_code == 202


def test_a_bad_setting_is_named(site):
    site.settings["DEWITT_MAX_BODY_MB"] = "lots"
    assert "DEWITT_MAX_BODY_MB" in run_here(site.settings, "migrate").stderr
