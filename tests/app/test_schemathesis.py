"""Requests generated from the OpenAPI document, valid and not, against a running service."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.app.requests import ANNUITY, annuity

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def fuzz(site, *options):
    service = site.serve(max_job_core_hours=0.001)
    service.client.calculate(ANNUITY, annuity(1000))
    # The first call for the document loads every calculation, and Schemathesis would not wait for it.
    assert service.client.get("/openapi.json").is_success
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{service.client.base_url}/openapi.json",
    ]
    command += ["--checks", CHECKS, "--seed", "1", "--generation-database", "none", "--request-timeout", "90"]
    command += ["--suppress-health-check", "all", "--no-shrink", *options]
    done = subprocess.run(command, cwd=site.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-8000:]

    jobs, page = [], {"next_cursor": None}
    while not jobs or page["next_cursor"]:
        cursor = {"cursor": page["next_cursor"]} if page["next_cursor"] else {}
        page = service.client.get("/v1/jobs", params={"limit": 500, **cursor}).json()
        jobs += [service.client.ended(job) for job in page["items"]]
    unexplained = [
        job for job in jobs if job["error"] and job["error"]["code"] not in ("no-result", "invalid-request")
    ]
    assert [(job["calculation"], job["error"]) for job in unexplained] == []


@pytest.mark.slow
@pytest.mark.ci
def test_the_routes_for_jobs_and_stored_things(site):
    fuzz(
        site,
        "--phases",
        "fuzzing",
        "-n",
        "10",
        "--exclude-path-regex",
        "^/v1/(valuations|calibrations|analyses)/",
    )


@pytest.mark.slow
def test_every_route(site):
    fuzz(site, "--phases", "examples,fuzzing", "-n", "15")
