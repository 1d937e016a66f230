import json
from functools import reduce

import pytest

from tests.app.requests import ANNUITY, annuity, undisturbed

ROUTE = f"/v1/{ANNUITY}"


def problem(answer, status):
    assert (answer.status_code, answer.headers["content-type"]) == (status, "application/problem+json")
    document = answer.json()
    assert (document["status"], document["request_id"]) == (status, answer.headers["x-request-id"])
    return document


@pytest.mark.parametrize(
    ("field", "value", "advice"),
    [
        (
            "economy.rates.correlation",
            [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]],
            "positive semi-definite",
        ),
        ("contract.annual_fee", 2.86, "write 0.0286"),
        ("economy.rates.floor", -0.75, "write -0.0075"),
        ("insured.age", 10, "age of 18 or more"),
        ("insured.mortality.table", "soa:999999", "/v1/mortality-tables"),
        ("contract.anual_fee", 0.02, "did you mean 'annual_fee'"),
        ("contract.account_value", float("nan"), "finite"),
        ("simulation.paths", True, "true and false"),
    ],
)
def test_bad_input_is_refused_at_submission_with_its_cure(client, field, value, advice):
    request = annuity()
    *path, last = field.split(".")
    reduce(dict.get, path, request)[last] = value
    (fault,) = problem(client.post(ROUTE, content=json.dumps(request)), 422)["errors"]
    assert fault["field"] == field
    assert advice in fault["message"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "empty"),
        (b"request.json", "start with {, not 'request.json'"),
        (b"[{}]", "one JSON object"),
        (b'{\n"a": 1,\n}', "line 3, column 1: JSON allows no comma"),
        (b'{"a": 2.86%}', "2.86% is 0.0286"),
        (b'{"a": 0,02}', "decimal mark"),
        (b'{"a": 1, "a": 2}', "given twice"),
        (b'{\n"a": "\xe9"}', "line 2 is not UTF-8"),
        (b'{"a": "\\ud800"}', "surrogate"),
        (b'{"a": %b}' % (b"9" * 5000), "digits"),
    ],
)
def test_broken_json_is_refused_with_its_place(client, body, cause):
    assert cause in problem(client.post(ROUTE, content=body), 400)["detail"]


def test_a_long_string_that_was_cut_short_is_refused(client):
    """A scan from each of its escaped quotes would outlast the client by hours."""
    body = b'{"a": "' + b'{\\"b\\": 1}' * 300_000
    assert "unterminated string" in problem(client.post(ROUTE, content=body), 400)["detail"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_json_from_windows_editors_is_read(client, encoding):
    job = client.post(ROUTE, content=json.dumps(annuity(1000)).encode(encoding)).json()
    assert client.ended(job)["result"] == undisturbed(1000)


@pytest.mark.parametrize(
    ("method", "path", "status", "cause"),
    [
        ("GET", "/v1/jobs/nothing", 404, "no job"),
        ("GET", "/v1/jobs/%00/events", 404, "no job"),
        ("POST", "/v1/valuations/variable-anuity", 404, "did you mean '/v1/valuations/variable-annuity'"),
        ("GET", ROUTE, 405, "does not take GET"),
        ("GET", "/v1/jobs?state=failed", 422, "did you mean 'status'"),
        ("GET", "/v1/jobs?status=done", 422, "'succeeded'"),
        ("GET", "/v1/jobs?status=failed&status=cancelled", 422, "status: this parameter is given 2 times"),
        ("POST", "/v1/datasets?kind=curve&name=a&units=percent&units=decimal", 422, "given 2 times"),
        ("GET", "/v1/jobs?created_after=2026", 422, "created_after: write a date"),
        ("GET", "/v1/jobs?cursor=x", 422, "cursor"),
        ("GET", "/v1/jobs/x?wait=-1", 422, "wait"),
    ],
)
def test_wrong_calls_get_problem_documents(client, method, path, status, cause):
    assert cause in problem(client.request(method, path), status)["detail"]
