"""Real Celery, Redis and PostgreSQL. Whatever is killed, every job ends once, with undisturbed digits."""

import os
import signal
import sys

import pytest

from app.jobs.broker import QUEUE, TASK, celery_application
from app.store.database import Database
from app.store.tables import counters, jobs, pieces, workers
from tests.app.faults import PATHS, assert_ends_once_and_undisturbed, running
from tests.app.requests import ANNUITY, annuity, undisturbed
from tests.support.servers import Redis, frozen, until
from tests.support.service import Site


@pytest.fixture(scope="module")
def redis():
    server = Redis()
    yield server
    server.crash()


@pytest.fixture(scope="module")
def installation(postgres, redis):
    undisturbed(PATHS)
    return {"database_url": postgres.new_database(), "broker_url": redis.url, "lease_seconds": 2}


@pytest.fixture(scope="module")
def client(tmp_path_factory, installation):
    """One API lives through every fault."""
    with Site(tmp_path_factory.mktemp("api"), **installation) as site:
        yield site.serve().client


@pytest.fixture
def cluster(tmp_path, installation, client, redis):
    """Each test starts its own workers, with no job or message left from the last."""
    with Site(tmp_path, **installation) as site:
        yield site
    redis.client.flushall()
    with Database(installation["database_url"], pooled=False).write() as connection:
        for table in (jobs, pieces, counters, workers):
            connection.execute(table.delete())


@pytest.mark.slow
@pytest.mark.ci
def test_a_celery_worker_is_killed_in_mid_part(cluster, client):
    worker = cluster.celery_worker()
    job = running(client)
    worker.kill()
    cluster.celery_worker()
    assert assert_ends_once_and_undisturbed(client, job)["provenance"]["workers"] == 2


def test_the_api_dies_between_storing_a_job_and_queueing_it(cluster, client, redis):
    dying = cluster.start(sys.executable, "-m", "tests.app.saboteurs", "die-before-queueing")
    assert dying.process.wait(120) == -signal.SIGKILL
    (job,) = client.get("/v1/jobs").json()["items"]
    assert (job["status"], redis.client.llen(QUEUE)) == ("queued", 0)
    cluster.celery_worker()
    assert_ends_once_and_undisturbed(client, job, 40_000)


@pytest.mark.slow
@pytest.mark.ci
def test_jobs_wait_while_redis_is_down_and_end_when_it_is_back_empty(cluster, client, redis):
    cluster.celery_worker()
    until(lambda: client.get("/readyz").is_success)
    redis.crash()
    job = client.submit(ANNUITY, annuity(PATHS), params={"wait": 1})
    assert job["status"] == "queued"
    assert "broker cannot be reached" in client.get("/readyz").json()["detail"]

    redis.start()
    client.under_way(job)
    redis.crash()
    redis.start()
    assert_ends_once_and_undisturbed(client, job)


@pytest.mark.slow
@pytest.mark.ci
def test_postgresql_is_restarted_under_a_running_job(cluster, client, postgres):
    cluster.celery_worker()
    job = running(client)
    postgres.crash()
    try:
        answers = [
            client.post(f"/v1/{ANNUITY}", json=annuity()),
            client.get("/v1/jobs"),
            client.get("/readyz"),
        ]
        assert [(answer.status_code, answer.headers["retry-after"]) for answer in answers] == [(503, "5")] * 3
        assert client.get("/healthz").status_code == 200
    finally:
        postgres.start()
    assert_ends_once_and_undisturbed(client, job)


@pytest.mark.slow
@pytest.mark.ci
def test_a_part_delivered_twice_is_counted_once(cluster, client, redis):
    """A frozen worker's part is given to another; thawed, it finishes that part too."""
    first = cluster.celery_worker()
    job = running(client)
    with frozen(first.process.pid):
        cluster.celery_worker()
        for _ in range(20):
            celery_application(redis.url).send_task(TASK)
        client.under_way(job, 0.8)
    assert_ends_once_and_undisturbed(client, job)


@pytest.mark.slow
@pytest.mark.ci
def test_a_celery_worker_drains_on_sigterm(cluster, client):
    worker = cluster.celery_worker(lease_seconds=3000)
    job = running(client)
    assert worker.terminate() == 0
    assert "no worker" in client.get("/readyz").json()["detail"]
    # A part left under so long a lease would hold the job up.
    cluster.celery_worker()
    assert_ends_once_and_undisturbed(client, job)


def test_celery_refuses_pickles(cluster, client, redis, tmp_path):
    class Unpickled:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    worker = cluster.celery_worker()
    celery_application(redis.url).send_task(TASK, [Unpickled()], serializer="pickle")
    until(lambda: "untrusted content" in worker.log.read_text())
    assert not (tmp_path / "unpickled").exists()
    assert client.calculate(ANNUITY, annuity()) == undisturbed()


@pytest.mark.slow
@pytest.mark.ci
def test_a_part_that_always_kills_its_worker_fails_its_job(cluster, client):
    celery = [sys.executable, "-m", "tests.app.saboteurs", "poisoned-worker"]
    cluster.start(*celery, lease_seconds=1)
    job = client.ended(client.submit(ANNUITY, annuity(seed=13)))
    assert (job["status"], job["error"]["code"]) == ("failed", "worker-lost")
    assert "started 3 times" in job["error"]["detail"]
    assert client.calculate(ANNUITY, annuity()) == undisturbed()


@pytest.mark.slow
@pytest.mark.ci
def test_an_upgrade_plans_an_unfinished_job_again(cluster, client):
    """The old version's parts are wrong on purpose, so using any of them would show."""
    old = cluster.start(sys.executable, "-m", "tests.app.saboteurs", "old-worker")
    job = running(client)
    assert job["provenance"]["versions"]["build"] == "old"
    old.kill()
    cluster.celery_worker()
    job = assert_ends_once_and_undisturbed(client, job)
    assert "(build old) began this job" in job["notes"][0]
    assert job["provenance"]["versions"]["build"] != "old"


def test_one_worker_and_two_give_the_librarys_digits(cluster, client):
    expected = undisturbed(PATHS)
    assert "no worker" in client.get("/readyz").json()["detail"]

    cluster.celery_worker()
    alone = client.ended(client.submit(ANNUITY, annuity(PATHS)))
    assert (alone["result"], alone["provenance"]["workers"]) == (expected, 1)
    assert client.get("/readyz").json()["checks"] == {"database": "ok", "broker": "ok", "workers": "ok"}

    cluster.celery_worker()
    until(lambda: "dewitt_workers 2.0" in client.get("/metrics").text)
    shared = client.ended(client.submit(ANNUITY, annuity(PATHS)))
    assert (shared["result"], shared["provenance"]["workers"]) == (expected, 2)
