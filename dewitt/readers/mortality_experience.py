"""File kind `mortality-experience`: Human Mortality Database files, other long tables, and matrices."""

import re
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pyarrow.compute as pc

from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.ages import AGE_NAMES, is_open, parse_age, read_ages
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import (
    Evidence,
    Question,
    SelectingOptions,
    Source,
    Table,
    key,
    listed,
    refuse,
    validated,
)
from dewitt.readers.layer.missing_codes import without_codes
from dewitt.readers.layer.numerals import divided, whole_label
from dewitt.readers.layer.provenance import stated_source
from dewitt.readers.layer.rows import first_of_each, pivot, select
from dewitt.readers.layer.sheet import mask
from dewitt.readers.layer.units import DIVISORS, UNITS, Scale
from dewitt.readers.life_table_columns import CENTRAL_RATES, PROBABILITIES, Units
from dewitt.tables import MortalityExperience, Sex
from dewitt.tables.grids import with_nulls

_YEAR_NAMES = ("year", "years", "calendar year", "period", "jahr", "année")
_AGE_KEYS, _YEAR_KEYS = ({key(name) for name in names} for names in (AGE_NAMES, _YEAR_NAMES))
_SEXES = {"female": "females?|women|f", "male": "males?|men|m", "total": "total|both(sexes)?|all|persons|t"}
_QUANTITIES = {
    "rates": "(central)?(death|mortality)?rates?|mxt?",
    "probabilities": "qx?t?|(death|mortality)probabilit(y|ies)|probabilit(y|ies)of(death|dying)",
    "deaths": "deaths?|dxt?",
    "exposures": "(central)?exposures?(torisk)?|ext|personyears",
}
_HOLDS = Question(
    "holds",
    {
        "deaths": "(?<!of )deaths|numbers? of deaths|death counts?",
        "exposures": "exposures?|exposed to risk|person years",
        "rates": rf"{CENTRAL_RATES}|\Arates\Z",
        "probabilities": rf"{PROBABILITIES}|probabilit(?:y|ies)(?! of surviv)",
    },
    {
        "numbers that are neither deaths, exposures nor rates": (
            r"population size|births|expectancy|survivors|survival"
        )
    },
    nearest_wins=True,
    hints={"rates": "(?:death|mortality) rates?"},
)
_SEX = Question("sex", {"female": "females?|women", "male": "males?|men", "total": "both sexes"})
_UNIT_WORDS = re.compile(r"(?i)per[ _]?(cent|mille|thousand|1[\d, ]+)")
_RATES = Scale(get_args(Units), 0, 20, "death rates")
_EARLIEST, _LATEST = 1600, 2300
# Keyed by quantity and sex. The quantity is None until it is known.
Grids = dict[tuple[str | None, str], Array]


class MortalityExperienceOptions(SelectingOptions):
    """How to read deaths, exposures or death rates."""

    holds: Literal["deaths", "exposures", "rates", "probabilities"] | None = None
    """What the numbers are. `rates` are central death rates m; `probabilities` q are converted to them."""
    units: Units | None = None
    """How rates or probabilities are written."""
    sex: Sex | None = None
    """The sex of a file that does not say, or the only one to keep of a file that has several."""


def _parse_year(label: str) -> int | None:
    year = whole_label(label.lower().removeprefix("x").removeprefix("y"))
    return year if year and _EARLIEST <= year <= _LATEST else None


def _read_years(table: Table, column: int) -> Integers:
    labels, codes = table.distinct(column)
    years = np.array([_parse_year(label) or 0 for label in labels])[codes]
    table.check(years == 0, column, "is not a single calendar year")
    return years


def _header_score(cells: list[str]) -> float:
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


