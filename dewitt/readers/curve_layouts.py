"""Where a file keeps a curve: down a column of maturities, or in one dated row of a history."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np

from dewitt.core.conventions import DAYS_PER_YEAR
from dewitt.core.schema import Date
from dewitt.curves.tabulated import MOST_PILLARS
from dewitt.numerics.arrays import Array
from dewitt.readers.layer import Evidence, Label, Nearness, Source, Table, key, refuse
from dewitt.readers.layer.dates import looks_like_date
from dewitt.readers.layer.evidence import plain_words
from dewitt.readers.layer.missing_codes import without_codes
from dewitt.readers.layer.provenance import stated_currency, stated_date
from dewitt.readers.layer.rows import first_of_each, select, value_column
from dewitt.readers.layer.series_codes import known_series
from dewitt.readers.layer.sheet import Sheet
from dewitt.readers.layer.source import HEADER_SEARCH_ROWS, NO_HEADER, best_row
from dewitt.readers.layer.table import Days, today
from dewitt.readers.layer.tenors import (
    Tenor,
    column_in_months,
    in_months,
    other_words,
    parse_tenor,
    tenor_within,
)
from dewitt.readers.rate_words import HOLDS, NO_RATES
from dewitt.readers.yield_layouts import (
    YieldLayoutOptions,
    find_header,
    find_panel,
)
from dewitt.readers.yield_series import kind_columns, rows_of_one_kind, series_evidence, stated_in_columns
from dewitt.tables.histories import tenor_part

Holds = Literal["zero-rates", "par-yields", "discount-factors"]
_UNIT = r"([ie]n)?(years?|months?|days?|yrs?|[ym]|jahren?|monaten?|années|años|anni|jaren)?"
_END = re.compile(f"(to|end){_UNIT}")
# In order of preference.
_MATURITY_HEADINGS = (
    f"(tenor|maturity|term|timetomaturity|(rest)?laufzeit|maturit[ée]|échéance|plazo|scadenza|looptijd){_UNIT}",
    f"(years?|months?|days|t|time|pillar|horizon|duration|period){_UNIT}",
    _END.pattern,
    "(maturity|end|pillar)date",
    "(payment)?date",
)
_OWN_DATE = re.compile(
    r"(asof|asat|valuation|curve|reference|quote|trade|observation|close)?date|asof|asat|timeperiod"
)
_CODE = re.compile("[A-Za-z]{3}")


class CurveLayoutOptions(YieldLayoutOptions):
    """Which curve of a file to read."""

    country: Label | None = None
    """In EIOPA's workbook, the country, by name or code."""
    currency: Label | None = None
    """The currency, such as `EUR`. It chooses the curve in EIOPA's workbook, or a column that is so named."""
    column: Label | None = None
    """The column of rates or discount factors."""
    holds: Holds | None = None
    """What that column is. Par yields and swap rates are converted to zero rates."""
    valuation_date: Date | None = None
    """The curve's date. It chooses among several, and is time 0 where maturities are dates."""


class CurveCells(NamedTuple):
    table: Table
    columns: list[int]
    evidence: Evidence
    # From the cells' values, and whether they are discount factors, to rising years and the value at each.
    points: Callable[[Array, bool], tuple[Array, Array]]


def find_cells(source: Source, options: CurveLayoutOptions) -> CurveCells:
    def header_of(sheet: Sheet) -> int | None:
        row = find_header(sheet)
        if row is not None and _is_history(sheet, row, options):
            return row
        header = _header(sheet)
        is_across = header is None and row is not None and len(_bare_tenors(sheet.row(row))) > 1
        return row if is_across else header

    wanted = "a header with a maturity, and a rate or a discount factor"
    table = source.find_table(header_of, wanted, about=HOLDS)
    if table.header != NO_HEADER and _is_history(table.sheet, table.header, options):
        return _dated_row(table, options)
    table = select(table, options.where)
    if "currency" in table.keys and _currency(options) in table.text(table.keys.index("currency")):
        table = select(table, f"#{table.keys.index('currency') + 1}={_currency(options)}")
    return _undated_row(table, options) or _column(table, options)


