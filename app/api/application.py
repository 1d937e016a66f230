"""Puts the routes together. Any router added to `_CLOSED` needs a key once one exists."""

from functools import cache, partial

from fastapi import Depends, FastAPI
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline

import dewitt
from app.api import (
    calculations,
    datasets,
    explorer,
    jobs,
    mortality_tables,
    operations,
    overview,
    parameter_sets,
    problems,
    results,
)
from app.api.access import authorise
from app.api.inputs import refuse_repeated_parameters, refuse_unknown_parameters
from app.api.middleware import Compression, Envelope, HeadAsGet
from app.api.openapi import build_document
from app.api.waiting import json_response
from app.jobs.service import Service

_CLOSED = (calculations, jobs, results, datasets, parameter_sets, mortality_tables, operations, overview)
_DESCRIPTION = """A valuation service for insurers. Post a contract and a market, and get a job;
add `?wait=60` to get its result in the same call. Rates are decimals (0.02 is 2%),
and a year is the unit of time unless a field's name says otherwise."""


def _methods_of(path: str) -> list[str]:
    """For `Allow`, in which the router itself would name only the first route that fits the path."""
    routers = [*(module.router for module in _CLOSED), datasets.upload_router]
    routes = [route for router in routers for route in router.routes if isinstance(route, APIRoute)]
    methods = {method for route in routes if route.path_regex.match(path) for method in route.methods or ()}
    # The open routes are all read with GET.
    return sorted(methods if methods and "GET" not in methods else {*methods, "GET", "HEAD"})


def create_application(service: Service) -> FastAPI:
    """The caller starts and stops the service."""
    application = FastAPIOffline(
        title="Dewitt",
        version=dewitt.__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        static_url="/docs/assets",
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={
            "url": explorer.ADDRESS,
            "defaultModelsExpandDepth": 0,
            "validatorUrl": None,
            "displayRequestDuration": True,
        },
    )
    # Keys are not OAuth, and FastAPI's own route would hold up the event loop while the document is built.
    dropped = ("swagger_ui_redirect", "openapi")
    routes = application.router.routes
    routes[:] = [route for route in routes if getattr(route, "name", "") not in dropped]
    application.add_route(
        "/openapi.json", lambda _: json_response(application.openapi()), include_in_schema=False
    )
    shortened = cache(lambda: explorer.for_the_explorer(application.openapi()))
    application.add_route(explorer.ADDRESS, lambda _: json_response(shortened()), include_in_schema=False)
    application.state.service = service
    application.state.methods_of = _methods_of
    # The last is the outermost.
    for middleware in (Compression, HeadAsGet, Envelope):
        application.add_middleware(middleware)
    problems.install(application)
    closed = Depends(authorise)
    for module in _CLOSED:
        application.include_router(module.router, dependencies=[closed, Depends(refuse_unknown_parameters)])
    application.include_router(
        datasets.upload_router, dependencies=[closed, Depends(refuse_repeated_parameters)]
    )
    application.include_router(operations.open_router)
    application.openapi = cache(partial(build_document, application))  # type: ignore[method-assign]
    return application
