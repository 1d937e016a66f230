"""The rules of the layout that import-linter cannot hold."""

from pathlib import Path

import pytest

import dewitt
from dewitt import catalog
from tests.support.needs import ROOT

PACKAGE = Path(dewitt.__file__).parent
ENTRY_FILES = {"valuations": "valuation", "calibrations": "calibration", "analyses": "analysis"}


def test_the_root_holds_only_the_catalog():
    assert {file.name for file in PACKAGE.glob("*.py")} == {"__init__.py", "catalog.py"}


@pytest.mark.parametrize("name", catalog.CALCULATIONS)
def test_a_calculation_has_the_usual_files(name):
    folder, _, entry = f"dewitt.{catalog.CALCULATIONS[name].partition(':')[0]}".rpartition(".")
    calculation = catalog.calculation(name)
    assert entry == ENTRY_FILES[name.partition("/")[0]]
    assert calculation.request.__module__ == f"{folder}.request"
    assert calculation.result.__module__ == f"{folder}.result"


def test_no_file_has_another_name_for_a_request_or_a_kernel():
    others = ("schemas", "settings", "options", "kernels")
    files = [file for file in PACKAGE.rglob("*.py") if file.stem.rpartition("_")[2] in others]
    assert files + list(PACKAGE.rglob("*_kernel.py")) == []


def test_the_tests_folders_mirror_the_source():
    tested = {file.parent.relative_to(ROOT / "tests") for file in (ROOT / "tests").rglob("test_*.py")}
    unmatched = {str(folder) for folder in tested if not (PACKAGE / folder).is_dir()}
    assert {folder for folder in unmatched if not (ROOT / folder).is_dir()} == {"surface"}
