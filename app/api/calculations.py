"""One route for each entry of the catalog."""

from collections.abc import Awaitable, Callable

from fastapi import APIRouter, Request, Response

from app.api.bodies import json_body
from app.api.inputs import CallerName, IdempotencyKey, Served, Wait
from app.api.waiting import answer_post
from app.offload import tasks
from dewitt import catalog

router = APIRouter()


def _starter(name: str) -> Callable[..., Awaitable[Response]]:
    async def start(
        request: Request,
        service: Served,
        caller: CallerName,
        wait: Wait,
        idempotency_key: IdempotencyKey = None,
    ) -> Response:
        async with json_body(request) as body:
            accepted = await service.offload.run(
                tasks.submit, body, name=name, caller=caller, key=idempotency_key
            )
        return await answer_post(request, service, accepted, wait)

    return start


# The typed request and result are added when the OpenAPI document is made, so that starting loads no model.
for _name, _entry in catalog.CALCULATIONS.items():
    router.add_api_route(
        f"/v1/{_name}",
        _starter(_name),
        methods=["POST"],
        status_code=202,
        tags=[_name.partition("/")[0].capitalize()],
        name=_entry.partition(":")[2],
    )
