"""Small files in real publishers' layouts, each of which stands for a way to misread or refuse one.

`misread/index.json` gives each file's right cells, or else the words that the reader must say.
"""

import json
import re
from functools import reduce
from pathlib import Path

import pytest

from dewitt.core.errors import InputError
from tests.readers.samples import read

FOLDER = Path(__file__).parent / "misread"
CASES = json.loads((FOLDER / "index.json").read_text())["cases"]
CASES = [case for case in CASES if case["kind"] not in ("triangle", "swaption-volatilities")]


def cell(table, path):
    return reduce(lambda node, key: node[int(key) if isinstance(node, list) else key], path.split("."), table)


def is_close(found, right):
    if isinstance(right, list):
        return len(found) == len(right) and all(map(is_close, found, right))
    return found == (pytest.approx(right, abs=1e-9) if isinstance(right, float) else right)


@pytest.mark.parametrize(
    "case", [case for case in CASES if case["right"]["cells"]], ids=lambda case: case["file"]
)
def test_it_is_read_right(case):
    table = read(case["kind"], FOLDER / case["file"], **case["options"]).table.model_dump(mode="json")
    for path, right in case["right"]["cells"].items():
        assert right in json.dumps(table) if path == "*" else is_close(cell(table, path), right), (
            path,
            table,
        )


@pytest.mark.parametrize(
    "case", [case for case in CASES if not case["right"]["cells"]], ids=lambda case: case["file"]
)
def test_it_is_told(case):
    try:
        told = " ".join(read(case["kind"], FOLDER / case["file"], **case["options"]).reading.warnings)
    except InputError as error:
        told = str(error)
    assert re.search(case["right"]["or_told"], told, re.IGNORECASE), told
