"""File kind `swaption-volatilities`: a matrix of expiries by tenors, or one quote a row."""

import re
from datetime import date
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from dewitt.core.schema import Date
from dewitt.numerics.arrays import Array
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import (
    Label,
    MoneyOptions,
    Nearness,
    Question,
    SelectingOptions,
    Source,
    Table,
    dates,
    key,
    listed,
    refuse,
    validated,
)
from dewitt.readers.layer.evidence import Evidence
from dewitt.readers.layer.numerals import divided
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.rows import first_of_each, select, value_column
from dewitt.readers.layer.sheet import Mask, Sheet
from dewitt.readers.layer.source import best_row
from dewitt.readers.layer.tenors import TenorUnit, column_in_months, in_months, parse_tenor
from dewitt.readers.layer.units import DIVISORS, RateUnits, named_units
from dewitt.readers.quote_columns import DAY_OF_QUOTES, column_like
from dewitt.readers.swaption_conventions import (
    CONVENTION,
    Convention,
    Meaning,
    meaning_of,
    named_convention,
    shift_size,
    table_shift,
)
from dewitt.readers.swaption_labels import expiries_and_tenors, header_over_labels, is_labelled, label_column
from dewitt.readers.swaption_strikes import Strikes, strike_label
from dewitt.tables import SwaptionVolatilities
from dewitt.tables.grids import with_nulls
from dewitt.tables.swaptions import HIGHEST_VOLATILITY, LARGEST_SHIFT, Shift

_UNIT = r"(in)?(years?|months?|yrs?|[ym])?"
_EXPIRY = re.compile(rf"((option)?(expiry|expiration|maturity)|option(tenor|term)?){_UNIT}")
_TENOR = re.compile(rf"((swap|underlying)?(tenor|term|length)|swap(maturity)?|underlying|tail){_UNIT}")
_STRIKE = re.compile(
    r"((relative|absolute)?strike(rate|offset|spread)?|(atm)?offset|moneyness|spread)(in)?(bps?|pct)?"
)
_SHIFT = re.compile(r"((black|lognormal|vol|sln)?shift(size)?|displacement)(in)?(bps?|pct)?")
_SWAPS, _OPTIONS = r"(swap )?tenors?|swaps?( lengths?)?", r"(option )?expir\w+|options?( \w+)?"
_ROWS = Question(
    "rows",
    {
        rows: rf"({down}) (down|in (the )?rows|by row)|rows?\W+(are )?({down})"
        rf"|({across}) (across|in (the )?columns)|columns?\W+(are )?({across})"
        for rows, down, across in (("expiries", _OPTIONS, _SWAPS), ("tenors", _SWAPS, _OPTIONS))
    },
)
_SMILE = Question("smile", {"volatilities": "outright", "differences": r"vol\w* (spreads?|differences?)"})
# Words on what the numbers are may stand in a column of their own.
_DESCRIBING = re.compile(r"(vol(atility)?|quote)?(type|convention|model|basis)|units?")
_MOST_QUOTES = 10_000


def _with_unit(shift: Any) -> Any:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(%|bps?)", shift.strip()) if isinstance(shift, str) else None
    return shift_size(float(found[1]), found[2]) if found else shift


def _check_strike(text: str) -> str:
    if strike_label(text) is None:
        raise ValueError(f"{quoted(text)} is not a strike such as ATM, 2.5% or ATM-50bp")
    return text


