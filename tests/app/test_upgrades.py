"""No job goes to an older build, and a worker checks the database's revision."""

import io
import subprocess
import sys
import tarfile
import time

import httpx
import pytest
from sqlalchemy import select, text

import dewitt
from app.jobs import leases, lifecycle
from app.jobs.broker import QUEUE
from app.jobs.worker import Worker
from app.store import builds
from app.store.database import Database
from app.store.migrate import migrate
from app.store.tables import jobs
from tests.app.requests import ANNUITY, annuity, undisturbed
from tests.support.needs import ROOT, need
from tests.support.servers import free_port, frozen, until
from tests.support.service import Client

FIRST_RELEASE = "7c7f421"


@pytest.fixture
def first_release(tmp_path):
    """A checkout. Python prefers a working folder's modules to the installed ones."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    need(archive.returncode == 0, f"this clone does not hold commit {FIRST_RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "first", filter="data")
    return tmp_path / "first"


@pytest.mark.slow
def test_the_manuals_upgrade_from_the_first_release(cluster, redis, first_release):
    """The old API and an old worker are still running when the database is migrated."""
    port = free_port()
    cluster.start(sys.executable, "-m", "app", "serve", "--port", str(port), folder=first_release)
    old_api = Client(f"http://127.0.0.1:{port}")
    before = until(lambda: old_api.submit(ANNUITY, annuity()), errors=httpx.TransportError)
    client = cluster.serve().client
    old_worker = cluster.start(
        sys.executable, "-m", "celery", "-A", "workers", "worker", "-c1", folder=first_release
    )
    after = client.submit(ANNUITY, annuity())

    until(lambda: old_api.get("/readyz").is_success)
    until(lambda: redis.client.llen(QUEUE) == 0)
    time.sleep(1)
    assert [client.job(job)["status"] for job in (before, after)] == ["queued", "queued"]
    assert "as new as this API" in client.get("/readyz").json()["detail"]

    with frozen(old_worker.process.pid):
        meanwhile = old_api.submit(ANNUITY, annuity())
        cluster.celery_worker()
        until(lambda: client.job(meanwhile)["notes"])
    ended = [client.ended(job) for job in (before, meanwhile, after)]
    assert [job["result"] for job in ended] == [undisturbed()] * 3
    assert [job["provenance"]["versions"] for job in ended] == [after["provenance"]["versions"]] * 3
    assert [len(job["notes"]) for job in ended] == [1, 1, 0]


@pytest.fixture
def become(intake, monkeypatch):
    """Makes this process another build. An API registers itself, and a worker only announces itself."""

    def become(name, version="0.1.0", as_api=False):
        monkeypatch.setattr(dewitt, "__version__", version)
        for module in (leases, lifecycle, builds):
            monkeypatch.setattr(module, "source", lambda: name)
            monkeypatch.setattr(module, "build", lambda: name, raising=False)
        if as_api:
            with intake.database.write() as connection:
                builds.register(connection)
        else:
            leases.announce(intake.database, name, 0)

    return become


@pytest.mark.parametrize(
    ("worker", "version", "takes"),
    [
        ("earlier", "0.9.0", False),
        ("unknown", "0.9.0", False),
        ("lower", "0.2.0", False),
        ("own", "0.9.0", True),
        ("later", "0.9.0", True),
        ("higher", "0.10.0", True),
    ],
)
def test_a_job_goes_to_its_own_build_or_a_later_one(intake, become, worker, version, takes):
    for name in ("earlier", "own", "later"):
        become(name, "0.9.0", as_api=True)
    become("lower", "0.2.0", as_api=True)
    become("own", "0.9.0", as_api=True)
    intake.submit(ANNUITY, annuity(), "", None)
    become(worker, version)
    assert (leases.claim(intake.database, intake.settings, worker) is not None) == takes
    with intake.database.read() as connection:
        assert connection.scalar(select(jobs.c.build)) == (worker if takes else "own")


def test_a_running_worker_takes_nothing_from_a_later_database(intake):
    intake.submit(ANNUITY, annuity(), "", None)
    with intake.database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    worker = Worker(intake.database, intake.settings, "tester", print)
    assert not worker.run_next()
    worker.stop()
    with pytest.raises(builds.LaterDatabase):
        leases.announce(intake.database, "tester", 60)


def test_a_worker_does_not_start_on_a_later_database(cluster):
    database = Database(cluster.settings["DEWITT_DATABASE_URL"], pooled=False)
    migrate(database)
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    worker = cluster.start(sys.executable, "-m", "celery", "-A", "workers", "worker")
    assert worker.process.wait(120) == 1
    assert "(revision 9999) is from a later Dewitt" in worker.log.read_text()
