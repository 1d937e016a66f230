"""A file's date and doubts reach the result by every road, and through an analysis of that valuation."""

import json

import pytest

import dewitt
from tests.readers.samples import read
from tests.readers.test_publishers import one_payment
from tests.support.service import run_command

FILE = b"EUR zero rates as at 2022-12-31\ntenor,rate\n1Y,3\n50Y,3\n"
REQUEST = one_payment({"ref": "euro-2022"}, valuation_date="2026-12-31")


def check(warnings):
    assert (
        sum(all(words in text for words in ("'euro-2022'", "2022-12-31", "2026-12-31")) for text in warnings)
        == 1
    )
    assert sum("From 'euro-2022" in text and "taken as continuous" in text for text in warnings) == 1


def test_in_the_library_and_through_stresses():
    data = {"euro-2022": read("curve", FILE).table}
    check(dewitt.value_life_annuity(REQUEST, data=data).warnings)
    stresses = [{"name": "up", "shocks": [{"type": "curve", "shift": 0.01}]}]
    request = {"calculation": "valuations/life-annuity", "base": REQUEST, "stresses": stresses}
    check(dewitt.run_stresses(request, data=data).warnings)


@pytest.mark.slow
def test_on_the_command_line(tmp_path):
    (tmp_path / "curve.csv").write_bytes(FILE)
    (tmp_path / "request.json").write_text(json.dumps(REQUEST))
    arguments = ["valuations/life-annuity", "request.json", "--data", "euro-2022=curve.csv", "--json"]
    answer = run_command("run", *arguments, cwd=tmp_path)
    assert answer.returncode == 0, answer.stderr
    check(json.loads(answer.stdout)["warnings"])


@pytest.mark.slow
def test_over_http(client):
    client.upload("curve", "euro-2022", FILE)
    check(client.calculate("valuations/life-annuity", REQUEST)["warnings"])