def _read(content: bytes, options: MortalityExperienceOptions) -> ReadFile[MortalityExperience]:
    source = Source(content, options)
    wanted = "a header with Year and Age, or a matrix with ages down and years across"
    table = select(source.table(_header_score, wanted), options.where)
    table.require_whole_rows()
    if re.search(r"\(cohort\b|\blexis\b", table.title, re.IGNORECASE):
        raise refuse("the file is by year of birth or by Lexis triangle; give the period 1x1 file")
    age_column, year_column = table.find(*AGE_NAMES), table.find(*_YEAR_NAMES)
    if age_column is not None and year_column is not None:
        ages, years, last_is_open, grids = _long(table, age_column, year_column, options.holds)
    else:
        ages, years, last_is_open, grids = _matrix(table, age_column if year_column is None else year_column)
    for place in np.flatnonzero(np.diff(ages) > 1)[:1]:
        raise refuse(f"age {ages[place] + 1} is missing; give single ages, with no gap")
    if gaps := sorted(set(range(years[0], years[-1])).difference(years.tolist())):
        for year in gaps:
            table.report.warn(f"These years are missing: {listed(gaps)}.", part=str(year))
    table.report.source = stated_source(table.evidence())

    fields: dict[str, Any] = {
        "ages": ages.tolist(),
        "years": years.tolist(),
        "last_age_is_open": last_is_open,
    }
    grids = _of_sex(table, _of_quantity(table, ages, grids, options), options)
    for (quantity, sex), grid in _as_central_rates(table, grids, options).items():
        fields.setdefault(str(quantity), {})[sex] = with_nulls(grid)
    experience = validated(MortalityExperience, fields)
    sexes = dict.fromkeys(sex for quantity in experience.holds for sex in fields[quantity])
    span = (
        f"ages {ages[0]} to {ages[-1]}{'+' * last_is_open}; years {years[0]} to {years[-1]}; "
        f"sex: {', '.join(sexes)}"
    )
    return ReadFile(experience, table.report.reading(len(table), span, " and ".join(experience.holds)))


def _amounts(table: Table, columns: list[int]) -> Array:
    # A fit tells of the missing cells that it meets.
    values = without_codes(table, columns, lambda row, column: "missing cells").matrix(columns)
    table.check(values < 0, columns, "is below 0")
    if np.isnan(values).all():
        raise refuse("the file has ages and years but no numbers")
    return values


def _long(
    table: Table, age_column: int, year_column: int, holds: str | None
) -> tuple[Integers, Integers, bool, Grids]:
    ages, last_is_open = read_ages(table, age_column)
    years = _read_years(table, year_column)
    sex_column = table.find("sex", "gender")
    row_sexes = np.full(len(table), "unstated")
    if sex_column is not None:
        labels, codes = table.distinct(sex_column)
        row_sexes = np.array([_named(_SEXES, key(label)) or "" for label in labels])[codes]
        table.check(row_sexes == "", sex_column, "is not female, male or total")
    meanings = _meanings(table, table.numeric_columns(age_column, year_column, sex_column), holds)
    table.skip_other_columns(
        [age_column, year_column, sex_column, *meanings], "not deaths, exposures or rates"
    )
    values = _amounts(table, list(meanings))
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
    return all_ages, all_years, last_is_open, grids


def _meanings(
    table: Table, columns: list[int], holds: str | None
) -> dict[int, tuple[str | None, str | None]]:
    """The quantity and the sex that each column's name gives, as in `Male` or `Deaths (female)`."""
    meanings = {}
    for column in columns:
        name = table.label(column) if table.names[column] else ""
        words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", _UNIT_WORDS.sub("", name))
        sexes = [_named(_SEXES, word.lower()) for word in words]
        rest = "".join(word.lower() for word, sex in zip(words, sexes, strict=True) if not sex)
        quantity, sex = _named(_QUANTITIES, rest), next(filter(None, sexes), None)
        if re.fullmatch(r"m\W*x(\W*t)?\W*", table.names[column], re.IGNORECASE):
            quantity, sex = "rates", None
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


def _matrix(table: Table, named: int | None) -> tuple[Integers, Integers, bool, Grids]:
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
    values = _amounts(table, columns)
    rows = first_of_each(table, down, values, lambda row: f"{'age' if years_across else 'year'} {down[row]}")
    if years_across:
        return down[rows], across, last_is_open, {(None, "unstated"): values[rows]}
    return across, down[rows], last_is_open, {(None, "unstated"): values[rows].T}


def _of_quantity(table: Table, ages: Integers, grids: Grids, options: MortalityExperienceOptions) -> Grids:
    unknown = [grid for (quantity, _), grid in grids.items() if quantity is None]
    if not unknown:
        named = {quantity for quantity, _ in grids}
        if options.holds and options.holds not in named:
            raise refuse(
                f"the columns hold {' and '.join(sorted(map(str, named)))}; leave this option out", "holds"
            )
        return grids
    evidence, shown = _evidence(table), _quantity_by_shape(ages, unknown[0])
    largest = np.nanmax(unknown[0])
    offers = [
        "deaths",
        "exposures",
        *["rates"] * bool(largest <= 1e6),
        *["probabilities"] * bool(largest <= 1e5),
    ]
    holds = evidence.settle(_HOLDS, options.holds, offers)
    if holds is None and shown is None:
        raise _HOLDS.refusal("the file does not say what its numbers are", offers)
    if holds is None:
        holds = shown
        table.report.choose("holds", holds, "by their pattern over the ages")
        if holds == "rates" and largest <= 1:
            table.report.warn(
                "The file does not say what its rates are, and they were taken as central death rates m. If "
                "they are death probabilities q, set holds=probabilities."
            )
    elif shown not in (None, holds) and (shown, holds) != ("rates", "probabilities"):
        table.report.warn(f"The numbers were read as {holds}, but look like {shown}.")
    return {(quantity or holds, sex): grid for (quantity, sex), grid in grids.items()}


