"""A file of scenarios as columns with a row for each path and step: from text, a workbook or Parquet."""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array, floats
from dewitt.readers.layer import (
    Evidence,
    Label,
    MoneyOptions,
    Report,
    Source,
    Table,
    key,
    listed,
    naming,
    refuse,
)
from dewitt.readers.layer.dates import looks_like_date
from dewitt.readers.layer.evidence import plain_words
from dewitt.readers.layer.sheet import MAX_CELLS
from dewitt.readers.layer.units import named_units

_ROLES = {
    "path": (
        "path",
        "scenario",
        "trial",
        "simulation",
        "sim",
        "scenario id",
        "path id",
        "szenario",
        "pfad",
        "scénario",
    ),
    "month": (
        *("month", "time step", "step", "period", "time", "t", "months", "quarter", "projection year"),
        *("year", "years", "monat", "mois", "jahr", "année"),
    ),
    "discount_factor": ("discount factor", "deflator", "discount", "df"),
    "short_rate": ("short rate", "rate", "cash rate"),
    "antithetic_pair": ("antithetic pair",),
}
_WANTED = "a header with `path`, `month`, `discount_factor` or `short_rate`, and a column for each fund"
_CALENDAR = re.compile(r"(calendar|projection)?(years?|yr)|jahr|année|año")
_NO_FUND = re.compile(
    r"\A(calendar |projection )?(years?|yr|date|months?|quarter|time|step|time ?step|period|age|seed"
    r"|weight|row|line|id|jahr|monat|année|mois|año)\Z"
    r"|(?<!high )\b(yields?|rates?|spot|forward|fwd|zcb|spreads?|inflation|cpi|rpi|vol|volatility|variance)\b"
    r"|zins|\btaux\b"
    r"|\A\d+ ?[ym]\Z"
)
A_FUND = re.compile(
    r"\b(funds?|total returns?|tri?|equity|equities|bonds?)\b(?! (yield|rate|spread|vol|div))"
)
_TIME = re.compile(r"([a-z]{0,9}?) ?=? ?(\d{1,4}(?:[.,]\d+)?) ?([a-z]{0,9})")
_TIME_WORDS = {"m": "month", "y": "year", "yr": "year", "q": "quarter"}
_MOST_VARIABLES = 200


class ScenarioOptions(MoneyOptions):
    """How a set of scenarios is written."""

    funds: Label | None = None
    """The funds' columns in order, with commas between; every other numeric column if left out."""
    holds: Literal["levels", "simple-returns", "log-returns"] = "levels"
    """What the funds' columns hold. A return is a decimal, earned over the step that ends at its row."""
    units: Literal["percent", "decimal"] | None = None
    """How short rates are written. They are a year's, continuously compounded."""
    time_unit: Literal["months", "quarters", "years"] | None = None
    """What the column of time counts. Steps longer than a month are interpolated."""


class Columns(NamedTuple):
    """`places` holds each row's line, or in Parquet its number."""

    roles: dict[str, Array]  # and `calendar`, if a column of years stands beside the steps
    funds: dict[str, Array]
    places: Any
    place_noun: str
    time_words: Evidence
    # The units that the short rates' header names, unless their cells carry a % themselves.
    headed_units: str | None = None
    is_time_across: bool = False

    @property
    def report(self) -> Report:
        return self.time_words.report

    def blame(self, wrong: Any, cause: str) -> None:
        if wrong.any():
            raise refuse(f"{self.place_noun} {self.places[wrong.argmax()]}: {cause}")


def read_columns(content: bytes, options: ScenarioOptions) -> Columns:
    if content.startswith(b"PAR1"):
        return _from_parquet(content, options)
    named = naming(*(name for names in _ROLES.values() for name in names), at_least=3)
    table = Source(content, options).table(lambda cells: 100 * _is_across(cells) or named(cells), _WANTED)
    table.require_whole_rows()
    table.note_facts(currency=options.currency)
    return (_time_across if _is_across(table.names) else _time_down)(table, options)


def _is_no_fund(name: str) -> bool:
    words = plain_words(name).strip()
    return bool(_NO_FUND.search(words)) and not A_FUND.search(words)


