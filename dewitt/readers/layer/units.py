"""Whether numbers are decimals, percent or basis points."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dewitt.core.errors import InputError
from dewitt.numerics.arrays import Array
from dewitt.readers.layer.evidence import Evidence, Nearness, Question, Said, plain_words
from dewitt.readers.layer.numerals import divided
from dewitt.readers.layer.report import refuse
from dewitt.readers.layer.table import Table

RateUnits = Literal["percent", "decimal", "basis-points"]
# Takes the sizes of the numbers that are not zero, and gives their units and the grounds, or raises.
UnitRule = Callable[[Array], tuple[str, str]]
DIVISORS = {
    "decimal": 1.0,
    "percent": 100.0,
    "per-thousand": 1000.0,
    "basis-points": 10_000.0,
    "per-hundred-thousand": 100_000.0,
}
UNITS = Question(
    "units",
    {
        "percent": r"(?<![\d.,] )(?<![\d.,])(?:%|per ?cent(?:ages?)?|prozent)|pct|pcpa",
        "basis-points": r"(?<!\d )(?<!\d)(?:bps?|basis points?)",
        "per-thousand": r"per (?:mille|thousand|1[,. ]?000\b(?![,. ]?0))|‰"
        r"|\b1,?000 ?[*x\u00d7]? ?q\w*|q\(?x?\)? ?[*x\u00d7] ?1,?000\b(?![,. ]?0)",
        "per-hundred-thousand": r"per (?:100[,. ]?000\b(?![,. ]?0)|hundred thousand)",
        # A row called "Decimals" gives the number of digits.
        "decimal": (
            r"(?:decimal|(?<=in )decimals|(?<=as )decimals|(?<=\()decimals)(?! (?:places|mark|point|comma))"
        ),
    },
)


class UnclearUnitsError(ValueError):
    """What a rule raises. The refusal goes on to offer the units under which the numbers fit."""


class Scale(NamedTuple):
    """The units that an option takes, and the decimals that its numbers may come to."""

    units: Sequence[str]
    lowest: float
    highest: float
    noun: str

    def fitting(self, written: Array) -> list[str]:
        low, high = written.min(initial=0), written.max(initial=0)
        return [
            units
            for units in self.units
            if self.lowest <= low / DIVISORS[units] and high / DIVISORS[units] <= self.highest
        ]


def named_units(text: str) -> str | None:
    found = list(UNITS.found_in(plain_words(text)))
    return found[0] if len(found) == 1 else None


def interest_rate_units(sizes: Array) -> tuple[str, str]:
    largest = sizes.max()
    if largest < 0.25:
        return "decimal", "all rates are under 0.25"
    small, large = sizes[sizes < 0.25], sizes[sizes >= 0.25]
    if largest <= 1:
        cause = f"the largest rate, {largest:g}, may mean {largest:g}% or {100 * largest:g}%"
    elif len(small) >= len(large) and large.min() > 8 * small.max():
        cause = (
            f"most rates look like decimals ({small.max():g} at most), but {large.min():g} looks like percent"
        )
    elif np.median(sizes) > 60:
        cause = f"rates such as {np.median(sizes):g} may be percent or basis points"
    else:
        return "percent", "some rates are above 1"
    raise UnclearUnitsError(cause)


def decimals(
    table: Table,
    columns: Sequence[int],
    units: str | None,
    rule: UnitRule = interest_rate_units,
    option: str = "units",
    *,
    scale: Scale | None = None,
    evidence: Evidence | None = None,
) -> tuple[Array, str]:
    """The columns as decimals, rows by columns, and the units that the file has them in.

    With a `scale`, numbers outside it are refused, and only units that would mend a refusal are offered.
    """
    values, wrong, percent = table.parse(columns, small=DIVISORS.get(units or "", 1) not in (1e3, 1e5))
    table.check(wrong, columns, table.not_a_number)
    written = values[~np.isnan(values) & ~percent & (values != 0)]
    fitting = scale.fitting(written) if scale else ["percent", "decimal", "basis-points"]
    said, is_headed = _stated(evidence or table.evidence(*columns))
    if said and scale and said.answer not in scale.units:
        if not units:
            raise _unclear(f"{said}, which are no units of {scale.noun}", fitting, option)
        said = None
    if percent.any() and not len(written):
        units, grounds = "percent", "the cells say so"
    elif units:
        grounds = "as given"
        if said and said.answer != units and len(written) and (is_headed or scale):
            table.report.warn(f"The file was read with {option}={units}, but {said}.")
    elif not len(written):
        units, grounds = "decimal", "there is no number but 0"
    else:
        try:
            units, grounds = _detect(said, is_headed, np.abs(written), rule, strict=scale is not None)
        except UnclearUnitsError as error:
            raise _unclear(str(error), fitting, option) from None
    table.report.choose(option, units, grounds)
    values = divided(values, np.where(percent, 100.0, DIVISORS[units]))
    if scale:
        others = _offer([each for each in fitting if each != units], option)
        cause = f"as {units} is outside {scale.lowest:.0%} to {scale.highest:.0%}, the range of {scale.noun}"
        cure = f"Correct it{f', or set {others}' if others and len(written) else ''}"
        table.check((values < scale.lowest) | (values > scale.highest), columns, f"{cause}. {cure}")
    return values, units


def _stated(evidence: Evidence) -> tuple[Said | None, bool]:
    """The one unit that the nearest words name, and whether they are the columns' own."""
    for nearness in Nearness:
        if said := evidence.within(nearness).said(UNITS):
            return (said[0] if len(said) == 1 else None), nearness == Nearness.COLUMN
    return None, False


def _offer(units: Sequence[str], option: str) -> str:
    return " or ".join(", ".join(f"{option}={each}" for each in units).rsplit(", ", 1))


def _unclear(cause: str, fitting: Sequence[str], option: str) -> InputError:
    cure = f"Set {_offer(fitting, option)}" if fitting else "No units fit all of them: look for a misprint"
    return refuse(f"{cause}. {cure}", option)


def _detect(
    said: Said | None, is_headed: bool, sizes: Array, rule: UnitRule, strict: bool
) -> tuple[str, str]:
    try:
        units, grounds = rule(sizes)
    except ValueError:
        if said is None:
            raise
        return said.answer, str(said)
    if said is None or said.answer == units:
        return units, grounds
    if is_headed and "decimal" not in (said.answer, units):
        return said.answer, str(said)
    # Excel shows 0.02 as 2% under a header that says percent, so the words alone do not settle it.
    if is_headed or units == "decimal" or (strict and said.answer != "decimal"):
        raise UnclearUnitsError(f"the file says {said.answer}, in {said.place}, but {grounds}")
    return units, grounds
