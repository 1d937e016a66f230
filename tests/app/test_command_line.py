import csv
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.app.commands import run_here
from tests.app.requests import ANNUITY, annuity, undisturbed
from tests.support.service import run_command


@pytest.fixture
def request_file(tmp_path):
    path = tmp_path / "request.json"
    path.write_text(json.dumps(annuity()))
    return path


def test_json_is_the_result_alone_and_output_holds_its_tables(request_file, tmp_path):
    done = run_command("run", ANNUITY, request_file, "--json", "--threads", 1, "--output", tmp_path / "out")
    assert (json.loads(done.stdout), done.stderr) == (undisturbed(), "")
    assert json.loads((tmp_path / "out/result.json").read_text()) == undisturbed()
    rows = csv.DictReader((tmp_path / "out/cash_flows.csv").read_text().splitlines())
    assert [{key: float(cell) for key, cell in row.items()} for row in rows] == undisturbed()["cash_flows"]


def test_output_never_overwrites_an_input(request_file, tmp_path):
    written = request_file.read_text()
    done = run_here({}, "run", ANNUITY, request_file, "--output", tmp_path)
    assert request_file.read_text() == written
    assert "output-request.json" in done.stderr
    assert json.loads((tmp_path / "output-request.json").read_text())["simulation"]["antithetic"]
    assert (
        "is a folder or an input"
        in run_here({}, "run", ANNUITY, request_file, "--report", request_file).stderr
    )


def test_an_option_that_would_be_ignored_is_refused(request_file, tmp_path):
    request_file.write_text(json.dumps(annuity(economy={"ref": "market"})))
    run = ["run", ANNUITY, request_file, "--data", f"market={tmp_path / 'market.json'}"]
    assert "takes no option" in run_here({}, *run, "--set", "market.units=percent").stderr
    assert "'market' is given twice" in run_here({}, *run, "--data", "market=other.json").stderr


def test_a_terminal_gets_a_progress_bar_and_a_table(request_file):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "app", "run", ANNUITY, request_file]
    shown = b""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env={**os.environ, "TERM": "xterm"}
    ) as run:
        os.close(terminal)
        # Linux ends a terminal's output with an error.
        with os.fdopen(screen, "rb", buffering=0) as bar, suppress(OSError):
            while chunk := bar.read(4096):
                shown += chunk
        table = run.stdout.read().decode()
    assert b"100%" in shown
    _, value, error = next(line for line in table.splitlines() if "guarantee_cost " in line).split()
    cost = undisturbed()["guarantee_cost"]
    assert (float(value), float(error)) == pytest.approx((cost["value"], cost["std_error"]), abs=5e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "valuations/variable-anuity", "-"], "did you mean 'valuations/variable-annuity'"),
        (["run", ANNUITY, "absent.json"], "absent.json: No such file"),
        (["run", ANNUITY, "-"], "error: contract: this field is required"),
        (["run", ANNUITY, "-", "--data", "history"], "write NAME=FILE"),
    ],
)
def test_mistakes_end_with_a_message_and_no_traceback(arguments, cause):
    done = run_command(*arguments, input="{}")
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def test_tables_and_examples_are_shown():
    assert "soa:2790" in run_here({}, "tables", "cpm2014", "composite", "male").stdout
    assert json.loads(run_here({}, "example", ANNUITY).stdout)["contract"] == annuity()["contract"]


def test_the_demonstration_prints_the_valuation():
    undisturbed()
    printed = subprocess.run(
        [sys.executable, "-m", "app.demo"], capture_output=True, text=True, check=True
    ).stdout
    figures = {line.split()[0]: line.split()[1] for line in printed.splitlines() if len(line.split()) == 3}
    assert [round(float(figures[name]), 2) for name in ("fee_income", "guarantee_cost")] == [29.03, 6.66]
