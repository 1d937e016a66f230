"""`dewitt worker`, and the way to the broker."""

import json
import subprocess

import pytest
from kombu.exceptions import OperationalError

from app import cores
from app.errors import Unavailable
from app.jobs.broker import QUEUE, TASK, Broker, celery_application
from app.jobs.broker_address import split_tls
from dewitt import InputError
from tests.app.requests import ANNUITY, annuity, undisturbed
from tests.support.needs import program
from tests.support.servers import Redis, until
from tests.support.service import Site


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """Its certificate is its own authority, and names the address 127.0.0.1 but not localhost."""
    folder = tmp_path_factory.mktemp("tls")
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    making = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=redis -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [program("openssl"), *making.split(), "-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    server = Redis(certificate, key)
    server.address = lambda query, host="127.0.0.1": (
        f"rediss://{host}:{server.tls_port}/0?{query.replace('TRUSTED', f'ssl_ca_certs={certificate}')}"
    )
    yield server
    server.crash()


def send(address):
    """On a new connection: Celery's pool would reuse one that was made with other TLS options."""
    celery = celery_application(address)
    with celery.connection_for_write() as connection:
        celery.send_task(TASK, connection=connection)


@pytest.mark.parametrize(
    ("query", "host"),
    [
        ("TRUSTED", "127.0.0.1"),
        ("TRUSTED&ssl_cert_reqs=CERT_REQUIRED", "127.0.0.1"),
        ("TRUSTED&ssl_cert_reqs=required&ssl_check_hostname=False", "localhost"),
        ("ssl_cert_reqs=CERT_NONE", "localhost"),
        ("ssl_cert_reqs=none", "localhost"),
    ],
)
def test_both_clients_take_both_spellings(secured, query, host):
    secured.client.flushall()
    Broker(secured.address(query, host)).check()
    send(secured.address(query, host))
    assert secured.client.llen(QUEUE) == 1


@pytest.mark.parametrize(("query", "host"), [("", "127.0.0.1"), ("TRUSTED", "localhost")])
def test_both_clients_verify_by_default_and_the_log_says_why(secured, query, host, caplog):
    with pytest.raises(OperationalError, match="certificate verify failed"):
        send(secured.address(query, host))
    caplog.clear()
    with pytest.raises(Unavailable):
        Broker(secured.address(query, host)).check()
    assert "certificate verify failed" in caplog.text


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("rediss://127.0.0.1?ssl_cert_reqs=CERT_REQIURED", "CERT_REQUIRED"),
        ("rediss://127.0.0.1?ssl_ca_cert=ca.pem", "did you mean 'ssl_ca_certs'"),
        ("redis://127.0.0.1?ssl_cert_reqs=required", "needs rediss://"),
        ("redis://127.0.0.1:port", "give a Redis address"),
    ],
)
def test_an_address_that_would_be_misread_is_refused(address, cause):
    with pytest.raises(InputError, match=cause):
        split_tls(address)


@pytest.mark.slow
@pytest.mark.ci
def test_a_worker_has_our_settings_and_logs_and_ignores_celerys_variables(
    secured, redis, postgres, tmp_path, monkeypatch
):
    for variable in ("CELERY_BROKER_URL", "CELERY_BROKER_WRITE_URL"):
        monkeypatch.setenv(variable, redis.url)
    broker = secured.address("TRUSTED&ssl_cert_reqs=CERT_REQUIRED")
    with Site(tmp_path, database_url=postgres.new_database(), broker_url=broker) as site:
        # It comes first, and waits for the tables.
        worker = site.celery_worker(workers=3)
        until(lambda: "run `dewitt migrate`" in worker.log.read_text())
        assert site.serve().client.calculate(ANNUITY, annuity()) == undisturbed()
        assert len(worker.children()) == 3
        assert worker.terminate() == 0
    # Celery says the last line on standard output.
    *lines, _, _ = worker.log.read_text().splitlines()
    assert any("CELERY_BROKER_URL is ignored" in entry["message"] for entry in [*map(json.loads, lines)])
    assert redis.client.info("stats")["total_connections_received"] == 1


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pod/app", {"pod/cpu.max": "50000 100000", "pod/app/cpu.max": "max 100000"}, 1),
        (
            "3:cpu,cpuacct:/host/own",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            4,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(membership, files, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "available_cores", lambda: 64)
    written = {"proc/self/cgroup": membership, **{f"sys/fs/cgroup/{name}": files[name] for name in files}}
    for name, content in written.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert cores.usable_cores(tmp_path) == expected
