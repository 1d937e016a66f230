"""Where a file keeps its deaths, exposures or rates: in a long table, or in a matrix of ages and years."""

import re
from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.ages import AGE_NAMES, is_open, parse_age, read_ages
from dewitt.readers.books.units import amount_scales
from dewitt.readers.layer import (
    Table,
    key,
    listed,
    refuse,
)
from dewitt.readers.layer.evidence import plain_words
from dewitt.readers.layer.missing_codes import without_codes
from dewitt.readers.layer.numerals import whole_label
from dewitt.readers.layer.rows import first_of_each, pivot

_YEAR_NAMES = (
    "year",
    "years",
    "calendar year",
    "period",
    "time period",
    "jahr",
    "année",
    "año",
    "anno",
    "jaar",
)
_AGE_KEYS, _YEAR_KEYS = ({key(name) for name in names} for names in (AGE_NAMES, _YEAR_NAMES))
_SEXES = {
    "female": "females?|women|f",
    "male": "males?|men|m",
    "total": "total|both(sexes)?|all|persons|t|insgesamt|ensemble",
}
_QUANTITIES = {
    "rates": "(central)?(death|mortality)?rates?|mxt?",
    "probabilities": "qx?t?|(death|mortality)probabilit(y|ies)|probabilit(y|ies)of(death|dying)",
    "deaths": "deaths?|dxt?",
    "exposures": "(central)?exposures?(torisk)?|ext|personyears|midyearpopulation",
}
_UNIT_WORDS = re.compile(
    r"(?i)per[ _]?(cent|mille|thousand|1[\d, ]+)|\b(in )?(thousands|millions)\b|\b000s\b"
)
_EARLIEST, _LATEST = 1600, 2300
UNSTATED_RATES = (
    "The file does not say what its rates are, and they were taken as central death rates m. If they are "
    "death probabilities q, set holds=probabilities."
)
# Keyed by quantity and sex. The quantity is None until it is known.
Grids = dict[tuple[str | None, str], Array]


class Cells(NamedTuple):
    ages: Integers
    years: Integers
    last_age_is_open: bool
    grids: Grids


def find_cells(table: Table, holds: str | None, amounts_in: str | None) -> Cells:
    age_column, year_column = table.find(*AGE_NAMES), table.find(*_YEAR_NAMES)
    if age_column is not None and year_column is not None:
        return _long(table, age_column, year_column, holds, amounts_in)
    return _matrix(table, age_column if year_column is None else year_column, amounts_in)


def _parse_year(label: str) -> int | None:
    year = whole_label(label.lower().removeprefix("x").removeprefix("y"))
    return year if year and _EARLIEST <= year <= _LATEST else None


def _read_years(table: Table, column: int) -> Integers:
    labels, codes = table.distinct(column)
    years = np.array([_parse_year(label) or 0 for label in labels])[codes]
    table.check(years == 0, column, "is not a single calendar year")
    return years


def header_score(cells: list[str]) -> float:
    keys = {key(cell) for cell in cells}
    if keys & _AGE_KEYS and keys & _YEAR_KEYS:
        return 1e6
    for parse in (_parse_year, parse_age):
        labels = sorted(label for label in map(parse, cells) if label is not None)
        steps = np.diff(labels)
        if (
            len(labels) > 1
            and len(list(filter(None, cells))) <= len(labels) + 3
            and (steps == 1).mean() > 0.5
        ):
            return 1  # the first such row, since a row of small counts may look the same
    return 0


def _named(words: dict[str, str], text: str) -> str | None:
    return next((name for name, pattern in words.items() if re.fullmatch(pattern, text)), None)


def _amounts(table: Table, columns: list[int], counts: list[int], amounts_in: str | None) -> Array:
    """The columns that may be `counts`, and no rates, may be in thousands."""
    # A fit tells of the missing cells that it meets.
    values = without_codes(table, columns, lambda row, column: "missing cells").matrix(columns)
    table.check(values < 0, columns, "is below 0")
    if np.isnan(values).all():
        raise refuse("the file has ages and years but no numbers")
    scales = amount_scales(table, counts, amounts_in)
    return values * [scales.get(column, 1.0) for column in columns]


