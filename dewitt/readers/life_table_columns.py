"""What a plain life table's columns hold, and the death probabilities that follow."""

import re
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.ages import OLDEST
from dewitt.readers.layer import Evidence, Nearness, Question, Table
from dewitt.readers.layer.units import Scale, UnclearUnitsError, decimals

Holds = Literal["probabilities", "central-rates", "survivors", "survival-probabilities"]
Units = Literal["decimal", "percent", "per-thousand", "per-hundred-thousand"]
UNITS = ("decimal", "percent", "per-thousand", "per-hundred-thousand")
_OF_AGE = r" ?[(\[]?x(?:[)\]]|,? ?t\)?)?"
PROBABILITIES = (
    rf"(?:1000 ?)?n?q{_OF_AGE}|\A(?:1000 ?)?q\Z|(?:death|mortality) probabilit\w+|probabilit\w+ of (?:death"
    rf"|dying)"
    r"|qy"
)
CENTRAL_RATES = rf"n?m{_OF_AGE}|central (?:death |mortality )?rates?|age specific death rates?"
_OTHER_DECREMENTS = (
    r"lapses?|surrenders?|withdrawals?|remarriage|incidence|improvement (?:scale|rates?|factors?)"
)
_HOLDS = Question(
    "holds",
    {
        "probabilities": PROBABILITIES,
        "central-rates": rf"{CENTRAL_RATES}|[μµ]x?|mu(?: ?x)?|forces? of mortality|hazard(?: rates?)?",
        "survivors": (rf"l{_OF_AGE}|\Aly?\Z|survivors|numbers? (?:alive|living|surviving)|survival function"),
        "survival-probabilities": (
            rf"p{_OF_AGE}|\Ap\Z|survival (?:probabilit\w+|rates?)|probabilit\w+ of surviv\w+"
        ),
    },
    {"rates of other kinds": _OTHER_DECREMENTS},
    nearest_wins=True,
)
# A title may promise these, of a table that has death rates as well.
_IN_A_COLUMN = replace(
    _HOLDS,
    unread={
        "rates of other kinds": (
            rf"{_OTHER_DECREMENTS}|\A(?:improvements?|trend\w*|i ?x|w ?x|morbidity|sickness|disability)\Z"
            r"|(?:disability|retirement|morbidity|premium|termination|recovery|turnover) rates?"
            r"|\A(?:\w+ )?factors?\Z|\Ascale|\Aa ?x\Z"
        ),
        "probabilities over more or less than a year": (
            r"cumulative|monthly|quarterly|(?<![\d,.])(?:[2-9]|10)q\(?x|(?:5|five|10|ten) year probabilit\w+"
        ),
        "deaths, years lived and expectations": (
            rf"[det]{_OF_AGE}|\Adeaths\Z|numbers? (?:of deaths|dying)|exposures?|life expectancy"
            r"|expectation of life|person years"
        ),
    },
)
_PERHAPS_CENTRAL = Question("", {"central": r"death rates?|deaths per|per (?:\d+ )?population"})


def _evidence(table: Table, columns: list[int]) -> tuple[Evidence, Question]:
    evidence, name = table.evidence(*columns), table.names[columns[0]]
    # Beside F, M is the men. Beside lx, Lx is the years that they live.
    if name.lower() == "m" and "f" not in table.keys:
        evidence = evidence.also("the header", "mx")
    if re.fullmatch(r"n?L\W?x\W?", name) and any(re.fullmatch(r"l\W?x\W?", other) for other in table.names):
        evidence = Evidence([], table.report).also("the header", "person-years")
    return evidence, _IN_A_COLUMN if evidence.within(Nearness.COLUMN).said(_IN_A_COLUMN) else _HOLDS


def named_as(table: Table, column: int) -> str | None:
    """What a column's own name and headings say that it holds."""
    evidence, question = _evidence(table, [column])
    said = evidence.within(Nearness.COLUMN).said(question)
    return said[0].answer if len(said) == 1 else None


