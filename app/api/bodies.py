"""Receives a body within its limit, unpacked if it is compressed. Only a short one is held in memory."""

import zlib
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import IO

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.types import Message

from app.errors import Malformed, TooLarge, UnsupportedEncoding
from app.offload.pools import SMALL_BODY
from app.settings import MEGABYTE
from app.store.room import temporary_space
from dewitt.core.errors import InputError

# zlib's `wbits` for each content coding.
_CODINGS = {"gzip": 31, "x-gzip": 31, "deflate": 15}
_UNPACKED_AT_ONCE = 1 << 18


def json_body(request: Request) -> AbstractAsyncContextManager[IO[bytes]]:
    return _spooled(_limited(request, request.app.state.service.settings.max_body_mb, "DEWITT_MAX_BODY_MB"))


def uploaded_file(request: Request) -> AbstractAsyncContextManager[IO[bytes]]:
    is_form = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    request = _limited(request, request.app.state.service.settings.max_upload_mb, "DEWITT_MAX_UPLOAD_MB")
    return _file_of_form(request) if is_form else _spooled(request)


@asynccontextmanager
async def _spooled(request: Request) -> AsyncIterator[IO[bytes]]:
    with temporary_space(), SpooledTemporaryFile(SMALL_BODY) as file:
        async for chunk in request.stream():
            if file.tell() + len(chunk) <= SMALL_BODY:
                file.write(chunk)
            else:
                await run_in_threadpool(file.write, chunk)
        yield file


@asynccontextmanager
async def _file_of_form(request: Request) -> AsyncIterator[IO[bytes]]:
    with temporary_space():
        async with request.form(max_files=10, max_fields=10) as form:
            files = [value for _, value in form.multi_items() if not isinstance(value, str)]
            if len(files) != 1 or len(form.multi_items()) != 1:
                raise InputError.at("file", "send one file in the form, and put its options in the query")
            yield files[0].file


def _limited(request: Request, megabytes: float, variable: str) -> Request:
    """The same request, whose body is refused as soon as it is known to pass the limit."""
    most, limit = megabytes * MEGABYTE, f"the limit of {megabytes:g} MB ({variable})"
    declared = request.headers.get("content-length", "")
    refusal = TooLarge(f"the body is larger than {limit}")
    if declared.isdigit() and int(declared) > most:
        raise refusal
    chunks = _counted(request.stream(), most, refusal)
    coding = ", ".join(request.headers.getlist("content-encoding")).strip().lower()
    if coding in _CODINGS:
        chunks = _counted(_unpacked(chunks, coding), most, TooLarge(f"the body unpacks to more than {limit}"))
    elif coding not in ("", "identity"):
        raise UnsupportedEncoding(
            f"the Content-Encoding {coding[:40]!r} is not read; use gzip, deflate or none"
        )

    async def receive() -> Message:
        chunk = await anext(chunks, None)
        return {"type": "http.request", "body": chunk or b"", "more_body": chunk is not None}

    return Request(request.scope, receive)


async def _counted(chunks: AsyncIterator[bytes], most: float, refusal: TooLarge) -> AsyncIterator[bytes]:
    received = 0
    async for chunk in chunks:
        received += len(chunk)
        if received > most:
            raise refusal
        yield chunk


async def _unpacked(chunks: AsyncIterator[bytes], coding: str) -> AsyncIterator[bytes]:
    damaged = Malformed(f"the Content-Encoding says {coding}, but the body is not that, or is cut short")
    unpacker = zlib.decompressobj(_CODINGS[coding])
    async for packed in chunks:
        is_drained = not packed
        while not is_drained:
            # A gzip file may be several, joined.
            if unpacker.eof:
                unpacker = zlib.decompressobj(_CODINGS[coding])
            try:
                chunk = await run_in_threadpool(unpacker.decompress, packed, _UNPACKED_AT_ONCE)
            except zlib.error:
                raise damaged from None
            packed = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
            is_drained = not packed and (unpacker.eof or len(chunk) < _UNPACKED_AT_ONCE)
            yield chunk
    if not unpacker.eof:
        raise damaged
