"""The `dewitt` command. Each command imports what it needs, so that `--help` and small runs start fast."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from app.process import prepare_process

command = typer.Typer(
    help="A valuation service for insurers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
keys = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)

AsJson = Annotated[bool, Option("--json", help="Print JSON alone, for programs.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        import dewitt

        print(dewitt.__version__)
        raise typer.Exit


@command.callback()
def _options(
    version: Annotated[
        bool, Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@command.command()
def serve(
    host: Annotated[
        str, Option(help="Address to listen on. Any but loopback needs an API key.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free port.")] = 8000,
) -> None:
    """Start the service. It runs its own workers unless DEWITT_BROKER_URL is set."""
    from app import forking

    forking.prepare()
    from app.cli.serve import serve

    serve(host, port)


@command.command()
def worker() -> None:
    """Start a Celery node, with DEWITT_WORKERS processes or one for each core that it may use."""
    from app.jobs.node import create_node
    from app.settings import load_settings

    create_node(load_settings()).worker_main(["--quiet", "worker", "--without-gossip", "--without-mingle"])


@command.command()
def run(
    calculation: Annotated[str, Argument(metavar="FAMILY/NAME", help="Such as valuations/variable-annuity.")],
    request: Annotated[Path, Argument(metavar="REQUEST.json", help="The request; - reads standard input.")],
    as_json: AsJson = False,
    threads: Annotated[
        int | None, Option(min=1, max=1024, help="All cores by default. No digit depends on it.")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="DIR", help="Receives the result, its workbook, tables and files.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Receives the report, as one HTML page.")
    ] = None,
    data: Annotated[
        list[str] | None, Option(metavar="NAME=FILE", help='Lets {"ref": "NAME"} stand for a file.')
    ] = None,
    options: Annotated[
        list[str] | None, Option("--set", metavar="NAME.OPTION=VALUE", help="How to read that file.")
    ] = None,
) -> None:
    """Run one calculation, with no server."""
    from app.cli.run import run

    run(calculation, request, as_json, threads, output, report, data or [], options or [])


@command.command()
def read(
    kind: Annotated[str, Argument(help="Such as yield-history.")],
    file: Annotated[Path, Argument(help="The file, as its publisher ships it.")],
    as_json: AsJson = False,
    options: Annotated[
        list[str] | None, Option("--set", metavar="OPTION=VALUE", help="The options of an upload.")
    ] = None,
) -> None:
    """Show how a file is understood."""
    from app.cli.files import show_file

    show_file(kind, file, as_json, options or [])


@command.command()
def example(
    calculation: Annotated[
        str | None, Argument(metavar="[FAMILY/NAME]", help="Leave out to list them.")
    ] = None,
) -> None:
    """Print a complete request to start from."""
    from app.cli.lookup import show_example

    show_example(calculation)


@command.command()
def tables(
    words: Annotated[list[str], Argument(help="Such as: cpm2014 male.")], as_json: AsJson = False
) -> None:
    """Search the built-in mortality tables and improvement scales."""
    from app.cli.lookup import show_tables

    show_tables(" ".join(words), as_json)


@command.command()
def validate(
    subjects: Annotated[list[str] | None, Argument(help="Such as swaption; all by default.")] = None,
    full: Annotated[
        bool, Option("--full", help="Run simulations at full size, and the slow cases too.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run the reference cases: the papers' figures and independent ones beside ours."""
    from app.cli.validate import validate

    raise typer.Exit(0 if validate(subjects or [], full, as_json) else 1)


@command.command("compile")
def compile_kernels() -> None:
    """Compile and cache the kernels now, by running every example, so that no first job waits for it."""
    from app.cli.lookup import run_examples

    run_examples()


@command.command()
def migrate() -> None:
    """Bring the database to this version. `serve` does so too."""
    from app.cli.admin import open_database

    open_database(as_this_build=True)
    print("The database is up to date.")


@command.command()
def prune(
    older_than_days: Annotated[int, Option(min=0, max=100_000, help="Days since the job ended.")],
    dry_run: Annotated[bool, Option("--dry-run", help="Count them, and delete nothing.")] = False,
) -> None:
    """Delete old jobs with their results. Calibrations that made a parameter set are kept."""
    from app.cli.admin import prune

    prune(older_than_days, dry_run)


@keys.command("create")
def create_key(
    name: Annotated[str, Argument(help="Who or what will use it. Jobs record this name.")],
    role: Annotated[
        str, Option(help="read; run (also start jobs and store data); admin (also delete).")
    ] = "run",
) -> None:
    """Print a new key, once. From the first key on, every call needs one."""
    from app.cli.admin import create_key

    create_key(name, role)


@keys.command("list")
def list_keys() -> None:
    """Show names and roles. The keys themselves are not stored."""
    from app.cli.admin import list_keys

    list_keys()


@keys.command("revoke")
def revoke_key(name: Annotated[str, Argument(help="The key's name.")]) -> None:
    """Stop a key from working, at once."""
    from app.cli.admin import revoke_key

    revoke_key(name)


command.add_typer(keys, name="keys")


def main() -> None:
    prepare_process()
    try:
        command()
    except Exception as error:
        from dewitt.core.errors import DewittError

        if isinstance(error, OSError) and error.filename:
            sys.exit(f"error: {error.filename}: {error.strerror}")
        if isinstance(error, DewittError):
            sys.exit("\n".join(f"error: {line}" for line in str(error).splitlines()))
        raise
