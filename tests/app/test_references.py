"""`with` and `#part`, over HTTP and on the command line."""

import json

import pytest

import dewitt
from tests.app.commands import run_here
from tests.app.requests import ANNUITY, MARKET, annuity

CLAIMS = "valuations/claims-liability"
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
