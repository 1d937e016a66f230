"""Tenors as publishers and people label them."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from dewitt.numerics.arrays import Array, floats
from dewitt.readers.layer.report import Report, listed, refuse
from dewitt.readers.layer.series_codes import known_series
from dewitt.readers.layer.table import Table

TenorUnit = Literal["years", "months", "days"]
LONGEST_MONTHS = 1800
_MONTHS_IN = {"years": 12.0, "months": 1.0, "weeks": 84 / 365, "days": 12 / 365}
_UNITS = {
    spelling: unit
    for unit, spellings in {
        "years": "y yr yrs year years j jahr jahre an ans année années año años anno anni jaar jaren år 年",
        "months": "m mo mos mth mths mon month months monat monate mois mes meses mese mesi maand maanden",
        "weeks": "w wk wks week weeks",
        "days": "d day days tag tage jour jours día días giorni dagen",
    }.items()
    for spelling in spellings.split()
}
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?|(?<![^\W\d])\.\d+)"
_UNIT = f"({'|'.join(_UNITS)})"
_BARE = re.compile(rf"(?:(?:x|tenor|maturity|term)[_ ]?)?{_NUMBER}")
_LABELLED = re.compile(rf"\D*?{_NUMBER}[-_ ]?{_UNIT}(?:[\W_]\D*)?")
_UNIT_FIRST = re.compile(rf"(?:\D*[^a-z\d])?(y|m|year|month)[_ ]?{_NUMBER}")
_YEARS_AND_MONTHS = re.compile(r"\D*(\d+) ?y ?(\d+) ?m")
# Within a long title, where a unit must be spelt out or be a capital.
_WITHIN = re.compile(
    rf"(?<![\w.,/]){_NUMBER}(?:[-_ ]{{0,2}}(?i:(years?|yrs?|months?|mths?|mos?|weeks?|jahre?n?|monate?n?))"
    rf"|([YM]))(?![^\W_])"
)
# A band of maturities is no tenor.
_BAND = re.compile(
    r"(?i)(?:(?<![\w./-])\d\d?(?:[-\u2013]| to | bis )|\b(?:over|under|above|up to|über) |[<>] ?)\d\d? ?[yjm]"
)
# In another publisher's code, such as ABCD25D, the D may mean daily.
_UNKNOWN_CODE = re.compile(r"(?!sofr|sonia|estr|libor|euribor|yield|rate|zero|spot|tenor)[a-z]{4,}\d+d")


class Tenor(NamedTuple):
    number: float
    unit: str | None  # None for a bare number

    @property
    def is_within_a_year(self) -> bool:
        return self.unit is not None and self.number * _MONTHS_IN[self.unit] <= 12


def parse_tenor(label: str) -> Tenor | None:
    if series := known_series(label):
        return Tenor(series.months, "months")
    if len(label) > 120 or _BAND.search(label):
        return None
    text = re.sub(r"\s*\((%|percent|bps?)\)$", "", " ".join(label.lower().split()))
    if _UNKNOWN_CODE.fullmatch(text):
        return None
    if text in ("on", "o/n", "overnight"):
        return Tenor(1, "days")
    if found := _YEARS_AND_MONTHS.fullmatch(text):
        return Tenor(12 * int(found[1]) + int(found[2]), "months")
    if found := _BARE.fullmatch(text):
        return Tenor(float(found[1].replace(",", ".")), None)
    if found := _LABELLED.fullmatch(text):
        return Tenor(float(found[1].replace(",", ".")), _UNITS[found[2]])
    if found := _UNIT_FIRST.fullmatch(text):
        return Tenor(float(found[2].replace(",", ".")), _UNITS[found[1]])
    return None


def tenor_within(title: str) -> Tenor | None:
    """The one tenor that a title such as "Spot rate, 10-year maturity, series 2" names."""
    found = [] if _BAND.search(title[:500]) else _WITHIN.findall(title[:500])
    tenors = [
        Tenor(float(number.replace(",", ".")), _UNITS[(word or letter).lower().removesuffix("n")])
        for number, word, letter in found
    ]
    if [tenor.unit for tenor in tenors] == ["years", "months"] and tenors[1].number < 12:
        is_sum = re.search(r"(?i)(years?|yrs?|y)[ ,]*(and )?\d+[- ]?m", title)
        return Tenor(12 * tenors[0].number + tenors[1].number, "months") if is_sum else None
    return tenors[0] if len(set(tenors)) == 1 else None


def other_words(label: str) -> list[str]:
    """The words of a label besides its tenor."""
    return [word for word in re.findall(r"[^\W\d_]+", label.lower()) if word not in _UNITS]


def in_months(
    tenors: Sequence[Tenor], unit: TenorUnit | None, heading: str, report: Report, most_years: int = 100
) -> Array:
    """Bare numbers are in the `unit` given, or in the one that their `heading` or their values show.

    A run of every number from 1 to `most_years` or less may be years, even though it passes 100.
    """
    bare = sorted({tenor.number for tenor in tenors if tenor.unit is None})
    if bare:
        unit, grounds = (unit, "as given") if unit else _unit_of(bare, heading, most_years)
        report.choose("tenor_unit", unit, grounds)
    months = floats([tenor.number * _MONTHS_IN[tenor.unit or unit or "months"] for tenor in tenors])
    # 0.0833 years is one month.
    in_years = np.array([(tenor.unit or unit) == "years" for tenor in tenors], bool)
    with np.errstate(invalid="ignore"):
        return np.where(
            np.abs(months - months.round()) < np.where(in_years, 0.005, 1e-9), months.round(), months
        )


def column_in_months(table: Table, column: int, unit: TenorUnit | None, most_years: int = 100) -> Array:
    labels, codes = table.distinct(column)
    tenors = [parse_tenor(label) for label in labels]
    table.check(
        np.array([tenor is None for tenor in tenors])[codes], column, "is not a tenor such as 3M or 10Y"
    )
    heading = f"{table.names[column]} {table.unit_labels[column]}"
    months = in_months([tenor for tenor in tenors if tenor], unit, heading, table.report, most_years)[codes]
    table.check(~(months <= LONGEST_MONTHS), column, "is longer than 150 years; check tenor_unit")
    return months


def _unit_of(bare: list[float], heading: str, most_years: int) -> tuple[TenorUnit, str]:
    spelt = re.findall(r"[A-Z]?[a-zà-ÿ]+|[A-Z]+", heading)
    words = {
        _UNITS.get(word.lower().replace("jahren", "jahre").replace("monaten", "monate")) for word in spelt
    }
    named: list[TenorUnit] = [unit for unit in get_args(TenorUnit) if unit in words]
    if len(named) == 1:
        return named[0], "as the header says"
    longest = bare[-1]
    may_be_days = longest > LONGEST_MONTHS or any(
        days in bare and days + 1 not in bare for days in (91, 182, 365)
    )
    may_be_years = longest <= min(most_years, len(bare))
    if longest > 100 and not may_be_days and not may_be_years:
        return "months", "they pass 100"
    if longest <= 100 and any(number % 1 and (number < 1 or number % 0.5) for number in bare):
        return "years", "some are fractions"
    *others, last = [
        f"tenor_unit={unit}" for unit in get_args(TenorUnit) if longest * _MONTHS_IN[unit] <= LONGEST_MONTHS
    ] or [""]
    cure = f"Set {', '.join(others)}{' or ' * bool(others)}{last}" if last else "They are too long in any"
    raise refuse(f"the tenors {listed(f'{number:g}' for number in bare)} have no unit. {cure}", "tenor_unit")
