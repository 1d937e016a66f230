"""What the API has done elsewhere. Each task takes a context and keywords, and returns something small."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from app import storing
from app.jobs import lifecycle, views
from app.jobs.intake import Accepted, Intake
from app.json_input import parse_json
from app.reports.exports import csv_bytes, workbook_bytes
from app.reports.layout import lay_out
from app.reports.report import Record, render_report
from app.store.blobs import Allowance
from app.store.items import Item
from dewitt.core.errors import InputError
from dewitt.core.schema import suggestion


class Context(NamedTuple):
    intake: Intake
    body: bytes
    # None where the process is there for bulky work.
    allowance: Allowance | None
    # Sends a file to the API.
    write: Callable[[bytes], None]

    def json(self) -> Any:
        settings = self.intake.settings
        return parse_json(self.body, settings.max_json_depth, settings.max_array_length)


class Early(NamedTuple):
    """A value for now, from a task whose work ends later."""

    value: Any
    finished: Future[None]


def _job_id(accepted: Accepted) -> str | Early:
    return Early(accepted.job.id, accepted.finished) if accepted.finished else accepted.job.id


def submit(context: Context, *, name: str, caller: str, key: str | None) -> str | Early:
    return _job_id(context.intake.submit(name, context.json(), caller, key, context.allowance))


def rerun(context: Context, *, job_id: str, caller: str, key: str | None) -> str | Early:
    return _job_id(context.intake.rerun(job_id, caller, key, context.allowance))


def store_parameter_set(context: Context, *, caller: str, key: str | None) -> Item:
    return storing.store_parameter_set(
        context.intake.database, context.json(), caller, key, context.allowance
    )


def store_upload(context: Context, *, upload: storing.Upload, caller: str, key: str | None) -> Item:
    intake = context.intake
    return storing.store_upload(intake.database, intake.settings, context.body, upload, caller, key)


def _record(context: Context, job_id: str) -> Record:
    with context.intake.database.read() as connection:
        job = lifecycle.get(connection, job_id)
        result, request = views.result(connection, job), views.request(connection, job)
    seen = from_json(to_json(views.summary(job)))
    facts = ("calculation", "created_at", "finished_at", "saved_as", "rerun_of", "identical", "notes")
    provenance = {"job": job.id, **{name: seen[name] for name in facts}, **seen["provenance"]}
    return Record(job.calculation, from_json(result), from_json(request), provenance)


def write_report(context: Context, *, job_id: str) -> None:
    context.write(render_report(_record(context, job_id)).encode())


def write_workbook(context: Context, *, job_id: str) -> None:
    record = _record(context, job_id)
    context.write(workbook_bytes(record.result, record.request, record.provenance))


def write_table(context: Context, *, job_id: str, name: str) -> None:
    with context.intake.database.read() as connection:
        result = views.result(connection, lifecycle.get(connection, job_id))
    tables = {table.name: table for table in lay_out(from_json(result)).all_tables()}
    if name not in tables:
        hint = suggestion(name, list(tables), "tables")
        raise InputError.at("table", f"there is no such table; {hint}", name[:100])
    context.write(csv_bytes(tables[name]))
