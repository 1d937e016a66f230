"""File kind `mortality-table`: XTbML, the Society of Actuaries' CSV export, or plain ages and rates."""

import re
from dataclasses import replace
from typing import get_args
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException
from pydantic import Field, ValidationError

from dewitt.core.errors import InputError
from dewitt.mortality.oddities import doubts_by_age, doubts_by_description
from dewitt.mortality.tables import MortalityTable
from dewitt.mortality.xtbml import SCALE_CONTENT, PublishedTable, parse_xtbml, to_mortality_table
from dewitt.readers.ages import AGE_NAMES, OLDEST, parse_age, read_ages
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import Label, Nearness, SelectingOptions, Source, Table, key, refuse, validated
from dewitt.readers.layer.missing_codes import without_codes
from dewitt.readers.layer.provenance import stated_source
from dewitt.readers.layer.rows import first_of_each, select, value_column
from dewitt.readers.layer.sheet import Sheet
from dewitt.readers.layer.source import NO_HEADER, best_row
from dewitt.readers.life_table_columns import Holds, Units, death_probabilities, named_as
from dewitt.readers.select_table import SelectRows, rows_are, select_columns, select_fields
from dewitt.readers.soa_export import is_export, parse_export

_LONGEST_XML, _MOST_AXES = 10_000_000, 200
_AGE_KEYS = [key(name) for name in (*AGE_NAMES, "issue age", "entry age", "age at entry", "age at issue")]
# Below this age, a group such as "85 and over" holds too many years of life to pass for one.
_OLDEST_OPEN_GROUP = 110


class MortalityTableOptions(SelectingOptions):
    """How to read a mortality table."""

    part: int | None = Field(None, ge=1)
    """Which of several tables that are published together, from 1."""
    column: Label | None = None
    """In a plain table, the column of rates, such as `male`, `Females qx` or `#3`."""
    units: Units | None = None
    """How a plain table writes its rates."""
    holds: Holds | None = None
    """What a plain table's column is: death probabilities q, central death rates m, survivors l, or yearly
    survival probabilities p."""
    select_rows: SelectRows | None = None
    """In a plain table with a column for each year since selection, which age labels a row."""


def _read(content: bytes, options: MortalityTableOptions) -> ReadFile[MortalityTable]:
    source = Source(content, options)
    units = "decimal"
    if not source.is_workbook and source.text.lstrip().startswith("<"):
        source.report.choose("format", "XTbML")
        table = _from_published(*_parse_xml(source.text), options)
    elif exports := [sheet for sheet in source.sheets() if is_export(sheet)]:
        if len(exports) > 1:
            raise refuse(f"several sheets hold a table; choose one, as sheet={exports[0].name}", "sheet")
        source.report.choose("format", "the Society of Actuaries' export")
        table = _from_published(*parse_export(exports[0], options.decimal_mark, source.report), options)
    else:
        table, units = _plain(source, options)
    for doubt in table.facts.doubts if table.facts else ():
        source.report.warn(doubt)
    for age in table.outlying_ages:
        source.report.warn(
            f"The rate at age {age} is far from its neighbours': check it for a misprint.", part=str(age)
        )
    for age, doubt in doubts_by_age(table).items():
        source.report.warn(doubt, part=str(age))
    table = table.model_copy(update={"facts": None})
    span = f"ages {table.first_age} to {table.last_age}"
    if select_rates := table.select_rates:
        last = select_rates.first_age + len(select_rates.rates) - 1
        span += (
            f"; {len(select_rates.rates[0])} select years for entry ages {select_rates.first_age} to {last}"
        )
    return ReadFile(table, source.report.reading(len(table.rates), span, units))


def _parse_xml(text: str) -> tuple[PublishedTable, str]:
    if not re.search(r"<XTbML\b", text[:100_000]):
        raise refuse("this is a web page or XML, but not XTbML. Give XTbML, CSV or an Excel workbook")
    if len(text) > _LONGEST_XML or text.count("<AxisDef") > _MOST_AXES:
        raise refuse(
            f"the XML is over {_LONGEST_XML:,} characters or {_MOST_AXES} axes, which no table needs"
        )
    identity = re.search(r"<TableIdentity>\s*(\d{1,9})\s*<", text)
    try:
        return parse_xtbml(text.lstrip()), identity[1] if identity else ""
    except DefusedXmlException:
        raise refuse("the XML declares entities, which are not accepted; remove its DOCTYPE") from None
    except ParseError as error:
        raise refuse(f"the XML is damaged or cut short: {error}") from None
    except (ValueError, KeyError, OverflowError) as error:
        raise refuse(
            f"an age or a rate in the XML is missing or is not a number: {str(error)[:120]}"
        ) from None


