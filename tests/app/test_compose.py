"""The compose file's own commands and settings, run against local servers with no Docker engine."""

import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from app.launch import environment
from app.settings import Settings
from tests.app.commands import run_here
from tests.app.requests import ANNUITY, annuity, undisturbed
from tests.support.needs import ROOT, program
from tests.support.servers import free_port, until
from tests.support.service import Client, Site

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
CHOSEN = {"DEWITT_POSTGRES_PASSWORD": "p@ss%40/w:rd#?", "DEWITT_WORKERS": "1"}


def test_only_the_api_is_published_and_only_on_loopback():
    assert {name: service["ports"] for name, service in SERVICES.items() if "ports" in service} == {
        "api": ["127.0.0.1:8000:8000"]
    }
    assert COMPOSE["networks"]["private"] == {"internal": True}
    assert [name for name, service in SERVICES.items() if service["networks"] != ["private"]] == ["api"]
    assert [name for name, service in SERVICES.items() if "healthcheck" not in service] == ["migrate"]
    assert "container_name" not in SERVICES["worker"]


def test_every_container_has_a_memory_limit_and_rotates_its_log():
    for service in SERVICES.values():
        assert service["mem_limit"]
        assert service["logging"]["options"].keys() == {"max-size", "max-file"}


def test_every_setting_is_passed_on():
    own = {"home", "database_url", "broker_url", "behind_loopback_port"}
    for name in (f"DEWITT_{setting.upper()}" for setting in Settings.model_fields.keys() - own):
        assert {SERVICES[service]["environment"][name] for service in ("api", "worker")} == {f"${{{name}:-}}"}


def test_the_image_compiles_its_kernels_and_runs_as_no_root():
    stage = (ROOT / "Dockerfile").read_text().rpartition("FROM ")[2]
    assert re.search(r"^USER [1-9]\d*$.*^RUN dewitt compile$", stage, re.MULTILINE | re.DOTALL)


@pytest.fixture
def local(postgres, redis):
    """Fills in variables as compose does, and turns its network's addresses into local ones."""
    port = free_port()
    database = postgres.new_database_with_password(CHOSEN["DEWITT_POSTGRES_PASSWORD"]).partition("//")[2]
    swaps = {
        "dewitt@postgres:5432/dewitt": database,
        "redis:6379": f"127.0.0.1:{redis.port}",
        "5432": str(postgres.port),
        "6379": str(redis.port),
        "8000": str(port),
    }

    def localise(text):
        with_defaults = re.sub(r"\${(\w+):-(.*?)}", lambda found: CHOSEN.get(found[1], found[2]), text)
        return re.sub("|".join(swaps), lambda found: swaps[found[0]], with_defaults)

    return localise


def test_its_commands_reach_the_explorer_and_value_the_example(local, tmp_path, monkeypatch):
    password = local(SERVICES["postgres"]["environment"]["POSTGRES_PASSWORD"])
    assert {local(SERVICES[name]["environment"]["PGPASSWORD"]) for name in ("api", "worker", "migrate")} == {
        password
    }

    def settings(name):
        given = SERVICES[name].get("environment", {}).items()
        return {
            key.removeprefix("DEWITT_"): local(value) for key, value in given if key.startswith("DEWITT_")
        }

    def command(words):
        ours = Path(sys.executable).parent / words[0]
        return [ours if ours.exists() else program(words[0]), *map(local, words[1:])]

    def succeeds(name, words):
        variables = environment({f"DEWITT_{key}": value for key, value in settings(name).items()})
        return (
            subprocess.run(command(words), env=variables, cwd=tmp_path, stdout=subprocess.DEVNULL).returncode
            == 0
        )

    def is_healthy(name):
        return succeeds(name, SERVICES[name]["healthcheck"]["test"][1:])

    assert is_healthy("postgres")
    assert is_healthy("redis")
    assert (
        "password" in run_here({"DEWITT_DATABASE_URL": settings("migrate")["DATABASE_URL"]}, "migrate").stderr
    )
    monkeypatch.setenv("PGPASSWORD", password)
    assert succeeds("migrate", SERVICES["migrate"]["command"])
    assert not is_healthy("worker")
    with Site(tmp_path) as site, Client(local("http://127.0.0.1:8000")) as client:
        for name in ("api", "worker"):
            site.start(*command(SERVICES[name]["command"]), **settings(name))
        until(lambda: client.get("/readyz").is_success, errors=httpx.TransportError)
        assert is_healthy("api")
        assert is_healthy("worker")
        assert client.get("/docs").status_code == 200
        assert client.get("/docs", headers={"Host": "dewitt.example"}).status_code == 403
        assert client.calculate(ANNUITY, annuity()) == undisturbed()
