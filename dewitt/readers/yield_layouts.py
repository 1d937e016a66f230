"""Where a file of dated yields keeps its tenors: over the columns (wide), or in a column (long)."""

import re
from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.layer import Evidence, Label, Question, Table, key, listed, refuse
from dewitt.readers.layer.dates import looks_like_date
from dewitt.readers.layer.history import DATE_NAMES, Dated, HistoryOptions, dated_rows, own_block
from dewitt.readers.layer.missing_codes import without_codes
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.rows import first_of_each, pivot, value_column
from dewitt.readers.layer.sheet import Sheet
from dewitt.readers.layer.source import HEADER_SEARCH_ROWS, best_row
from dewitt.readers.layer.table import Days
from dewitt.readers.layer.tenors import LONGEST_MONTHS, Tenor, TenorUnit, in_months, parse_tenor, tenor_within
from dewitt.readers.yield_series import (
    MOST_KINDS,
    kind_columns,
    rows_of_one_kind,
    series_evidence,
    series_of_one_kind,
    stated_in_columns,
    warn_if_unlike,
)
from dewitt.tables.histories import tenor_part

DATE_KEYS = {key(name) for name in DATE_NAMES}
_TENOR_HEADING = re.compile(
    r"(tenor|maturity|term|timetomaturity|ttm|laufzeit)(in)?(months?|years?|days?|[my])?"
    r"|months|years|series(id|key)?|key|variable"
)
_RATE_HEADING = re.compile(r".*(rate|yield|zero|spot|value).*")


class YieldLayoutOptions(HistoryOptions):
    """How a file names its tenors."""

    tenor_unit: TenorUnit | None = None
    """What a tenor counts that is a bare number."""
    tenors: Label | None = None
    """The tenors of series whose names do not give them, as `IUDSNZC=5Y,IUDMNZC=10Y`. Only these are read."""
    column: Label | None = None
    """The column of rates, where tenors run down the file."""


class Panel(NamedTuple):
    """The cells that hold yields. `months` has an entry for each column, or in the long form for each row."""

    table: Table
    days: Days
    columns: list[int]
    months: Array
    is_long: bool
    evidence: Evidence

    def arranged(self, values: Array) -> tuple[Days, Array, Array]:
        """Rising dates, rising tenors, and the cells' values as a grid of them."""
        table, days, months = self.table, self.days, self.months
        if not self.is_long:
            rows = first_of_each(table, days.astype(np.int64), values, lambda row: str(days[row]))
            return days[rows], months, values[rows]
        dates, down = np.unique(days, return_inverse=True)
        tenors, across = np.unique(months, return_inverse=True)
        grid = pivot(
            table, down, across, values[:, 0], lambda row: f"the {months[row]:g}-month rate of {days[row]}"
        )
        return dates, tenors, grid


def _header_score(cells: list[str]) -> float:
    if any(map(looks_like_date, cells)):
        return 0
    keys = [key(cell) for cell in cells if cell]
    tenors = {tenor for tenor in map(_named_tenor, cells) if tenor}
    has_date = not DATE_KEYS.isdisjoint(keys)
    if has_date and not tenors and len(keys) > 2 and any(map(_TENOR_HEADING.fullmatch, keys)):
        return len(keys)
    if not tenors or len(cells) < 2 or any(tenor.number > LONGEST_MONTHS for tenor in tenors):
        return 0
    return sum(1 if tenor.unit else 0.9 for tenor in tenors) + has_date


def find_header(sheet: Sheet) -> int | None:
    """The row that names most tenors. Failing that, the one that names a date, or stands over the dates."""
    if (row := best_row(sheet, _header_score)) is not None:
        return row
    rows = [sheet.row(row, 200) for row in range(min(len(sheet), HEADER_SEARCH_ROWS))]
    is_dated = [any(map(looks_like_date, cells)) and sum(map(bool, cells)) > 1 for cells in rows]
    for row, cells in enumerate(rows[:-1]):
        if not is_dated[row] and sum(map(bool, cells)) > 1 and not DATE_KEYS.isdisjoint(map(key, cells)):
            return row if any(is_dated[row:]) else None
    return None


def _named_tenor(text: str) -> Tenor | None:
    return parse_tenor(text) or tenor_within(text)


