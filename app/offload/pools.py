"""The API's side: two pools of processes, each started when it is first needed.

Small requests share a process for each core. Bulky work has a process to itself, so that whatever ends that
process fails one call.
"""

import asyncio
import itertools
import logging
import os
import socket
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from multiprocessing.process import BaseProcess
from typing import IO, Any, NamedTuple

from app import forking, logs
from app.cores import usable_cores
from app.errors import Unavailable
from app.offload import process
from app.offload.messages import CHUNK_BYTES, LENGTH, Call, Kind, Message, unframed
from app.settings import MEGABYTE, Settings
from app.store.blobs import Bulky

SMALL_BODY = 250_000
# Of the processes for bulky work only one takes more than this, so that the other stays free for a report.
LARGE_BYTES = 2 * MEGABYTE
_BULK_PROCESSES = 2
# The API's own interpreter can feed no more.
_MOST_SHARED_PROCESSES = 4
_DRAIN_SECONDS = 5
_DIED = (
    "the process that was working on this call ended before it answered. The usual cause is too little "
    "memory for the size of the input; otherwise try again, with the same Idempotency-Key"
)
_log = logging.getLogger(__name__)

Task = Callable[..., Any]


class Outcome(NamedTuple):
    value: Any
    # Set if the task's work goes on. It never fails.
    finished: asyncio.Future[None] | None = None


class _Pending:
    def __init__(self, output: IO[bytes] | None) -> None:
        loop = asyncio.get_running_loop()
        self.output = output
        self.outcome: asyncio.Future[Outcome] = loop.create_future()
        self.finished: asyncio.Future[None] = loop.create_future()

    def settle(self, found: Outcome | Exception) -> None:
        if self.outcome.done():
            return
        if isinstance(found, Exception):
            self.outcome.set_exception(found)
        else:
            self.outcome.set_result(found)


class _Child:
    def __init__(self, settings: Settings, is_shared: bool, on_death: Callable[[int], None]) -> None:
        self.calls: dict[int, _Pending] = {}
        self.is_usable = True
        self.process: BaseProcess | None = None
        self._numbers = itertools.count()
        self._channel, theirs = socket.socketpair()
        self._writer: asyncio.Future[asyncio.StreamWriter | None] = asyncio.get_running_loop().create_future()
        self.life = asyncio.create_task(self._live((settings, theirs, is_shared), on_death))

    async def call(self, call: Call, body: IO[bytes] | None, output: IO[bytes] | None) -> Outcome:
        number = next(self._numbers)
        self.calls[number] = pending = _Pending(output)
        try:
            if writer := await asyncio.shield(self._writer):
                await self._send(writer, number, call, body)
        except BaseException:
            # Half a body is of no use to it.
            self.is_usable = False
            self._forget(number)
            raise
        return await pending.outcome

    async def _send(
        self, writer: asyncio.StreamWriter, number: int, call: Call, body: IO[bytes] | None
    ) -> None:
        frames = b""
        if body is not None:
            body.seek(0)
            while len(chunk := body.read(CHUNK_BYTES)) == CHUNK_BYTES and number in self.calls:
                with suppress(ConnectionError, RuntimeError):
                    writer.write(Message(number, Kind.CHUNK, chunk).framed())
                    await writer.drain()
                await asyncio.sleep(0)
            frames = Message(number, Kind.CHUNK, chunk).framed()
        # If the process has died, its reader fails the call.
        with suppress(ConnectionError, RuntimeError):
            writer.write(frames + Message(number, Kind.CALL, call).framed())

    async def _live(
        self, arguments: tuple[Settings, socket.socket, bool], on_death: Callable[[int], None]
    ) -> None:
        writer = None
        try:
            with arguments[1]:
                self.process = await asyncio.to_thread(forking.start, process.run, *arguments)
            reader, writer = await asyncio.open_connection(sock=self._channel.dup(), limit=CHUNK_BYTES)
            self._writer.set_result(writer)
            while True:
                (length,) = LENGTH.unpack(await reader.readexactly(LENGTH.size))
                await self._receive(unframed(await reader.readexactly(length)))
        except (EOFError, OSError) as error:
            has_died = self.is_usable or bool(self.calls)
            if has_died:
                _log.warning("a process beside the API ended, with %d calls: %r", len(self.calls), error)
        finally:
            self.is_usable = False
            if writer is None:
                self._writer.set_result(None)
            else:
                writer.close()
            for number in list(self.calls):
                self.calls[number].settle(Unavailable(_DIED))
                self._forget(number)
        self._channel.close()
        if has_died and self.process and self.process.pid:
            await asyncio.to_thread(on_death, self.process.pid)

    async def _receive(self, message: Message) -> None:
        pending = self.calls[message.call]
        match message.kind:
            case Kind.SPENT:
                self.is_usable = False
            case Kind.CHUNK if pending.output is not None and not pending.outcome.done():
                try:
                    await asyncio.to_thread(pending.output.write, message.content)
                except (OSError, ValueError) as error:
                    pending.settle(error)
            case Kind.EARLY:
                pending.settle(Outcome(message.content, pending.finished))
            case Kind.ANSWER | Kind.ERROR:
                pending.settle(message.content if message.kind is Kind.ERROR else Outcome(message.content))
                self._forget(message.call)

    def _forget(self, number: int) -> None:
        if pending := self.calls.pop(number, None):
            pending.finished.set_result(None)
        if not self.is_usable and not self.calls:
            self.dismiss()

    def dismiss(self) -> None:
        """It finishes its quick jobs, and ends."""
        with suppress(OSError):
            self._channel.shutdown(socket.SHUT_WR)


