"""Files named on the command line: `dewitt read`, and the `--data` of `dewitt run`."""

import hashlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from app.cli.display import print_table
from app.errors import Refusal
from app.json_input import parse_json
from dewitt import catalog
from dewitt.core.errors import Fault, InputError
from dewitt.core.references import JOB_REQUEST, JOB_RESULT, built_in_sets, in_memory
from dewitt.readers.kind import ReadFile

_MOST_PARTS = 20


def pairs(flag: str, form: str, given: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given:
        if "=" not in text.strip("="):
            raise InputError.at(flag, f"write {form}, not '{text}'")
        key, _, value = text.partition("=")
        if key in found:
            raise InputError.at(flag, f"'{key}' is given twice; keep one")
        found[key] = value
    return found


def read_json(path: Path) -> Any:
    try:
        return parse_json(sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes())
    except Refusal as error:
        raise InputError.at(str(path), str(error)) from None


def show_file(kind: str, path: Path, as_json: bool, options: Sequence[str]) -> None:
    table, reading = catalog.file_kind(kind)(path, **pairs("--set", "OPTION=VALUE", options))
    if as_json:
        print(to_json({**table.model_dump(mode="json"), "reading": reading}).decode())
        return
    rows = [["rows", str(reading.rows)], ["range", reading.range]]
    rows += [["units", reading.units]] if reading.units and "units" not in reading.choices else []
    facts = reading.facts.model_dump(include={"date", "currency", "source"}) if reading.facts else {}
    rows += [[name, str(fact)] for name, fact in facts.items() if fact is not None]
    rows += [["part", part] for part in reading.parts[:_MOST_PARTS]]
    if len(reading.parts) > _MOST_PARTS:
        rows += [["parts", f"{len(reading.parts):,} in all; --json lists them"]]
    rows += [[option, choice] for option, choice in reading.choices.items()]
    rows += [["skipped", f"{skipped.what}: {skipped.why}"] for skipped in reading.skipped]
    rows += [["warning", warning] for warning in reading.warnings]
    print_table(None, [kind, path.name], rows)


def _with_own_files(data: Any, job: str) -> Any:
    """Two months' runs may each have called their file `book`, so a job's becomes `JOB.book`."""
    if isinstance(data, list):
        return [_with_own_files(entry, job) for entry in data]
    if not isinstance(data, dict):
        return data
    own = {key: _with_own_files(value, job) for key, value in data.items()}
    name = own.get("ref")
    if isinstance(name, str) and "@" not in name and name not in built_in_sets():
        own["ref"] = f"{job}.{name}"
    return own


class DataFiles:
    """Resolves references from files, each read as the kind that its field needs.

    A `.json` file holds the model itself, or a calibration's result, whose `parameters` are then taken.
    """

    def __init__(self, data: Sequence[str], options: Sequence[str]) -> None:
        self._paths = {
            name: Path(file).expanduser() for name, file in pairs("--data", "NAME=FILE", data).items()
        }
        self._options: dict[str, dict[str, str]] = {name: {} for name in self._paths}
        for key, value in pairs("--set", "NAME.OPTION=VALUE", options).items():
            name = max((name for name in self._paths if key.startswith(f"{name}.")), key=len, default=None)
            if name is None:
                raise InputError.at("--set", f"'{key}' should start with a name given to --data, and a dot")
            self._options[name][key.removeprefix(f"{name}.")] = value
        self._used: set[str] = set()
        self.jobs: dict[str, Any] = {}
        self.read: dict[tuple[str, str], ReadFile[Any]] = {}

    def __call__(self, reference: str, kinds: Sequence[str]) -> Any:
        if kinds[0] in (JOB_REQUEST, JOB_RESULT):
            return {kinds[0]: self._of_job(reference, kinds[0])}
        if reference not in self._paths:
            return in_memory({}, f"Add --data {reference}=FILE")(reference, kinds)
        self._used.add(reference)
        path = self._paths[reference]
        kind = next((kind for kind in kinds if kind in catalog.FILE_KINDS), None)
        if kind is None or path.suffix.lower() == ".json":
            if self._options[reference]:
                raise ValueError(
                    f"{path} is read as JSON, which takes no option; leave out --set {reference}.*"
                )
            content = read_json(path)
            is_fit = isinstance(content, dict) and {"parameters", "converged"} <= content.keys()
            return content["parameters"] if is_fit else content
        if (reference, kind) not in self.read:
            try:
                self.read[reference, kind] = catalog.file_kind(kind)(path, **self._options[reference])
            except InputError as error:
                raise ValueError(
                    f"{path}: {error} (give an option as --set {reference}.OPTION=VALUE)"
                ) from None
        return self.read[reference, kind].table

    def _of_job(self, job: str, kind: str) -> Any:
        """Here a job is the folder that an earlier run's `--output` filled, or one file of it."""
        if job not in self._paths:
            raise ValueError(
                f"only the service stores jobs. Add --data {job}=DIR, the --output of an earlier run, or "
                f"--data {job}=FILE with its {kind}"
            )
        self._used.add(job)
        if self._paths[job].is_dir():
            self._paths[job] /= f"{kind}.json"
        content = read_json(self._paths[job])
        if kind == JOB_REQUEST:
            content = self.jobs[job] = _with_own_files(content, job)
        return content

    def paths(self) -> list[Path]:
        return list(self._paths.values())

    def pins(self) -> dict[str, str]:
        """Tables stay as references in the request that is kept; `hashes` says which files they were."""
        return {reference: reference for reference, _ in self.read}

    def hashes(self) -> list[dict[str, Any]]:
        return [
            {
                "ref": name,
                "file": path.name,
                "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
                **self._options[name],
            }
            for name, path in self._paths.items()
        ]

    def require_all_used(self) -> None:
        """A file that the request never names would look as if it had been valued."""
        if unused := [name for name in self._paths if name not in self._used]:
            raise InputError(*(Fault("--data", f'the request has no {{"ref": "{name}"}}') for name in unused))