def find_panel(table: Table, options: YieldLayoutOptions, question: Question, wanted: str | None) -> Panel:
    """Of series of several kinds, it keeps the `wanted` answer to the `question`, or else the first."""
    dated = dated_rows(table, options)
    table = dated.table
    mapped = _mapped(options.tenors)
    numeric = table.numeric_columns(*dated.columns)
    tenors = _tenors_across(table, dated.columns, mapped)
    tenor_column = None if any(column in tenors for column in numeric) else _tenor_column(dated, mapped)
    if tenor_column is not None:
        panel = _long(dated, tenor_column, mapped, options, question, wanted)
    elif tenors:
        panel = _wide(dated, tenors, numeric, options, question, wanted)
    elif mapped:
        raise refuse(
            f"no series is called {quoted(next(iter(mapped)))}; the columns are {listed(table.names)}",
            "tenors",
        )
    else:
        example = table.label(numeric[0]) if numeric else ""
        example = f"#{numeric[0] + 1}" if re.search("[,;=]", example) else example
        how = f". Give each series its tenor, as tenors={example}=10Y" if example else ""
        raise refuse(
            f"no column is named for a tenor, or is called tenor; the columns are {listed(table.names)}{how}",
            "tenors",
        )
    at = dict(zip(panel.columns, panel.months.tolist(), strict=False))
    table = without_codes(
        panel.table,
        panel.columns,
        lambda row, column: tenor_part(panel.months[row] if panel.is_long else at[column]),
        are_interest_rates=True,
    )
    return panel._replace(table=table)


def _mapped(option: str | None) -> dict[str, Tenor]:
    mapped = {}
    for entry in re.findall(r"\s*([^=]+=[^,;]*|[^=]+)[,;]?", option or ""):
        name, _, label = entry.rpartition("=")
        if not name or not (tenor := parse_tenor(label.strip())):
            raise refuse(f"{quoted(entry)} is not a series and its tenor, such as ABC=10Y", "tenors")
        mapped[name.strip()] = tenor
    return mapped


def _tenors_across(table: Table, dated: list[int], mapped: dict[str, Tenor]) -> dict[int, Tenor]:
    if mapped:
        known = {
            key(text) for column, name in enumerate(table.names) for text in (name, *table.headings(column))
        }
        if not any(name.startswith("#") or key(name) in known for name in mapped):
            return {}
        return {table.require(name, option="tenors"): tenor for name, tenor in mapped.items()}
    tenors = {}
    for column, name in enumerate(table.names):
        if column in dated or name.upper().endswith("_FLAGS"):
            continue
        # A heading's bare number may be anything, such as a count of digits.
        described = [
            tenor for text in table.descriptions(column) if (tenor := _named_tenor(text)) and tenor.unit
        ]
        own = _named_tenor(name)
        if tenor := (described[0] if described and (own is None or own.unit is None) else own):
            tenors[column] = tenor
    return tenors


def _wide(
    dated: Dated,
    tenors: dict[int, Tenor],
    numeric: list[int],
    options: YieldLayoutOptions,
    question: Question,
    wanted: str | None,
) -> Panel:
    table, report = dated.table, dated.table.report
    if not options.tenors:
        tenors = series_of_one_kind(table, tenors, question, wanted)
    tenors = {column: tenors[column] for column in own_block(dated, list(tenors), options)}
    overnight = [column for column, tenor in tenors.items() if not tenor.number]
    tenors = {column: tenor for column, tenor in tenors.items() if tenor.number}
    if not tenors:
        raise refuse(f"no column holds the rates of a tenor above 0; the columns are {listed(table.names)}")
    report.skip("column", map(table.label, overnight), "a tenor of 0 discounts nothing")
    used = {*dated.columns, *tenors, *overnight}
    table.skip_other_columns(
        used, "not asked for" if options.tenors else "not a tenor of the rates that were read"
    )
    lost = [table.label(column) for column in numeric if column not in used and table.names[column]]
    if lost and not options.tenors:
        report.warn(
            f"These columns of numbers are no tenors of the rates that were read, and were left out: "
            f"{listed(lost)}. The option tenors gives a column its tenor.",
            repeat=False,
        )
    if not options.tenors:
        warn_if_unlike(table, [table.names[column] for column in tenors])
    corner = table.names[dated.columns[0]]
    heading = " ".join(
        re.findall(r"(?i)(?:maturit|tenor|term)\w* ?(?:\(|in )(\w+)", f"{table.title} {corner}")
    )
    heading = corner if key(corner) in ("years", "months", "days") else heading
    months = in_months(list(tenors.values()), options.tenor_unit, heading, report)
    columns = np.array(list(tenors))[np.argsort(months, kind="stable")].tolist()
    months = np.sort(months)
    for place in np.flatnonzero(np.diff(months) == 0)[:1]:
        first, second = (table.label(column) for column in columns[place : place + 2])
        raise refuse(
            f"columns '{first}' and '{second}' are both the {months[place]:g}-month tenor. Keep one, or name "
            "the columns to read with the option tenors"
        )
    return Panel(table, dated.days, columns, months, False, series_evidence(table, columns))