def _is_history(sheet: Sheet, header: int, options: CurveLayoutOptions) -> bool:
    """Whether the dates down the sheet are those of curves. Beside `3M Euribor` they may be maturities."""
    names = sheet.row(header)
    below = [sheet.row(row, 50) for row in range(header + 1, min(len(sheet), header + HEADER_SEARCH_ROWS))]
    # Under a header that says so, a spreadsheet's day numbers are dates.
    named = [at for at, name in enumerate(names[:50]) if key(name) in ("date", "timeperiod")]
    dated = [
        cells
        for cells in below
        if any(map(looks_like_date, cells))
        or any(re.fullmatch(r"\d{5}", cells[at]) for at in named if at < len(cells))
    ]
    if not dated or any(map(looks_like_date, names)):
        return False
    if options.tenors or any(map(known_series, names[:200] + dated[-1])):
        return True
    side = _maturity_column([key(name) for name in names])
    if (
        side is not None
        and key(names[side]) != "date"
        and not any(looks_like_date(cells[side]) for cells in dated if side < len(cells))
    ):
        return False
    if side is not None and re.fullmatch("(maturity|end|pillar|payment)(date)?", key(names[side])):
        return False
    # The tenors may stand in a row of metadata, or within each row's description.
    described = [cell for cells in below[: below.index(dated[0])] for cell in cells]
    if any(map(tenor_within, described)) or any(tenor_within(cell) and len(cell) > 15 for cell in dated[0]):
        return side is None or key(names[side]) == "date"
    tenors = [name for name in names if parse_tenor(name) or tenor_within(name)]
    is_bare = any(name[0].isdigit() and len(key(name).strip("0123456789")) < 7 for name in tenors)
    is_titled = any(re.search("(?i)maturity|yield", name) for name in tenors)
    return is_bare or is_titled or (len(tenors) > 1 and not (options.column or options.currency))


def _currency(options: CurveLayoutOptions) -> str | None:
    code = (options.currency or "").strip()
    return code.upper() if _CODE.fullmatch(code) else None


def _chosen_day(days: Days, given: date | None) -> date:
    known = np.unique(days)
    if given is None and len(known) > 1:
        raise refuse(
            f"the file has curves of {len(known):,} dates, from {known[0]} to {known[-1]}. "
            f"Choose one, as valuation_date={known[-1]}",
            "valuation_date",
        )
    if given is not None and len(known) > 1 and np.datetime64(given) not in known:
        nearest = known[max(int(np.searchsorted(known, np.datetime64(given))) - 1, 0)]
        raise refuse(
            f"the file has no curve of {given}. Choose another day, as valuation_date={nearest}",
            "valuation_date",
        )
    return given if given and len(known) > 1 else known[0].item()


def _dated_row(table: Table, options: CurveLayoutOptions) -> CurveCells:
    panel = find_panel(table, options, HOLDS, options.holds)
    table = panel.table
    if options.column and not panel.is_long:
        raise refuse(
            "each column is a tenor here, and valuation_date chooses the curve; leave this out", "column"
        )

    def points(values: Array, are_factors: bool) -> tuple[Array, Array]:
        days, months, grid = panel.arranged(values)
        present = ~np.isnan(grid)
        if not present.any():
            raise refuse("the file has dates but no rates")
        day = table.report.date = _chosen_day(days[present.any(axis=1)], options.valuation_date)
        table.report.choose(
            "valuation_date", day, "as given" if day == options.valuation_date else "the only one"
        )
        table.note_facts(
            *panel.columns, currency=_currency(options), day=options.valuation_date, evidence=panel.evidence
        )
        row = int(np.searchsorted(days, np.datetime64(day)))
        table.report.skip("tenor", (f"{each:g}M" for each in months[~present[row]]), "no value on that date")
        # What was missing on other dates is nothing to this curve.
        parts = [None, *map(tenor_part, months[~present[row]].tolist())]
        table.report.doubts = {None: [text for part in parts for text in table.report.doubts.get(part, [])]}
        return months[present[row]] / 12, grid[row, present[row]]

    return CurveCells(table, panel.columns, panel.evidence, points)


def _bare_tenors(names: list[str]) -> dict[int, Tenor]:
    named = {at: parse_tenor(name) for at, name in enumerate(names) if not other_words(name)}
    return {at: tenor for at, tenor in named.items() if tenor and tenor.unit}


