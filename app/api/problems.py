"""Every error leaves as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app import logs
from app.api.schemas import FieldFault, Problem
from app.errors import Refusal, Unauthenticated, Unexpected, UnsupportedEncoding
from app.store.outages import OUTAGES, advice, for_the_log
from dewitt import catalog
from dewitt.core.errors import DewittError, Fault, InputError, describe
from dewitt.core.schema import suggestion

MEDIA_TYPE = "application/problem+json"
_MOST_FAULTS = 100
_log = logging.getLogger(__name__)


def problem(
    status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    document = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail,
        errors=[FieldFault(**asdict(fault)) for fault in faults],
        request_id=logs.request_id.get(),
    )
    retry = {"Retry-After": "5"} if status in (429, 503) else {}
    return Response(document.model_dump_json(), status, {**retry, **(headers or {})}, MEDIA_TYPE)


def _invalid(faults: Sequence[Fault]) -> Response:
    detail = "; ".join(map(str, faults[:10]))
    if len(faults) > 10:
        detail += f"; and {len(faults) - 10} more"
    return problem(422, detail, faults[:_MOST_FAULTS])


def answer(request: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        return _invalid(error.faults)
    if isinstance(error, RequestValidationError):
        details = [{**detail, "loc": detail["loc"][1:]} for detail in error.errors()]
        return _invalid([describe(detail, request.query_params) for detail in details])
    if isinstance(error, Unauthenticated):
        # A browser that is asked for Basic credentials prompts for the key, so the pages need no form.
        scheme = "Basic" if "text/html" in request.headers.get("accept", "") else "Bearer"
        return problem(401, str(error), headers={"WWW-Authenticate": f'{scheme} realm="Dewitt"'})
    if isinstance(error, UnsupportedEncoding):
        return problem(error.status, str(error), headers={"Accept-Encoding": "gzip, deflate"})
    if isinstance(error, DewittError):
        return problem(error.status if isinstance(error, Refusal) else 422, str(error))
    if isinstance(error, HTTPException):
        path = request.scope["path"]
        if error.status_code == 405:
            allowed = ", ".join(request.app.state.methods_of(path))
            detail = f"{path[:200]} does not take {request.method}; it takes {allowed}"
            return problem(405, detail, headers={"Allow": allowed})
        detail = _no_route(path) if error.status_code == 404 else error.detail
        return problem(error.status_code, detail, headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return problem(400, "the connection closed before the whole body arrived")
    if isinstance(error, OUTAGES):
        _log.warning("%s", for_the_log(error))
        return problem(503, advice(error))
    _log.error("a request failed unexpectedly", exc_info=error)
    return problem(500, str(Unexpected()))


def _no_route(path: str) -> str:
    hint = suggestion(path, [f"/v1/{name}" for name in (*catalog.CALCULATIONS, "jobs", "datasets")])
    return f"there is no route {path[:200]}; {hint if hint.endswith('?') else '/docs lists the routes'}"


def install(application: FastAPI) -> None:
    """Other errors reach `answer` through the middleware."""
    for kind in (RequestValidationError, HTTPException):
        application.add_exception_handler(kind, answer)