class SwaptionVolatilitiesOptions(SelectingOptions, MoneyOptions):
    """How to read swaption volatilities."""

    convention: Convention | None = None
    """Black (lognormal) or normal (Bachelier) volatilities."""
    shift: Annotated[Shift, BeforeValidator(_with_unit)] | None = None
    """Of shifted lognormal volatilities, such as `0.02` or `2%`."""
    units: RateUnits | None = None
    """How the volatilities are written."""
    period: Literal["year", "day"] | None = None
    """What the volatilities are for. Daily ones are multiplied by the root of 252."""
    rows: Literal["expiries", "tenors"] | None = None
    """What the rows of a matrix are. By default, expiries."""
    tenor_unit: TenorUnit | None = None
    """What an expiry or a tenor counts that is a bare number."""
    column: Label | None = None
    """In the long form, the column of volatilities."""
    strike: Annotated[Label, AfterValidator(_check_strike)] | None = None
    """Of every quote, where no column gives it: `ATM`, a rate such as `2.5%`, or a distance such as
    `ATM-50bp`."""
    strikes: Literal["fixed-rates", "offsets"] | None = None
    """Whether the file's strikes are the swaps' fixed rates, or their distances above the money."""
    strike_units: RateUnits | None = None
    """How strikes are written."""
    smile: Literal["volatilities", "differences"] | None = None
    """Whether columns of strikes hold volatilities, or differences from the volatility at the money."""
    valuation_date: Date | None = None
    """The day of the quotes, if the file does not say. A fit to a curve of another day warns."""


class _Layout(NamedTuple):
    columns: list[int]  # of volatilities
    places: Array  # [row, column]: expiry, tenor, fixed rate and offset
    at_the_money: int | None = None  # among columns of strikes


def _long_axes(keys: list[str]) -> tuple[int, int] | None:
    expiry, tenor = (
        next((column for column, name in enumerate(keys) if heading.fullmatch(name)), None)
        for heading in (_EXPIRY, _TENOR)
    )
    # Bare numbers beside an expiry and a tenor are strikes.
    has_tenors = any(found and found.unit for found in map(parse_tenor, keys))
    return None if expiry is None or tenor is None or has_tenors else (expiry, tenor)


def _header_score(cells: list[str]) -> float:
    filled = [cell for cell in cells if cell]
    if len(filled) > 2 and _long_axes([key(cell) for cell in cells]):
        return 1e6
    tenors = [tenor for tenor in map(parse_tenor, filled) if tenor]
    labelled = sum(tenor.unit is not None for tenor in tenors)
    if labelled > 1 or (labelled == len(tenors) == 1 and len(cells) == 2):
        return labelled + 1
    return len(tenors) > 1 and all(tenor.number % 1 == 0 for tenor in tenors) and not labelled


def _header(sheet: Sheet) -> int | None:
    best, over_labels = best_row(sheet, _header_score), header_over_labels(sheet)
    is_plain = best is not None and _header_score(sheet.row(best)) > 1 and not is_labelled(sheet, best)
    return best if is_plain or over_labels is None else over_labels


def _read(content: bytes, options: SwaptionVolatilitiesOptions) -> ReadFile[SwaptionVolatilities]:
    source = Source(content, options)
    wanted = (
        "a header of swap tenors such as 1Y and 5Y over rows of expiries, or expiry, tenor and volatility"
    )
    table = select(source.find_table(_header, wanted), options.where)
    table.require_whole_rows()
    strike, shift = (column_like(table, heading) for heading in (_STRIKE, _SHIFT))
    label = None if _header_score(table.names) > 1 else label_column(table)
    if axes := _long_axes(table.keys) or (None if label is None else (label, label)):
        layout = _long(table, *axes, strike, shift, options)
    else:
        layout = _matrix(table, strike, shift, options)
    evidence = _evidence(table, layout.columns, is_matrix=not axes)
    convention, volatilities, units = _volatilities(table, layout, evidence, shift, options)
    fields: dict[str, Any] = {"convention": convention}
    shifts = np.full(len(table), np.nan)
    if convention == "normal" and options.shift:
        raise refuse("only Black volatilities have a shift. Set convention=black, or leave this out", "shift")
    if convention == "black" and shift is not None and not table.missing(shift).all():
        shifts = _shifts(table, shift, options.shift)
    if convention == "black" and np.isnan(shifts).all():
        sheets = [name for name in source.sheet_names if re.fullmatch("shifts?", key(name))]
        fields["shift"] = table_shift(evidence, options.shift, sheets)
    elif len(np.unique(shifts)) == 1 and shifts[0] > 0:
        fields["shift"], shifts = shifts[0], np.full(len(table), np.nan)
    quotes, span = _quotes(table, layout, volatilities, shifts, "this swaption" if axes else "this label")
    table.note_facts(
        *layout.columns, currency=options.currency, day=options.valuation_date or _day_of_rows(table)
    )
    surface = validated(SwaptionVolatilities, fields | {"quotes": quotes})
    return ReadFile(surface, table.report.reading(len(quotes), span, units))


