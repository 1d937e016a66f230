"""`dewitt run`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic_core import to_json

from app.cli.display import print_result, progress_bar
from app.cli.files import DataFiles, read_json
from app.reports.exports import csv_bytes, safe_filename, workbook_bytes
from app.reports.layout import for_people, lay_out
from app.versions import versions
from dewitt import catalog
from dewitt.core.errors import InputError
from dewitt.core.references import pinned


def run(
    name: str,
    path: Path,
    as_json: bool,
    threads: int | None,
    output: Path | None,
    report: Path | None,
    data: Sequence[str],
    options: Sequence[str],
) -> None:
    calculation, files = catalog.calculation(name), DataFiles(data, options)
    given = read_json(path)
    request = calculation.request.parse(given, files)
    files.require_all_used()
    for (reference, _), (_, reading) in files.read.items():
        units = f", in {reading.units}" if reading.units else ""
        _note(f"{reference}: {reading.rows} rows, {reading.range}{units}")
        # The result repeats the doubts.
        warnings = [said for said in reading.warnings if not (reading.facts and said in reading.facts.doubts)]
        for line in [f"skipped {skip.what}: {skip.why}" for skip in reading.skipped] + warnings:
            _note(f"{reference}: {line}")
    inputs = [file for file in (path, *files.paths()) if file.exists()]
    if report is not None:
        if report.is_dir() or _is_among(report, inputs):
            raise InputError.at(
                "--report", f"{report} is a folder or an input; name a file such as report.html"
            )
        report.parent.mkdir(parents=True, exist_ok=True)

    with _staged(output, inputs) as stage:
        with progress_bar(name) as progress:
            result = calculation(request, threads=threads, progress=progress, output=stage)
        document = result.model_dump(mode="json")
        if stage or report:
            _keep(name, document, pinned(request, given, files.pins(), files.jobs), files, stage, report)
    if as_json:
        print(result.model_dump_json())
    else:
        print_result(for_people(document, calculation.result))
    if document.get("files") and output is None:
        _note("The result's files were not kept: add --output DIR.")
    if calculation.wanted_set(request):
        _note(
            "Only the service stores sets. To use a fit here: --output DIR, then --data NAME=DIR/result.json."
        )


def _is_among(file: Path, others: Sequence[Path]) -> bool:
    return file.exists() and any(map(file.samefile, others))


@contextmanager
def _staged(output: Path | None, inputs: Sequence[Path]) -> Iterator[Path | None]:
    """A folder whose files move to `output` at the end, so a failed run leaves none, and no input is lost."""
    if output is None:
        yield None
        return
    output.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".dewitt-", dir=output) as stage:
        yield Path(stage)
        for file in sorted(Path(stage).iterdir()):
            target = output / file.name
            while _is_among(target, inputs):
                target = output / f"output-{target.name}"
            if target.name != file.name:
                _note(f"{output / file.name} is an input of this run, so the new one is {target}.")
            file.replace(target)


def _keep(
    name: str,
    result: dict[str, Any],
    request: dict[str, Any],
    files: DataFiles,
    output: Path | None,
    report: Path | None,
) -> None:
    from app.reports.report import Record, render_report

    now = datetime.now(UTC).isoformat(timespec="seconds")
    provenance = {
        "calculation": name,
        "finished_at": now,
        "references": files.hashes(),
        "versions": versions(),
    }
    if report is not None:
        report.write_text(render_report(Record(name, result, request, provenance)), encoding="utf-8")
    if output is not None:
        # As in the service, files of earlier rounds are dropped: the result does not list them.
        listed = {large["name"] for large in result.get("files", [])}
        for written in [written for written in output.iterdir() if written.name not in listed]:
            written.unlink()
        (output / "request.json").write_bytes(to_json(request, indent=2))
        (output / "result.json").write_bytes(to_json(result, indent=2))
        (output / "result.xlsx").write_bytes(workbook_bytes(result, request, provenance))
        for table in lay_out(result).all_tables():
            file = f"{safe_filename(table.name)}.csv"
            (output / (f"table-{file}" if file in listed else file)).write_bytes(csv_bytes(table))


def _note(text: str) -> None:
    print(text, file=sys.stderr)
