"""A process beside the API. It runs the calls that arrive on its socket, and ends when that closes."""

import io
import logging
import os
import socket
import sys
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from app import logs
from app.errors import Refusal, TooLarge, Unavailable, Unexpected
from app.forking import leave_signals_to_the_parent
from app.jobs.intake import Intake
from app.offload import tasks
from app.offload.messages import CHUNK_BYTES, LENGTH, Call, Kind, Message, unframed
from app.settings import MEGABYTE, Settings
from app.store.blobs import Allowance, Bulky
from app.store.database import Database
from app.store.outages import OUTAGES, advice, for_the_log
from dewitt.core.errors import DewittError, Fault, InputError

_CONNECTIONS = 3
_THREADS = 8
# What a call may read from the database in a process that other calls share.
_SHARED_ALLOWANCE = MEGABYTE
# Python gives little memory back, so a process that has once needed more is replaced.
_SPENT_BYTES = 500 * MEGABYTE
_MOST_FAULTS = 1000
_LONGEST_TEXT = 2000
_log = logging.getLogger(__name__)


def run(settings: Settings, channel: socket.socket, is_shared: bool) -> None:
    leave_signals_to_the_parent()
    logs.configure_logs(settings.log_level)
    # When a container runs out of memory, Linux should end this process rather than the API.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500" if is_shared else "1000")
    intake = Intake(Database(settings.database, connections=_CONNECTIONS), settings)
    with suppress(OSError):
        _Server(intake, channel, is_shared).serve()
    intake.stop()
    # Calls still under way have nobody left to answer.
    os._exit(0)


class _Server:
    def __init__(self, intake: Intake, channel: socket.socket, is_shared: bool) -> None:
        self._intake, self._channel, self._is_shared = intake, channel, is_shared
        self._threads = ThreadPoolExecutor(_THREADS if is_shared else 1, "call")
        self._sending = threading.Lock()

    def serve(self) -> None:
        self._channel.setblocking(True)
        bodies: dict[int, io.BytesIO] = defaultdict(io.BytesIO)
        incoming = self._channel.makefile("rb")
        while len(header := incoming.read(LENGTH.size)) == LENGTH.size:
            (length,) = LENGTH.unpack(header)
            if len(written := incoming.read(length)) < length:
                return
            number, kind, content = unframed(written)
            if kind is Kind.CHUNK:
                bodies[number].write(content)
            else:
                self._threads.submit(self._call, number, content, bodies.pop(number, io.BytesIO()).getvalue())

    def _send(self, number: int, kind: Kind, content: Any = None) -> None:
        framed = Message(number, kind, content).framed()
        with self._sending, suppress(OSError):
            self._channel.sendall(framed)

    def _call(self, number: int, call: Call, body: bytes) -> None:
        def write(content: bytes) -> None:
            for start in range(0, len(content), CHUNK_BYTES):
                self._send(number, Kind.CHUNK, content[start : start + CHUNK_BYTES])

        logs.request_id.set(call.request_id)
        allowance = Allowance(_SHARED_ALLOWANCE) if self._is_shared else None
        try:
            context = tasks.Context(self._intake, body, allowance, write)
            self._answer(number, getattr(tasks, call.task)(context, **call.arguments))
        except BaseException as error:  # a panic in a library written in Rust is no Exception
            self._end(number, Kind.ERROR, _for_the_api(error))

    def _answer(self, number: int, value: Any) -> None:
        if isinstance(value, tasks.Early):
            self._send(number, Kind.EARLY, value.value)
            value.finished.add_done_callback(lambda _: self._end(number, Kind.ANSWER, None))
        else:
            self._end(number, Kind.ANSWER, value)

    def _end(self, number: int, kind: Kind, content: Any) -> None:
        if _peak_bytes() > _SPENT_BYTES:
            self._send(number, Kind.SPENT)
        self._send(number, kind, content)


def _peak_bytes() -> int:
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _cut(text: Any) -> Any:
    return f"{text[:_LONGEST_TEXT]}…" if isinstance(text, str) and len(text) > _LONGEST_TEXT else text


def _for_the_api(error: BaseException) -> Exception:
    """The same error, in a form that is small and can be sent."""
    if isinstance(error, InputError):
        faults = error.faults[:_MOST_FAULTS]
        return InputError(*(Fault(_cut(f.field), _cut(f.message), _cut(f.value)) for f in faults))
    if isinstance(error, Refusal | Bulky):
        return error
    if isinstance(error, DewittError):
        return DewittError(_cut(str(error)))
    if isinstance(error, OUTAGES):
        _log.warning("%s", for_the_log(error))
        return Unavailable(advice(error))
    _log.error("a request failed unexpectedly", exc_info=error)
    if isinstance(error, MemoryError):
        return TooLarge("this needs more memory than the service has been given; divide it, or give it more")
    return Unexpected()
