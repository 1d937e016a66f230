import datetime
import json
import math
from typing import NamedTuple

import numpy as np
import pytest

from dewitt import Estimate, catalog
from dewitt.core.records import Record, decode, encode
from dewitt.core.rounds import Plan
from tests.test_any_request import small_example


class Span(NamedTuple):
    first: int
    last: int


class Holder(Record):
    content: object


@pytest.mark.parametrize(
    "value",
    [
        None,
        2**70,
        0.1 + 0.2,
        -math.inf,
        "two\nlines",
        (1, [2, (3,)]),
        {1: "a", (2, 3): {"array": "no array"}},
        datetime.date(2024, 2, 29),
        Span(1, 2),
        Estimate(value=1 / 3, std_error=1e-300),
    ],
    ids=repr,
)
def test_a_value_comes_back_with_its_type(value):
    found = decode(encode(Holder(value)))
    assert (type(found), type(found.content), found.content) == (Holder, type(value), value)


def test_arrays_keep_their_type_shape_and_order_in_memory():
    square = np.arange(12.0).reshape(3, 4)
    arrays = [square, square.T, square[:, ::2], np.empty((0, 5)), np.float32([np.nan]), np.array([True])]
    for found, given in zip(decode(encode(arrays)), arrays, strict=True):
        np.testing.assert_array_equal(found, given, strict=True)
        assert found.flags.fnc == given.flags.fnc
        assert found.flags.writeable


@pytest.mark.parametrize("value", [{1}, print, np.array([None]), np.array(["text"])])
def test_what_would_need_pickling_is_refused(value):
    with pytest.raises(TypeError, match="cannot hold"):
        encode(Holder(value))


@pytest.mark.parametrize("named", [("pathlib", "Path"), ("json", "loads"), ("not_imported", "Holder")])
def test_stored_bytes_can_name_nothing_but_a_record(named):
    with pytest.raises(TypeError, match="not a known record"):
        decode(json.dumps({"typed": [*named, []]}).encode() + b"\n")


@pytest.mark.parametrize("name", catalog.CALCULATIONS)
def test_storing_every_round_changes_no_digit(name):
    calculation = catalog.calculation(name)
    request = calculation.request.parse(small_example(name))
    outcome = calculation.plan(request)
    while isinstance(outcome, Plan):
        shared, parts = decode(encode([outcome.shared, list(outcome.parts)]))
        partials = [decode(encode(calculation.run(request, shared, part, float))) for part in parts]
        outcome = calculation.conclude(request, shared, partials, lambda piece: None)
    assert outcome == calculation(request, threads=1)
