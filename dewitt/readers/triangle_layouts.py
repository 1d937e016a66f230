"""Where a claims file, long or wide, has its origins, ages and amounts."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from dewitt.core.errors import InputError
from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.layer import Table, key, listed, refuse
from dewitt.readers.layer.dates import Parts, Unordered, spelling
from dewitt.readers.layer.numerals import whole_label
from dewitt.readers.layer.rows import is_identifier, several_tables, value_column
from dewitt.readers.layer.table import today
from dewitt.tables.triangle import MAX_PERIODS

AgeForm = Literal["lags", "months", "calendar-years"]
# Each in order of preference.
_ORIGIN_HEADINGS = (
    r"(origin|accident|acc|underwriting|uw|policy|occurrence|loss|report|incurral)(year|yr|period|date)?|ay|uwy|uy",
    "year|cohort|anfalljahr|schadenjahr",
)
_AGE_HEADINGS = (
    r"(development|dev)?(lag|age|months?)(in)?(months|years)?|delay|maturity",
    r"(development|dev)(year|yr|period|date)?|dy|abwicklungsjahr",
    r"(calendar|valuation|evaluation|payment)(year|yr|period|date)?|cy",
)
_NUMBERED = re.compile(
    r"(?:[a-z_ ]{0,20}[a-z_ .])?(\d{1,4})(?:[.,]0+)? ?(m|mo|mos|mths|months?|y|yrs?|years?)?"
)


class Amounts(NamedTuple):
    """One entry for each row of the file and column of amounts."""

    origins: Integers  # rows by 1
    ages: Integers  # development years from 1
    values: Array


def _named(keys: list[str], headings: tuple[str, ...]) -> list[int]:
    return [column for heading in headings for column, name in enumerate(keys) if re.fullmatch(heading, name)]


def _label(text: str) -> tuple[int, tuple[int, int] | None] | None:
    """A year, a lag or a count of months, and where it is written as a date, its day and month."""
    found_date = spelling(text)
    if (number := whole_label(text)) is not None:
        return number, None
    if not isinstance(found_date, Parts) and (found := _NUMBERED.fullmatch(text.lower()[:60])):
        return int(found[1]), None
    if isinstance(found_date, Unordered):
        day = Parts(found_date.third, 1, 1).resolve(today())
        return (day.year, (found_date.first, found_date.second)) if day else None
    if isinstance(found_date, Parts) and (day := found_date.resolve(today())):
        return day.year, (day.day, day.month)
    return None


def _age_columns(names: list[str]) -> dict[int, int]:
    return {column: label[0] for column, label in enumerate(map(_label, names)) if label}


def header_score(cells: list[str]) -> float:
    keys = [key(cell) for cell in cells]
    ages = sorted(_age_columns(cells).values())
    steps = np.diff(ages)
    if len(ages) > 1 and len(ages) < len(cells) and steps.min() > 0 and np.median(steps) in (1, 3, 6, 12):
        return 2 if len(ages) > 2 or _named(keys, _ORIGIN_HEADINGS) else 1
    return (
        2
        if sum(map(bool, keys)) > 2 and _named(keys, _ORIGIN_HEADINGS) and _named(keys, _AGE_HEADINGS)
        else 0
    )


def is_wide(table: Table) -> bool:
    return len(_age_columns(table.names)) > 1 and not (
        _named(table.keys, _ORIGIN_HEADINGS) and _named(table.keys, _AGE_HEADINGS)
    )


def repeated_headers(table: Table) -> Integers:
    """In the wide form, the lines on which another triangle starts: they have the ages, and no origin."""
    below = replace(table, rows=np.arange(table.rows[0], len(table.sheet)))
    ages = _age_columns(table.names)
    for column, name in enumerate(table.names):
        if len(below):
            texts, codes = below.distinct(column)
            fits = [text == name if column in ages else _label(text) is None for text in texts]
            below = below.where(np.array(fits)[codes])
    return below.lines


def _years_of(table: Table, column: int, noun: str) -> Integers:
    texts, codes = table.distinct(column)
    labels = [_label(text) for text in texts]
    table.check(np.array([label is None for label in labels])[codes], column, f"is not {noun}")
    _require_yearly(texts, [label for label in labels if label])
    return np.array([label[0] for label in labels if label])[codes]


def _require_yearly(texts: list[str], labels: list[tuple[int, tuple[int, int] | None]]) -> None:
    if len({day for _, day in labels}) > 1:
        raise refuse(f"{listed(texts, 4)} are not whole years apart, and only yearly triangles are read")


def _warn_if_mid_year(table: Table, age: str) -> None:
    label = _label(age)
    if label and label[1] and set(label[1]) not in ({12, 31}, {1}):
        table.report.warn(f"Development is dated like {age}, not at a year's end. Only the year was used.")


def wide_amounts(table: Table, form: AgeForm | None) -> Amounts:
    ages = _age_columns(table.names)
    names = [table.names[column] for column in ages]
    _require_yearly(names, [label for label in map(_label, names) if label])
    if len(set(ages.values())) < len(ages):
        raise refuse("the header has an age twice; give one triangle, with each age once")
    others = [
        column for column in range(len(table.names)) if column not in ages and not table.missing(column).all()
    ]
    unnamed = [column for column in others if not table.names[column] or _is_corner(table.names[column])]
    sides = (
        _named(table.keys, _ORIGIN_HEADINGS)
        or unnamed
        or [column for column in others if _label(table.cell(0, column))]
        or others
    )
    if not sides:
        raise refuse("found no column of origin years beside the ages")
    table.skip_other_columns([sides[0], *ages], "the name is not an age")
    origins = _years_of(table, sides[0], "an origin year")[:, None]
    _warn_if_mid_year(table, names[0])
    labels = np.broadcast_to(list(ages.values()), (len(table), len(ages)))
    return Amounts(origins, _lags(table, origins, labels, " ".join(names), form), table.matrix(list(ages)))


def _is_corner(name: str) -> bool:
    return bool(re.search(r"[\\/]", name))


def long_amounts(table: Table, form: AgeForm | None, column: str | None) -> Amounts:
    origin_columns, age_columns = _named(table.keys, _ORIGIN_HEADINGS), _named(table.keys, _AGE_HEADINGS)
    if not origin_columns or not age_columns:
        raise refuse(f"name one column origin and one development; the columns are {listed(table.names, 20)}")
    origins = _years_of(table, origin_columns[0], "an origin year")[:, None]
    labels = _years_of(table, age_columns[0], "a development age")[:, None]
    _warn_if_mid_year(table, table.cell(0, age_columns[0]))
    numeric = [] if column else table.numeric_columns(*origin_columns, *age_columns)
    numeric = [each for each in numeric if not is_identifier(table, each)]
    plain = [each for each in numeric if table.keys[each] in ("value", "values", "amount")]
    try:
        amounts = value_column(table, column, plain or numeric, "amounts")
    except InputError as error:
        choice = several_tables(table, (origins * 10_000 + labels)[:, 0])
        raise InputError(*error.faults, *(choice.faults if choice else ())) from None
    table.skip_other_columns([origin_columns[0], age_columns[0], amounts], "not the origin, age or amount")
    return Amounts(
        origins, _lags(table, origins, labels, table.names[age_columns[0]], form), table.matrix([amounts])
    )


def _lags(table: Table, origins: Integers, labels: Integers, heading: str, form: AgeForm | None) -> Integers:
    distinct = np.unique(labels)
    steps = np.diff(distinct)
    grounds = "as given" if form else f"they run from {distinct[0]} to {distinct[-1]}"
    if form is None:
        is_in_months = (
            distinct[0] == 12 or (len(steps) and steps.min() > 1) or re.search(r"(?i)month|\d ?m\b", heading)
        )
        form = "calendar-years" if distinct[0] >= 1600 else "months" if is_in_months else "lags"
    if form == "calendar-years":
        if origins.min() < 1600:
            raise refuse(
                "the ages are calendar years, but the origins are not; give the origins as years", "ages"
            )
        lags = labels - origins + 1
    elif form == "months":
        if (steps % 12).any() or distinct[0] == 0:
            raise refuse(
                f"the ages {listed(distinct, 5)} are not development years in months. Only yearly "
                "triangles are read: keep ages 12, 24, 36 and so on, or set ages=lags if these count years",
                "ages",
            )
        if distinct[0] % 12:
            table.report.warn(
                f"The first age is {distinct[0]} months, so the triangle is not as of a year's end. "
                "Each age was counted as its whole development year, and the last origin may be incomplete."
            )
        lags = (labels + 11) // 12
    else:
        lags = labels + int(distinct[0] == 0)
    if lags.max() > MAX_PERIODS or lags.min() < -MAX_PERIODS:
        raise refuse(
            f"read as {form}, the ages {listed(distinct, 5)} span more than {MAX_PERIODS} years", "ages"
        )
    table.report.choose("ages", form, grounds)
    return lags
