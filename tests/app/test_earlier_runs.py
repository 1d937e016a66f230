"""`{"job": "ID"}` on the command line."""

import json

import pytest

from tests.app.commands import run_here

BONDS = "valuations/callable-bond"


def test_a_job_is_an_earlier_runs_folder_with_files_of_its_own(tmp_path):
    def run(name, request, *flags):
        (tmp_path / "given.json").write_text(json.dumps(request))
        return run_here({}, "run", name, tmp_path / "given.json", "--json", *flags)

    def curve(name, month):
        return ["--data", f"{name}={tmp_path / month}.csv", "--set", f"{name}.compounding=annual"]

    bond = {
        "type": "fixed-coupon",
        "coupon_rate": 0,
        "payments_per_year": 1,
        "term_years": 5,
        "face_amount": 100,
    }
    flags = []
    for month, rate in (("may", 2), ("june", 3)):
        (tmp_path / f"{month}.csv").write_text(f"Tenor,Zero rate\n1Y,{rate}%\n10Y,{rate}%\n")
        run(
            BONDS,
            {"bonds": bond, "economy": {"ref": "curve"}},
            "--output",
            tmp_path / month,
            *curve("curve", month),
        )
        flags += ["--data", f"{month}={tmp_path / month}"]
    request = {"calculation": BONDS, "base": {"job": "may"}, "target": {"job": "june"}, "cumulative": True}
    request["stresses"] = [{"name": "none", "edits": {"credit_spread": 0}}]
    assert "--data may=DIR" in run("analyses/stresses", request).stderr
    assert "--data may.curve=FILE" in run("analyses/stresses", request, *flags).stderr

    flags += curve("may.curve", "may") + curve("june.curve", "june")
    done = run("analyses/stresses", request, *flags, "--output", tmp_path / "both")
    assert done.returncode == 0, done.stderr
    changes = {
        (row["stress"], row["figure"]): row["change"]["value"] for row in json.loads(done.stdout)["changes"]
    }
    assert changes["unexplained", "total_value"] == pytest.approx(100 / 1.03**5 - 100 / 1.02**5)
    assert json.loads((tmp_path / "both" / "request.json").read_text())["target"]["economy"] == {
        "ref": "june.curve"
    }
