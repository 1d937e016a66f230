"""What a test needs from the machine. Without it the test is skipped, except in CI, where it fails."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def need(found, reason):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return found


def shared_file(name):
    """A file that is kept beside the project. Call it inside a test or a fixture."""
    path = ROOT.parent / "shared" / name
    need(path.exists(), f"../shared/{name} is absent")
    return path


def data_file(name):
    """A public data file, such as `equity/GSPC.csv`."""
    return shared_file(f"data/{name}")


def program(name):
    debian_postgresql = os.pathsep.join(
        map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))
    )
    found = shutil.which(name, path=debian_postgresql) or shutil.which(name)
    return need(found, f"{name} is not installed")
