"""Around every request: an id, the Host check, a log line, problem documents, HEAD and compression."""

import logging
import re
import time
import uuid

from fastapi import Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api import access, problems

_log = logging.getLogger("app.http")
_SAFE_ID = re.compile(r"[A-Za-z0-9._-]{1,100}")
_SECRET = re.compile(r"dewitt_[\w-]+")
_GZIP_WANTED = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))")
_SHORTEST_COMPRESSED = 2048


class Envelope:
    def __init__(self, app: ASGIApp) -> None:
        self._application = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._application(scope, receive, send)
        request, started, status = Request(scope), time.perf_counter(), 0
        given = request.headers.get("x-request-id", "")
        request_id = given if _SAFE_ID.fullmatch(given) and not _SECRET.search(given) else uuid.uuid4().hex
        logs.request_id.set(request_id)

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update(
                    {"X-Request-Id": request_id, "X-Content-Type-Options": "nosniff"}
                )
            await send(message)

        try:
            # It tells nothing, and a probe that names the machine must not hang on the database.
            if scope["path"] != "/healthz":
                await access.check_host(request)
            await self._application(scope, receive, send_marked)
        except Exception as error:
            if status:
                raise
            await problems.answer(request, error)(scope, receive, send_marked)
        finally:
            # Neither headers nor the query are logged, and a key pasted into the path is masked.
            fields = {
                "method": scope["method"],
                "path": _SECRET.sub("dewitt_...", scope["path"])[:200],
                "status": status,
                "milliseconds": round(1000 * (time.perf_counter() - started), 1),
                "caller": getattr(request.state, "caller", None) or None,
                "job_id": getattr(request.state, "job_id", None),
            }
            is_probe = scope["path"] in ("/healthz", "/readyz", "/metrics")
            _log.log(logging.DEBUG if is_probe else logging.INFO, "request", extra={"fields": fields})


class _HeadersSent(Exception):
    pass


class HeadAsGet:
    """Runs the GET route as far as its headers, so that no download or event stream is read to its end."""

    def __init__(self, app: ASGIApp) -> None:
        self._application = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._application(scope, receive, send)
        is_answered = False

        async def send_headers(message: Message) -> None:
            nonlocal is_answered
            await send(message)
            await send({"type": "http.response.body", "body": b""})
            is_answered = True
            raise _HeadersSent

        scope.setdefault("state", {})
        try:
            await self._application({**scope, "method": "GET"}, receive, send_headers)
        except Exception:  # a streaming answer may wrap it in a group
            if not is_answered:
                raise


class Compression:
    def __init__(self, app: ASGIApp) -> None:
        self._plain = app
        # The higher levels take several times as long, for a few percent.
        self._compressed = GZipMiddleware(app, _SHORTEST_COMPRESSED, compresslevel=1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        wanted = scope["type"] == "http" and _GZIP_WANTED.search(
            Headers(scope=scope).get("accept-encoding", "")
        )
        await (self._compressed if wanted else self._plain)(scope, receive, send)
