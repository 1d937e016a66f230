"""`with`, `#part` and `{"job": "ID"}`, over HTTP and on the command line."""

import hashlib
import json
from datetime import UTC, datetime

import pytest

import dewitt
from app.jobs import lifecycle
from app.jobs.requests import StoredReferences
from dewitt.core.references import job_result
from tests.app.commands import run_here
from tests.app.requests import ANNUITY, MARKET, TABLE, annuity

CLAIMS = "valuations/claims-liability"
STRESSES, SWAPTION = "analyses/stresses", "valuations/swaption"
CURVE = b"Tenor,Zero rate\n1Y,1.7%\n5Y,2.1%\n30Y,2.5%\n"
PAID = {"motor": [[1000, 1800, 2100, 2200], [1100, 2050, 2350], [950, 1650], [1200]]}
PAID["home"] = [[500, 600, 640, 650], [520, 650, 680], [480, 570], [610]]
TRIANGLES = "line,origin,development,paid\n" + "".join(
    f"{line},{2020 + origin},{12 * (age + 1)},{amount}\n"
    for line, rows in PAID.items()
    for origin, row in enumerate(rows)
    for age, amount in enumerate(row)
)
FITTED = {"type": "hull-white", "mean_reversion": 0.05, "volatility": 0.01, "funds": [{"volatility": 0.1}]}
FLAT = {"type": "flat", "rate": 0.04, "compounding": "annual"}
MORE_DEATHS = {"type": "mortality", "factor": 1.15}
HIGHER_RATES = {"type": "curve", "compounding": "annual", "years": [1], "factors": [1.5]}
CHANGED = {
    "ref": "changed-fit",
    "with": {"initial_curve": {"ref": "changed-curve"}, "funds[0].volatility": 0.2},
}


def claims(paid):
    return {
        "lines": [{"name": "home", "paid": paid}],
        "discount": FLAT,
        "simulation": {"paths": 2000, "seed": 1},
    }


@pytest.fixture(scope="module")
def expected():
    """With everything written inline."""
    curve = dewitt.read_curve(CURVE, compounding="annual").table
    economy = FITTED | {"initial_curve": curve, "funds": [{"volatility": 0.2}]}
    return {
        ANNUITY: dewitt.value_variable_annuity(annuity(2000, economy=economy)).guarantee_cost.model_dump(),
        CLAIMS: dewitt.value_claims_liability(claims({"values": PAID["home"]})).best_estimate.model_dump(),
    }


def test_over_http_they_are_pinned_and_rerun_after_new_versions(client, expected):
    def store(rate, triangles, parameters):
        client.upload("curve", "changed-curve", CURVE.replace(b"2.5", rate), compounding="annual")
        client.upload("triangle", "two-parts", triangles.encode(), cumulative="true")
        new = {"name": "changed-fit", "kind": "economy", "parameters": parameters}
        client.post("/v1/parameter-sets", json=new).raise_for_status()

    store(b"2.5", TRIANGLES, FITTED | {"initial_curve": FLAT})
    changed = client.ended(client.submit(ANNUITY, annuity(2000, economy=CHANGED)))
    part = client.ended(client.submit(CLAIMS, claims({"ref": "two-parts#home"})))
    assert changed["result"]["guarantee_cost"] == expected[ANNUITY]
    assert part["result"]["best_estimate"] == expected[CLAIMS]
    assert {pin["ref"] for pin in changed["provenance"]["references"]} == {"changed-fit@1", "changed-curve@1"}
    assert client.get(part["links"]["request"]).json()["lines"][0]["paid"] == {"ref": "two-parts@1#home"}

    store(b"3.5", TRIANGLES.replace("610", "900"), MARKET)
    for job in (changed, part):
        assert client.ended(client.post(job["links"]["rerun"]).json())["identical"]
        assert (
            client.calculate(job["calculation"], client.get(job["links"]["request"]).json()) == job["result"]
        )


def test_on_the_command_line_the_kept_request_runs_again(tmp_path, expected):
    files = {"changed-curve.csv": CURVE.decode(), "two-parts.csv": TRIANGLES}
    files["changed-fit.json"] = json.dumps(FITTED | {"initial_curve": FLAT})
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    curve, triangles, fit = (["--data", f"{name.partition('.')[0]}={tmp_path / name}"] for name in files)
    triangles += ["--set", "two-parts.cumulative=true"]
    curve += ["--set", "changed-curve.compounding=annual"]

    for name, figure, request, data, data_again in (
        (ANNUITY, "guarantee_cost", annuity(2000, economy=CHANGED), curve + fit, []),
        (CLAIMS, "best_estimate", claims({"ref": "two-parts#home"}), triangles, triangles),
    ):
        (tmp_path / "given.json").write_text(json.dumps(request))
        first = run_here(
            {}, "run", name, tmp_path / "given.json", "--json", "--output", tmp_path / figure, *data
        )
        assert first.returncode == 0, first.stderr
        assert json.loads(first.stdout)[figure] == expected[name]
        assert (
            run_here({}, "run", name, tmp_path / figure / "request.json", "--json", *data_again).stdout
            == first.stdout
        )
    shown = run_here({}, "read", "triangle", tmp_path / "two-parts.csv", "--set", "cumulative=true").stdout
    assert [line.split()[1] for line in shown.splitlines() if line.startswith("part")] == ["motor", "home"]


