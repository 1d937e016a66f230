"""What routes take from a request: the service, the caller, the body, and the common parameters."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Annotated

from fastapi import Depends, Header, Query, Request

from app.api.access import authorise
from app.jobs.service import Service
from dewitt.core.errors import Fault, InputError
from dewitt.core.schema import suggestion

LONGEST_WAIT = 60
PRINTABLE = r"^[^\x00-\x1f]*$"


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _wait(
    wait: Annotated[
        float | None,
        Query(
            ge=0,
            allow_inf_nan=False,
            description=f"Seconds to hold the answer until the job ends, up to {LONGEST_WAIT}.",
            openapi_examples={"wait": {"value": LONGEST_WAIT}},
        ),
    ] = None,
    prefer: Annotated[str, Header(description="`wait=SECONDS` does the same as `wait`.")] = "",
) -> float:
    preferred = re.search(r'\bwait\s*=\s*"?([0-9]+(\.[0-9]+)?)', prefer, re.IGNORECASE)
    return min(wait if wait is not None else float(preferred[1]) if preferred else 0, LONGEST_WAIT)


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt filter would otherwise be ignored, and its answer look right."""
    await refuse_repeated_parameters(request)
    pending, known = [request.scope["route"].dependant], []
    while pending:
        dependant = pending.pop()
        known += [parameter.alias for parameter in dependant.query_params]
        pending += dependant.dependencies
    faults = [
        Fault(
            name[:100],
            f"unknown parameter; {suggestion(name, known, 'parameters') if known else 'give none'}",
        )
        for name in request.query_params
        if name not in known
    ]
    if faults:
        raise InputError(*faults)


async def refuse_repeated_parameters(request: Request) -> None:
    """Only the last value would count: `status=failed&status=cancelled` would hide every failure."""
    for name, count in Counter(name for name, _ in request.query_params.multi_items()).items():
        if count > 1:
            raise InputError.at(name[:100], f"this parameter is given {count} times, and takes one value")


def require_known(field: str, given: str | None, known: Iterable[str], noun: str) -> None:
    """A misspelt filter would otherwise find nothing, and its answer look right."""
    if given is not None and given not in known:
        hint = suggestion(given[:100], list(known), f"{noun}s")
        raise InputError.at(field, f"'{given[:100]}' is not a {noun}; {hint}", given[:100])


Served = Annotated[Service, Depends(_service)]
CallerName = Annotated[str, Depends(authorise)]
Wait = Annotated[float, Depends(_wait)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="A retry with the same key returns what the first call made; another request is refused.",
    ),
]
Limit = Annotated[int, Query(ge=1, le=500, description="Most items on the page.")]
Cursor = Annotated[str | None, Query(pattern="^[0-9]{1,18}$", description="The last page's `next_cursor`.")]
