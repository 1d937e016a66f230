"""What the tests of faults share, in both modes."""

import re

from tests.app.requests import ANNUITY, annuity, undisturbed

PATHS = 600_000


def assert_ends_once_and_undisturbed(client, job, paths=PATHS):
    job = client.ended(job)
    assert (job["status"], job["error"]) == ("succeeded", None)
    assert job["result"] == undisturbed(paths)
    assert re.findall(r"dewitt_jobs_ended_total\S+ (\S+)", client.get("/metrics").text) == ["1.0"]
    return job


def running(client, paths=PATHS):
    job = client.under_way(client.submit(ANNUITY, annuity(paths)))
    assert job["status"] == "running"
    return job
