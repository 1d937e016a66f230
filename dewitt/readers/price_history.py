"""File kind `price-history`: levels or returns by date. Each numeric column is a series."""

import re
from collections import Counter
from typing import Literal

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import Label, Nearness, Question, Source, Table, key, listed, refuse, validated
from dewitt.readers.layer.dates import looks_like_date, month_number
from dewitt.readers.layer.evidence import plain_words
from dewitt.readers.layer.history import DATE_NAMES, HistoryOptions, dated_rows, own_block
from dewitt.readers.layer.missing_codes import without_codes
from dewitt.readers.layer.provenance import stated_currency
from dewitt.readers.layer.rows import first_of_each, pivot
from dewitt.readers.layer.sheet import UNCALCULATED, Sheet, matches
from dewitt.readers.layer.source import HEADER_SEARCH_ROWS, NO_HEADER
from dewitt.readers.layer.table import Days, filled_across
from dewitt.readers.layer.units import Scale, UnclearUnitsError, decimals
from dewitt.tables import PriceHistory
from dewitt.tables.grids import has_any, with_nulls

_DATE_KEYS = {key(name) for name in DATE_NAMES}
_NUMBER = re.compile(r"[-+($€£]*[.,]?\d[\d.,'\s]*(e[-+]?\d+)?[%)€]?", re.IGNORECASE)
_MOST_SERIES = 2000
_NOT_PLAIN = re.compile(
    r"\b(annuali[sz]ed|ytd|year to date|yoy|cumulative returns?|(log|ln) (price|level|index))\b"
)
_FIELD = re.compile(r"open|high|low|(adj(usted)?)?close|last|volume|price|nav")
_RETURN_SCALE = Scale(["decimal", "percent"], -np.inf, np.inf, "returns")
_RETURNS = Question(
    "holds",
    {
        "log-returns": r"(?:log(?:arithmic)?|ln|continuously compounded) ?ret(?:urn)?s?",
        "simple-returns": r"(?:simple|arithmetic) ?ret(?:urn)?s?|(?:percent(?:age)?|pct|%) ?change",
    },
)
_ANY_RETURNS = Question(
    "holds", {"returns": r"(?<!total )(?<!absolute )ret(?:urns?)?(?! (?:index|fund))|renditen?|rendements?"}
)


class PriceHistoryOptions(HistoryOptions):
    """How to read a history of prices or returns."""

    holds: Literal["levels", "log-returns", "simple-returns"] | None = None
    """What the numbers are. Levels are recognised; the two kinds of return cannot be told apart."""
    units: Literal["percent", "decimal"] | None = None
    """How returns are written."""
    columns: Label | None = None
    """The series to read, with commas between their names. By default, every numeric column."""


def _header(sheet: Sheet) -> int | None:
    """Series have any names, so the header is found from the first row that has a date and a number."""
    rows = [sheet.row(row, _MOST_SERIES) for row in range(min(len(sheet), HEADER_SEARCH_ROWS))]
    names = [[cell for cell in cells if any(map(str.isalnum, cell))] for cells in rows]
    start = next((row for row, cells in enumerate(names) if _is_data(cells)), None)
    above = [
        row
        for row in range(len(rows) if start is None else start)
        if not any(map(looks_like_date, names[row]))
    ]
    dated = [row for row in above if len(names[row]) > 1 and not _DATE_KEYS.isdisjoint(map(key, names[row]))]
    if dated:
        return max(reversed(dated), key=lambda row: len(names[row]))
    if start is None:
        return None
    if start == 0:
        return NO_HEADER
    # Of the rows that touch the data, the fullest: under it may stand units, and over it group names.
    touching = [row for row in above[-3:] if sheet.lines[start] - sheet.lines[row] == start - row]
    return max(touching or above[-1:], key=lambda row: len(names[row]), default=None)


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell[:80])) for cell in cells[:20])
    dates = sum(looks_like_date(cell) and not _NUMBER.fullmatch(cell) for cell in cells[:20])
    return numbers + min(dates, 1) > 1 and _DATE_KEYS.isdisjoint(map(key, cells))


