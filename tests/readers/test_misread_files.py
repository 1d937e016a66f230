"""Small files in real publishers' layouts, each of which stands for a way to misread or refuse one.

`../shared/faults/files/index.json` gives each file's right cells, or else the words that the reader must say.
"""

import json
import re
from functools import reduce

import pytest

from dewitt.core.errors import InputError
from tests.readers.samples import read
from tests.support.needs import shared_file

COUNT = 39


def cell(table, path):
    return reduce(lambda node, key: node[int(key) if isinstance(node, list) else key], path.split("."), table)


def is_close(found, right):
    if isinstance(right, list):
        return len(found) == len(right) and all(map(is_close, found, right))
    return found == (pytest.approx(right, abs=1e-9) if isinstance(right, float) else right)


@pytest.mark.parametrize("number", range(COUNT))
def test_it_is_read_right_or_told_where_nothing_else_will_do(number):
    index = shared_file("faults/files/index.json")
    cases = json.loads(index.read_text())["cases"]
    assert len(cases) == COUNT
    case = cases[number]
    kind, path, right = case["kind"], index.with_name(case["file"]), case["right"]
    if right["cells"]:
        table = read(kind, path, **case["options"]).table.model_dump(mode="json")
        for place, value in right["cells"].items():
            assert value in json.dumps(table) if place == "*" else is_close(cell(table, place), value), path
        return
    try:
        told = " ".join(read(kind, path, **case["options"]).reading.warnings)
    except InputError as error:
        told = str(error)
    assert re.search(right["or_told"], told, re.IGNORECASE), path
