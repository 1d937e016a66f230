"""Commands that show what is built in."""

from pydantic_core import to_json

from app.cli.display import print_table
from dewitt import catalog
from dewitt.core.errors import DewittError
from dewitt.mortality.soa import search_tables


def show_example(name: str | None) -> None:
    if name is None:
        rows = [[name, catalog.calculation(name).summary] for name in catalog.CALCULATIONS]
        print_table(None, ["calculation", "does"], rows)
    else:
        print(catalog.example_file(name).read_text(encoding="utf-8"), end="")


def show_tables(query: str, as_json: bool) -> None:
    found = search_tables(query)
    if as_json:
        print(to_json(found).decode())
    elif found:
        print_table(None, ["id", "kind", "name"], [[table.id, table.kind, table.name] for table in found])
    else:
        raise DewittError(f"no table matches '{query}'; try fewer words")


def run_examples() -> None:
    for name in catalog.CALCULATIONS:
        catalog.calculation(name)(catalog.example(name))
        print(name, flush=True)