def _from_published(
    published: PublishedTable, identity: str, options: MortalityTableOptions
) -> MortalityTable:
    for option in ("column", "units", "holds", "where", "select_rows"):
        if getattr(options, option) is not None and (option, options.units) != ("units", "decimal"):
            raise refuse("this is for plain tables, and the file describes itself; leave it out", option)
    if published.content == SCALE_CONTENT:
        use = f'"soa:{identity[:9]}", which is built in' if identity else "its rates written out"
        raise refuse(
            f"'{published.name[:100]}' is an improvement scale, not a mortality table, and needs no upload. "
            f"In the request's mortality, set `improvement` to {use}, and `base_year`"
        )
    for grid in published.grids:
        if any(len(place) != len(grid.axes) for place in grid.values):
            raise refuse("the table's values do not have the axes that it declares")
        is_by_age = grid.axes == ("age",) or grid.is_select
        if is_by_age and any(not 0 <= each <= OLDEST + 20 for place in grid.values for each in place):
            raise refuse(f"the table has an age or a duration outside 0 to {OLDEST}")
    try:
        return to_mortality_table(published, options.part)
    except ValidationError as error:
        raise refuse(f"the table cannot be used: {InputError.from_validation(error, {}).faults[0]}") from None
    except (ValueError, LookupError, ArithmeticError, TypeError) as error:
        cause = str(error) if type(error) is ValueError else "its ages and rates do not fit together"
        how = ". Choose one, as part=1" if "name a part" in cause else ""
        raise refuse(
            f"the table cannot be used: {cause}{how}", "part" if "part" in cause else "file"
        ) from None


def _header(sheet: Sheet) -> int | None:
    def score(cells: list[str]) -> int:
        names = [key(cell) for cell in cells if cell]
        return len(names) if len(names) > 1 and any(name in _AGE_KEYS for name in names) else 0

    if (row := best_row(sheet, score)) is not None:
        return row
    ages = [parse_age(sheet.row(row, 1)[0]) for row in range(min(len(sheet), 3))]
    is_bare = len(ages) == 3 and ages[0] is not None and ages[1:] == [ages[0] + 1, ages[0] + 2]
    return NO_HEADER if is_bare and sheet.lengths[0] == 2 else None


def _one_block(table: Table, options: MortalityTableOptions) -> Table:
    """A table may stand under another, with the same header. One that goes on over a page has new ages."""
    sheet, first = table.sheet, table.cell(0, 0)
    for row in (np.flatnonzero(np.diff(table.rows) > 1)[:1000] + 1).tolist():
        between = range(int(table.rows[row - 1]) + 1, int(table.rows[row]))
        headers = [each for each in between if table.names[0] and sheet.row(each, 1) == table.names[:1]]
        if headers and table.cell(row, 0) == first:
            if options.header_line is None:
                lines = sheet.lines[[table.header, headers[0]]]
                raise refuse(
                    "the file holds several tables, one under another. Set "
                    f"header_line={lines[0]} or header_line={lines[1]}",
                    "header_line",
                )
            return replace(table, notes="").without(np.arange(len(table)) >= row, "another table")
    return table