def _choose(
    names: Sequence[str], numeric: Sequence[int], options: ScenarioOptions, report: Report
) -> tuple[dict[str, int], dict[str, int]]:
    """The column of each role, and of each fund."""
    keys, roles = [key(name) for name in names], {}
    for role, spellings in _ROLES.items():
        if found := next((key(name) for name in spellings if key(name) in keys), None):
            if keys.count(found) > 1:
                raise refuse(f"several columns are called '{names[keys.index(found)]}'; keep one")
            roles[role] = keys.index(found)
    if not {"path", "month"} <= roles.keys() or not {"discount_factor", "short_rate"} & roles.keys():
        raise refuse(f"the file needs {_WANTED}; its columns are {listed(names, 20)}")
    others = [column for column in numeric if column not in roles.values() and names[column]]
    for column in [column for column in others if _CALENDAR.fullmatch(keys[column])][:1]:
        roles["calendar"] = column
    if options.funds is None:
        chosen = [column for column in others if not _is_no_fund(names[column])]
        if left := [names[column] for column in others if column not in chosen]:
            report.warn(
                f"By their names these columns are no funds, and were left out: {listed(left)}. The option "
                f"funds names the columns to read.",
                repeat=False,
            )
    else:
        wanted = [key(name) for name in options.funds.split(",")]
        if any(keys.count(name) != 1 for name in wanted):
            raise refuse(f"name columns that the file has once each: {listed(names, 20)}", "funds")
        chosen = [keys.index(name) for name in wanted]
        if odd := [names[column] for column in chosen if _is_no_fund(names[column])]:
            report.warn(f"These columns were read as funds, but are not named as such: {listed(odd)}.")
    funds = {names[column]: column for column in chosen}
    if not funds or len(funds) < len(chosen):
        raise refuse(
            "the file needs a column for each fund, each with a name of its own. See the option funds"
        )
    report.choose("funds", listed(funds, 20), "as given" if options.funds else "every other numeric column")
    unused = set(range(len(names))) - {*roles.values(), *chosen}
    report.skip("column", [names[column] for column in sorted(unused) if names[column]], "not a fund")
    return roles, funds


def _headed_units(words: str, first_cell: str, options: ScenarioOptions) -> str | None:
    if "%" not in first_cell:
        return named_units(words)
    if options.units == "percent":
        raise refuse("the cells already say %; leave this option out", "units")
    return "decimal"


def _years_of_dates(table: Table) -> dict[str, Array]:
    """A column of dates shows the steps' length, as one of calendar years does."""
    for column in [at for at, name in enumerate(table.keys) if name.endswith(("date", "datum"))][:1]:
        labels, codes = table.distinct(column)
        years = [int(found[0]) for label in labels if (found := re.search(r"(?:19|2[01])\d\d", label))]
        if len(years) == len(labels) and all(map(looks_like_date, labels[:20])):
            return {"calendar": floats(years)[codes]}
    return {}


def _time_down(table: Table, options: ScenarioOptions) -> Columns:
    roles, funds = _choose(table.names, table.numeric_columns(), options, table.report)
    headed = None
    if (rate := roles.get("short_rate")) is not None:
        headed = _headed_units(f"{table.names[rate]} {table.unit_labels[rate]}", table.cell(0, rate), options)
    small = ("discount_factor", "short_rate")
    return Columns(
        _years_of_dates(table)
        | {
            role: table.numbers(column, small=role in small)
            for role, column in roles.items()
            if role != "path"
        }
        | {"path": _path_order(table, roles["path"])},
        {name: table.numbers(column) for name, column in funds.items()},
        table.lines,
        "line",
        table.evidence(roles["month"]),
        headed,
    )


def _times(names: Sequence[str]) -> dict[int, re.Match[str]]:
    return {
        column: found for column, name in enumerate(names) if (found := _TIME.fullmatch(plain_words(name)))
    }


def _is_across(names: list[str]) -> bool:
    """A path, a variable, and then the times. A file with a column of times has them down."""
    keys = {key(name) for name in names[:10]}
    has_path, has_time = (not keys.isdisjoint(map(key, _ROLES[role])) for role in ("path", "month"))
    return has_path and not has_time and len(_times(names[:20])) > 1


