"""The committed copy of the public surface: the OpenAPI document, the library's names, and the commands."""

import inspect
import json
import sys
import tempfile
from functools import cache
from pathlib import Path

import typer.main

import dewitt
from app.api.application import create_application
from app.cli.main import command
from app.jobs.service import Service
from app.settings import Settings
from tests.surface.breaks import breaks

DOCUMENT = Path(__file__).with_name("openapi.json")
NAMES = Path(__file__).with_name("names.txt")


@cache
def document():
    with tempfile.TemporaryDirectory() as home:
        service = Service(Settings(home=home, database_url=None, broker_url=None))
        return json.loads(json.dumps(create_application(service).openapi()))


def _commands(prefix, found):
    yield from (
        f"{prefix} {option}" for parameter in found.params for option in parameter.opts if option[0] == "-"
    )
    for name, child in getattr(found, "commands", {}).items():
        yield f"{prefix} {name}"
        yield from _commands(f"{prefix} {name}", child)


def names():
    found = {f"DEWITT_{setting.upper()}" for setting in Settings.model_fields}
    found |= set(_commands("dewitt", typer.main.get_command(command)))
    public = {name: getattr(dewitt, name) for name in dewitt.__all__}
    public |= {f"catalog.{name}": getattr(dewitt.catalog, name) for name in dewitt.catalog.__all__}
    for name, value in public.items():
        found.add(f"dewitt.{name}")
        if callable(value) and not isinstance(value, type):
            found |= {f"dewitt.{name}({argument})" for argument in inspect.signature(value).parameters}
    for kind in dewitt.catalog.FILE_KINDS:
        reader = dewitt.catalog.file_kind(kind)
        found |= {f"{kind} option {option}" for option in reader.options.model_fields}
    return found


def is_current():
    return json.loads(DOCUMENT.read_text()) == document() and set(NAMES.read_text().splitlines()) == names()


def recorded_calculations():
    """A new calculation is promised to nobody until `make surface` has recorded it."""
    paths = json.loads(DOCUMENT.read_text())["paths"]
    return [name for name in dewitt.catalog.CALCULATIONS if f"/v1/{name}" in paths]


def all_breaks():
    gone = set(NAMES.read_text().splitlines()) - names()
    return breaks(json.loads(DOCUMENT.read_text()), document()) + [f"{name} is gone" for name in sorted(gone)]


if __name__ == "__main__":
    if DOCUMENT.exists() and (found := all_breaks()):
        sys.exit("\n".join(["These changes would break clients:", *found]))
    DOCUMENT.write_text(json.dumps(document(), indent=1, sort_keys=True) + "\n")
    NAMES.write_text("\n".join(sorted(names())) + "\n")
