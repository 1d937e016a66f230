"""The API's child processes. They are forked from one that has loaded the library, so they start at once."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from typing import Any

# What a child's exit code reads as when it is the fork server that has died.
_UNKNOWN_END = 255
_starting = threading.Lock()


@contextmanager
def _with_our_import_path() -> Iterator[None]:
    """The fork server would otherwise import any `app` or `dewitt` that the working folder holds."""
    wanted = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path)}
    before = {name: os.environ.get(name) for name in wanted}
    os.environ.update(wanted)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name)
            os.environ.update({} if value is None else {name: value})


def prepare() -> None:
    """Has the library loaded in the background."""
    if "forkserver" in multiprocessing.get_all_start_methods():
        from multiprocessing import forkserver

        with _starting, _with_our_import_path(), suppress(OSError):
            forkserver.set_forkserver_preload(["app.preload"])
            forkserver.ensure_running()


def start(target: Callable[..., object], *arguments: Any) -> BaseProcess:
    prepare()
    try:
        return _start("forkserver", target, arguments)
    except (OSError, EOFError, ValueError):
        # There is none on Windows, and its socket is gone if the temporary folder has been swept.
        return _start("spawn", target, arguments)


def _start(method: str, target: Callable[..., object], arguments: tuple[Any, ...]) -> BaseProcess:
    context: Any = multiprocessing.get_context(method)
    process = context.Process(target=target, args=arguments, daemon=True)
    with _starting:
        process.start()
    return process


def wait_until_loaded() -> None:
    start(int).join()


def kill(process: BaseProcess) -> None:
    process.kill()
    if process.exitcode == _UNKNOWN_END and process.pid:
        with suppress(OSError):
            os.kill(process.pid, signal.SIGKILL)


def leave_signals_to_the_parent() -> None:
    """Ctrl-C, and systemd's SIGTERM, reach the whole group, and the API decides how its children stop."""
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, signal.SIG_IGN)
