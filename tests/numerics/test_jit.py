import os
import subprocess
import sys

import pytest

HELPER = """
from dewitt.numerics.jit import inline

@inline
def helper(x):
    return x + {}
"""
MAIN = """
from dewitt.numerics.jit import kernel
from helper import helper

@kernel
def doubled(x):
    return 2 * helper(x)

print(doubled(1), sum(doubled.stats.cache_hits.values()))
"""
LAYOUT = """
from typing import NamedTuple

class Layout(NamedTuple):
    {}: object
    {}: object
"""
READER = """
import numpy as np
from dewitt.numerics.jit import LANES, kernel
from dewitt.numerics.named_rows import named
from helper import Layout

@kernel
def read(rows):
    return named(rows, Layout).wanted[0]

print(int(read(np.outer([1.0, 2.0], np.ones(LANES)))), sum(read.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path, pytestconfig):
    environment = os.environ | {"PYTHONPATH": str(pytestconfig.rootpath), "NUMBA_CACHE_DIR": str(tmp_path)}

    def run(main, helper):
        if not (tmp_path / "main.py").exists():
            (tmp_path / "main.py").write_text(main)
        (tmp_path / "helper.py").write_text(helper)
        command = [sys.executable, "-B", tmp_path / "main.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    return run


def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(run):
    assert [run(MAIN, HELPER.format(addend)) for addend in (1, 1, 2)] == [["4", "0"], ["4", "1"], ["6", "0"]]


def test_a_kernel_is_compiled_again_when_its_rows_change_places(run):
    orders = [("wanted", "other"), ("other", "wanted")]
    assert [run(READER, LAYOUT.format(*order)) for order in orders] == [["1", "0"], ["2", "0"]]