def _long(
    table: Table, age_column: int, year_column: int, holds: str | None, amounts_in: str | None
) -> Cells:
    ages, last_is_open = read_ages(table, age_column)
    years = _read_years(table, year_column)
    sex_column = table.find("sex", "gender", "geschlecht", "sexe", "sexo", "sesso", "geslacht")
    row_sexes = np.full(len(table), "unstated")
    if sex_column is not None:
        labels, codes = table.distinct(sex_column)
        row_sexes = np.array([_named(_SEXES, key(plain_words(label))) or "" for label in labels])[codes]
        table.check(row_sexes == "", sex_column, "is not female, male or total")
    numeric = table.numeric_columns(age_column, year_column, sex_column)
    meanings = _meanings(table, numeric, holds)
    quantities = {quantity for quantity, _ in meanings.values()}
    if quantities <= {"deaths", "exposures"} and (left := [at for at in numeric if at not in meanings]):
        table.report.warn(
            f"These columns of numbers were left out: {listed(map(table.label, left))}. Those that are read "
            "are called deaths or exposure, which is the years lived at that age.",
            repeat=False,
        )
    if any(re.fullmatch("(mortality)?rates?", table.keys[at]) for at in meanings) and holds is None:
        table.report.warn(UNSTATED_RATES)
    table.skip_other_columns(
        [age_column, year_column, sex_column, *meanings], "not deaths, exposures or rates"
    )
    counts = [at for at, (quantity, _) in meanings.items() if quantity not in ("rates", "probabilities")]
    values = _amounts(table, list(meanings), counts, amounts_in)
    in_title = "the title says" in table.report.choices.get("amounts_in", "")
    if in_title and quantities >= {"deaths", "exposures"}:
        table.report.warn(
            "The title's unit was applied to both deaths and exposures. See the option amounts_in."
        )
    (all_ages, down), (all_years, across) = (np.unique(axis, return_inverse=True) for axis in (ages, years))
    grids: Grids = {}
    for row_sex in dict.fromkeys(row_sexes.tolist()):
        rows = np.flatnonzero(row_sexes == row_sex)
        places = [f"age {age} in {year}" for age, year in zip(ages[rows], years[rows], strict=True)]
        for series, (quantity, sex) in zip(values[rows].T, meanings.values(), strict=True):
            part = pivot(table.where(rows), down[rows], across[rows], series, places.__getitem__)
            grid = grids[quantity, sex or row_sex] = np.full((len(all_ages), len(all_years)), np.nan)
            grid[: part.shape[0], : part.shape[1]] = part
    if absent := len(all_ages) * len(all_years) - len(np.unique(down * len(all_years) + across)):
        table.report.warn(
            f"{absent:,} pairs of age and year have no row, and are missing: is the file cut short?",
            repeat=False,
        )
    return Cells(all_ages, all_years, last_is_open, grids)


def _meanings(
    table: Table, columns: list[int], holds: str | None
) -> dict[int, tuple[str | None, str | None]]:
    """The quantity and the sex that each column's name gives, as in `Male` or `Deaths (female)`."""
    meanings = {}
    for column in columns:
        name = table.label(column) if table.names[column] else ""
        words = re.findall(r"[a-z]+", _UNIT_WORDS.sub("", plain_words(name)))
        sexes = [_named(_SEXES, word) for word in words]
        rest = "".join(word for word, sex in zip(words, sexes, strict=True) if not sex)
        quantity, sex = _named(_QUANTITIES, rest), next(filter(None, sexes), None)
        if re.fullmatch(r"m\W*x(\W*t)?\W*", table.names[column], re.IGNORECASE):
            quantity, sex = "rates", None
        if holds == "probabilities" and re.fullmatch("(mortality|death)?rates?", rest):
            quantity = holds
        # In a life table, dx is the deaths of an imaginary cohort.
        own = table.keys[column]
        is_commuted = own in ("dx", "mx") and "nx" in table.keys and name[0].isupper()
        is_derived = is_commuted or (own == "dx" and "lx" in table.keys)
        if is_commuted and own == "mx":
            table.report.warn(
                f"Beside N(x), {name} is a commutation function, and was left out.", repeat=False
            )
        if (quantity or (sex and not rest)) and not is_derived:
            meanings[column] = (quantity, sex)
    named = {quantity for quantity, _ in meanings.values()}
    if named >= {"rates", "probabilities"}:
        spare = "rates" if holds == "probabilities" else "probabilities"
        meanings = {column: meaning for column, meaning in meanings.items() if meaning[0] != spare}
    if not meanings and len(columns) == 1:
        meanings[columns[0]] = (None, None)
    if not meanings or len(set(meanings.values())) < len(meanings):
        raise refuse(
            "name each column of numbers once as deaths, exposure, mx or qx, or as female, male or total; "
            f"the columns are {listed(table.names, 20)}"
        )
    return meanings


def _matrix(table: Table, named: int | None, amounts_in: str | None) -> Cells:
    years_across = any(map(_parse_year, table.names))
    labels = {
        column: label
        for column, name in enumerate(table.names)
        if (label := (_parse_year if years_across else parse_age)(name)) is not None
    }
    others = [
        column
        for column in range(len(table.names))
        if column not in labels and not table.missing(column).all()
    ]
    if not labels or not others:
        raise refuse(f"found no column of {'ages' if years_across else 'years'} beside the matrix")
    side = (
        named
        if named is not None
        else next((column for column in others if not table.names[column]), others[0])
    )
    table.skip_other_columns([side, *labels], f"the name is not {'a year' if years_across else 'an age'}")
    columns = sorted(labels, key=labels.__getitem__)
    across = np.array([labels[column] for column in columns])
    for place in np.flatnonzero(np.diff(across) == 0)[:1]:
        raise refuse(f"the header has {across[place]} twice")
    if years_across:
        down, last_is_open = read_ages(table, side)
    else:
        down, last_is_open = (
            _read_years(table, side),
            is_open(table.names[columns[-1]]),
        )
    values = _amounts(table, columns, columns, amounts_in)
    rows = first_of_each(table, down, values, lambda row: f"{'age' if years_across else 'year'} {down[row]}")
    if years_across:
        return Cells(down[rows], across, last_is_open, {(None, "unstated"): values[rows]})
    return Cells(across, down[rows], last_is_open, {(None, "unstated"): values[rows].T})