def _undated_row(table: Table, options: CurveLayoutOptions) -> CurveCells | None:
    """Tenors across, over one row of rates."""
    tenors, label = _bare_tenors(table.names), table.cell(0, 0)
    if len(tenors) < 2 or (0 not in tenors and (parse_tenor(label) or looks_like_date(label))):
        return None
    kept, clues = rows_of_one_kind(table, [0] * (0 not in tenors), HOLDS, options.holds)
    table = without_codes(table.without(~kept, "another kind of rate"), list(tenors), are_interest_rates=True)
    if len(table) > 1:
        how = f"Choose one, as where=#1={table.cell(0, 0)}"
        raise refuse(f"the tenors run across, over {len(table):,} curves. {how}", "where")
    columns = [at for at in tenors if not table.missing(at)[0]]
    if not columns:
        raise refuse("the file has tenors but no rates")
    table.skip_other_columns(columns, "not a tenor with a value")
    evidence = series_evidence(table, columns)
    for place, words in clues:
        evidence = evidence.also(place, words)
    table.note_facts(*columns, currency=_currency(options), day=options.valuation_date, evidence=evidence)
    years = in_months([tenors[at] for at in columns], None, "", table.report) / 12
    order = np.argsort(years)
    return CurveCells(table, columns, evidence, lambda values, _: (years[order], values[0, order]))


def _column(table: Table, options: CurveLayoutOptions) -> CurveCells:
    table.require_whole_rows()
    side = _maturity_column(table.keys) or 0
    table = _of_one_date(table, side, options)
    kept, clues = rows_of_one_kind(table, kind_columns(table, HOLDS, options.column), HOLDS, options.holds)
    table = table.without(~kept, "another kind of rate")
    column = _value_column(table, side, options)
    table.skip_other_columns([side, column], "not the maturity or the column read")
    table = without_codes(table, [column], are_interest_rates=True)
    table = table.without(table.missing(column), "no value")
    if not 0 < len(table) <= MOST_PILLARS:
        raise refuse(
            f"column '{table.label(column)}' has {len(table):,} values; a curve takes 1 to {MOST_PILLARS:,}"
        )
    evidence = table.evidence(column)
    for place, words in clues + stated_in_columns(table):
        evidence = evidence.also(place, words)
    if any(re.fullmatch(f"(from|start){_UNIT}", name) for name in table.keys) and _END.fullmatch(
        table.keys[side]
    ):
        evidence = evidence.also("a start and an end for each rate", "forward", Nearness.TITLE)
    table.note_facts(column, currency=_currency(options), day=options.valuation_date, evidence=evidence)

    def points(values: Array, are_factors: bool) -> tuple[Array, Array]:
        years = _years(table, side, values[:, 0] if are_factors else None, options)
        places = np.unique(years, return_inverse=True)[1]
        rows = first_of_each(
            table, places, values[:, 0], lambda row: f"the maturity '{table.cell(row, side)}'"
        )
        return years[rows], values[rows, 0]

    return CurveCells(table, [column], evidence, points)


def _of_one_date(table: Table, side: int, options: CurveLayoutOptions) -> Table:
    """Beside the maturities may stand each curve's date. A date that changes with them is a maturity too."""
    for column, name in enumerate(table.keys):
        if column != side and _OWN_DATE.fullmatch(name) and len(table) > 1:
            labels = table.distinct(column)[0]
            is_repeated = len(table.distinct(side)[0]) < len(table) and len(labels) < len(table)
            if len(labels) == 1 and options.date_order is None:
                table.report.date = stated_date(Evidence([], table.report).also("a column", labels[0]))
            elif (len(labels) == 1 or is_repeated) and all(map(looks_like_date, labels[:100])):
                (days,) = table.dates([column], options.date_order, history=True)
                table.check(np.isnat(days), column, "stands where a date should")
                day = table.report.date = _chosen_day(days, options.valuation_date)
                table.report.choose("valuation_date", day)
                return table.where(days == np.datetime64(day))
    return table


def _value_column(table: Table, side: int, options: CurveLayoutOptions) -> int:
    numeric = [column for column in table.numeric_columns(side) if "date" not in table.keys[column]]
    # A column that is named for the curve but empty must not give way to some other.
    empty = [each for each, name in enumerate(table.names[:200]) if name and table.missing(each).all()]
    named = options.column or options.country
    if named or not options.currency:
        candidates = numeric
    elif table.find(options.currency) is not None or not _currency(options):
        named, candidates = options.currency, numeric
    else:
        candidates = [each for each in numeric if stated_currency(table.evidence(each)) == _currency(options)]
        candidates = candidates or numeric
    if options.valuation_date and not named:
        candidates = [
            each for each in candidates if stated_date(table.evidence(each)) == options.valuation_date
        ] or candidates
    return value_column(
        table, named, [] if named else _likeliest(table, candidates, empty, options.holds), "curve"
    )


