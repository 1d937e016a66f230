"""Starts `dewitt serve` as a child process on a free port, for the demonstration, benchmarks and tests."""

import os
import re
import subprocess
import sys
from collections.abc import Mapping
from typing import IO, Any

from dewitt.core.errors import DewittError


def environment(settings: Mapping[str, str]) -> dict[str, str]:
    """This process's variables with only the given `DEWITT_*` ones, so that no real database is touched."""
    return {
        **{name: value for name, value in os.environ.items() if not name.startswith("DEWITT_")},
        **settings,
    }


def start_service(
    settings: Mapping[str, str], log: IO[Any] | None = None
) -> tuple["subprocess.Popen[str]", str]:
    """The process, and its address. It is listening by the time that it prints the address."""
    command = [sys.executable, "-m", "app", "serve", "--port", "0"]
    process = subprocess.Popen(
        command, env=environment(settings), stdout=subprocess.PIPE, stderr=log, text=True
    )
    address = re.search(r"http://\S+", process.stdout.readline() if process.stdout else "")
    if address is None:
        raise DewittError(f"the service did not start (status {process.wait()})")
    return process, address[0]
