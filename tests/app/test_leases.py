"""The rules of leases, step by step, on both databases."""

import dataclasses
import json
import os
import threading
import time
import zlib

import pytest
from sqlalchemy import exc, select, update

from app.jobs import leases, lifecycle, outcomes, views
from app.jobs.intake import QUICK_BACKLOG, Intake
from app.jobs.worker import Worker
from app.settings import Settings
from app.store.database import Database
from app.store.migrate import migrate
from app.store.outages import OUTAGES
from app.store.tables import jobs, parts, pieces
from app.versions import versions
from dewitt.core.rounds import Cancelled, Piece, Plan
from dewitt.products.variable_annuity.single import valuation
from tests.app.requests import ANNUITY, annuity, undisturbed


@pytest.fixture
def service(database_url):
    service = Intake(Database(database_url), Settings())
    migrate(service.database)
    yield service
    service.stop()
    service.database.close()


@pytest.fixture
def worker(service):
    worker = Worker(service.database, service.settings, "tester", lambda steps: None)
    yield worker
    worker.stop()


def execute(service, statement):
    with service.database.write() as connection:
        found = connection.execute(statement)
        return found.all() if found.returns_rows else None


def test_only_the_latest_holder_of_a_part_can_store_it(service, worker):
    job = service.submit(ANNUITY, annuity(), "", None).job
    worker.run_next()
    late = leases.claim(service.database, service.settings, "late")
    execute(service, update(parts).where(parts.c.position == late.position).values(due_at=1))
    again = leases.claim(service.database, service.settings, "again")
    assert again.position == late.position

    for _ in range(2):
        with pytest.raises(Cancelled):
            outcomes.store_partial(service.database, late, b"wrong")
        worker.run(again)
    assert execute(service, select(jobs.c.parts_done)) == [(1,)]
    while worker.run_next():
        pass
    with service.database.read() as connection:
        assert json.loads(views.result(connection, lifecycle.get(connection, job.id))) == undisturbed()
    assert execute(service, select(parts)) == []


def test_a_job_stays_with_its_own_build_while_that_has_a_worker(service, worker, monkeypatch):
    service.submit(ANNUITY, annuity(), "", None)
    worker.run_next()
    leases.announce(service.database, "old", 60)
    monkeypatch.setattr(leases, "build", lambda: "new")
    assert leases.claim(service.database, service.settings, "new") is None

    leases.announce(service.database, "new", 60)
    with service.database.write() as connection:
        leases.release(connection, "old", blamed=False)
    assert leases.claim(service.database, service.settings, "new").position == lifecycle.PLAN


def test_what_another_build_left_half_done_is_never_read(service, worker, monkeypatch):
    job = service.submit(ANNUITY, annuity(), "", None).job
    for _ in range(2):
        worker.run_next()
    execute(service, update(parts).where(parts.c.payload.is_not(None)).values(payload=b"another format"))
    execute(service, update(parts).where(parts.c.partial.is_not(None)).values(partial=b"another format"))
    monkeypatch.setitem(versions(), "build", "new")
    while worker.run_next():
        pass
    with service.database.read() as connection:
        assert json.loads(views.result(connection, lifecycle.get(connection, job.id))) == undisturbed()


def test_a_huge_job_does_not_starve_a_later_small_one(service, worker):
    huge = service.submit(ANNUITY, annuity(500_000_000), "", None).job
    worker.run_next()
    small, passed_by = service.submit(ANNUITY, annuity(), "", None).job, 0
    while execute(service, select(jobs.c.status).filter_by(id=small.id)) != [("succeeded",)]:
        lease = leases.claim(service.database, service.settings, "tester")
        if lease.job.id == huge.id:
            passed_by += 1
            assert passed_by <= 8
        else:
            worker.run(lease)
    assert execute(service, select(jobs.c.parts_total).filter_by(id=huge.id))[0].parts_total > 1000