def death_probabilities(
    table: Table, columns: list[int], ages: Integers, given: Holds | None, units: Units | None
) -> tuple[Array, str]:
    """Rows by columns, and the units that the file has."""
    written = table.parse(columns, small=True).values
    holds = _what_they_hold(table, columns, written[np.argsort(ages), -1], np.sort(ages), given)
    if holds == "survivors":
        alive = table.matrix(columns)
        by_age = np.full((OLDEST + 2, len(columns)), np.nan)
        by_age[ages] = alive
        table.check(
            (by_age[ages + 1] > alive) | (alive < 0), columns, "is below 0 or below the next age's survivors"
        )
        return 1 - by_age[ages + 1] / np.where(alive > 0, alive, np.nan), "lives"
    is_central = holds == "central-rates"
    if holds == "survival-probabilities":
        rule, scale = _survival_units, Scale(UNITS, 0, 1, "probabilities")
    else:
        working = written[(ages >= 5) & (ages <= 60)].ravel()
        retired = written[(ages > 60) & (ages <= 80)].ravel()
        retired = retired[retired < 1]  # a rate of 1 closes a table
        is_heavy = bool(len(retired) and retired.min() > 0.3)
        rule = partial(
            _units, working_ages=working[~np.isnan(working)], is_heavy=is_heavy, central=is_central
        )
        scale = Scale(UNITS, 0, 10 if is_central else 1, "death rates")
    rates, found = decimals(table, columns, units, rule, scale=scale)
    if holds == "survival-probabilities":
        return np.round(1 - rates, 15), found
    return (-np.expm1(-rates) if is_central else rates), found


def _what_they_hold(
    table: Table, columns: list[int], by_age: Array, ages: Integers, given: Holds | None
) -> Holds:
    evidence, question = _evidence(table, columns)
    values = by_age[~np.isnan(by_age)]
    possible = [each for each in question.answers if each != "survivors" or (np.diff(values) <= 0).all()]
    holds = evidence.settle(question, given, possible)
    # Death rates rise with age, except in childhood, when they are small.
    falls = len(values) > 2 and (np.diff(values) <= 0).all() and values[0] > max(values[-1], 0.5)
    # The chance of surviving a year rises in childhood, but is near 1 until old age.
    young = by_age[(ages < 85) & ~np.isnan(by_age)]
    if len(young) and young.min() > 0.85 and values.max() <= 1:
        falls = falls or values[-1] < values[0]
    label = table.label(columns[-1])
    if holds in (None, "probabilities", "central-rates") and falls and (holds is None or values[0] <= 1):
        cause = f"column '{label}' falls with age, from {values[0]:g}, as death rates do not"
        if given is None:
            offers = ["survivors"] * ("survivors" in possible)
            offers += ["survival-probabilities"] * bool(values[0] <= 1)
            raise question.refusal(cause, offers)
        table.report.warn(f"The {cause}.")
    if holds == "survival-probabilities" and not given and falls and values[0] in (1, 100):
        raise question.refusal(
            f"column '{label}' starts from {values[0]:g}, so it may be the chance of surviving to each age, "
            f"and not of surviving its year",
            ["survivors", "survival-probabilities"],
        )
    if holds is None:
        table.report.choose("holds", "probabilities", "the default")
        for said in evidence.said(_PERHAPS_CENTRAL)[:1]:
            table.report.warn(
                f"The rates were read as probabilities of death, but {said}, as statistical offices call "
                "central rates. Set holds=central-rates if they are, or holds=probabilities if not."
            )
    return holds or "probabilities"


def _survival_units(sizes: Array) -> tuple[str, str]:
    if sizes.max() <= 1:
        return "decimal", "the probabilities are of that size"
    if 50 < sizes.max() <= 100:
        return "percent", "the probabilities are near 100"
    raise UnclearUnitsError(f"probabilities of up to {sizes.max():g} are no decimals")


def _units(sizes: Array, working_ages: Array, is_heavy: bool, central: bool) -> tuple[str, str]:
    largest = sizes.max()
    is_light = not len(working_ages) or (working_ages > 0.05).mean() < 0.5
    if largest <= (10 if central else 1) and is_light and not (is_heavy or (working_ages > 0.3).any()):
        return "decimal", "the rates are of that size"
    if largest == 100:
        return "percent", "the rates end at 100"
    if 100 < largest <= 1000 and np.median(sizes) > 0.1:
        return "per-thousand", "the rates pass 100"
    raise UnclearUnitsError(
        f"rates of up to {largest:g} at these ages may be decimals, percent or per thousand, or hold a "
        f"misprint"
    )
