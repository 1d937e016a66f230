"""The Society of Actuaries' tables, which the pymort package ships."""

import html
import importlib.util
import re
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal, TypeVar

from dewitt.core.schema import Schema
from dewitt.mortality import oddities, xtbml
from dewitt.mortality.tables import ImprovementScale, MortalityTable

Table = TypeVar("Table")
_HOW_TO_SEARCH = "search with GET /v1/mortality-tables?q=... or `dewitt tables WORDS`"


class TableSummary(Schema):
    """A built-in table."""

    id: str
    """What to write as `table` or `improvement`."""
    kind: Literal["mortality", "improvement"]
    """Which of the two it is."""
    name: str
    """The publisher's name for it."""
    description: str
    """The publisher's description."""


@cache
def _folder() -> Path:
    # Importing pymort would import pandas, which takes longer than a small valuation.
    spec = importlib.util.find_spec("pymort")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("pymort, which holds the mortality tables, is not installed")
    return Path(spec.origin).parent / "table_xml"


def _load(identifier: str, convert: Callable[[xtbml.PublishedTable, int | None], Table]) -> Table:
    match = re.fullmatch(r"soa:([0-9]{1,6})(?:/([0-9]{1,2}))?", identifier.strip().lower())
    if not match:
        raise ValueError(f"'{identifier[:60]}' is not a table id such as 'soa:2790'; {_HOW_TO_SEARCH}")
    path = _folder() / f"t{int(match[1])}.xml"
    if not path.is_file():
        raise ValueError(f"there is no Society of Actuaries table {match[1]}; {_HOW_TO_SEARCH}")
    published = xtbml.parse_xtbml(path.read_bytes())
    try:
        return convert(published, int(match[2]) if match[2] else None)
    except ValueError as error:
        how = f". Write it as 'soa:{match[1]}/1'" if "name a part" in str(error) else ""
        raise ValueError(f"{identifier} ({published.name}) cannot be used: {error}{how}") from None


@lru_cache(maxsize=64)
def mortality_table(identifier: str) -> MortalityTable:
    """`soa:2790`, or `soa:3125/2` for the second of several tables published under one number."""
    return _load(identifier, xtbml.to_mortality_table)


@lru_cache(maxsize=64)
def improvement_scale(identifier: str) -> ImprovementScale:
    return _load(identifier, lambda table, _: xtbml.to_improvement_scale(table))


@cache
def _index() -> list[TableSummary]:
    summaries = []
    for path in sorted(_folder().glob("t*.xml"), key=lambda path: int(path.stem[1:])):
        with path.open("rb") as file:
            head = file.read(8192).decode(errors="ignore")
        content, name, description = (
            html.unescape(match[1]).strip() if (match := re.search(rf"<{tag}\b[^>]*>([^<]*)", head)) else ""
            for tag in ("ContentType", "TableName", "TableDescription")
        )
        if content == xtbml.SCALE_CONTENT or (
            xtbml.holds_mortality(content) and not oddities.other_decrement(name)
        ):
            summaries.append(
                TableSummary(
                    id=f"soa:{path.stem[1:]}",
                    kind="improvement" if content == xtbml.SCALE_CONTENT else "mortality",
                    name=name,
                    description=description,
                )
            )
    return summaries


def search_tables(query: str = "") -> list[TableSummary]:
    """Tables with a word starting with each word of the query, so that "male" does not find "female"."""
    patterns = [re.compile(rf"(?<![^\W\d]){re.escape(word)}", re.I) for word in query.split()]

    def matches(text: str) -> bool:
        return all(pattern.search(text) for pattern in patterns)

    found = [table for table in _index() if matches(f"{table.id} {table.name} {table.description}")]
    return sorted(found, key=lambda table: not matches(f"{table.id} {table.name}"))
