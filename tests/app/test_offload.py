"""Work whose size the caller sets stays out of the API's process."""

import json
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import psutil
import pytest

import dewitt
from app.jobs import lifecycle
from app.store import blobs
from app.store.database import Database
from app.store.tables import pieces
from benchmarks.memory import peak_megabytes
from tests.support.servers import family, frozen, signal_all, until
from tests.support.service import Site

SWAPTION = "valuations/swaption"
DAYS = [date(1990, 1, 1) + timedelta(day) for day in range(12_000)]
HISTORY = "\n".join(
    ["date," + ",".join(f"{months}M" for months in range(1, 101))]
    + [f"{day}," + ",".join([f"{2 + day.day / 16 + day.month / 8}"] * 100) for day in DAYS]
).encode()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("offload")
    with Site(folder, workers=1, lease_seconds=3000) as site, pytest.MonkeyPatch.context() as patch:
        temporary = tmp_path_factory.mktemp("t")
        patch.setenv("TMPDIR", str(temporary))
        service = site.serve()
        patch.undo()
        service.temporary = temporary
        service.database = Database(f"sqlite:///{folder}/home/dewitt.db", pooled=False)
        yield service


def readers(service):
    """The processes for bulky work, which Linux is told to end first."""
    alive = [child for child in service.children() if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in alive if Path(f"/proc/{child.pid}/oom_score_adj").read_text() == "1000\n"]


@pytest.mark.slow
@pytest.mark.ci
def test_large_inputs_and_answers_do_not_grow_the_api(service):
    client = service.client
    client.upload("yield-history", "short", HISTORY[: HISTORY.index(b"1990-02-01")], units="percent")
    before = peak_megabytes(service.process.pid)

    stored = client.upload("yield-history", "long", HISTORY, units="percent", sampling="every-date")
    table = client.get(stored["links"]["table"]).json()
    assert (len(table["rates"]), client.get(stored["links"]["file"]).content) == (len(DAYS), HISTORY)
    # A small body that refers to much.
    job = client.submit("calibrations/term-structure", {"model": "dtafns", "history": {"ref": "long"}})
    client.post(job["links"]["cancel"])
    table["rates"] = [[2.75] * 100] * len(DAYS)
    refused = client.post("/v1/calibrations/term-structure", json={"model": "dtafns", "history": table})
    assert "looks like a percentage" in refused.json()["detail"]
    assert peak_megabytes(service.process.pid) - before < 40


def test_a_request_of_several_pieces_is_served_whole_and_rerun(service):
    client, losses = service.client, [at / 7 for at in range(100_000)]
    request = {"losses": losses, "measures": dewitt.example("analyses/risk-measures")["measures"][:1]}
    job = client.ended(client.submit("analyses/risk-measures", request))
    assert client.get(job["links"]["request"]).json()["losses"] == losses
    assert client.ended(client.post(job["links"]["rerun"]).json())["identical"]


def test_a_result_of_several_pieces_is_served_whole(service):
    """A long result takes long to compute, so a short one is replaced."""
    client, long = service.client, {"warnings": [], "rates": [at / 7 for at in range(150_000)]}
    job = client.submit(SWAPTION, dewitt.example(SWAPTION), params={"wait": 60})
    with service.database.write() as connection:
        owner = blobs.of_job(lifecycle.get(connection, job["id"]).number)
        blobs.remove(connection, owner, pieces.c.name == "result")
        blobs.put(connection, owner, "result", blobs.pack(json.dumps(long).encode()))
    job["result"] = long
    assert (client.get(job["links"]["result"]).json(), client.job(job)) == (long, job)
    table = client.get(job["links"]["result"], params={"format": "csv", "table": "rates"})
    assert list(map(float, table.text.split()[1:])) == long["rates"]
    assert json.loads(client.get(job["links"]["events"]).text.partition("data: ")[2]) == job


def test_the_death_of_a_reading_process_fails_one_call(service):
    client = service.client
    client.upload("yield-history", "short", HISTORY[: HISTORY.index(b"1990-02-01")], units="percent")
    (reader, *_) = readers(service)
    with ThreadPoolExecutor(1) as pool, frozen(reader.pid):
        before = psutil.Process(service.process.pid).io_counters().write_chars
        upload = pool.submit(client.post, "/v1/datasets?kind=yield-history&name=lost", content=HISTORY)
        until(
            lambda: (
                psutil.Process(service.process.pid).io_counters().write_chars > before + len(HISTORY) + 50_000
            )
        )
        assert client.calculate(SWAPTION, dewitt.example(SWAPTION))
        reader.kill()
    assert (upload.result().status_code, "too little memory" in upload.result().text) == (503, True)
    assert client.get("/v1/datasets/lost").status_code == 404


def test_the_service_goes_on_after_all_its_children_die_and_its_temporary_folder_is_swept(service):
    client, request = service.client, dewitt.example(SWAPTION)
    expected = client.calculate(SWAPTION, request)
    for entry in service.temporary.iterdir():
        shutil.rmtree(entry)
    signal_all(family(service.process.pid)[1:], signal.SIGKILL)
    job = until(lambda: (answer := client.post(f"/v1/{SWAPTION}", json=request)).is_success and answer.json())
    assert client.ended(job)["result"] == expected
    assert client.calculate("calibrations/cir", dewitt.example("calibrations/cir"))["converged"]
