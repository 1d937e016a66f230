"""File kind `mortality-table`: XTbML, the Society of Actuaries' CSV export, or plain ages and rates."""

import re
from functools import partial
from typing import Literal
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException
from pydantic import Field, ValidationError

from dewitt.core.errors import InputError
from dewitt.mortality.tables import MortalityTable
from dewitt.mortality.xtbml import SCALE_CONTENT, PublishedTable, parse_xtbml, to_mortality_table
from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.ages import AGE_NAMES, OLDEST, parse_age, read_ages
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import Label, SelectingOptions, Source, Table, key, refuse, validated
from dewitt.readers.layer.rows import first_of_each, select, value_column
from dewitt.readers.layer.sheet import Sheet
from dewitt.readers.layer.source import NO_HEADER, best_row
from dewitt.readers.layer.units import decimals
from dewitt.readers.soa_export import is_export, parse_export

_LONGEST_XML, _MOST_AXES = 10_000_000, 200
_AGE_KEYS = {key(name) for name in AGE_NAMES}
_PROBABILITY = re.compile(r"(1000)?qx?|.*(qx|probab).*")
Holds = Literal["probabilities", "central-rates", "survivors"]


class MortalityTableOptions(SelectingOptions):
    """How to read a mortality table."""

    part: int | None = Field(None, ge=1)
    """Which of several tables that are published together, from 1."""
    column: Label | None = None
    """In a plain table, the column of rates, such as `male`."""
    units: Literal["decimal", "percent", "per-thousand"] | None = None
    """How a plain table writes its rates."""
    holds: Holds | None = None
    """What a plain table's column is: death probabilities q, central death rates m, or survivors l."""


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
    for age in table.outlying_ages:
        source.report.warn(f"The rate at age {age} is far from its neighbours': check it for a misprint.")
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
    for option in ("column", "units", "holds", "where"):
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
        raise refuse(f"the table cannot be used: {cause}", "part" if "part" in cause else "file") from None


def _header(sheet: Sheet) -> int | None:
    def score(cells: list[str]) -> int:
        names = [key(cell) for cell in cells if cell]
        return len(names) if len(names) > 1 and not _AGE_KEYS.isdisjoint(names) else 0

    if (row := best_row(sheet, score)) is not None:
        return row
    ages = [parse_age(sheet.row(row, 1)[0]) for row in range(min(len(sheet), 3))]
    is_bare = len(ages) == 3 and ages[0] is not None and ages[1:] == [ages[0] + 1, ages[0] + 2]
    return NO_HEADER if is_bare and sheet.lengths[0] == 2 else None


def _plain(source: Source, options: MortalityTableOptions) -> tuple[MortalityTable, str]:
    table = select(
        source.find_table(_header, "a header with an age and a rate, such as age,qx"), options.where
    )
    table.require_whole_rows()
    age_column = table.find(*AGE_NAMES) or 0
    numeric = table.numeric_columns(age_column, table.find("year"))
    likely = [column for column in numeric if _PROBABILITY.fullmatch(table.keys[column])]
    column = value_column(table, options.column, likely or numeric, "rates")
    table.skip_other_columns([age_column, column], "not the age or the rate")
    ages, _ = read_ages(table, age_column)
    rates, units = _probabilities(table, column, ages, options)
    rows = first_of_each(table, ages, rates, lambda row: f"age {ages[row]}")
    known = rows[~np.isnan(rates[rows])]
    if not len(known):
        raise refuse(f"column '{table.label(column)}' holds no rates")
    table.report.skip(
        "age", [age for age in ages[rows] if not ages[known[0]] <= age <= ages[known[-1]]], "no rate"
    )
    for place in np.flatnonzero(np.diff(ages[known]) > 1)[:1]:
        row = known[place]
        raise refuse(
            f"there is no rate for age {ages[row] + 1}, after line {table.lines[row]}; give every single age"
        )
    fields = {"name": table.title.partition("\n")[0][:500] or None, "first_age": int(ages[known[0]])}
    return validated(MortalityTable, {**fields, "rates": rates[known].tolist()}), units


def _probabilities(
    table: Table, column: int, ages: Integers, options: MortalityTableOptions
) -> tuple[Array, str]:
    name = table.keys[column]
    if options.holds is None and re.fullmatch(r"px?|[de]x|deaths|exposures?|.*improvement.*", name):
        raise refuse(f"column '{table.label(column)}' does not hold death probabilities by its name", "holds")
    by_name = (
        "survivors"
        if re.fullmatch("lx?|survivors", name)
        else "central-rates"
        if re.fullmatch("mx?|mux?", name)
        else None
    )
    holds = options.holds or by_name or "probabilities"
    table.report.choose(
        "holds", holds, "as given" if options.holds else "by the column's name" if by_name else ""
    )
    if holds == "survivors":
        alive = table.numbers(column)
        by_age = np.full(OLDEST + 2, np.nan)
        by_age[ages] = alive
        table.check(
            (by_age[ages + 1] > alive) | (alive < 0), column, "is below 0 or below the next age's survivors"
        )
        return 1 - by_age[ages + 1] / np.where(alive > 0, alive, np.nan), "lives"
    written = table.parse([column], small=True).values[:, 0]
    rule = partial(_units, working_ages=written[(ages >= 5) & (ages <= 60)], central=holds == "central-rates")
    values, units = decimals(table, [column], options.units, rule)
    rates = values[:, 0]
    table.check(
        (rates < 0) | (rates > (1 if holds == "probabilities" else 10)),
        column,
        f"as {units} is not a death rate",
    )
    return (rates if holds == "probabilities" else -np.expm1(-rates)), units


def _units(sizes: Array, working_ages: Array, central: bool) -> tuple[str, str]:
    largest = sizes.max()
    is_light = not len(working_ages) or (working_ages > 0.05).mean() < 0.5
    if largest <= (10 if central else 1) and is_light and not (working_ages > 0.3).any():
        return "decimal", "the rates are of that size"
    if largest == 100:
        return "percent", "the rates end at 100"
    if 100 < largest <= 1000 and np.median(sizes) > 0.1:
        return "per-thousand", "the rates pass 100"
    raise refuse(
        f"rates of up to {largest:g} at these ages may be decimals, percent or per thousand, "
        "or hold a misprint. Set units=decimal, units=percent or units=per-thousand",
        "units",
    )


read_mortality_table = FileKind(
    "mortality-table",
    "Yearly death probabilities: XTbML, the Society of Actuaries' CSV, or a plain table.",
    MortalityTableOptions,
    MortalityTable,
    _read,
)
