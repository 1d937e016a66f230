"""A nested job through real Celery workers."""

import pytest

from dewitt.products.participating.projection.valuation import project_participating
from tests.products.participating.requests import cohort
from tests.support.servers import until

SIMULATION = {"outer_paths": 600, "inner_paths": 256, "paths_today": 8192, "seed": 5}


@pytest.mark.slow
@pytest.mark.ci
def test_a_nested_job_gives_the_same_digits_on_one_worker_and_on_two(cluster):
    request = cohort({"term_years": 6}, method="nested", simulation=SIMULATION)
    expected, client = (
        project_participating(request, threads=1).model_dump(mode="json"),
        cluster.serve().client,
    )

    def workers_used():
        job = client.ended(client.submit(project_participating.name, request))
        assert job["result"] == expected
        return job["provenance"]["workers"]

    _, second = cluster.celery_worker(), cluster.celery_worker()
    until(lambda: "dewitt_workers 2.0" in client.get("/metrics").text)
    # One worker may finish a job alone while the other is still starting.
    assert any(workers_used() == 2 for _ in range(10))
    second.terminate()
    assert workers_used() == 1
