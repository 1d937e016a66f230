import json
import re
import sqlite3

import pytest
from starlette.routing import Mount

from app.api.application import create_application
from app.jobs.service import Service
from app.settings import Settings
from tests.app.commands import run_here
from tests.app.requests import ANNUITY, annuity
from tests.support.service import Site

OPEN = {"/healthz", "/readyz", "/openapi.json", "/docs", "/docs/assets", "/docs/openapi.json"}
ELSEWHERE = {"Host": "dewitt.example"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("keyed"), workers=0) as site:
        site.service = site.serve()
        site.client = site.service.client
        assert site.client.get("/v1/jobs").status_code == 200
        site.keys = {role: make_key(site, role) for role in ("read", "run", "admin")}
        yield site


def make_key(site, role, name=None):
    return run_here(site.settings, "keys", "create", name or f"{role}-key", "--role", role).stdout.strip()


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def route_table(routes):
    """Every route, whether or not it is documented."""
    for route in routes:
        if hasattr(route, "original_router"):
            yield from route_table(route.original_router.routes)
        else:
            yield from (
                (method, route.path) for method in ({"GET"} if isinstance(route, Mount) else route.methods)
            )


def test_every_route_but_health_and_the_explorer_is_closed(keyed, tmp_path):
    routes = set(route_table(create_application(Service(Settings(home=tmp_path))).routes))
    assert len(routes) > 25
    for method, path in routes:
        concrete = re.sub(r"{\w+}", "x", path)
        statuses = {
            keyed.client.request(method, concrete, headers=key).status_code for key in ({}, bearer("wrong"))
        }
        assert (statuses == {401}) == (path not in OPEN), (method, path, statuses)


@pytest.mark.parametrize(
    ("role", "statuses"), [("read", [200, 403, 403]), ("run", [200, 202, 403]), ("admin", [200, 202, 404])]
)
def test_roles(keyed, role, statuses):
    client, key = keyed.client, bearer(keyed.keys[role])
    answers = [
        client.get("/v1/jobs", headers=key),
        client.post(f"/v1/{ANNUITY}", json=annuity(), headers=key),
        client.delete("/v1/datasets/nothing@1", headers=key),
    ]
    assert [answer.status_code for answer in answers] == statuses
    if role != "read":
        assert answers[1].json()["provenance"]["requested_by"] == f"{role}-key"


def test_idempotency_keys_belong_to_their_caller(keyed):
    headers = [{**bearer(keyed.keys[role]), "Idempotency-Key": "month-end"} for role in ("run", "admin")]
    assert len({keyed.client.submit(ANNUITY, annuity(), headers=own)["id"] for own in headers}) == 2


def test_keys_are_neither_stored_nor_logged(keyed):
    key = keyed.keys["run"]
    assert keyed.client.get("/v1/jobs", headers={"X-API-Key": key, "X-Request-Id": key}).status_code == 200
    assert keyed.client.get("/v1/jobs", auth=("anyone", key), headers=ELSEWHERE).status_code == 200
    keyed.client.get(f"/v1/jobs/{key}?key={key}", headers={**bearer(key), "X-Request-Id": "pasted"})
    keyed.client.get("/v1/jobs")

    log = keyed.service.log.read_text()
    assert any(json.loads(line).get("request_id") == "pasted" for line in log.splitlines())
    stored = "".join(sqlite3.connect(keyed.folder / "home/dewitt.db").iterdump())
    assert "run-key" in stored
    assert key not in log + stored + run_here(keyed.settings, "keys", "list").stdout


def test_revoking_the_last_key_leaves_the_service_closed(site):
    key, client = make_key(site, "read", "auditor"), site.serve(workers=0).client
    assert client.get("/v1/jobs", headers=bearer(key)).status_code == 200
    assert run_here(site.settings, "keys", "revoke", "auditor").returncode == 0
    assert [client.get("/v1/jobs", headers=given).status_code for given in (bearer(key), {})] == [401, 401]
    assert "already been called" in run_here(site.settings, "keys", "create", "auditor").stderr


def test_with_no_key_another_address_is_refused(site):
    refused = run_here(site.settings, "serve", "--host", "0.0.0.0", "--port", "0")
    assert refused.returncode == 1
    assert "dewitt keys create" in refused.stderr


@pytest.mark.parametrize("path", ["/v1/jobs", "/metrics", "/docs"])
def test_with_no_key_the_host_header_is_checked(client, path):
    assert client.get(path, headers={"Host": "localhost:8000"}).status_code == 200
    assert client.get(path, headers={"Host": "[::1]"}).status_code == 200
    for host in (
        "dewitt.example",
        "localhost.dewitt.example",
        "127.0.0.1.dewitt.example",
        "[",
        "a.example@localhost",
    ):
        answer = client.get(path, headers={"Host": host})
        assert answer.status_code == 403
        assert "dewitt keys create" in answer.json()["detail"]


def test_a_page_on_another_site_cannot_post(client):
    answer = client.post(f"/v1/{ANNUITY}", json=annuity(), headers={"Origin": "https://dewitt.example"})
    assert answer.status_code == 403


@pytest.mark.parametrize(
    "table", ["soa:../../secret", "table.xml", {"ref": "../table.xml"}, {"ref": "file:table.xml"}]
)
def test_a_request_cannot_name_a_file(client, table):
    request = annuity(insured={"age": 55, "mortality": {"type": "table", "table": table}})
    (fault,) = client.post(f"/v1/{ANNUITY}", json=request).json()["errors"]
    assert fault["field"] == "insured.mortality.table"