def _evidence(table: Table, columns: list[int], is_matrix: bool) -> Evidence:
    evidence = table.evidence(*columns).also("the corner", table.names[0] * is_matrix, Nearness.TITLE)
    for column, name in enumerate(table.keys):
        if _DESCRIBING.fullmatch(name):
            words = table.distinct(column)[0][:20]
            if len(Evidence([], table.report).also("", "\n".join(words)).said(CONVENTION)) > 1:
                offers = " or ".join(f"where={table.names[column]}={word}" for word in words[:4])
                raise refuse(f"the rows hold several kinds of quote. Choose one, as {offers}", "where")
            evidence = evidence.also(f"the column {quoted(table.names[column])}", "\n".join(words))
    return evidence


def _day_of_rows(table: Table) -> date | None:
    column = column_like(table, DAY_OF_QUOTES)
    texts = [] if column is None else table.distinct(column)[0]
    if len(texts) > 1:
        table.report.warn(
            f"The quotes are of {len(texts)} days, and are used as if of one: {listed(texts, 4)}."
        )
    spelt = dates.spelling(texts[0]) if len(texts) == 1 else None
    return spelt.resolve(date.max) if isinstance(spelt, dates.Parts) else None


def _volatilities(
    table: Table, layout: _Layout, evidence: Evidence, shift: int | None, options: SwaptionVolatilitiesOptions
) -> Meaning:
    has_shift = bool(options.shift) or (shift is not None and bool((table.numbers(shift) > 0).any()))
    given = options.convention, options.units, options.period
    middle = layout.at_the_money
    if middle is None:
        meaning = meaning_of(table, layout.columns, evidence, given, has_shift)
        values = meaning.volatilities
    else:
        meaning = meaning_of(table, [*layout.columns, middle], evidence, given, has_shift, middle)
        is_away = np.array(layout.columns) != middle
        values = _with_smile(
            meaning.volatilities[:, :-1], meaning.volatilities[:, -1:], is_away, evidence, options.smile
        )
    table.check(
        values <= 0, layout.columns, "is not a volatility above 0; leave the cell empty if there is no quote"
    )
    table.check(
        values > HIGHEST_VOLATILITY[meaning.convention],
        layout.columns,
        f"as {meaning.units} is too high for a {meaning.convention} volatility; check convention and units",
    )
    return meaning._replace(volatilities=values)


def _with_smile(values: Array, middle: Array, is_away: Mask, evidence: Evidence, given: str | None) -> Array:
    """Many screens show a smile as differences from the volatility at the money."""
    shares = (values[:, is_away] / np.maximum(middle, 1e-12)).ravel()
    shares = shares[~np.isnan(shares)]
    smile = evidence.settle(_SMILE, given)
    if smile is None and len(shares):
        least = np.quantile(shares, 0.25)
        if 0.2 < least < 0.5:
            raise _SMILE.refusal(f"many quotes away from the money are about {least:.0%} of those at it")
        smile = "volatilities" if least >= 0.5 else "differences"
        evidence.report.choose("smile", smile, "by their size beside those at the money")
    return np.where(is_away, values + middle, values) if smile == "differences" else values