def stresses(base, calculation=ANNUITY):
    shock = MORE_DEATHS if calculation == ANNUITY else HIGHER_RATES
    return {"calculation": calculation, "base": base, "stresses": [{"name": "shocked", "shocks": [shock]}]}


def test_a_job_stands_for_its_request_with_the_seed_and_versions_that_it_pinned(client):
    def store(table, volatility):
        client.upload("mortality-table", "held-table", table)
        new = {"name": "held-market", "kind": "economy", "parameters": MARKET | {"volatility": volatility}}
        client.post("/v1/parameter-sets", json=new).raise_for_status()

    store(TABLE, 0.15)
    request = annuity(economy={"ref": "held-market"}, simulation={"paths": 2000})
    request["insured"] = request["insured"] | {"mortality": {"type": "table", "table": {"ref": "held-table"}}}
    first = client.ended(client.submit(ANNUITY, request))
    kept = client.get(first["links"]["request"])
    store(TABLE.replace(b"0.01", b"0.02"), 0.3)

    job = client.ended(client.submit(STRESSES, stresses({"job": first["id"]})))
    assert job["result"] == client.calculate(STRESSES, stresses(kept.json()))
    assert client.get(job["links"]["request"]).json()["base"] == kept.json()
    assert '{"ref":"held-table@1"}' in kept.text
    pin = {"id": first["id"], "calculation": ANNUITY, "part": "request"}
    again = client.ended(client.post(job["links"]["rerun"]).json())
    assert again["identical"]
    for provenance in (job["provenance"], again["provenance"]):
        assert provenance["jobs"] == [pin | {"sha256": hashlib.sha256(kept.content).hexdigest()}]
        assert sorted(used["ref"] for used in provenance["references"]) == ["held-market@1", "held-table@1"]
    assert first["id"] in client.get(job["links"]["report"]).text


def test_a_parameter_set_that_takes_a_datasets_name_does_not_change_a_held_job(client):
    client.upload("curve", "twice", CURVE, compounding="annual")
    first = client.submit(CLAIMS, claims({"values": PAID["home"]}) | {"discount": {"ref": "twice"}})
    before = client.calculate(STRESSES, stresses({"job": first["id"]}, CLAIMS))
    client.post("/v1/parameter-sets", json={"name": "twice", "kind": "curve", "parameters": FLAT})
    assert client.calculate(STRESSES, stresses({"job": first["id"]}, CLAIMS)) == before
    written_out = stresses(client.get(first["links"]["request"]).json(), CLAIMS)
    assert "names both" in client.post(f"/v1/{STRESSES}", json=written_out).json()["detail"]


def test_a_job_that_cannot_stand_there_is_refused(client):
    swaption = client.submit(SWAPTION, dewitt.example(SWAPTION))["id"]
    for job, cause in ((swaption, f"ran {SWAPTION}"), ("lost", "no job 'lost'")):
        answer = client.post(f"/v1/{STRESSES}", json=stresses({"job": job}))
        (fault,) = answer.json()["errors"]
        assert (answer.status_code, fault["field"], cause in fault["message"]) == (422, "base.job", True)


def test_only_a_job_that_has_succeeded_gives_its_result(intake):
    waiting = intake.submit(ANNUITY, annuity(), "", None).job
    done, finished = intake.submit(SWAPTION, dewitt.example(SWAPTION), "", None)
    finished.result()
    references = StoredReferences(intake.database)
    expected = dewitt.value_swaption(dewitt.example(SWAPTION)).model_dump(mode="json")
    assert job_result({"job": done.id}, references, SWAPTION) == expected
    with pytest.raises(dewitt.InputError, match="its status is 'queued'"):
        job_result({"job": waiting.id}, references, ANNUITY)
    assert [(pin["id"], pin["part"]) for pin in references.jobs.pins()] == [(done.id, "result")]


def test_a_job_is_not_pruned_while_another_refers_to_it(intake, database_url):
    def cancelled(accepted):
        with intake.database.write() as connection:
            lifecycle.cancel(connection, accepted.job.id)
        return accepted.job

    def left_after_pruning():
        assert not run_here({"DEWITT_DATABASE_URL": database_url}, "prune", "--older-than-days", 0).returncode
        with intake.database.read() as connection:
            return {job.id for job in lifecycle.page(connection, {}, (None, None), None, 9)}

    first = cancelled(intake.submit(ANNUITY, annuity(), "", None))
    with intake.database.read() as connection:
        chosen_before = lifecycle.prunable(connection, datetime.now(UTC))
    second = cancelled(intake.submit(STRESSES, stresses({"job": first.id}), "", None))
    with intake.database.write() as connection:
        assert (chosen_before, lifecycle.remove(connection, chosen_before)) == ([first.number], 0)

    rerun = intake.rerun(second.id, "", None)
    assert left_after_pruning() == left_after_pruning() == {first.id, rerun.job.id}
    cancelled(rerun)
    assert (left_after_pruning(), left_after_pruning()) == ({first.id}, set())