def _time_across(table: Table, options: ScenarioOptions) -> Columns:
    times, path = _times(table.names), table.require(*_ROLES["path"])
    numeric = set(table.numeric_columns())
    labelled = [column for column in range(len(table.names)) if column not in (*numeric, *times, path)]
    labelled = [column for column in labelled if len(table.distinct(column)[0]) > 1]
    if len(labelled) != 1 or len((distinct := table.distinct(labelled[0]))[0]) > _MOST_VARIABLES:
        raise refuse(
            "with time across, one column must name each row's variable: a discount factor, a short rate or "
            "a fund"
        )
    variables, codes = distinct
    names = [table.names[path], "time", *variables]
    roles, funds = _choose(names, range(2, len(names)), options, table.report)
    paths, path_of = np.unique(_path_order(table, path), return_inverse=True)
    row_of = np.full((len(variables), len(paths)), -1)
    row_of[codes, path_of] = np.arange(len(table))
    table.check(row_of[codes, path_of] != np.arange(len(table)), labelled[0], "comes twice on its path")
    values = table.matrix(list(times))

    def series(column: int) -> Array:
        rows = row_of[column - 2]
        if (rows < 0).any():
            raise refuse(f"path {paths[rows.argmin()]:.15g} has no row for '{names[column]}'")
        return values[rows].ravel()

    headed = None
    if (rate := roles.get("short_rate")) is not None:
        headed = _headed_units(names[rate], table.cell(row_of[rate - 2].max(), min(times)), options)
    words = {word for found in times.values() for word in (found[1], found[3])}
    return Columns(
        {role: series(column) for role, column in roles.items() if column > 1}
        | {"path": np.repeat(paths, len(times))}
        | {"month": np.tile([float(found[2].replace(",", ".")) for found in times.values()], len(paths))},
        {name: series(column) for name, column in funds.items()},
        np.repeat(paths.astype(np.int64), len(times)),
        "path",
        table.evidence().also("the header", " ".join(_TIME_WORDS.get(word, word) for word in sorted(words))),
        headed,
        is_time_across=True,
    )


def _path_order(table: Table, column: int) -> Array:
    """Paths are ordered by their numbers, or by first appearance if they have names."""
    if np.isfinite(numbers := table.parse([column]).values[:, 0]).all():
        return numbers
    table.check(table.missing(column), column, "is not a path's number or name")
    return floats(table.distinct(column)[1] + 1)


def _from_parquet(content: bytes, options: ScenarioOptions) -> Columns:
    import pyarrow as pa
    import pyarrow.parquet

    report = Report()
    try:
        file = pyarrow.parquet.ParquetFile(pa.py_buffer(content))
        fields, about = list(file.schema_arrow), file.metadata
        groups = [about.row_group(group) for group in range(about.num_row_groups)]
        cells = max(about.num_rows, sum(group.num_rows for group in groups)) * len(fields)
        if max(cells, sum(group.total_byte_size for group in groups) // 16) > MAX_CELLS:
            raise refuse(f"the file unpacks to more than {MAX_CELLS:,} numbers; split it")
        numeric = [
            at for at, f in enumerate(fields) if pa.types.is_integer(f.type) or pa.types.is_floating(f.type)
        ]
        roles, funds = _choose([field.name for field in fields], numeric, options, report)
        if others := sorted({*roles.values(), *funds.values()} - set(numeric)):
            raise refuse(f"the column '{fields[others[0]].name}' does not hold numbers")

        def read(column: int) -> Array:
            values = file.read([fields[column].name], use_threads=False).column(0)
            return values.cast(pa.float64(), safe=False).to_numpy()

        by_role, by_fund = ({name: read(at) for name, at in found.items()} for found in (roles, funds))
    except (pa.ArrowException, OSError, UnicodeDecodeError):
        raise refuse("the Parquet file is damaged or cut short") from None
    rows = len(by_role["path"])
    if not rows or any(len(values) != rows for values in (by_role | by_fund).values()):
        raise refuse("the Parquet file has no rows, or columns of different lengths")
    report.currency = options.currency
    time_words = Evidence([], report).also("the header", fields[roles["month"]].name)
    return Columns(by_role, by_fund, np.arange(1, rows + 1), "row", time_words)
