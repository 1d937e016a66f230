"""What a file's swaption volatilities are: normal, lognormal or shifted; daily or yearly; in what unit."""

import math
import re
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.layer import Nearness, Question, Table, refuse
from dewitt.readers.layer.evidence import Evidence
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.units import decimals, named_units
from dewitt.tables.swaptions import HIGHEST_VOLATILITY, LARGEST_SHIFT

Convention = Literal["black", "normal"]
CONVENTION = Question(
    "convention",
    {
        "black": r"black(vols?)?|log ?normal(vols?)?|shifted|displaced|s?ln ?vols?|sln",
        "normal": r"(?<!log )normal(i[sz]ed|vols?)?|bachelier|gaussian|(n|bp) ?vols?|absolute vol\w*",
    },
    unread={"premiums": r"premi(ums?|a)", "caps' volatilities": r"cap(let)?s?([ /]floors?)? vol\w*"},
)
_PERIOD = Question(
    "period",
    {
        "year": r"annuali[sz]ed|(per|a) (year|annum)|(bps?|%) ?/ ?y(ea)?r?",
        "day": r"(bps?|points?|%|percent|vol\w*) ?(/|per|a) ?(business |trading )?day"
        r"|daily (bps?|basis points?)",
    },
)
_TRADING_DAYS = 252
# Matrices that vendors lay out like those of volatilities, often in the same workbook.
_OTHER_MATRIX = r"\b((forward|fwd|swap) rates|forwards|strikes|prices|annuit(y|ies))\b"
# The typical size of a volatility, as it is written under each convention and unit.
_TYPICAL: dict[tuple[Convention, str], tuple[float, float]] = {
    ("normal", "decimal"): (0, 0.04),
    ("normal", "percent"): (0.04, 4),
    ("normal", "basis-points"): (4, 500),
    ("black", "decimal"): (0.04, 3),
    ("black", "percent"): (3, 300),
}
_SIZE = r"(\d+(?:[.,]\d+)?) ?(%|percent|bps?\b|basis points?)?"
_SHIFT = r"(?:shift|displacement)(?:ed)?(?: size)?(?: of| by| is)?[ :=(_]*"
_SHIFT_SIZES = (
    rf"\b{_SHIFT}{_SIZE}(?![\w./-])",
    rf"(?<![\w.,]){_SIZE[:-1]}[ -](?:shift|displace)",
    rf"\b(?:shifted|displaced|sln)\b[^\n\d]{{0,40}}?[(,:] ?{_SIZE[:-1]}",
)
# Words on strikes and shifts have units of their own.
_OF_OTHER_NUMBERS = re.compile(
    rf"\b(strikes?|offsets?|shifts?|displacement|moneyness)\b[^\n,;]*|[-+]?{_SIZE[:-1]}", re.IGNORECASE
)


class Meaning(NamedTuple):
    convention: Convention
    volatilities: Array  # [row, column], decimals a year
    units: str


def shift_size(number: float, unit: str | None) -> float:
    """Shifts lie between a tenth of a percent and ten, so a bare number's size tells its unit."""
    if unit:
        return number / (100 if unit.lower() in ("%", "percent") else 10_000)
    return number / (1 if number < LARGEST_SHIFT else 100 if number < 10 else 10_000)


def _stated_shift(evidence: Evidence) -> tuple[float, str] | None:
    for pattern in _SHIFT_SIZES:
        if found := evidence.search(pattern):
            match, place = found
            return shift_size(float(match[1].replace(",", ".")), match[2]), f"{place} says {quoted(match[0])}"
    return None


def table_shift(evidence: Evidence, given: float | None, other_sheets: list[str]) -> float | None:
    """The one shift of all Black quotes."""
    report, stated = evidence.report, _stated_shift(evidence)
    if given is not None:
        if stated and not math.isclose(stated[0], given):
            report.warn(f"The file was read with shift={given:g}, but {stated[1]}.")
        report.choose("shift", f"{given:g}", "as given")
        return given or None
    if stated:
        report.choose("shift", f"{stated[0]:g}", stated[1])
        if stated[0]:
            report.warn(
                f"The volatilities are read as shifted lognormal ones, because {stated[1]}.", repeat=False
            )
        return stated[0] or None
    evidence = evidence.also("another sheet's name", "\n".join(other_sheets), Nearness.NOTE)
    if found := evidence.search(
        r"(?<![a-z])(?<!no )(?<!not )(?<!non-)(?<!un-)(?<!without )"
        r"(shift(ed|s)?|displace(d|ment)|sln)(?![a-z])"
    ):
        raise refuse(
            f"{found[1]} says {quoted(found[0][0])}, and not by how much they are shifted. Give it, such "
            "as shift=0.02 for 2%, or shift=0 if there is none",
            "shift",
        )
    return None


def named_convention(table: Table, column: int) -> str | None:
    said = table.evidence(column).within(Nearness.COLUMN).said(CONVENTION)
    in_points = named_units(table.names[column]) == "basis-points"
    return said[0].answer if len(said) == 1 else "normal" if in_points and not said else None