def _read(content: bytes, options: PriceHistoryOptions) -> ReadFile[PriceHistory]:
    source = Source(content, options)
    wanted = "a header over a column of dates and one or more columns of numbers"
    rows_found = dated_rows(source.find_table(_header, wanted), options)
    table, dated, days = rows_found
    labelled = (
        table.find("symbol", "ticker", "series", "fund", "name") if len(np.unique(days)) < len(days) else None
    )
    columns = own_block(rows_found, _series_columns(table, dated, labelled, options), options)
    names = _series_names(table, columns)
    if len({month_number(name) for name in names if not name.isdigit()} - {None}) > 5:
        raise refuse("the months run across. Give a row for each month, with its date or its year and month")
    name_of = dict(zip(columns, names, strict=True))
    labels = [] if labelled is None else table.text(labelled)
    table = without_codes(
        table,
        columns,
        lambda row, column: _long_name(labels[row], name_of[column], names) if labels else name_of[column],
    )
    table.note_facts(*columns, currency=options.currency, dated=False)
    if labelled is None:
        _warn_of_currencies(table, name_of)

    holds: str | None = options.holds
    units = None
    if holds in (None, "levels"):
        values = table.matrix(columns)
        holds = holds or _what_it_holds(
            table, columns, values[np.argsort(days, kind="stable")], labelled is None
        )
    if holds != "levels":
        values, units = decimals(table, columns, options.units, _return_units, scale=_RETURN_SCALE)
    elif options.units == "percent":
        raise _RETURNS.refusal("levels have no units", lead="For returns, set")
    if options.holds:
        # Beside levels there may be a column of returns, which is then not used.
        evidence = table.evidence(*columns[: 1 if holds == "levels" else None])
        evidence.within(Nearness.COLUMN if holds == "levels" else Nearness.NOTE).settle(_RETURNS, holds)

    if labelled is None:
        rows = first_of_each(table, days.astype(np.int64), values, lambda row: str(days[row]))
        days, values = days[rows], values[rows]
    else:
        days, names, values = _spread(table, labelled, days, names, values)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise refuse(f"several columns are called '{repeated[0][:60]}'; give each series its own name")
    present = has_any(values)
    if not present.any():
        raise refuse("the file has dates but no values")
    table.report.skip("date", days[~present], "no value")
    days, values = days[present], values[present]
    _warn_of_odd_values(table, holds, days, names, values)
    series = dict(zip(names, with_nulls(values.T), strict=True))
    history = validated(PriceHistory, {"dates": days.tolist(), "series": series, "holds": holds})
    return ReadFile(
        history, table.report.reading(len(days), f"{days[0]} to {days[-1]}; {listed(names)}", units)
    )


def _warn_of_currencies(table: Table, names: dict[int, str]) -> None:
    stated = {name: stated_currency(table.evidence(at).within(Nearness.COLUMN)) for at, name in names.items()}
    if len(currencies := sorted(set(filter(None, stated.values())))) > 1:
        for name in filter(stated.get, stated):
            table.report.warn(
                f"'{name}' is in {stated[name]}, in a file of {listed(currencies)}. Nothing is converted.",
                part=name,
            )


def _series_columns(
    table: Table, dated: list[int], labelled: int | None, options: PriceHistoryOptions
) -> list[int]:
    if options.columns:
        columns = [table.require(name.strip(), option="columns") for name in options.columns.split(",")]
    else:
        columns = table.numeric_columns(*dated, labelled)
        if unvalued := [each for each in columns if matches(table.cells(each), f"{UNCALCULATED}|").all()]:
            columns = [column for column in columns if column not in unvalued] or columns
            table.report.warn(
                f"The formulas of {listed(map(table.label, unvalued))} were never calculated, and are left "
                f"out.",
                repeat=False,
            )
        # A numeric column with no name beside named ones is a row number.
        columns = [
            column for column in columns if table.names[column] or table.descriptions(column)
        ] or columns
    if not 0 < len(columns) <= _MOST_SERIES:
        raise refuse(f"give 1 to {_MOST_SERIES:,} columns of numbers; the columns are {listed(table.names)}")
    table.skip_other_columns(
        [*dated, labelled, *columns], "not asked for" if options.columns else "not a named column of numbers"
    )
    return columns


def _series_names(table: Table, columns: list[int]) -> list[str]:
    """Under a header of two rows, a series is named by its ticker, and by its field if there are several."""
    own = [table.names[column] for column in columns]
    if len(set(own)) < len(own) or not all(own):
        filled = filled_across(table.names)
        for headings in table.heading_rows:
            tickers = [filled[column] for column in columns]
            fields = [headings[column] if column < len(headings) else "" for column in columns]
            if all(tickers + fields) and len(set(zip(tickers, fields, strict=True))) == len(columns):
                if len(set(tickers)) == 1 or any(_FIELD.fullmatch(key(name)) for name in tickers):
                    tickers, fields = fields, tickers
                return [_long_name(*pair, list(set(fields))) for pair in zip(tickers, fields, strict=True)]
    return [name or f"column {column + 1}" for column, name in zip(columns, own, strict=True)]


def _long_name(ticker: str, field: str, fields: list[str]) -> str:
    return f"{ticker} {field}" if len(fields) > 1 else ticker


