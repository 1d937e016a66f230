import compileall

import pytest

from tests.support.needs import ROOT


@pytest.fixture(scope="session", autouse=True)
def _bytecode():
    """Where Python is told to write none, each of these tests' many processes would compile the source."""
    for package in ("app", "dewitt", "workers"):
        compileall.compile_dir(ROOT / package, quiet=2)
