"""File kind `mortality-experience`: Human Mortality Database files, other long tables, and matrices."""

import re
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pyarrow.compute as pc

from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.experience_layouts import UNSTATED_RATES, Grids, find_cells, header_score
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import (
    Evidence,
    Question,
    SelectingOptions,
    Source,
    Table,
    listed,
    refuse,
    validated,
)
from dewitt.readers.layer.evidence import plain_words
from dewitt.readers.layer.numerals import divided
from dewitt.readers.layer.provenance import stated_source
from dewitt.readers.layer.rows import select
from dewitt.readers.layer.sheet import mask
from dewitt.readers.layer.units import DIVISORS, UNITS, Scale
from dewitt.readers.life_table_columns import CENTRAL_RATES, PROBABILITIES, Units
from dewitt.tables import MortalityExperience, Sex
from dewitt.tables.grids import with_nulls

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
            r"population size|births|expectancy|survivors|survival|improvements?"
        )
    },
    nearest_wins=True,
    hints={"rates": "(?:death|mortality) rates?"},
)
_SEX = Question("sex", {"female": "females?|women", "male": "males?|men", "total": "both sexes"})
_BY_COHORT = r"\(cohort\b|\blexis\b|\byear of birth|\bbirth (?:year|cohort)"
_RATES = Scale(get_args(Units), 0, 20, "death rates")


class MortalityExperienceOptions(SelectingOptions):
    """How to read deaths, exposures or death rates."""

    holds: Literal["deaths", "exposures", "rates", "probabilities"] | None = None
    """What the numbers are. `rates` are central death rates m; `probabilities` q are converted to them."""
    units: Units | None = None
    """How rates or probabilities are written."""
    amounts_in: Literal["units", "thousands", "millions"] | None = None
    """How deaths and exposures are written, if their header or title does not say."""
    sex: Sex | None = None
    """The sex of a file that does not say, or the only one to keep of a file that has several."""


def _read(content: bytes, options: MortalityExperienceOptions) -> ReadFile[MortalityExperience]:
    source = Source(content, options)
    wanted = "a header with Year and Age, or a matrix with ages down and years across"
    table = select(source.table(header_score, wanted), options.where)
    table.require_whole_rows()
    words = plain_words(f"{table.title} {table.names[0]}")
    if re.search(_BY_COHORT, words) or ("cohort" in words and "period" not in words):
        raise refuse("the file is by year of birth or by Lexis triangle; give the period 1x1 file")
    ages, years, last_is_open, grids = find_cells(table, options.holds, options.amounts_in)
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
            table.report.warn(UNSTATED_RATES)
    elif not options.holds and [each.words[:9] for each in evidence.said(_HOLDS)] == ["mortality"]:
        table.report.warn(UNSTATED_RATES)
    elif shown not in (None, holds) and (shown, holds) != ("rates", "probabilities"):
        table.report.warn(f"The numbers were read as {holds}, but look like {shown}.")
    if holds == "exposures" and (found := evidence.search(r"initial expos\w+|\b1(?:st)? jan\w*|january 1\b")):
        table.report.warn(
            f"The exposures are used as years lived, but {found[1]} says '{found[0][0]}'. Lives at the "
            "start of a year are more, by about half the deaths."
        )
    scale = table.report.choices.get("amounts_in", "units")
    if holds in ("rates", "probabilities") and not scale.startswith("units"):
        raise refuse(
            f"the numbers are {holds}, which are not counted in {scale.split()[0]}. Set amounts_in=units",
            "amounts_in",
        )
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
