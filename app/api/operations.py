"""Health, readiness and metrics."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from app.api.inputs import Served
from app.api.schemas import Health
from app.errors import Unavailable
from app.jobs import leases
from app.metrics import render_metrics
from app.store import builds
from app.store.room import check_room

open_router = APIRouter(tags=["Operations"])
router = APIRouter(tags=["Operations"])


@open_router.get("/healthz")
async def check_health() -> Health:
    """The process answers. Nothing else is checked."""
    return Health()


@open_router.get("/readyz")
def check_readiness(service: Served) -> Health:
    """The database can be written to, any broker answers, and a worker is alive; or else 503, and why."""
    builds.require_revision(service.database)
    check_room(service.database)
    with service.database.read() as connection:
        workers, has_older = leases.live_workers(connection), leases.has_any_worker(connection)
    service.runner.check()
    if not workers:
        older = " that is as new as this API" if has_older else ""
        raise Unavailable(f"no worker is running{older}; jobs are accepted, and wait for one")
    broker = "ok" if service.settings.broker_url else "not used"
    return Health(checks={"database": "ok", "broker": broker, "workers": "ok"})


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: Served) -> Response:
    """For Prometheus: queue depth, waits, durations and failures, across all workers."""
    with service.database.read() as connection:
        return PlainTextResponse(render_metrics(connection), media_type="text/plain; version=0.0.4")