def _looks_like_returns(series: Array, in_order: bool, ceiling: float) -> bool:
    values = series[~np.isnan(series) & (series != 0)]
    if not len(values) or (values < 0).mean() > 0.1:
        return bool(len(values))
    # A level stays near its last value; a return does not.
    jumps = np.abs(np.diff(np.log(np.abs(values))))
    return bool(in_order and len(jumps) and np.abs(values).max() < ceiling and np.median(jumps) > 0.3)


def _what_it_holds(table: Table, columns: list[int], values: Array, in_order: bool) -> str:
    are_named = all(_RETURNS.found_in(plain_words(table.names[column])) for column in columns)
    evidence = table.evidence(*columns).within(Nearness.TITLE)
    # Words alone do not settle it: an index is often named for its returns.
    said = evidence.said(_ANY_RETURNS) if np.nanmax(np.abs(values), initial=0) < 50 else []
    ceiling = 50 if said else 1
    scattered = sum(_looks_like_returns(series, in_order, ceiling) for series in values.T)
    if not are_named and 2 * scattered <= len(columns):
        table.report.choose("holds", "levels", "the values do not scatter about 0")
        for each in said:
            table.report.warn(
                f"The numbers were read as levels, but {each}. If they are returns, set holds=simple-returns "
                "or holds=log-returns; write a gain of 2% as 0.02, and not as 1.02."
            )
        return "levels"
    if holds := table.evidence(*columns).settle(_RETURNS):
        return holds
    table.report.choose("holds", "returns", "the values scatter about 0")
    table.report.warn(
        "These are returns, and the file does not say of which kind. No calculation takes them until the "
        "file is read with holds=log-returns or holds=simple-returns."
    )
    return "returns"


def _return_units(sizes: Array) -> tuple[str, str]:
    """A month's return can pass 0.25, so the typical size decides, and not the largest alone."""
    typical, largest = np.median(sizes), sizes.max()
    if largest < 0.25 or (typical < 0.1 and largest <= 1):
        return "decimal", f"the typical return is {typical:.2g}"
    if typical > 0.2 and largest > 1:
        return "percent", f"the typical return is {typical:.2g}"
    raise UnclearUnitsError(
        f"returns of typically {typical:.2g}, and up to {largest:.3g}, may be decimals or percent"
    )


def _spread(
    table: Table, labelled: int, days: Days, names: list[str], values: Array
) -> tuple[Days, list[str], Array]:
    """The long form, in which a column says whose each row is."""
    labels, across = table.distinct(labelled)
    if len(labels) * len(names) > _MOST_SERIES:
        raise refuse(f"the file holds more than {_MOST_SERIES:,} series; choose some with where or columns")
    dates, down = np.unique(days, return_inverse=True)
    grids = [
        pivot(table, down, across, series, lambda row: f"{labels[across[row]]} on {days[row]}")
        for series in values.T
    ]
    return (
        dates,
        [_long_name(label, name, names) for name in names for label in labels],
        np.hstack(grids),
    )


def _warn_of_odd_values(table: Table, holds: str, days: Days, names: list[str], values: Array) -> None:
    for name, series in zip(names, values.T, strict=True):
        known = ~np.isnan(series)
        if found := _NOT_PLAIN.search(plain_words(name)):
            table.report.warn(
                f"'{name}' is used as plain {holds.replace('-', ' ')}, though it is called '{found[0]}'.",
                part=name,
            )
        if holds != "levels":
            if known.any() and series[known].min() > 0.5:
                table.report.warn(
                    f"'{name}' is never below 50%: it looks like levels, not returns.", part=name
                )
            for row in np.flatnonzero((series < (-0.95 if holds == "simple-returns" else -3)) | (series > 5))[
                :1
            ]:
                table.report.warn(
                    f"'{name}' has a return of {series[row]:.2%} on {days[row]}: check that it is no code "
                    "for a missing value.",
                    part=name,
                )
        elif "vol" not in key(name) and known.any():
            levels, dates = series[known], days[known]
            if levels.min() <= 0:
                row = (levels <= 0).argmax()
                table.report.warn(
                    f"'{name}' is {levels[row]:g} on {dates[row]}, so it cannot serve as a price.", part=name
                )
                continue
            for row in np.flatnonzero(np.abs(np.diff(np.log(levels))) > np.log(1.9))[:1]:
                table.report.warn(
                    f"'{name}' goes from {levels[row]:g} to {levels[row + 1]:g} on {dates[row + 1]}: "
                    "check for a misprint or a split.",
                    part=name,
                )


read_price_history = FileKind(
    "price-history",
    "Levels or returns of indices and funds, by date.",
    PriceHistoryOptions,
    PriceHistory,
    _read,
)