def _tenor_column(dated: Dated, mapped: dict[str, Tenor]) -> int | None:
    """The column that is named for tenors. Failing that, the first that holds them in words or codes."""
    table = dated.table
    others = [column for column in range(min(len(table.names), 200)) if column not in dated.columns]
    if mapped:
        asked = {key(name) for name in mapped}
        return next(
            (each for each in others if asked.intersection(map(key, table.distinct(each)[0][:MOST_KINDS]))),
            None,
        )
    named = [column for column in others if _TENOR_HEADING.fullmatch(table.keys[column])]
    numeric = set(table.numeric_columns())
    for column in dict.fromkeys(named + [each for each in others if each not in numeric]):
        labels = table.distinct(column)[0][:MOST_KINDS]
        if 2 * sum(bool(_named_tenor(label)) and not looks_like_date(label) for label in labels) > len(
            labels
        ):
            return column
    return next(iter(named), None)


def _long(
    dated: Dated,
    tenor_column: int,
    mapped: dict[str, Tenor],
    options: YieldLayoutOptions,
    question: Question,
    wanted: str | None,
) -> Panel:
    table, days = dated.table, dated.days
    by_key = {key(name): tenor for name, tenor in mapped.items()}

    def tenor_of(label: str) -> Tenor | None:
        return by_key.get(key(label)) if mapped else _named_tenor(label)

    labels, codes = table.distinct(tenor_column)
    if missing := [name for name in mapped if key(name) not in map(key, labels)]:
        raise refuse(f"no series is called {quoted(missing[0])}; there are {listed(labels)}", "tenors")
    unknown = np.array([tenor_of(label) is None for label in labels])
    if not mapped and unknown.all() and not re.search("[,;=]", labels[0]):
        raise refuse(
            f"{quoted(labels[0])} names no tenor. Give each series its own, as tenors={labels[0]}=10Y",
            "tenors",
        )
    # The European Central Bank lists its model's parameters among its rates.
    is_spare = unknown & np.array(
        [bool(mapped or re.search(r"(?i)\b(beta|tau)\d\b", label)) for label in labels]
    )
    table.report.skip(
        "series", np.array(labels)[is_spare], "not asked for" if mapped else "a model's parameter"
    )
    table.check((unknown & ~is_spare)[codes], tenor_column, "is not a tenor such as 3M or 10Y")
    table, days = table.where(~is_spare[codes]), days[~is_spare[codes]]
    kept, clues = rows_of_one_kind(
        table,
        list(dict.fromkeys([tenor_column, *kind_columns(table, question, options.column)])),
        question,
        wanted,
    )
    table, days = table.without(~kept, "another kind of rate"), days[kept]

    numeric = table.numeric_columns(*dated.columns, tenor_column)
    likely = [column for column in numeric if _RATE_HEADING.fullmatch(table.keys[column])]
    column = value_column(table, options.column, likely or numeric, "rates")
    table.skip_other_columns([*dated.columns, tenor_column, column], "not the date, the tenor or the rate")
    labels, codes = table.distinct(tenor_column)
    if not mapped:
        warn_if_unlike(table, labels)
    heading = f"{table.names[tenor_column]} {table.unit_labels[tenor_column]}"
    months = in_months(list(filter(None, map(tenor_of, labels))), options.tenor_unit, heading, table.report)[
        codes
    ]
    table.check(~(months <= LONGEST_MONTHS), tenor_column, "is longer than 150 years; check tenor_unit")
    table.check(months == 0, tenor_column, "is not a tenor above 0")
    evidence = table.evidence(column)
    for place, words in clues + stated_in_columns(table):
        evidence = evidence.also(place, words)
    return Panel(table, days, [column], months, True, evidence)
