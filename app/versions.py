"""Which software made a figure."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import dewitt

# Of stored requests, results and tables. Raise it, with a migration, when an old one would be misread.
FORMAT_VERSION = 1
_NUMERICAL = ("numpy", "scipy", "numba", "llvmlite", "pymort", "QuantLib", "statsmodels", "chainladder")


@cache
def source() -> str:
    """A hash of the library's source."""
    digest = hashlib.sha256()
    for file in sorted(Path(dewitt.__file__).parent.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    """`build` changes with the library's source and with any other entry; one job never mixes two."""
    found = {"dewitt": dewitt.__version__, "python": platform.python_version()}
    for package in _NUMERICAL:
        with suppress(metadata.PackageNotFoundError):
            found[package.lower()] = metadata.version(package)
    return {**found, "build": hashlib.sha256(f"{found}{source()}".encode()).hexdigest()[:16]}


def build() -> str:
    return versions()["build"]