def _evidence(table: Table) -> Evidence:
    """Of the whole table: its title, and what heads its columns or stands in its corner."""
    return table.evidence(*range(min(len(table.names), 10)))


def _as_central_rates(table: Table, grids: Grids, options: MortalityExperienceOptions) -> Grids:
    rates = {place: grid for place, grid in grids.items() if place[0] in ("rates", "probabilities")}
    if not rates:
        if options.units not in (None, "decimal"):
            raise refuse("this is for rates, and the file holds none; leave it out", "units")
        return grids
    written = np.concatenate([grid[grid > 0] for grid in rates.values()])
    are_probabilities = any(quantity == "probabilities" for quantity, _ in rates)
    fitting = _RATES._replace(highest=1 if are_probabilities else _RATES.highest).fitting(written)
    question = replace(UNITS, answers={units: UNITS.answers[units] for units in get_args(Units)})
    are_small = not len(written) or (
        np.median(written) < 1 and written.max() < (1.001 if are_probabilities else 1000)
    )
    # A cell with its own % sign is a decimal already.
    has_signs = mask(pc.ends_with(table.sheet.cells.slice(table.sheet.starts[table.rows[0]]), "%")).any()
    units = "decimal" if has_signs else _evidence(table).settle(question, options.units)
    if (units is None and not are_small) or (
        units not in (None, *fitting) and not (units == "decimal" and are_small)
    ):
        cause = (
            f"numbers of typically {np.median(written):.3g}, and up to {written.max():.3g}, are no death "
            f"rates"
        )
        raise (
            question.refusal(f"{cause} as {units or 'decimals'}", fitting)
            if fitting
            else refuse(cause, "holds")
        )
    converted = {place: grid for place, grid in grids.items() if place not in rates}
    for (quantity, sex), grid in rates.items():
        grid = divided(grid, DIVISORS[units or "decimal"])
        if quantity == "probabilities":
            if (grid >= 1).any():
                table.report.warn(
                    "A death probability of 1 has no central rate, and is missing.", repeat=False
                )
            grid = -np.log1p(-np.where(grid < 1, grid, np.nan))
            table.report.choose("holds", "probabilities", "converted to central rates, m = -log(1 - q)")
        converted["rates", sex] = grid
    return converted


def _quantity_by_shape(ages: Integers, grid: Array) -> str | None:
    """Infants die far more often than children, though there are about as many of them."""
    filled = np.nan_to_num(grid)
    if 0 < filled.max() < 10 and np.median(filled[filled > 0]) < 0.5:
        return "rates"
    if ages[0] > 0 or len(ages) < 11:
        return None
    infants, children = filled[0].mean(), filled[5:11].mean()
    if infants > 5 * children and filled.max() > 1000:
        return "deaths"
    return "exposures" if children > 100 and 0.6 < infants / children < 1.6 else None


def _of_sex(table: Table, grids: Grids, options: MortalityExperienceOptions) -> Grids:
    sexes = list(dict.fromkeys(sex for _, sex in grids))
    if sexes == ["unstated"]:
        evidence = _evidence(table)
        # A title that names both sexes says nothing of this table's.
        is_said = options.sex or len(evidence.said(_SEX)) == 1
        sex = evidence.settle(_SEX, options.sex) if is_said else "unstated"
        table.report.choices.setdefault("sex", sex)
        return {(quantity, sex): grid for (quantity, _), grid in grids.items()}
    if options.sex is None:
        return grids
    if options.sex not in sexes:
        raise refuse(f"the file has only {', '.join(sexes)}", "sex")
    table.report.choose("sex", options.sex, "as given")
    return {place: grid for place, grid in grids.items() if place[1] == options.sex}


read_mortality_experience = FileKind(
    "mortality-experience",
    "Deaths, exposures or death rates by age and year: Human Mortality Database files and matrices.",
    MortalityExperienceOptions,
    MortalityExperience,
    _read,
)