class Offload:
    """`on_death` is called on a thread, with the id of a process that has ended unasked."""

    def __init__(self, settings: Settings, on_death: Callable[[int], None]) -> None:
        self._settings, self._on_death = settings, on_death
        self._sizes = {True: min(usable_cores(), _MOST_SHARED_PROCESSES), False: _BULK_PROCESSES}
        self._children: dict[bool, list[_Child]] = {True: [], False: []}
        self._bulk = asyncio.Semaphore(_BULK_PROCESSES)
        self._large = asyncio.Lock()
        self._in_bulk: set[_Child] = set()

    async def run(self, task: Task, body: IO[bytes] | None = None, **arguments: Any) -> Outcome:
        """In a shared process, unless the body, or what it refers to, turns out to be bulky."""
        if _size(body) > SMALL_BODY:
            return await self.run_alone(task, body, **arguments)
        try:
            return await self._child(True).call(_call(task, arguments), body, None)
        except Bulky:
            return await self.run_alone(task, body, is_large=True, **arguments)

    async def run_alone(
        self,
        task: Task,
        body: IO[bytes] | None = None,
        output: IO[bytes] | None = None,
        is_large: bool = False,
        **arguments: Any,
    ) -> Outcome:
        is_large = is_large or _size(body) > LARGE_BYTES
        turn: AbstractAsyncContextManager[None] = self._large if is_large else nullcontext()
        async with turn, self._bulk:
            child = self._child(False)
            self._in_bulk.add(child)
            try:
                return await child.call(_call(task, arguments), body, output)
            finally:
                self._in_bulk.discard(child)

    def _child(self, is_shared: bool) -> _Child:
        """The first that is idle, or a new one, or the least busy."""
        children = self._children[is_shared]
        children[:] = [child for child in children if not child.life.done()]
        usable = [child for child in children if child.is_usable]
        free = [child for child in usable if child not in self._in_bulk]
        chosen = min(free, key=lambda child: len(child.calls), default=None)
        if chosen is None or (chosen.calls and len(usable) < self._sizes[is_shared]):
            children.append(chosen := _Child(self._settings, is_shared, self._on_death))
        return chosen

    def stop(self) -> None:
        children = [*self._children[True], *self._children[False]]
        processes = [child.process for child in children if child.process]
        deadline = time.monotonic() + _DRAIN_SECONDS
        try:
            for child in children:
                child.dismiss()
            for started in processes:
                started.join(max(deadline - time.monotonic(), 0))
        finally:
            for started in processes:
                forking.kill(started)


def _size(body: IO[bytes] | None) -> int:
    return 0 if body is None else body.seek(0, os.SEEK_END)


def _call(task: Task, arguments: dict[str, Any]) -> Call:
    return Call(task.__name__, arguments, logs.request_id.get())