def meaning_of(
    table: Table,
    columns: list[int],
    evidence: Evidence,
    given: tuple[Convention | None, str | None, str | None],
    has_shift: bool,
    sized_by: int | None = None,
) -> Meaning:
    """`given` are the options convention, units and period. The column `sized_by` alone shows the size."""
    convention, units, period = given
    _check_for_volatilities(evidence.within(Nearness.TITLE), convention)
    table = replace(table, title=_OF_OTHER_NUMBERS.sub(" ", table.title))
    convention = evidence.settle(CONVENTION, convention) or _hinted_convention(
        table, columns, evidence, has_shift
    )
    to_year = math.sqrt(_TRADING_DAYS) if evidence.decide(_PERIOD, period, "year", "as usual") == "day" else 1
    in_points = _are_in_points(table, columns)
    rule = partial(_units, convention=convention, to_year=to_year, in_points=in_points)
    own = columns if sized_by is None else [sized_by]
    sizing, units = decimals(table, own, units, rule)
    if np.isnan(sizing).all():
        raise refuse("the file has labels but no volatilities")
    grounds, typical = table.report.choices["units"], to_year * np.nanmedian(sizing)
    values = to_year * (sizing if sized_by is None else decimals(table, columns, units)[0])
    table.report.choices["units"] = grounds
    if convention is None:
        convention = "normal" if typical < _TYPICAL["normal", "decimal"][1] else "black"
        table.report.choose("convention", convention, "only it has that size")
    if convention == "normal" and period is None and to_year == 1 and _look_daily(evidence, typical):
        to_year = math.sqrt(_TRADING_DAYS)
        values, typical = values * to_year, typical * to_year
    _check_size(table, convention, typical, to_year > 1, period is None)
    return Meaning(convention, values, units)


def _check_for_volatilities(evidence: Evidence, given: Convention | None) -> None:
    found = evidence.search(_OTHER_MATRIX)
    if found and not evidence.search("vol|sigma") and not evidence.said(CONVENTION):
        cause = f"{found[1]} says {quoted(found[0][0])}, and nothing speaks of volatilities"
        if given is None:
            raise CONVENTION.refusal(cause, lead="If the words mislead, set")
        evidence.report.warn(f"The file was read as volatilities, but {cause}.")


def _look_daily(evidence: Evidence, typical: float) -> bool:
    """Such a word may say only how often the file comes out, so the normal volatilities' size must agree."""
    if not (found := evidence.search(r"\b(daily|weekly|monthly)\b")):
        return False
    said, is_daily = f"{found[1]} says {quoted(found[0][0])}", found[0][0].lower() == "daily"
    if is_daily and typical < 0.001:
        evidence.report.choose("period", "day", f"{said}, and they are that low")
        return True
    if not is_daily and typical < 0.003:
        evidence.report.warn(f"The volatilities are read as yearly ones, but they are low and {said}.")
    return False


def _are_in_points(table: Table, columns: list[int]) -> bool:
    words = [table.title, table.sheet.name, table.names[0] if len(columns) > 1 else ""]
    words += [f"{table.names[column]} {table.unit_labels[column]}" for column in columns]
    return named_units(" ".join(words)) == "basis-points"


def _hinted_convention(
    table: Table, columns: list[int], evidence: Evidence, has_shift: bool
) -> Convention | None:
    if has_shift or _stated_shift(evidence):
        table.report.choose("convention", "black", "only it has a shift")
        return "black"
    if _are_in_points(table, columns):
        table.report.choose("convention", "normal", "only it is written in basis points")
        return "normal"
    return None


def _check_size(
    table: Table, convention: Convention, typical: float, is_daily: bool, may_be_daily: bool
) -> None:
    size = f"{convention} volatilities of typically {typical:.2%} a year"
    if convention == "black" and 0 < typical < 0.02:
        raise CONVENTION.refusal(f"{size} are far too low; they look normal", ["normal"])
    if convention == "normal" and typical > HIGHEST_VOLATILITY["normal"]:
        if is_daily:
            raise _PERIOD.refusal(f"read as daily, these are {size}, which is far too high", ["year"])
        if typical <= HIGHEST_VOLATILITY["black"]:
            raise CONVENTION.refusal(f"{size} are far too high; they look lognormal", ["black"])
    if convention == "normal" and may_be_daily and not is_daily and not 0.001 < typical < 0.025:
        table.report.warn(
            f"The file has {size}, where 0.3% to 1.5% is usual. Check its units, and the option period if "
            "they are daily."
        )
    if is_daily:
        table.report.warn(
            f"Daily volatilities were made yearly with {_TRADING_DAYS} days to the year.", repeat=False
        )


def _units(sizes: Array, convention: Convention | None, to_year: float, in_points: bool) -> tuple[str, str]:
    typical = np.median(sizes)
    # Daily quotes in basis points have the size of implausibly high yearly ones in percent.
    if in_points and convention == "normal" and 1.5 < typical <= _TYPICAL["normal", "percent"][1]:
        return "basis-points", "the file says so"
    fitting = [
        reading
        for reading, (low, high) in _TYPICAL.items()
        if low < typical * to_year <= high and convention in (None, reading[0])
    ]
    if len(fitting) == 1:
        return fitting[0][1], f"the typical volatility is {typical:.3g}"
    if fitting:
        readings = " or ".join(f"{each} ({units})" for each, units in fitting)
        raise CONVENTION.refusal(
            f"volatilities of typically {typical:.3g} may be {readings}", ["normal", "black"]
        )
    cause = f"volatilities of typically {typical:.3g} fit no usual unit"
    if convention == "black" and typical * to_year <= _TYPICAL["normal", "decimal"][1]:
        raise CONVENTION.refusal(f"black {cause}, and look normal", ["normal"])
    raise refuse(f"{cause}; check the options convention and units", "units")