def _shifts(table: Table, column: int, given: float | None) -> Array:
    values, wrong, percent = table.parse([column], small=True)
    table.check(wrong | ~(values >= 0), column, "is not a shift; write 0 where there is none")
    largest = float(values[~percent].max(initial=0))
    named = named_units(table.names[column])
    divisor = DIVISORS[named] if named else round(largest / shift_size(largest, None)) if largest else 1
    shifts = divided(values, np.where(percent, 100.0, divisor))[:, 0]
    table.check(shifts > LARGEST_SHIFT, column, "is too large for a shift")
    if given is None:
        table.report.choose("shift", listed(f"{each:g}" for each in np.unique(shifts)), "a column gives it")
        return shifts
    if not np.allclose(shifts, given):
        table.report.warn(
            f"The file was read with shift={given:g}, but its column {quoted(table.label(column))} differs."
        )
    return np.full(len(table), np.nan)


def _quotes(
    table: Table, layout: _Layout, volatilities: Array, shifts: Array, noun: str
) -> tuple[list[dict[str, Any]], str]:
    """In order of expiry, tenor and strike, with what they span."""
    keys = np.unique(np.nan_to_num(layout.places[:, 0], nan=9.0), axis=0, return_inverse=True)[1].ravel()
    rows = first_of_each(table, keys, np.column_stack([volatilities, shifts]), lambda row: noun)
    is_quoted = ~np.isnan(volatilities[rows])
    if not 0 < is_quoted.sum() <= _MOST_QUOTES:
        raise refuse(f"the file has {is_quoted.sum():,} volatilities; give 1 to {_MOST_QUOTES:,}")
    shifts = np.broadcast_to(shifts[rows, None], is_quoted.shape)
    quotes = np.column_stack(
        [layout.places[rows][is_quoted], volatilities[rows][is_quoted], shifts[is_quoted]]
    )
    expiries, tenors, rates, offsets = quotes.T[:4]
    for tenor in tenors[tenors % 1 != 0][:1]:
        raise refuse(
            f"a swap tenor of {tenor:g} months is not a whole number of months; check the option rows"
        )
    span = f"expiries {expiries.min():g} to {expiries.max():g} months; "
    span += f"tenors {tenors.min():g} to {tenors.max():g} months"
    span += f"; {(~is_quoted).sum():,} without a quote" if not is_quoted.all() else ""
    if len(np.unique(offsets)) == 1 and not np.isnan(offsets[0]):
        table.report.warn(
            f"No quote is at the money: each strike is {1e4 * offsets[0]:+g} basis points from it.",
            repeat=False,
        )
    fields = ("expiry_months", "tenor_months", "strike", "strike_offset", "volatility", "shift")
    ordered = quotes[np.lexsort([np.nan_to_num(offsets), rates, tenors, expiries])]
    return [dict(zip(fields, quote, strict=True)) for quote in with_nulls(ordered)], span


def _places(expiries: Array, tenors: Array, strikes: Array) -> Array:
    return np.stack(np.broadcast_arrays(expiries, tenors, strikes[..., 0], strikes[..., 1]), axis=-1)


def _strikes_by_row(
    table: Table, strike: int | None, columns: list[int], options: SwaptionVolatilitiesOptions
) -> Array:
    strikes = Strikes(table, options.strikes, options.strike_units)
    if strike is None:
        return strikes.of_whole_table(options.strike, *columns)[:, None]
    if options.strike:
        raise refuse(f"the column {quoted(table.label(strike))} gives the strikes; leave this out", "strike")
    return strikes.of_column(strike)[:, None]


