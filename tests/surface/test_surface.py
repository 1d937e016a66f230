import copy
import json
import subprocess
import sys
from pathlib import Path

import pytest

from dewitt import catalog
from tests.app.requests import annuity, undisturbed
from tests.support.needs import ROOT
from tests.surface import record
from tests.surface.breaks import breaks


def test_no_change_breaks_a_client():
    assert record.all_breaks() == []


# Routes are made from the catalog at import, so this needs a process of its own.
IS_CURRENT_WITHOUT = """
import sys, dewitt
for name in sys.argv[1:]:
    dewitt.__all__.remove(dewitt.catalog.CALCULATIONS.pop(name).partition(":")[2])
from tests.surface import record
sys.exit(not record.is_current())
"""


def test_the_committed_copy_is_current_for_the_calculations_that_it_has():
    if new := set(catalog.CALCULATIONS) - set(record.recorded_calculations()):
        is_current = subprocess.call([sys.executable, "-c", IS_CURRENT_WITHOUT, *new], cwd=ROOT) == 0
    else:
        is_current = record.is_current()
    assert is_current, "run `make surface`"


@pytest.mark.slow
def test_every_calculation_is_recorded_before_a_release():
    assert record.recorded_calculations() == list(catalog.CALCULATIONS), "run `make surface`"


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda paths, types: paths.pop("/v1/jobs"), "is gone"),
        (lambda paths, types: paths["/v1/jobs"]["get"]["parameters"].pop(), "cursor is gone"),
        (lambda paths, types: types["Simulation"]["properties"].pop("seed"), "seed is gone"),
        (lambda paths, types: types["Simulation"].update(required=["seed"]), "seed is now required"),
        (lambda paths, types: types["Simulation"]["properties"]["paths"].update(maximum=10), "tighter"),
        (
            lambda paths, types: types["Simulation"]["properties"]["paths"].update(default=10),
            "another default",
        ),
        (lambda paths, types: types["Estimate"]["properties"]["value"].update(type="string"), "number is no"),
        (lambda paths, types: types["Estimate"]["required"].pop(), "no longer always there"),
    ],
)
def test_a_breaking_change_is_found(change, found):
    changed = copy.deepcopy(record.document())
    change(changed["paths"], changed["components"]["schemas"])
    assert any(found in line for line in breaks(record.document(), changed))


def test_an_addition_is_no_break():
    changed = copy.deepcopy(record.document())
    changed["components"]["schemas"]["Simulation"]["properties"]["more"] = {"type": "number"}
    assert breaks(record.document(), changed) == []


def test_every_type_has_its_own_name_and_every_field_a_description():
    types = record.document()["components"]["schemas"]
    assert [name for name in types if "__" in name or "[" in name] == []
    fields = {
        (name, field): about for name in types for field, about in types[name].get("properties", {}).items()
    }
    # A field that is described in the same words as its type has them in the type alone.
    described = ("description", "$ref")
    assert [
        place for place, about in fields.items() if not about.keys() & described and place[1] != "type"
    ] == []


def test_every_calculation_has_a_typed_route_with_its_example():
    for name in catalog.CALCULATIONS:
        operation = record.document()["paths"][f"/v1/{name}"]["post"]
        body = operation["requestBody"]["content"]["application/json"]
        assert body["example"] == catalog.example(name)
        assert body["schema"]["$ref"].endswith("Request")
        assert operation["responses"]["200"]["content"]["application/json"]["schema"]["$ref"].endswith("Job")


PROGRAM = """
import json, sys, httpx
from generated import Client
from generated.api.jobs import get_job
from generated.api.valuations import value_variable_annuity
from generated.models import VariableAnnuityRequest, VariableAnnuityResult

client = Client(sys.argv[1], httpx_args={"trust_env": False}, timeout=httpx.Timeout(90))
job = value_variable_annuity.sync(client=client, body=VariableAnnuityRequest.from_dict(json.load(sys.stdin)))
while job.finished_at is None:
    job = get_job.sync(job.id, client=client, wait=60)
assert isinstance(job.result, VariableAnnuityResult)
print(repr(job.result.guarantee_cost.value))
"""


@pytest.mark.slow
@pytest.mark.ci
def test_a_generated_client_submits_a_job_and_reads_its_typed_result(client, tmp_path):
    (tmp_path / "openapi.json").write_bytes(client.get("/openapi.json").content)
    (tmp_path / "options.json").write_text('{"post_hooks": []}')
    generator = [Path(sys.executable).with_name("openapi-python-client"), "generate", "--fail-on-warning"]
    options = [
        "--path",
        "openapi.json",
        "--config",
        "options.json",
        "--meta",
        "none",
        "--output-path",
        "generated",
    ]
    subprocess.run([*generator, *options], cwd=tmp_path, check=True)
    command = [sys.executable, "-c", PROGRAM, str(client.base_url)]
    printed = subprocess.check_output(command, cwd=tmp_path, input=json.dumps(annuity()), text=True)
    assert float(printed) == undisturbed()["guarantee_cost"]["value"]
