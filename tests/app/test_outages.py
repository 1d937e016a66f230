"""A frozen database, a full disk, a connection pooler and an old SQLite."""

import os
import resource
import sqlite3
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import pytest

import dewitt
from app.store import deadlines
from app.store.database import Database
from app.store.outages import OUTAGES
from tests.app.commands import run_here
from tests.app.faults import assert_ends_once_and_undisturbed, running
from tests.app.requests import ANNUITY, MARKET, TABLE, annuity, undisturbed
from tests.support.needs import need
from tests.support.servers import Postgres, family, frozen, until
from tests.support.service import Site

SWAPTION = "valuations/swaption"
UPLOAD = "/v1/datasets?kind=mortality-table&name=table"


@pytest.mark.slow
@pytest.mark.ci
def test_a_frozen_postgresql_gets_503_and_holds_up_no_shutdown(tmp_path, postgres):
    with Site(tmp_path, database_url=postgres.new_database(), workers=1) as site:
        service = site.serve()
        client = service.client
        client.calculate(SWAPTION, dewitt.example(SWAPTION))
        calls = [("GET", "/v1/jobs"), ("GET", "/readyz"), ("POST", f"/v1/{SWAPTION}"), ("POST", UPLOAD)] * 20
        with frozen(postgres.pid), ThreadPoolExecutor(len(calls)) as pool:
            answers = pool.map(lambda call: client.request(*call, timeout=10), calls)
            assert client.get("/healthz", headers={"Host": "dewitt.example"}, timeout=2).status_code == 200
            assert {(answer.status_code, answer.headers["retry-after"]) for answer in answers} == {(503, "5")}
        until(lambda: client.get("/readyz").is_success)
        with frozen(postgres.pid):
            assert service.terminate() == 0


def test_a_slow_statement_is_waited_for_only_in_bulk(postgres, monkeypatch):
    monkeypatch.setattr(deadlines, "_DOUBT_SECONDS", 0.1)
    monkeypatch.setattr(deadlines.WatchedConnection, "patience", 0.5)
    database = Database(postgres.new_database(), connections=1)
    with database.write(bulk=True) as connection:
        connection.exec_driver_sql("SELECT pg_sleep(0.8)")
    with pytest.raises(OUTAGES, match="no answer"), database.write() as connection:
        connection.exec_driver_sql("SELECT pg_sleep(5)")


@pytest.mark.slow
@pytest.mark.ci
def test_behind_pgbouncer_every_call_and_job_succeeds(tmp_path, postgres):
    with (
        postgres.behind_pgbouncer(postgres.new_database()) as address,
        Site(tmp_path, database_url=address, workers=1) as site,
    ):
        client = site.serve().client

        def use(turn):
            if turn % 10 == 0:
                return client.calculate(ANNUITY, annuity()) == undisturbed()
            return client.get("/readyz" if turn % 2 else "/v1/jobs").is_success and bool(
                client.calculate(SWAPTION, dewitt.example(SWAPTION))
            )

        until(lambda: client.get("/readyz").is_success)
        with ThreadPoolExecutor(8) as pool:
            assert all(pool.map(use, range(40)))
        with psycopg.connect(address, autocommit=True) as other:
            left = {other.execute("SHOW idle_in_transaction_session_timeout").fetchone() for _ in range(5)}
        assert left == {("0",)}


@contextmanager
def unable_to_write(process):
    """No file may pass one byte."""

    def limit(size):
        for member in family(process):
            with suppress(psutil.NoSuchProcess):
                member.rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    limit(1)
    try:
        yield
    finally:
        limit(resource.RLIM_INFINITY)


def assert_writes_are_refused_for_the_disk(client):
    new_set = {"name": "market", "kind": "economy", "parameters": MARKET}
    answers = [
        client.post(f"/v1/{ANNUITY}", json=annuity()),
        client.post("/v1/parameter-sets", json=new_set),
        client.post(UPLOAD, content=TABLE),
        client.post(UPLOAD, files={"file": TABLE + b"\n" * 2_000_000}),
        client.post(UPLOAD, content=TABLE + b"\n" * 2_000_000),
        client.get("/readyz"),
    ]
    for answer in answers:
        assert (answer.status_code, "is full" in answer.json()["detail"]) == (503, True), answer.text
    assert client.get("/v1/jobs").is_success


@pytest.mark.slow
@pytest.mark.ci
def test_an_unwritable_disk_is_named_fails_readiness_and_loses_nothing(site):
    service = site.serve(lease_seconds=1, max_attempts=1)
    job = running(service.client)
    with unable_to_write(service.process.pid):
        assert_writes_are_refused_for_the_disk(service.client)
    until(lambda: service.client.get("/readyz").is_success)
    assert_ends_once_and_undisturbed(service.client, job)
    assert service.client.post(UPLOAD, content=TABLE).json()["version"] == 1


@pytest.fixture
def small_disk():
    """Outside pytest's own folders, which only their owner may enter."""
    folder = Path(tempfile.mkdtemp())
    mounting = subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", folder], capture_output=True
    )
    need(mounting.returncode == 0, "a file system cannot be mounted")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)
    folder.rmdir()


@contextmanager
def filled(folder):
    """It is kept full, since databases give room back."""
    is_done = threading.Event()
    with (folder / "filler").open("wb", buffering=0) as filler:

        def fill():
            with suppress(OSError):
                while True:
                    filler.write(bytes(4096))

        def keep_full():
            while not is_done.wait(0.001):
                fill()

        fill()
        (thread := threading.Thread(target=keep_full)).start()
        try:
            yield
        finally:
            is_done.set()
            thread.join()
            filler.truncate(0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_disk_that_is_really_full(kind, small_disk, tmp_path, request):
    # A server of its own, which would not outlive the loss of that disk.
    postgres = Postgres()
    request.addfinalizer(postgres.close)
    address = (
        f"sqlite:///{small_disk}/dewitt.db" if kind == "sqlite" else postgres.new_database(on=small_disk)
    )
    noise = TABLE + b"".join(b"# %b\n" % os.urandom(40).hex().encode() for _ in range(20_000))
    with Site(tmp_path, database_url=address, workers=1, lease_seconds=1, max_attempts=1) as site:
        client = site.serve().client
        job = running(client)
        with filled(small_disk):
            for answer in (client.get("/readyz"), client.post(UPLOAD, content=noise)):
                assert (answer.status_code, "is full" in answer.json()["detail"]) == (503, True), answer.text
            time.sleep(3)
        until(lambda: client.get("/readyz").is_success)
        assert_ends_once_and_undisturbed(client, job)
        assert client.post(UPLOAD, content=noise).json()["version"] == 1


def test_an_old_sqlite_is_refused_at_the_start(site, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    assert (
        "needs SQLite 3.35 or later, and this Python has 3.34.1" in run_here(site.settings, "migrate").stderr
    )


def test_an_unescaped_password_is_explained_and_not_shown():
    said = run_here(
        {"DEWITT_DATABASE_URL": "postgresql://dewitt:top@secret@127.0.0.1/dewitt"}, "migrate"
    ).stderr
    assert ("%40" in said, "secret" in said) == (True, False)
