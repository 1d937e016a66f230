"""Whatever ends the embedded service or a worker, every job ends once, with undisturbed digits."""

import signal
import sqlite3

import psutil
import pytest

from tests.app.faults import PATHS, assert_ends_once_and_undisturbed, running
from tests.support.servers import until


@pytest.mark.slow
@pytest.mark.ci
def test_the_embedded_service_carries_on_after_every_kind_of_end(site):
    """One job meets them all. A part left under so long a lease would hold it up."""
    service = site.serve(lease_seconds=3000)
    job = running(service.client, 2 * PATHS)
    (name,) = sqlite3.connect(site.folder / "home/dewitt.db").execute("SELECT name FROM workers").fetchone()
    psutil.Process(int(name.split("/")[2])).kill()
    for ending in (signal.SIGKILL, signal.SIGTERM):
        job, children = service.client.under_way(job, service.client.job(job)["progress"]), service.children()
        assert job["status"] == "running"
        service.process.send_signal(ending)
        assert service.process.wait(60) == (0 if ending == signal.SIGTERM else -signal.SIGKILL)
        until(lambda children=children: not any(map(is_alive, children)), 30)
        assert '"level": "error"' not in service.log.read_text()
        service = site.serve(lease_seconds=3000)
    assert_ends_once_and_undisturbed(service.client, job, 2 * PATHS)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