def _long(
    table: Table,
    expiry: int,
    tenor: int,
    strike: int | None,
    shift: int | None,
    options: SwaptionVolatilitiesOptions,
) -> _Layout:
    """One column of volatilities, or one for each strike."""
    numeric = table.numeric_columns(expiry, tenor, strike, shift)
    labels = {
        column: label for column in numeric if (label := strike_label(_without_noun(table.names[column])))
    }
    named = [column for column in numeric if re.search("vol|sigma|black|normal", table.keys[column])]
    if (
        options.column is None
        and len(labels) > 1
        and set(named) <= labels.keys()
        and len(set(labels.values())) > 1
    ):
        columns = list(labels)
    else:
        fitting = [column for column in named if named_convention(table, column) == options.convention]
        candidates = (options.convention and fitting) or named or list(labels) or numeric
        columns = [value_column(table, options.column, candidates, "volatilities")]
    table.skip_other_columns(
        [expiry, tenor, strike, shift, *columns], "not the expiry, tenor, strike or volatility"
    )
    expiries, tenors = expiries_and_tenors(table, expiry, tenor, options.tenor_unit)
    if len(columns) == 1 and (columns[0] not in labels or strike is not None or options.strike):
        return _Layout(columns, _places(expiries, tenors, _strikes_by_row(table, strike, columns, options)))
    # The other columns' names show what one column's name means.
    every = Strikes(table, options.strikes, options.strike_units).of_labels(list(labels.values()))
    strikes = every[[list(labels).index(column) for column in columns]]
    middle = next((column for column, own in zip(labels, every, strict=True) if np.isnan(own).all()), None)
    return _Layout(columns, _places(expiries, tenors, strikes[None]), middle if len(labels) > 1 else None)


def _without_noun(name: str) -> str:
    return re.sub(r"(?i)[ _]*(black|(log-?)?normal|implied|vol(atility)?|strike|k ?=)[ _]*", "", name)


def _matrix(
    table: Table, strike: int | None, shift: int | None, options: SwaptionVolatilitiesOptions
) -> _Layout:
    labels = {column: tenor for column, tenor in enumerate(map(parse_tenor, table.names)) if tenor}
    others = [column for column in range(len(table.names)) if column not in (*labels, strike, shift)]
    side = next((column for column in others if parse_tenor(table.cell(0, column))), None)
    if side is None or not labels:
        raise refuse(f"found no column of expiries beside tenors; the columns are {listed(table.names)}")
    table.skip_other_columns([side, strike, shift, *labels], "the name is not a tenor")
    if dropped := table.numeric_columns(side, strike, shift, *labels):
        table.report.warn(
            f"Numbers under {listed(quoted(table.label(at)) for at in dropped)} were left out, because that "
            "is no tenor."
        )
    down = column_in_months(table, side, options.tenor_unit)
    across = in_months(list(labels.values()), options.tenor_unit, table.names[side], table.report)
    if len(np.unique(across)) < len(across):
        raise refuse("two columns have the same tenor; keep one")
    is_usual = _rows_are_expiries(table, side, across.min() < 12 <= down.min(), options.rows)
    axes = (down[:, None], across) if is_usual else (across, down[:, None])
    return _Layout(list(labels), _places(*axes, _strikes_by_row(table, strike, [side, *labels], options)))


def _rows_are_expiries(table: Table, side: int, columns_are_shorter: bool, given: str | None) -> bool:
    corner, evidence = table.names[side].lower(), table.evidence()
    over_columns = key(table.title.rpartition("\n")[2])
    if re.search(r"(tenor|swap).*[\\/].*(expir|option)", corner) or (
        _TENOR.fullmatch(key(corner)) and _EXPIRY.fullmatch(over_columns)
    ):
        evidence = evidence.also("the corner", "tenors down")
    rows = evidence.settle(_ROWS, given)
    if rows is None and columns_are_shorter and not re.search("expir|option", corner):
        raise _ROWS.refusal("only the columns start below a year, as expiries do", ["tenors", "expiries"])
    if rows is None:
        table.report.choose("rows", "expiries", "as the market writes them")
    return bool(rows != "tenors")


read_swaption_volatilities = FileKind(
    "swaption-volatilities",
    "Black or normal swaption volatilities: a matrix, or one quote a row.",
    SwaptionVolatilitiesOptions,
    SwaptionVolatilities,
    _read,
)