def _likeliest(table: Table, numeric: list[int], empty: list[int], holds: Holds | None) -> list[int]:
    """Discount factors come first, since they need no convention."""
    kinds = {}
    for column in numeric + empty:
        own = table.evidence(column).within(Nearness.COLUMN)
        said = own.said(HOLDS)
        is_other = NO_RATES.found_in(plain_words(table.names[column]))
        kinds[column] = "other" if is_other else said[0].answer if len(said) == 1 else None
    for columns in (numeric, empty):
        for kind in [holds] if holds else ["discount-factors", "zero-rates", "par-yields"]:
            if named := [column for column in columns if kinds[column] == kind]:
                return named
    plain = [column for column in numeric if kinds[column] is None] or numeric
    return [column for column in plain if re.search("rate|yield", table.keys[column])] or plain


def _maturity_column(keys: list[str]) -> int | None:
    named = (
        column
        for heading in _MATURITY_HEADINGS
        for column, name in enumerate(keys)
        if re.fullmatch(heading, name)
    )
    return next(named, None)


def _header(sheet: Sheet) -> int | None:
    def score(cells: list[str]) -> int:
        keys = [key(cell) for cell in cells if cell]
        is_header = (
            len(keys) > 1 and _maturity_column(keys) is not None and not any(map(looks_like_date, cells))
        )
        return len(keys) if is_header else 0

    if (row := best_row(sheet, score)) is not None:
        return row
    # With no known name, the table starts at the first row with a tenor and a number.
    for row in range(min(len(sheet), 20)):
        first, *others = sheet.row(row, 50)
        if parse_tenor(first) and others and re.fullmatch(r"[-+]?[\d.,]+ ?%?", others[0]):
            return row - 1 if row else NO_HEADER
    return None


def _years(table: Table, side: int, factors: Array | None, options: CurveLayoutOptions) -> Array:
    if "date" not in table.keys[side] and not looks_like_date(table.cell(0, side)):
        # Regulators publish a rate for every year up to 120 or 150.
        return column_in_months(table, side, options.tenor_unit, most_years=150) / 12
    latest = today() + timedelta(80 * DAYS_PER_YEAR)
    (days,) = table.dates([side], options.date_order, latest=latest)
    table.check(np.isnat(days), side, "stands where a maturity should")
    start = _start(table, days.tolist(), factors, options.valuation_date)
    table.check(days < np.datetime64(start), side, f"is before the valuation date, {start}")
    return (days - np.datetime64(start)).astype(np.float64) / DAYS_PER_YEAR


def _start(table: Table, days: list[date], factors: Array | None, given: date | None) -> date:
    implied = None if factors is None else _date_of_unit_factor(days, factors)
    dated = table.report.date
    if given:
        start, grounds = given, "as given"
    elif implied and (dated is None or 0 <= (implied - dated).days <= 7):
        start, grounds = implied, "the discount factors start from 1 on that day"
    elif dated:
        start, grounds = dated, "the file is so dated"
    else:
        example = min(days).replace(day=1) - timedelta(1)
        raise refuse(
            f"the maturities are dates, so give the curve's own, as valuation_date={example}",
            "valuation_date",
        )
    if implied and implied != start:
        table.report.warn(
            f"The discount factors seem to start from 1 on {implied}, and were counted from {start}."
        )
    table.report.choose("valuation_date", start, grounds)
    table.report.date = dated or start
    return start


def _date_of_unit_factor(days: list[date], factors: Array) -> date | None:
    """Vendors discount to the settlement day, a little after the day of the quotes."""
    (first, near), (second, far), *_ = [
        *sorted(zip(days, np.log(factors).tolist(), strict=True)),
        (date.max, 0.0),
    ]
    if near == 0:
        return first
    if not 0 < (second - first).days <= 31 or near == far:
        return None
    back = near * (second - first).days / (far - near)
    return first - timedelta(round(back)) if 0.8 < back < 7.2 and abs(back - round(back)) < 0.2 else None