def _plain(source: Source, options: MortalityTableOptions) -> tuple[MortalityTable, str]:
    table = source.find_table(_header, "a header with an age and a rate, such as age,qx")
    table = select(_one_block(table, options), options.where)
    table.require_whole_rows()
    # Continental tables call a woman's age y.
    names = [*_AGE_KEYS, *["y"] * ("x" in table.keys)]
    age_columns = [column for column, name in enumerate(table.keys) if name in names] or [0]
    if len(age_columns) == 1:
        read_ages(table, age_columns[0])  # no choice of column would mend them
    years = [column for column, name in enumerate(table.keys) if name == "year"]
    numeric = table.numeric_columns(*age_columns, *years)
    columns = _rate_columns(table, numeric, options)
    age_column = _age_column(table, age_columns, columns[0])
    rows_hold = rows_are(table, age_column, options.select_rows) if len(columns) > 1 else None
    table.skip_other_columns([age_column, *columns], "not the age or the rate")
    table.report.source = stated_source(table.evidence())
    own_words = table.evidence(*columns).within(Nearness.COLUMN).clues
    # A title may speak of several blocks, of which this is one.
    title = table.title if len(numeric) == len(columns) else ""
    for doubt in doubts_by_description(" ".join([title, *(clue.text for clue in own_words)])):
        table.report.warn(doubt)
    if len(age_columns) > 1:
        table = table.without(table.missing(age_column) & table.missing(columns[-1]), "of another block")
    table = without_codes(table, columns)
    ages, last_is_open = read_ages(table, age_column)
    for other in age_columns:
        if parse_age(table.cell(0, other)) == ages.max() + 1:
            table.report.warn(
                f"The table seems to go on from age {ages.max() + 1} in column #{other + 1}, which was left "
                "out. Move those rows under the others."
            )
    rates, units = death_probabilities(table, columns, ages, options.holds, options.units)
    rows = first_of_each(table, ages, rates, lambda row: f"age {ages[row]}")
    last = rows[-1]
    if last_is_open and ages[last] < _OLDEST_OPEN_GROUP and rates[last, -1] < 1:
        table.report.warn(
            f"The rate of the open group '{table.cell(last, age_column)}' was taken as that of age "
            f"{ages[last]} alone, which overstates it and the closure that follows.",
            part=str(ages[last]),
        )
    known = rows[~np.isnan(rates[rows, -1])]
    if not len(known):
        raise refuse(f"column '{table.label(columns[-1])}' holds no rates")
    if rates[known[-1], -1] == 0 and ages[known[-1]] >= 30:
        table.report.warn(
            f"The rate at the last age, {ages[known[-1]]}, is 0, so nobody dies at it or for long after. If "
            "0 stands for no value, leave it blank."
        )
    outside = [age for age in ages[rows] if not ages[known[0]] <= age <= ages[known[-1]]]
    table.report.skip("age", outside, "no ultimate rate" if rows_hold else "no rate")
    for spanned in (known, rows) if rows_hold else (known,):
        for row in spanned[:-1][np.diff(ages[spanned]) > 1][:1]:
            raise refuse(
                f"there is no rate for age {ages[row] + 1}, after line {table.lines[row]}; give every "
                f"single age"
            )
    fields = {"name": table.title.partition("\n")[0][:500] or None, "rates": rates[known, -1].tolist()}
    first_age = int(ages[known[0]])
    if rows_hold:
        start, select_rates = select_fields(int(ages[rows[0]]), rates[rows], rows_hold)
        first_age += start - int(ages[rows[0]])
        table.report.choose("ultimate rates", f"the column {table.label(columns[-1])}")
        return validated(
            MortalityTable, {**fields, "first_age": first_age, "select_rates": select_rates}
        ), units
    return validated(MortalityTable, {**fields, "first_age": first_age}), units


def _rate_columns(table: Table, numeric: list[int], options: MortalityTableOptions) -> list[int]:
    """One column, or a select table's, with the ultimate rates last."""
    selects = select_columns(table, numeric)
    if selects and options.column is None:
        return selects
    if options.select_rows:
        raise refuse(
            "this is for a table with a column for each year since selection, read whole; leave it out",
            "select_rows",
        )
    kinds = {column: named_as(table, column) for column in numeric[:500]}
    wanted = [options.holds] if options.holds else [*get_args(Holds), None]
    likely = next(filter(None, ([each for each in kinds if kinds[each] == kind] for kind in wanted)), numeric)
    # A column that does not say what it is may be the very one.
    if not options.holds and kinds.get(likely[0] if likely else -1) != "probabilities":
        likely = sorted({*likely, *(each for each in kinds if kinds[each] is None)})
    column = value_column(table, options.column, likely, "rates")
    if column in selects:
        table.report.warn(
            f"Column '{table.label(column)}' is one of a select table's, and was read alone, by the ages of "
            f"its rows. To read them all, leave out the option column."
        )
    return [column]


def _age_column(table: Table, age_columns: list[int], rates: int) -> int:
    """Each of several blocks has its own ages, at its left."""
    before = [column for column in age_columns if column < rates]
    return before[-1] if before else age_columns[0]


read_mortality_table = FileKind(
    "mortality-table",
    "Yearly death probabilities: XTbML, the Society of Actuaries' CSV, or a plain table.",
    MortalityTableOptions,
    MortalityTable,
    _read,
)
