"""The page at `/`."""

import secrets

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from app.api.inputs import Served
from app.jobs import lifecycle
from app.reports.pages import render
from app.store import items

router = APIRouter(include_in_schema=False)
_RECENT = 25


@router.get("/")
def show_overview(service: Served) -> HTMLResponse:
    with service.database.read() as connection:
        jobs = lifecycle.page(connection, {}, (None, None), None, _RECENT)
        datasets, _ = items.page(connection, "dataset", limit=_RECENT)
        stored_sets, _ = items.page(connection, "parameter-set", limit=_RECENT)
    sets = [*stored_sets, *items.built_ins().values()]
    nonce = secrets.token_urlsafe(16)
    return HTMLResponse(
        render("overview.html", jobs=jobs, datasets=datasets, parameter_sets=sets, nonce=nonce)
    )