def test_a_rerun_says_when_the_figures_differ(service, worker):
    first = service.submit(ANNUITY, annuity(), "", None).job
    while worker.run_next():
        pass
    execute(service, update(jobs).values(result_hash="of other digits"))
    second = service.rerun(first.id, "", None).job
    while worker.run_next():
        pass
    with service.database.read() as connection:
        assert views.summary(lifecycle.get(connection, second.id))["identical"] is False


def alter(monkeypatch, **functions):
    altered = dataclasses.replace(valuation.value_variable_annuity, **functions)
    monkeypatch.setattr(valuation, "value_variable_annuity", altered)


def test_a_quick_job_of_several_parts_needs_no_worker(service, monkeypatch):
    expected = undisturbed()
    alter(monkeypatch, work=lambda request: 0.01)
    accepted = service.submit(ANNUITY, annuity(), "", None)
    accepted.finished.result()
    with service.database.read() as connection:
        assert json.loads(views.result(connection, lifecycle.get(connection, accepted.job.id))) == expected


def test_a_full_quick_lane_leaves_jobs_to_the_workers(service, monkeypatch):
    gate = threading.Event()
    alter(monkeypatch, work=lambda request: 0.01, plan=lambda request: gate.wait(60) and Plan(None, [], 1.0))
    for _ in range(QUICK_BACKLOG + 1):
        last = service.submit(ANNUITY, annuity(1000), "", None)
    taken = leases.claim(service.database, service.settings, "worker")
    execute(service, parts.delete())
    gate.set()
    assert (last.finished, taken.job.id) == (None, last.job.id)


def test_only_the_last_rounds_files_are_kept(service, worker, monkeypatch):
    result = valuation.value_variable_annuity(annuity(1000))

    def combine(request, shared, partials):
        yield Piece("values.csv", b"last" if shared else b"first")
        return result if shared else Plan("last", [], 1.0)

    alter(monkeypatch, plan=lambda request: Plan(None, [], 1.0), combine=combine)
    service.submit(ANNUITY, annuity(), "", None)
    worker.run_next()
    stored = execute(service, select(pieces.c.data).where(pieces.c.name.endswith("/values.csv")))
    assert [zlib.decompress(piece) for (piece,) in stored] == [b"last"]


def test_an_error_that_waiting_cannot_mend_fails_the_job_at_once(service, worker, monkeypatch):
    # Both drivers call these operational errors, as they do a lost connection.
    hopeless = "SELECT * FROM absent" if service.database.is_sqlite else "SELECT repeat('x', 2000000000)"

    def store(database, *_):
        with database.write() as connection:
            connection.exec_driver_sql(hopeless)

    with pytest.raises(exc.DBAPIError) as caught:
        store(service.database)
    assert not isinstance(caught.value, OUTAGES)
    monkeypatch.setattr(outcomes, "store_plan", store)
    service.submit(ANNUITY, annuity(), "", None)
    worker.run_next()
    assert [error["code"] for (error,) in execute(service, select(jobs.c.error))] == ["internal-error"]


def test_a_transaction_that_postgresql_gave_up_on_is_tried_again(postgres):
    """A frozen worker meets this when it thaws. The driver calls it an internal error."""

    def freeze():
        with Database(postgres.new_database(), pooled=False).write() as connection:
            connection.exec_driver_sql("SET idle_in_transaction_session_timeout = 20")
            time.sleep(0.3)
            connection.exec_driver_sql("SELECT 1")

    with pytest.raises(OUTAGES):
        freeze()


def test_sqlite_waits_for_the_disk_when_a_job_is_accepted_and_when_it_ends(tmp_path, monkeypatch):
    service, flushed = Intake(Database(f"sqlite:///{tmp_path}/dewitt.db"), Settings()), []
    migrate(service.database)
    log, worker = tmp_path / "dewitt.db-wal", Worker(service.database, service.settings, "tester", print)

    def note(file):
        assert os.path.samestat(os.fstat(file), log.stat())
        with service.database.read() as connection:
            flushed.append(connection.scalar(select(jobs.c.status)))

    monkeypatch.setattr(os, "fdatasync", note, raising=False)
    service.submit(ANNUITY, annuity(), "", None)
    while worker.run_next():
        pass
    worker.stop()
    assert flushed == ["queued", "succeeded"]
